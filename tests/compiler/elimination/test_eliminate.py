"""Elimination against a fine grid of the decision that it removes."""

from itertools import product

import numpy as np
import pytest
from problems import problem_of, search_of

import iotplan
from iotplan.compiler.elimination import window
from iotplan.compiler.elimination.eliminate import eliminate_continuous
from iotplan.compiler.elimination.slopes import slopes
from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.runtime.strategy.auto import run_solvers
from iotplan.runtime.strategy.first_plan import with_first_plan

GAINS = np.array([0.02, 1.0, 30.0])
TOTAL = "minimize sum(r.cost for r in rows)"


def model(members, rest=TOTAL, domain="0.1 .. 8"):
    return iotplan.loads(f"""
      deployment d {{
        table rows for g in [0.02, 1.0, 30.0] {{
          var k: int in 1..4
          var x: real in {domain}
          let time = 1 / (k * log(1 + g * x / k))
          {members}
        }}
        constraint shared: sum(r.k for r in rows) <= 7
        {rest}
      }}""")


def remaining(loaded):
    way = eliminate_continuous(loaded.ground()._problem)
    return way and [decision.name for decision in way.problem.decisions]


def on_a_grid(cost, combine=np.sum, lowest=0.1):
    x = np.linspace(lowest, 8, 400_001)
    with np.errstate(all="ignore"):
        table = [
            [np.nanmin(cost(x, k, g, 1 / (k * np.log1p(g * x / k)))) for k in range(1, 5)]
            for g in GAINS
        ]
    splits = (ks for ks in product(range(4), repeat=3) if sum(ks) + 3 <= 7)
    return min(combine([row[k] for row, k in zip(table, ks, strict=True)]) for ks in splits)


def where(condition, cost):
    return np.where(condition, cost, np.inf)


ROWS = {
    "a deadline binds": (
        "let cost = x * time constraint c: time <= 9",
        lambda x, k, g, t: where(t <= 9, x * t),
    ),
    "the best is inside": ("let cost = (x + 0.7) * time", lambda x, k, g, t: (x + 0.7) * t),
    "several valleys": (
        "let cost = 2 + sin(3 * x * k) + time / 9",
        lambda x, k, g, t: 2 + np.sin(3 * x * k) + t / 9,
    ),
    "more is better": (
        "let cost = time constraint c: x^2 * k <= 20",
        lambda x, k, g, t: where(x**2 * k <= 20, t),
    ),
    "a guarded condition": (
        "let cost = x * time constraint c: k <= 2 implies time <= 7",
        lambda x, k, g, t: where((k > 2) | (t <= 7), x * t),
    ),
    "a condition on some rows": (
        "let cost = x * time constraint c: g < 5 or time <= 0.1",
        lambda x, k, g, t: where((g < 5) | (t <= 0.1), x * t),
    ),
    "a cap on the cost itself": (
        "let cost = (x + 0.7) * time constraint c: cost <= 57",
        lambda x, k, g, t: where((x + 0.7) * t <= 57, (x + 0.7) * t),
    ),
    "a margin that levels off at zero": (
        "let cost = x * time constraint c: min(x, k) >= k",
        lambda x, k, g, t: where(x >= k, x * t),
    ),
    "a branch on data": (
        "let cost = x * time if g < 5 else time + x",
        lambda x, k, g, t: x * t if g < 5 else t + x,
    ),
    "a sum within the row": (
        "let cost = sum(abs(x - j * k) for j in 1..3) + time",
        lambda x, k, g, t: sum(abs(x - j * k) for j in (1, 2, 3)) + t,
    ),
}


@pytest.mark.parametrize("name", ROWS)
@pytest.mark.parametrize("aggregate", ["sum", "max"])
def test_the_optimum_is_that_of_the_grid(name, aggregate):
    members, cost = ROWS[name]
    plan = model(members, f"minimize {aggregate}(r.cost for r in rows)").solve(solver="dp")
    expected = on_a_grid(cost, getattr(np, aggregate))
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(expected, rel=2e-5))
    assert plan.objective <= expected * (1 + 1e-9)


@pytest.mark.parametrize("solver", ["cpsat", "z3", "highs"])
def test_every_finite_solver_takes_the_tables(solver):
    members, cost = ROWS["a deadline binds"]
    plan = model(members).solve(solver=solver)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(on_a_grid(cost), rel=2e-5))


def test_a_pole_at_a_bound_that_the_deadline_rules_out():
    members, cost = ROWS["a deadline binds"]
    plan = model(members, domain="0 .. 8").solve(solver="dp")
    assert plan.objective == pytest.approx(on_a_grid(cost, lowest=0), rel=2e-5)


@pytest.mark.parametrize(
    "rest",
    [
        f"constraint cap: sum(r.x for r in rows) <= 99 {TOTAL}",
        f"constraint some[r in rows if r.g < 5]: r.time <= 9 {TOTAL}",
        "maximize min(5 / r.cost for r in rows)",
    ],
)
def test_uses_that_agree(rest):
    assert remaining(model("let cost = x * time", rest)) == ["rows.k"]


