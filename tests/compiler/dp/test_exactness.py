"""dp against brute force on small random models, and against plainer methods on long ones."""

import dp_models
import numpy as np
import pytest
from problems import brute_force, problem_of

import iotplan
from iotplan.compiler.dp import by_gain, refinement
from iotplan.compiler.dp.chain import Chain
from iotplan.compiler.dp.labels import undominated
from iotplan.compiler.dp.relaxation import relax_jointly, relax_sum
from iotplan.compiler.evaluate.evaluator import evaluate


def solved(text, **options):
    plan = iotplan.loads(text, **options).solve(solver="dp", gap=0)
    assert not [note for note in plan.notes if "fault" in note]
    return plan


@pytest.mark.parametrize("room", [2, 7, 4096], ids="room for {} candidates".format)
@pytest.mark.parametrize(
    "make", [dp_models.chain, dp_models.allocation, dp_models.fleet, dp_models.leaking]
)
def test_random_models(make, room, monkeypatch):
    monkeypatch.setattr(refinement, "_FIRST_CANDIDATES", room)
    for seed in range(room, room + 2500, 101 if make is dp_models.leaking else 100):
        problem = problem_of(make(seed))
        expected, plan = brute_force(problem), solved(make(seed))
        if expected is None:
            assert plan.status == "infeasible", seed
        elif problem.objectives:
            assert plan.status == "optimal", seed
            assert plan.objective == pytest.approx(expected, abs=1e-9), seed
        else:
            assert plan.status == "feasible", seed


def pareto_front(text, retention=1, spare=0):
    """The optimum of a `storage` model, from all undominated pairs of worth and level."""
    fields = problem_of(text).fields
    draw, worth, inflow = (fields[n].value.values for n in ("modes.draw", "modes.worth", "rows.a"))
    cap = float(text.split("min(")[1].split(",")[0])
    values, levels = np.zeros(1), np.array([cap / 2])
    for amount in inflow:
        values = (values[:, None] + worth).ravel().round(9)
        levels = np.minimum(cap, retention * levels[:, None] + amount - draw).ravel()
        order = np.lexsort((-values, -levels))
        order = order[levels[order] >= 1 - 1e-9]
        best = np.maximum.accumulate(np.append(-np.inf, values[order]))
        order = order[values[order] > best[:-1]]
        values, levels = values[order], levels[order]
    return values.max(where=levels >= cap / 2 - spare - 1e-9, initial=-np.inf)


@pytest.mark.parametrize("seed", range(16))
def test_long_stores(seed, monkeypatch):
    # So little memory that most fronts of the table by gain are made twice.
    monkeypatch.setattr(by_gain, "_MOST_KEPT", 1000)
    text = dp_models.storage(seed, 300 if seed % 2 else 60)
    expected, plan = pareto_front(text), solved(text)
    assert plan.status == ("infeasible" if expected == -np.inf else "optimal")
    assert plan.status == "infeasible" or plan.objective == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_long_stores_that_leak(seed):
    # At 0.9, a unit that was put in at the start is worth less than floats can tell by the end.
    retention = (0.9999, 0.99, 0.9)[seed % 3]
    text = dp_models.storage(seed, 400 if seed % 2 else 40, retention).replace(
        "neutral: ", "n: 300 + "
    )
    expected, plan = pareto_front(text, retention, spare=300), solved(text)
    assert plan.status == ("infeasible" if expected == -np.inf else "optimal")
    assert plan.status == "infeasible" or plan.objective == pytest.approx(expected, rel=1e-9)


def test_stores_that_trade_against_each_other_are_priced_together():
    # Each store alone is worth nothing, since every load could be put on the other.
    text = """deployment d {
      table rows for t in 1..40 {
        var load: int in 0..3
        var quick: bool
        let battery = min(30, 0.999 * previous(battery, 9) + 0.7 - load * (not quick))
        let capacitor = min(4, 0.9 * previous(capacitor, 2) + 0.6 + sin(t) / 2 - load * quick)
        constraint alive: battery >= 0 and capacitor >= 0
      }
      maximize sum(r.load for r in rows)
    }"""
    part = Chain(problem_of(text)).program.parts[0]
    apart, joint = (
        relax(part.gain, part.allowed, part.stores) for relax in (relax_sum, relax_jointly)
    )
    plan = solved(text)
    assert plan.status == "optimal"
    assert plan.objective <= joint.bound < 0.6 * apart.bound


