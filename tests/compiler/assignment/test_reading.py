"""What is read of a model, proven of it and cut from it agrees with enumeration."""

import numpy as np
import pytest
from assignment_models import SPELLINGS, text_of
from problems import enumerated_optimum, problem_of

from iotplan.compiler.assignment.bounds import find_clique, objective_bound
from iotplan.compiler.assignment.reader import read_assignment
from iotplan.compiler.assignment.symmetry import Symmetry
from iotplan.runtime.core.check import check


def bound_of(text):
    assignment = read_assignment(problem_of(text))
    return objective_bound(assignment, find_clique(assignment.rules))


def keeps_the_rules(assignment, slots):
    rules, top = assignment.rules, assignment.bottleneck
    return (
        rules.allowed[np.arange(len(slots)), slots].all()
        and (rules.excess.at(slots) <= 0).all()
        and not rules.conflicts.at(slots).any()
        and not (rules.exclusive and len(set(slots)) < len(slots))
        and not (top and top.at(slots) > top.most)
    )


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_rules_and_costs_are_those_of_the_model(spelling):
    problem = problem_of(text_of(spelling, 0))
    assignment = read_assignment(problem)
    assert assignment.complete
    items, symmetry = assignment.items, Symmetry(assignment)
    for slots in np.random.default_rng(0).integers(items.width, size=(60, items.count)):
        slots = symmetry.canonical(slots)
        verdict = check(problem, assignment.point(slots))
        assert keeps_the_rules(assignment, slots) == (not verdict.violations)
        for objective, value in zip(problem.objectives, verdict.objectives, strict=True):
            assert assignment.value(slots) == pytest.approx(objective.sign * value)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_bounds_and_narrowing_keep_the_optimum(spelling, seeds=range(4)):
    for seed in seeds:
        problem = problem_of(text_of(spelling, seed))
        optimum, assignment = enumerated_optimum(problem), read_assignment(problem)
        symmetry = Symmetry(assignment)
        assert objective_bound(assignment, symmetry.clique) <= optimum + 1e-9
        for known in (optimum, np.inf):
            way = symmetry.narrowed(problem, known)
            assert enumerated_optimum(way.problem if way else problem) == pytest.approx(optimum)


@pytest.mark.parametrize(
    "spelling",
    [
        "bins used by any",
        "switches in order",
        "a matrix of truths",
        "a makespan",
        "colours counted",
    ],
)
def test_interchangeable_slots_are_found(spelling):
    problem = problem_of(text_of(spelling, 1))
    symmetry = Symmetry(read_assignment(problem))
    assert symmetry.total
    narrow = symmetry.narrowed(problem, np.inf).problem
    assert sum((d.upper - d.lower).sum() for d in narrow.decisions) < sum(
        (d.upper - d.lower).sum() for d in problem.decisions
    )


@pytest.mark.parametrize(
    "extra",
    [
        "constraint odd: items[1].bin.index + items[2].bin.index + items[3].bin.index >= 8",
        "constraint last: bins[3].on",
        "constraint two: count(b.on for b in bins) >= 3",
    ],
)
def test_a_constraint_that_is_not_read_keeps_the_bound_and_forbids_narrowing(extra):
    problem = problem_of(text_of("switched capacity", 1, extra))
    assignment = read_assignment(problem)
    symmetry = Symmetry(assignment)
    assert not assignment.complete
    assert symmetry.narrowed(problem, np.inf) is None
    assert 4 <= objective_bound(assignment, symmetry.clique) <= enumerated_optimum(problem)


@pytest.mark.parametrize(
    ("sizes", "bins"),
    [([3] * 7, 3), ([6, 6, 6, 1], 3), ([7, 7, 7, 4, 4, 1], 4), ([5, 5, 5, 5], 2)],
)
def test_the_sizes_bound_the_bins(sizes, bins):
    text = SPELLINGS["bins used by any"].format(n=len(sizes), w=6, sizes=sizes, room=10)
    assert bound_of(f"deployment d {{ {text} }}") == bins


def test_a_clique_bounds_the_colours():
    tails, heads = [1, 2, 3, 3, 3, 4, 4, 5], [2, 3, 4, 5, 6, 5, 6, 6]
    text = SPELLINGS["the highest colour"].format(n=6, w=6, m=8, tails=tails, heads=heads)
    assert bound_of(f"deployment d {{ {text} }}") == 4


def test_a_switch_that_leaves_an_item_free_is_no_switch():
    text = SPELLINGS["switched capacity"].format(n=3, w=3, sizes=[0, 2, 2], room=4)
    assert read_assignment(problem_of(f"deployment d {{ {text} }}")) is None