@pytest.mark.parametrize(
    ("members", "rest", "domain"),
    [
        ("", f"constraint both: sum(r.time for r in rows) <= 9 {TOTAL}", "0.1 .. 8"),
        ("", f"constraint exactly: sum(r.x for r in rows) == 9 {TOTAL}", "0.1 .. 8"),
        ("", f'constraint tied: rows["1"].x <= rows["30"].x {TOTAL}', "0.1 .. 8"),
        ("constraint strict: time < 9", TOTAL, "0.1 .. 8"),
        ("constraint apart: x <= 0.05 or x >= 3", TOTAL, "0.1 .. 8"),
        ("", TOTAL, "0 .. 8"),
        ("", TOTAL, "1 .. inf"),
    ],
)
def test_the_decision_stays_unless_its_best_value_is_proven(members, rest, domain):
    loaded = model(f"let cost = x * time {members}", rest, domain)
    left = remaining(loaded)
    assert left is None or "rows.x" in left, "None means that nothing was removed"


def test_a_stepped_decision_goes_too():
    loaded = model(ROWS["the best is inside"][0], domain="0.5 .. 8 step 0.5")
    assert remaining(loaded) == ["rows.k"]
    assert loaded.solve(solver="dp").objective == pytest.approx(
        loaded.solve(solver="scip").objective
    )


def sharing(aggregate="sum", relation="==", heavy=1, rule="true"):
    return iotplan.loads(f"""
      deployment d {{
        table rows for i in 1..60 {{
          var k: int in 1..300
          var x: real in 0.1 .. 50
          let time = ({heavy} if i == 7 else 1 + mod(i, 5) / 4) / (k * log(1 + 40 * x / k))
          constraint c: time <= {0.1 * heavy}
        }}
        constraint shared: sum(r.k for r in rows) {relation} 300
        constraint added: {rule}
        minimize {aggregate}(r.x * r.time for r in rows)
      }}""")


@pytest.mark.parametrize("aggregate", ["sum", "max"])
@pytest.mark.parametrize(
    "rule", ["all(r.k <= 5 for r in rows)", "rows[3].k >= 40", "rows[3].k < 2 or rows[3].k > 60"]
)
def test_a_rule_on_one_row_keeps_the_window(aggregate, rule, monkeypatch):
    loaded = sharing(aggregate, rule=rule)
    (kept,) = eliminate_continuous(loaded.ground()._problem).problem.decisions
    assert np.median(kept.upper) < 100
    narrow = loaded.solve(solver="dp")
    monkeypatch.setattr(window, "_WORTH_A_WINDOW", np.inf)
    assert narrow.objective == pytest.approx(loaded.solve(solver="dp").objective, rel=2e-6)


def test_a_rule_on_several_rows_gets_its_first_plan_from_a_window():
    search, widest = (
        search_of(sharing(rule="rows[1].k == rows[2].k + 4").ground()._problem, 1e5),
        [],
    )

    def solve(inner):
        widest.append(inner.problem.decisions[0].upper.max())
        if widest[-1] < 300:
            run_solvers(inner)

    with_first_plan(search, solve)
    assert widest == [20, 300]
    assert search.status == "feasible"


@pytest.mark.parametrize("aggregate", ["sum", "max"])
@pytest.mark.parametrize("relation", ["==", "<="])
@pytest.mark.parametrize("heavy", [1, 12, 400])
def test_a_window_keeps_the_optimum(aggregate, relation, heavy, monkeypatch):
    loaded = sharing(aggregate, relation, heavy)
    (kept,) = eliminate_continuous(loaded.ground()._problem).problem.decisions
    assert heavy > 1 or kept.upper.max() < 50
    narrow = loaded.solve(solver="dp")
    monkeypatch.setattr(window, "_WORTH_A_WINDOW", np.inf)
    whole = loaded.solve(solver="dp")
    assert (narrow.status, narrow.objective) == (
        "optimal",
        pytest.approx(whole.objective, rel=2e-6),
    )


def random_expression(random, depth):
    if not depth:
        return random.choice(["x", "x", f"({random.uniform(-3, 3):.2f})"])
    a, b = (random_expression(random, random.integers(depth)) for _ in range(2))
    forms = "A+B A-B A*B A/B exp(A) log(A) log(1+A) sqrt(A) abs(A) min(A,B) max(A,B) sin(A) cos(A)"
    forms += " A^2 A^3 A^-1 A^-2 A^1.5 2^A 0.5^A floor(A) -A"
    return "(" + random.choice(forms.split()).replace("A", a).replace("B", b) + ")"


def test_slopes_enclose_every_secant():
    random, tested = np.random.default_rng(1), 0
    for _ in range(250):
        text = f"table t for i in 1..40 {{ var x: real let y = {random_expression(random, 4)} }}"
        try:
            problem = problem_of(f"deployment d {{ {text} }}")
        except iotplan.Error:
            continue
        node, x = problem.fields["t.y"].value, problem.decisions[0]
        lower = np.round(random.uniform(-3, 3, 40), 1)
        points = lower + np.linspace(0, 1, 9)[:, np.newaxis] * 10 ** random.uniform(-2, 0.7, 40)
        with np.errstate(all="ignore"):
            secants = np.diff(evaluate(node, {x.name: points}), axis=0) / np.diff(points, axis=0)
            least, most = slopes([node], x, points[0], points[-1])[0].plain
            room = 1e-6 * (1 + np.abs(secants))
            assert not ((secants < least - room) | (secants > most + room)).any(), text
            tested += np.isfinite(most - least).sum()
    assert tested > 4000
