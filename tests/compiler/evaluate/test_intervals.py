"""Bounds hold every value that the evaluator can give."""

import numpy as np
import pytest
from problems import problem_of

from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.compiler.evaluate.intervals import bounds

EXPRESSIONS = [
    "a * b - n", "a / b", "b / n", "a ^ 2", "a ^ 3", "a ^ -1", "abs(a) ^ b", "n ^ n", "sin(3 * a)",
    "cos(a * b)", "tan(a)", "log(a) + sqrt(b)", "floor(a * b)", "mod(a, b)", "mod(n, 3)",
    "min(a, b) if a <= n else exp(b)", "[a, b, 7][n]", "max(i * a for i in 1..3)", "a == b",
]  # fmt: skip


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_random_boxes(expression):
    members = "var a: real in -4..4\nvar b: real in -4..4\nvar n: int in -4..4"
    problem = problem_of(f"deployment d {{ {members}\nlet v = {expression} }}")
    node, random = problem.fields["v"].value, np.random.default_rng(0)
    checked = 0
    for _ in range(40):
        ends = {name: np.sort(random.integers(-4, 5, 2)) * 1.0 for name in "abn"}
        point = {name: random.uniform(*end, (50, 1)) for name, end in ends.items()}
        point["n"] = np.rint(point["n"])
        defined = np.ones(50, dtype=bool)
        for requirement in problem.requirements:
            defined &= evaluate(requirement.node, point).all(axis=1)
        values = evaluate(node, point)[defined]
        lower, upper, _ = bounds(node, {name: (e[:1], e[1:]) for name, e in ends.items()})
        slack = 1e-12 * np.abs(values)
        assert ((lower <= values + slack) & (values - slack <= upper)).all(), ends
        checked += len(values)
    assert checked > 100