@pytest.mark.parametrize("ways", [(1,), (0,), (1, -1), (0, 1), (1, 0, -1), (1, 1, -1)])
def test_dominance_drops_only_what_another_label_beats(ways):
    rng = np.random.default_rng(len(ways))
    values, *columns = rng.integers(0, 7, (1 + len(ways), 400)).astype(float)
    kept = undominated(
        values, dict(zip("abc", columns, strict=False)), dict(zip("abc", ways, strict=False))
    )
    beats = values[kept, None] >= values
    for way, column in zip(ways, columns, strict=True):
        beats &= way * column[kept, None] >= way * column if way else column[kept, None] == column
    assert beats.any(axis=0).all()
    assert len(ways) > 2 or (beats[:, kept].sum(axis=0) == 1).all()


def test_a_thermostat_with_switching_costs_is_proven_over_four_days():
    def text(hours):
        return f"""deployment house {{
          table hours for t in 1..{hours} {{
            var on: bool
            let heat = 0.9 * previous(heat, 20) + 0.5 + sin(t / 4) / 2 + 3 * on
            let cost = (1.5 + cos(t)) * on + 0.3 * (on != previous(on, false))
            constraint comfort: 18 <= heat <= 23
          }}
          minimize sum(h.cost for h in hours)
        }}"""

    assert solved(text(14)).objective == pytest.approx(brute_force(problem_of(text(14))))
    long = solved(text(96))
    assert long.status == "optimal"
    assert long.objective == pytest.approx(sum(hour["cost"] for hour in long["hours"]))


def test_extern_functions_of_options_and_of_the_state():
    text = """extern fn cool(x: real) -> real
    extern fn worth(settings: [int]) -> real
    deployment d {
      table rows for t in 1..5 {
        var a: int in 0..2
        var b: int in 0..1
        let heat = cool(previous(heat, 3.0)) + a + b
        constraint safe: heat <= 4
      }
      maximize sum(worth([r.a, r.b, r.t]) for r in rows)
    }"""
    functions = {"cool": lambda x: x * x / 5, "worth": lambda xs: np.sin(xs[0] * xs[2]) + xs[1]}
    expected = brute_force(problem_of(text, functions=functions))
    assert solved(text, functions=functions).objective == pytest.approx(expected)


@pytest.mark.parametrize(("budget", "count"), [("0.3", 3), ("0.2999999", 2)])
def test_totals_have_the_tolerance_of_the_language(budget, count):
    plan = solved(f"""deployment d {{
      table items for n in 1..5 {{ var on: bool }}
      constraint within: sum(0.1 * i.on for i in items) <= {budget}
      maximize count(i.on for i in items)
    }}""")
    assert (plan.status, plan.objective) == ("optimal", count)


def test_a_level_that_lags_its_decision_in_a_chain_of_two():
    text = """deployment d {
      table rows for t in 1..2 {
        var k: int in 0..2
        let level = previous(level, 1) - previous(k, 0)
      }
      minimize sum(r.level * r.k for r in rows) + first(r.k for r in rows) / 10
    }"""
    assert solved(text).objective == pytest.approx(brute_force(problem_of(text)))


def test_a_huge_term_that_is_not_chosen_widens_no_tolerance():
    plan = solved("""deployment d {
      table items for n in 1..5 { var on: bool  let cost = 1e12 if n == 3 else 1.5 }
      constraint within: sum(i.cost * i.on for i in items) <= 4.0
      maximize count(i.on for i in items)
    }""")
    assert (plan.status, plan.objective) == ("optimal", 2)


@pytest.mark.parametrize("seed", range(25))
def test_one_plan_through_a_chain_is_as_a_batch_of_them(seed):
    problem = problem_of(dp_models.chain(seed))
    level, (decision,) = problem.fields["rows.level"].value, problem.decisions
    plans = np.random.default_rng(seed).integers(0, 3, (2, decision.size)).astype(float)
    batch = evaluate(level, {decision.name: plans})
    assert evaluate(level, {decision.name: plans[1]}) == pytest.approx(batch[1], rel=1e-14)
