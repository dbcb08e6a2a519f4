import itertools

import numpy as np
import pytest
from problems import problem_of

from iotplan.compiler.analysis.conjunctions import conjuncts
from iotplan.compiler.analysis.terms import Piece, extremes, linear_forms
from iotplan.compiler.evaluate.evaluator import evaluate


def grounded(body):
    head = "var x[i in 1..3]: int in 0..2\n var on: bool"
    return problem_of(f"deployment d {{\n {head}\n {body}\n }}")


def points():
    for *x, on in itertools.product(range(3), range(3), range(3), range(2)):
        yield {"x": np.array(x, dtype=float), "on": np.array([on], dtype=float)}


@pytest.mark.parametrize(
    ("truth", "count"),
    [
        ("x[1] > 0 and not (on or x[2] == 1)", 3),
        ("all(x[i] <= 1 for i in 1..3) and on", 4),
        ("not any(x[i] == 2 for i in 2..3)", 2),
        ("on or x[1] == 2", 1),
    ],
)
def test_a_truth_holds_just_if_its_conjuncts_do(truth, count):
    (constraint,) = grounded(f"constraint c: {truth}").constraints
    parts = list(conjuncts(constraint.node))
    assert sum(len(part.instances) for part in parts) == count
    for point in points():
        each = [(evaluate(node, point)[at] == wanted).all() for node, at, wanted in parts]
        assert all(each) == evaluate(constraint.node, point).all()


def test_a_shared_conjunction_is_split_once():
    lets = "\n".join(f"let t{n + 1} = t{n} and t{n}" for n in range(40))
    (constraint,) = grounded(f"let t0 = x[1] <= 1 and on\n{lets}\nconstraint c: t40").constraints
    assert len(list(conjuncts(constraint.node))) == 2


def test_linear_forms_have_the_value_of_the_expression():
    text = "3 * sum(i * x[i] for i in 1..3) - x[2] / 4 + (7 if not on else 2) - 1"
    problem = grounded(f"minimize {text}")
    node = problem.objectives[0].node
    forms = linear_forms(Piece.of(node), problem.decisions)
    for point in points():
        vector = np.concatenate([point[d.name] for d in problem.decisions])
        value = forms.constants[0] + forms.weights @ vector[forms.columns]
        assert value == pytest.approx(evaluate(node, point)[0])


def test_only_the_instances_that_are_not_linear_lack_a_form():
    problem = grounded("let y[i in 1..3] = x[i] * x[1] if i == 2 else x[i] + i")
    forms = linear_forms(Piece.of(problem.fields["y"].value), problem.decisions)
    np.testing.assert_array_equal(forms.constants, [1, np.nan, 3])


def test_extremes_looks_through_lists_and_pairs():
    node = grounded("minimize max(max(x[i] for i in 1..3), 2 * x[1])").objectives[0].node
    assert [len(piece.instances) for piece in extremes(Piece.of(node), "max")] == [3, 1]
    assert [piece.node for piece in extremes(Piece.of(node), "min")] == [node]
