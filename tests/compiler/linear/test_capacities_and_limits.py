"""What the lowering infers from capacities and limits: it tightens bounds, and loses no plan."""

import itertools
import random

import pytest

import iotplan
from iotplan.compiler.linear.capacities import with_closing_capacities
from iotplan.compiler.linear.pipeline import linearize
from iotplan.runtime.core.search import Search
from iotplan.runtime.jobs.job import make_settings
from iotplan.runtime.solvers import highs

SOLVERS = ["cpsat", "highs", "z3", "scip"]
IN_USE = {
    "a load": "let on = load > 0",
    "any": "let on = any(host[i] == h for i in items)",
    "implies": "var on: bool\n constraint needs[i in items]: host[i] == h implies on",
    "negated": "var off: bool\n let on = not off\n constraint idle: off implies load == 0",
    "a big-M": "var on: bool\n constraint needs: load <= 1000 * on",
}


def hosting(sizes, hosts, members, objective):
    return iotplan.loads(f"""deployment d {{
      let sizes = {sizes}
      let items = 1..{len(sizes)}
      var host[i in items]: int in 1..{hosts}
      table hosts for h in 1..{hosts} {{
        let load = sum(sizes[i] for i in items if host[i] == h)
        constraint fits: load <= 10
        {members}
      }}
      {objective}
    }}""")


def feasible_loads(sizes, hosts):
    for plan in itertools.product(range(hosts), repeat=len(sizes)):
        loads = [sum(s for s, at in zip(sizes, plan, strict=True) if at == h) for h in range(hosts)]
        if max(loads) <= 10:
            yield loads


@pytest.mark.parametrize("use", IN_USE)
def test_the_relaxation_of_packing_counts_the_capacity(use):
    model = hosting([4, 5, 6, 7, 8, 5], 6, IN_USE[use], "minimize count(h.on for h in hosts)")
    problem = model.ground()._problem
    program = with_closing_capacities(linearize(problem))
    assert highs.relax(program, Search(problem, make_settings(20))).bound == pytest.approx(3.5)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("seed", "use"), list(enumerate(IN_USE)))
def test_packing_keeps_its_optimum(seed, use, solver):
    sizes = [random.Random(seed + n).choice([1.5, 2, 3.25, 4, 6]) for n in range(6)]
    model = hosting(sizes, 4, IN_USE[use], "minimize sum(h.h * h.on for h in hosts)")
    best = min(
        sum(h for h, load in enumerate(loads, 1) if load) for loads in feasible_loads(sizes, 4)
    )
    plan = model.solve(solver=solver)
    assert (plan.status, plan.objective) == ("optimal", best)


def test_a_capacity_stays_open_for_a_term_without_the_switch():
    members = "var on: bool\n constraint needs[i in 1..2]: host[i] == h implies on"
    plan = hosting([5, 5, 6, 6], 3, members, "minimize count(h.on for h in hosts)").solve()
    assert (plan.status, plan.objective) == ("optimal", 1)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_table_ends_at_the_stated_limit(solver):
    sizes = [1, 2, 3, 4, 6, 2, 5]
    model = hosting(sizes, 3, "", "minimize sum(1 / (10.25 - h.load) for h in hosts)")
    program = linearize(model.ground()._problem)
    assert program.objectives[0].weights.min() > 0
    best = min(sum(1 / (10.25 - load) for load in loads) for loads in feasible_loads(sizes, 3))
    plan = model.solve(solver=solver)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize("solver", ["auto", "cpsat", "highs", "z3", "scip", "ipopt"])
def test_an_infinitely_good_plan_leaves_no_finite_bound(solver):
    plan = iotplan.loads("""deployment d { var on[i in 1..4]: bool
      maximize min(i if on[i] else inf for i in 1..4) }""").solve(solver=solver, time_limit=10)
    assert plan.status == "feasible"
    assert plan.objectives[0].bound is None
    assert any("infinite" in note for note in plan.notes)
