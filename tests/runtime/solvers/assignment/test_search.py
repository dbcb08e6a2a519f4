"""The search for assignments finds optima, and its running totals stay true."""

import numpy as np
import pytest
from assignment_models import SPELLINGS, text_of
from problems import enumerated_optimum, problem_of, search_of

from iotplan.compiler.assignment.reader import read_assignment
from iotplan.compiler.assignment.sequence import as_sequence
from iotplan.compiler.assignment.symmetry import Symmetry
from iotplan.runtime.solvers.assignment import search_assignment
from iotplan.runtime.solvers.assignment.greedy import place_the_rest
from iotplan.runtime.solvers.assignment.state import State
from iotplan.runtime.solvers.assignment.tabu import Tabu


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_it_finds_the_optimum_of_a_small_model(spelling):
    problem = problem_of(text_of(spelling, 2))
    assignment = read_assignment(problem)
    search = search_of(problem)
    search_assignment(assignment, Symmetry(assignment), search, 3)
    assert search.sign * search.value == pytest.approx(enumerated_optimum(problem))


@pytest.mark.parametrize("spelling", ["a layout", "the fewest clashes", "costs and least loads"])
def test_the_running_value_is_that_of_the_plan(spelling):
    assignment = read_assignment(problem_of(text_of(spelling, 3)))
    state = State(assignment.rules, assignment.costs, assignment.pair_costs)
    assert place_the_rest(state, assignment.opening)
    tabu = Tabu(state, assignment.opening, assignment.value(state.slots), np.random.default_rng(0))
    seen = set()
    for _ in range(200):
        tabu.step()
        seen.add(tuple(state.slots))
        assert tabu.value == pytest.approx(assignment.value(state.slots))
        assert state.excess == pytest.approx(assignment.rules.excess.at(state.slots))
    assert len(seen) > 10


@pytest.mark.parametrize(("spelling", "is_one"), [("a tour", 1), ("a path", 1), ("a layout", 0)])
def test_only_costs_between_neighbours_make_a_sequence(spelling, is_one):
    assert (as_sequence(read_assignment(problem_of(text_of(spelling, 0)))) is not None) == is_one


def test_bins_that_must_all_be_exactly_full_are_filled():
    rng = np.random.default_rng(0)
    large = rng.integers(380, 491, 12)
    small = rng.integers(250, (1000 - large) // 2 + 1)
    sizes = rng.permutation([*large, *small, *(1000 - large - small)]).tolist()
    body = SPELLINGS["bins used by any"].format(n=36, w=20, sizes=sizes, room=1000)
    problem = problem_of(f"deployment d {{ {body} }}")
    assignment, search = read_assignment(problem), search_of(problem)
    search.prove_bound(12)
    search_assignment(assignment, Symmetry(assignment), search, 5)
    assert search.value == 12
