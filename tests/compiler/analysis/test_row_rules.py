"""By enumeration: the plan keeps the rules on single rows, which are enough for the rule."""

import itertools

import numpy as np
import pytest
from problems import problem_of

from iotplan.compiler.analysis.own_rows import SEVERAL, own_rows
from iotplan.compiler.analysis.row_rules import row_rules
from iotplan.compiler.evaluate.evaluator import evaluate

EVERY = np.array(list(itertools.product(range(4), repeat=4)), dtype=float)


@pytest.mark.parametrize(
    "rule",
    [
        "count(x[k] >= 2 for k in 1..4) <= 2",
        "count(any(x[k] == v for k in 1..4) for v in 0..3) <= 2",
        "all(x[k] != x[k + 1] for k in 1..3)",
        "x[1] > 1 implies x[2] + 1 <= x[3] or x[4] == 0",
        "max(x[k] for k in 1..4) - min(x[k] for k in 1..4) >= 2",
        "abs(x[1] - x[2]) <= (1 if x[3] > x[4] else 2)",
    ],
)
def test_they_are_enough_and_leave_a_choice(rule):
    problem = problem_of(f"deployment d {{ var x[k in 1..4]: int in 0..3 constraint c: {rule} }}")
    truth = problem.constraints[0].node
    holds, choices = evaluate(truth, {"x": EVERY}).all(axis=1), []
    for number in np.flatnonzero(holds)[::11]:
        rules = row_rules(truth, {"x": EVERY[number]})
        kept = np.all([evaluate(each, {"x": EVERY}).all(axis=1) for each in rules], axis=0)
        assert kept[number]
        assert holds[kept].all()
        assert all((own_rows(each, problem.decisions) != SEVERAL).all() for each in rules)
        choices.append(kept.sum())
    assert np.median(choices) > 2
