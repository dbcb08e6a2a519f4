"""A near miss becomes a plan by small steps, and a module's heuristic follows an added rule."""

import numpy as np
import pytest
from problems import problem_of, search_of

from iotplan.runtime.strategy.adapted_heuristics import adapt_heuristics
from iotplan.runtime.strategy.auto import run_best, run_solvers
from iotplan.runtime.strategy.heuristics import run_automatic
from iotplan.runtime.strategy.repair import repair_hint

NEVER = 100_000

MESH = """
use mesh
deployment d extends mesh.routes {{
  param range = 36 m
  device nodes for i in 0..11 {{
    let x = mod(i, 4) * 20 m
    let y = floor(i / 4) * 20 m
    param kind = "sink" if i == 0 else "sensor"
    {}
  }}
  {}
}}"""


def repaired(body, hint, solve=run_solvers):
    search = search_of(problem_of(f"deployment d {{ {body} }}"), NEVER)
    search.hint = hint
    repair_hint(search, solve)
    return search


def test_only_what_is_to_blame_is_reopened():
    sizes = []

    def solve(inner):
        sizes.append(sum(decision.size for decision in inner.problem.decisions))
        run_solvers(inner)

    on = (np.arange(500) % 50 == 0) + 0.0
    body = """var on[k in 1..500]: bool  constraint few: count(on[k] for k in 1..500) <= 7
      maximize sum(k * on[k] for k in 1..500)"""
    search = repaired(body, {"on": on}, solve)
    assert sizes[0] == 10
    assert max(sizes) < 100
    assert search.value >= sum(range(151, 500, 50))
    assert search.status == "feasible"


def test_decisions_that_follow_are_settled_afterwards():
    body = """var x[k in 1..40]: int in 0..9  var twice[k in 1..40]: int in 0..18
      constraint follows[k in 1..40]: twice[k] == 2 * x[k]
      constraint apart[k in 2..40]: x[k] != x[k - 1]"""
    search = repaired(body, {"x": np.full(40, 3.0), "twice": np.full(40, 6.0)})
    assert np.diff(search.best["x"]).all()


def test_the_blameless_make_way():
    body = """var x[k in 1..70]: int in 0..1  constraint total: sum(x[k] for k in 1..70) == 1
      constraint not_first: x[1] == 0"""
    assert repaired(body, {"x": np.eye(70)[0]}).best["x"][0] == 0


def test_a_failed_repair_proves_nothing():
    body = """var x[k in 1..70]: bool  constraint many: count(x[k] for k in 1..70) >= 5
      constraint few: count(x[k] for k in 1..70) <= 4"""
    assert repaired(body, {"x": np.zeros(70)}).status == "unknown"


def adapted(member, rule):
    search = search_of(problem_of(MESH.format(member, rule)), NEVER)
    in_the_way = run_automatic(search, run_best)
    before, bound = search.best, search.bound
    adapt_heuristics(search, in_the_way, run_best, run_solvers)
    assert search.bound == bound
    assert not search.faults
    return before, search


@pytest.mark.parametrize(
    "rule",
    [
        "count(any(c.parent == n for c in nodes) for n in nodes) <= 3",
        "all(a.parent != b.parent for a in nodes, b in nodes if b.index == a.index + 4 > 5)",
    ],
)
def test_a_heuristic_that_breaks_an_added_rule_still_leads_to_a_plan(rule):
    before, search = adapted("", f"constraint added: {rule}")
    assert before is None
    assert search.best is not None
    assert "auto repaired a plan that broke some of the rules" in search.notes


def test_a_heuristic_runs_where_a_param_has_become_a_decision():
    rule = "constraint few: count(n.battery > 7 Wh for n in nodes) <= 2"
    before, search = adapted("var battery: Wh in [7 Wh, 14 Wh]", rule)
    assert before is None
    assert search.solver == "mesh.balance"
    assert search.value == pytest.approx(adapted("", "")[1].value)
