"""`@deferred` is a hint: it never changes an answer."""

import random

import numpy as np
import pytest
from problems import problem_of, search_of

import iotplan
from iotplan.compiler.analysis.dependence import readers, sources
from iotplan.compiler.evaluate.evaluator import evaluator_of
from iotplan.runtime.strategy import auto
from iotplan.runtime.strategy.deferred import solve_deferred


def random_model(seed):
    draw = random.Random(seed)

    def term():
        i, j = draw.randint(1, 4), draw.randint(1, 4)
        return draw.choice(
            [
                f"a[{i}]",
                f"b[{i}]",
                f"2 * a[{i}]",
                f"-b[{i}]",
                f"max(a[{i}], b[{j}])",
                f"b[a[{i}] + 1]",
            ]
        )

    relations = ["<=", "<=", ">=", "==", "!="]
    lines = [
        f"constraint c{n}: {term()} + {term()} {draw.choice(relations)} {draw.randint(0, 4)}"
        for n in range(draw.randint(2, 6))
    ]
    gain = " + ".join(f"{draw.randint(-2, 5)} * a[{i}]" for i in range(1, 5))
    goal = [f"maximize {gain}", f"minimize {gain}", f"maximize {gain} - 3 * b[1]", ""][seed % 4]
    return f"""deployment d {{
      var a[i in 1..4]: int in 0..3
      @deferred var b[i in 1..4]: int in 0..2
      let total[i in 1..4] = previous(total[i], 0) + b[i]
      constraint chain[i in 1..4]: a[i] <= total[i] + {draw.randint(0, 2)}
      {" ".join(lines)}
      {goal}
    }}"""


@pytest.mark.parametrize("seed", range(32))
def test_the_mark_changes_no_answer(seed):
    text, solver = random_model(seed), ["highs", "cpsat", "z3"][seed % 3]
    marked = iotplan.loads(text).solve(solver=solver, threads=1)
    plain = iotplan.loads(text.replace("@deferred", "")).solve(solver="highs", threads=1)
    assert (marked.status, marked.objective) == (plain.status, plain.objective)


@pytest.mark.parametrize(
    ("limit", "status", "objective"),
    [("y <= 7", "optimal", 7), ("y >= 7", "unbounded", None), ("y <= -1", "infeasible", None)],
)
def test_an_unbounded_relaxation_proves_nothing(limit, status, objective):
    text = f"""deployment d {{
      var x: real in 0..inf
      @deferred var y: real in 0..inf
      constraint link: x <= y
      constraint limit: {limit}
      maximize x
    }}"""
    plan = iotplan.loads(text).solve(solver="highs")
    assert (plan.status, plan.objective) == (status, objective)


PIPES = """deployment d {
  table pipes for n in 1..50 {
    var open: bool
    @deferred var rate: int in 0..9
    constraint wanted: rate >= 3 * open
    constraint narrow: rate <= (2 if n == NARROW else 9)
  }
  maximize sum(p.open for p in pipes)
}"""


@pytest.mark.parametrize(("narrow", "best", "sizes"), [(0, 50, {0}), (17, 49, {0, 1})])
def test_only_what_is_needed_is_added_back(narrow, best, sizes):
    problem = problem_of(PIPES.replace("NARROW", str(narrow)))
    search, seen = search_of(problem, threads=2), set()

    def solve(inner):
        # Completions get one thread, and so are told from relaxations.
        if inner.settings.threads == 2:
            seen.add(sum(d.size for d in inner.problem.decisions if d.deferred))
        auto.run_best(inner)

    solve_deferred(search, solve)
    assert (search.status, search.value, seen) == ("optimal", best, sizes)


@pytest.mark.parametrize("seed", range(8))
def test_marks_reach_every_instance_that_a_change_does(seed):
    problem = problem_of(random_model(seed))
    draw, nodes = np.random.default_rng(seed), [c.node for c in problem.constraints]
    for decision in problem.decisions:
        for instance in range(decision.size):
            plans = {d.name: draw.integers(0, 3, (60, d.size)) + 0.0 for d in problem.decisions}
            only = np.arange(decision.size) == instance
            moved = {**plans, decision.name: (plans[decision.name] + only) % 3}
            before, after = evaluator_of(problem)(plans), evaluator_of(problem)(moved)
            reached = readers(nodes, {decision: only})
            for node in nodes:
                changed = (before[node] != after[node]).any(axis=0)
                assert reached[node][changed].all()
                assert not changed.any() or sources([(node, changed)])[decision][instance]
