"""What dp finds in a model, what it refuses, and when `auto` takes it."""

import pytest
from problems import problem_of, search_of

import iotplan
from iotplan.compiler.dp import refinement
from iotplan.runtime.core.search import Search
from iotplan.runtime.solvers import dp, dp_parts


def chain(level, limit="level >= 0", steps=40, more=""):
    return f"""deployment d {{
      table rows for t in 1..{steps} {{
        var k: int in 0..3
        let level = {level}
        constraint limit: {limit}
      }}
      {more}
      maximize sum(sqrt(r.k) * (2 + sin(r.t)) for r in rows)
    }}"""


def fleet(more=""):
    return f"""deployment d {{
      table rows for n in 1..3, t in 1..30 {{
        var k: int in 0..2
        let level = min(4, previous(level, 2) + n / 2 - k)
        constraint alive: level >= 0
      }}
      {more}
      maximize sum(r.k for r in rows)
    }}"""


BATTERY = "min(9, previous(level, 4) + 1.3 - k)"


def test_a_chain_of_any_length_has_three_kinds_of_stage():
    program = dp.prepare(problem_of(chain(BATTERY, steps=5000))).program
    assert [len(group.stages) for group in program.groups] == [1, 4998, 1]
    assert program.parts[0].only_store.spills


@pytest.mark.parametrize(
    ("level", "limit", "way"),
    [
        (BATTERY, "level >= 0", 1),
        ("max(0, previous(level, 4) + 1.3 - k)", "level <= 6", -1),
        ("sqrt(0.9 * previous(level, 4)) + 1.3 - k", "level >= 0", 1),
        ("previous(level, 4) + 1.3 - k", "0 <= level <= 9", 0),
        ("k - previous(level, 4)", "level >= 0", 0),
    ],
)
def test_which_way_a_state_is_better(level, limit, way):
    assert dp.prepare(problem_of(chain(level, limit))).program.better[10] == {"level": way}


def test_several_sums_in_one_constraint_make_one_total():
    more = "constraint c: sum(r.k for r in rows) + 3 <= 2 * sum(r.k^2 for r in rows)"
    assert dp.prepare(problem_of(chain("k", more=more))).states.at_once == 1


def test_a_fleet_falls_into_parts():
    assert len(dp.prepare(problem_of(fleet())).program.parts) == 3


def test_parts_give_the_same_answer_in_threads(monkeypatch):
    alone = iotplan.loads(fleet()).solve(solver="dp", threads=1)
    monkeypatch.setattr(dp_parts, "_WORTH_A_THREAD", 0)
    together = iotplan.loads(fleet()).solve(solver="dp", threads=2)
    assert (together.status, together["rows"]) == ("optimal", alone["rows"])


def test_a_fleet_tied_in_each_period_is_taken_period_by_period():
    text = fleet("constraint air[t in 1..30]: sum(r.k for r in rows if r.t == t) <= 2")
    assert dp.prepare(problem_of(text)).states.at_once == 4
    assert iotplan.loads(text).solve(solver="dp").objective == 60


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("constraint c[a in rows, b in rows if a.t < b.t]: a.k * b.k <= 6", "not a chain"),
        ("constraint c: all_different(r.k + 4 * r.t for r in rows)", "not a chain"),
        ("constraint c[a in rows]: sum(b.k * sin(a.t * b.t) for b in rows) <= 6", "not a chain"),
        ("var x: real in 0..1  constraint c: sum(r.k * x^r.t for r in rows) == 6", "continuous"),
        ("var n: int in 0..inf  constraint c: sum(r.k for r in rows) <= n", "no bound"),
    ],
)
def test_a_refusal_names_the_line_that_breaks_the_structure(more, words):
    with pytest.raises(iotplan.Error, match=words) as refusal:
        iotplan.loads(chain(BATTERY, more=more)).solve(solver="dp")
    assert refusal.value.place.line == 7


def test_labels_that_do_not_fit_are_refused_with_the_reason(monkeypatch):
    monkeypatch.setattr(refinement, "MOST_CANDIDATES", 4096)
    text = chain(
        "previous(level, 0) + k * sin(t)",
        "true",
        30,
        "constraint c: last(r.level for r in rows) == pi",
    )
    with pytest.raises(iotplan.Error, match=r"neither more nor less of `rows\.level`") as refusal:
        iotplan.loads(text).solve(solver="dp")
    assert refusal.value.place.line == 4


def test_a_stopped_search_claims_nothing():
    problem = problem_of(chain(BATTERY))
    search = search_of(problem)
    search.listeners.append(Search.stop)
    dp.run(dp.prepare(problem), search)
    assert search.status == "unknown"
    assert search.bound >= iotplan.loads(chain(BATTERY)).solve().objective


def test_auto_takes_dp_for_a_chain_and_not_for_several_linear_budgets():
    assert iotplan.loads(chain(BATTERY)).solve().solver == "dp"
    budgets = """deployment d {
      table items for n in 1..40 { var on: bool }
      constraint budget[b in 1..3]: sum((2 + sin(i.n * b)) * i.on for i in items) <= 30
      maximize sum(i.n * i.on for i in items)
    }"""
    assert dp.suits(dp.prepare(problem_of(budgets))) is None


def test_a_total_may_be_what_bounds_a_decision():
    plan = iotplan.loads("""deployment d {
      table items for n in 3..5 { var copies: int in 0..inf }
      constraint room: sum(i.n * i.copies for i in items) <= 14
      maximize sum(i.n^2 * i.copies for i in items)
    }""").solve(solver="dp")
    assert [item["copies"] for item in plan["items"]] == [0, 1, 2]


def test_ranked_objectives():
    text = chain(BATTERY, steps=12, more="maximize min(r.k for r in rows)")
    plans = [iotplan.loads(text).solve(solver=name) for name in ("dp", "highs")]
    assert plans[0].status == "optimal"
    assert [o.value for o in plans[0].objectives] == pytest.approx(
        [o.value for o in plans[1].objectives]
    )
