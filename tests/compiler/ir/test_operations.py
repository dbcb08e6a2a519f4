"""Each operation's record against its formula in SymPy. A new record is tested by being there."""

import dataclasses
import math

import numpy as np
import pytest
import sympy

import iotplan
from iotplan.compiler.ir.operations import OPERATIONS
from iotplan.dsl.check.functions import FUNCTIONS

every_operation = pytest.mark.parametrize("op", OPERATIONS.values(), ids=list(OPERATIONS))
SYMBOLS = sympy.symbols("a b c", real=True)
TRUTH_OPERANDS = {"not": 1, "and": 2, "or": 2, "if": 1}


def formula(op):
    return sympy.sympify(op.formula, locals=dict(zip("abc", SYMBOLS, strict=True)))


def numeric(op, expression):
    function = sympy.lambdify(SYMBOLS[: op.arity], expression, ["scipy", "numpy"])
    return lambda *args: function(*args) + 0.0 * args[0]


def boxes(op, count=4000):
    """Spans of each operand, narrow and wide, and two points in them at which it is defined."""
    rng, spans, points = np.random.default_rng(7), [], []
    for position in range(op.arity):
        middle = rng.normal(0, 2, count)
        width = rng.choice([0, 0.01, 0.5, 4], count)
        middle = np.where((width == 0) & (rng.random(count) < 0.7), np.rint(middle), middle)
        ends = np.array([middle - width, middle + width])
        inside = middle + width * rng.uniform(-1, 1, (2, count))
        if position < TRUTH_OPERANDS.get(op.name, 0):
            inside = 1.0 * rng.integers(0, 2, (2, count))
            ends = np.sort(inside, axis=0)
        spans.append(ends)
        points.append(inside)
    exact = numeric(op, formula(op))
    mixed = [[p[(mask >> n) & 1] for n, p in enumerate(points)] for mask in range(2**op.arity)]
    defined = np.all([np.isfinite(exact(*args)) for args in mixed], axis=0)
    assert defined.sum() > count // 10
    return [tuple(s[:, defined]) for s in spans], [p[:, defined] for p in points]


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


def within(values, span):
    slack = 1e-6 * (1 + np.abs(values))
    return (values >= np.fmax(span[0], -np.inf) - slack) & (
        values <= np.fmin(span[1], np.inf) + slack
    )


@every_operation
def test_the_value_and_the_kernel_text_follow_the_formula(op):
    args = [p[0] for p in boxes(op)[1]]
    expected = numeric(op, formula(op))(*args)
    assert op.value(*args) == pytest.approx(expected, abs=1e-12)
    scope = {"np": np, "math": math}
    for n, arg in enumerate(args):
        scope["abc"[n]] = arg != 0 if n < TRUTH_OPERANDS.get(op.name, 0) else arg
    assert 1.0 * eval(op.python.format(*"abc"), scope) == pytest.approx(expected, abs=1e-12)


@every_operation
def test_the_bounds_hold_every_value(op):
    spans, points = boxes(op)
    assert within(op.value(*(p[0] for p in points)), op.bounds(*spans)).all()


@every_operation
def test_the_slopes_hold_every_secant(op):
    spans, points = boxes(op)
    first = [p[0] for p in points]
    slopes = op.slopes(*spans)
    assert len(slopes) == op.arity
    for position, span in enumerate(slopes):
        second = [*first[:position], points[position][1], *first[position + 1 :]]
        run = second[position] - first[position]
        secants = (op.value(*second) - op.value(*first)) / run
        # Across a pole that is one end of the span, the operands are not both defined.
        assert within(secants, span)[np.abs(run) > 1e-5].all()


@pytest.mark.parametrize("name", [name for name, op in OPERATIONS.items() if op.curved])
def test_at_a_point_the_slopes_are_the_derivatives(name):
    op = OPERATIONS[name]
    args = list(np.random.default_rng(1).uniform(0.1, 0.9, (op.arity, 50)))
    for symbol, (least, most) in zip(SYMBOLS, op.slopes(*((a, a) for a in args)), strict=False):
        derivative = numeric(op, formula(op).diff(symbol))(*args)
        assert least == pytest.approx(derivative)
        assert most == pytest.approx(derivative)
        if op.curvature:
            assert (op.curvature * numeric(op, formula(op).diff(symbol, 2))(*args) >= 0).all()


@pytest.mark.parametrize("name", [name for name, op in OPERATIONS.items() if op.inverses])
def test_the_inverses_undo_the_formula(name):
    op = OPERATIONS[name]
    args = list(np.random.default_rng(2).uniform(0.1, 0.9, (op.arity, 50)))
    results = numeric(op, formula(op))(*args)
    assert len(op.inverses) == op.arity
    for position, inverse in enumerate(op.inverses):
        if inverse:
            assert inverse(results, args[position - 1]) == pytest.approx(args[position])


@pytest.mark.parametrize(
    "name", [name for name, op in OPERATIONS.items() if op.inverses and op.arity == 1]
)
def test_a_limit_out_of_range_is_moved_to_the_right_side_or_not_at_all(name):
    op = OPERATIONS[name]
    rng = np.random.default_rng(3)
    operands, limits = rng.uniform(0.1, 0.9, 500), rng.normal(0, 3, 500)
    moved = op.inverses[0](limits, np.ones(500))
    rising = op.value(0.9) > op.value(0.1)
    agree = (op.value(operands) <= limits) == ((operands <= moved) == rising)
    assert agree[~np.isnan(moved)].all()


def test_a_limit_that_has_no_inverse_is_left_as_written(monkeypatch):
    bare = dataclasses.replace(OPERATIONS["exp"], inverses=[lambda result, _: np.log(result)])
    monkeypatch.setitem(OPERATIONS, "exp", bare)
    model = iotplan.loads(
        "deployment d { var x: int in -3..3 constraint c: exp(x) >= -2 minimize x }"
    )
    assert model.solve(solver="highs").objective == -3


@pytest.mark.parametrize("name", [name for name, op in OPERATIONS.items() if op.neutral])
def test_a_neutral_operand_leaves_the_other(name):
    op = OPERATIONS[name]
    for position, neutral in enumerate(op.neutral):
        for other in () if neutral is None else (0, 1):
            given = {SYMBOLS[position]: neutral, SYMBOLS[1 - position]: other}
            assert formula(op).subs(given) == other


CURVES = [name for name in FUNCTIONS if name in OPERATIONS and OPERATIONS[name].curved]


@pytest.mark.parametrize("solver", ["cpsat", "highs", "z3", "dp", "scip"])
@pytest.mark.parametrize("name", CURVES)
def test_every_solver_takes_every_function_of_the_language(name, solver):
    step = "" if solver == "scip" else "step 0.1"
    model = iotplan.loads(f"""deployment d {{
      var x: real in 0.1 .. 1.3 {step}
      minimize abs({name}(x) - {name}(0.7)) + 1
    }}""")
    plan = model.solve(solver=solver, threads=1)
    assert plan.status == "optimal"
    assert plan["x"] == pytest.approx(0.7, abs=1e-4)


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_a_limit_on_a_probability_is_a_limit_on_the_margin(solver):
    model = iotplan.loads("""deployment d {
      var margin: dB in -20 dB .. 40 dB
      constraint sure: normal_cdf(margin / 8 dB) >= 95 %
      minimize margin
    }""")
    assert model.solve(solver=solver).objective == pytest.approx(8 * 1.6448536, rel=1e-4)
