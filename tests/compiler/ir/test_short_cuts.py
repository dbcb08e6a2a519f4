"""Large arrays take short cuts, which must give what the plain way gives."""

import numpy as np
import pytest

from iotplan.compiler.ground.keys import KeyTable, are_ascending
from iotplan.compiler.ir import arithmetic, segments
from iotplan.compiler.linear.affine import Affine

MANY = 3000


@pytest.mark.parametrize("width", [1, 2, 3, 4])
@pytest.mark.parametrize("operation", [np.add, np.minimum])
def test_even_segments_fold_as_others_do(operation, width):
    values = np.random.default_rng(0).normal(size=(2, MANY * width))
    offsets = np.arange(MANY + 1) * width
    assert segments.even_width(offsets) == width
    expected = operation.reduceat(values, offsets[:-1], axis=-1)
    np.testing.assert_allclose(segments.fold(operation, values, offsets, 0.0), expected, atol=1e-14)
    offsets[7] -= 1
    assert not segments.even_width(offsets)


def test_forms_of_even_width_add_term_by_term():
    def forms(width, first):
        columns, zeros = first + np.arange(MANY * width), np.zeros(MANY)
        return Affine(np.arange(MANY + 1) * width, columns, columns + 0.5, zeros, zeros)

    total = forms(2, 100_000) + forms(3, 0)
    assert total.columns[5:10].tolist() == [100_002, 100_003, 3, 4, 5]
    assert (total.weights == total.columns + 0.5).all()
    assert total.merged().columns[5:10].tolist() == [3, 4, 5, 100_002, 100_003]


@pytest.mark.parametrize("op", ["sub", "mul", "pow", "mod", "le", "hypot"])
def test_blocks_change_no_value_and_no_magnitude(op):
    values = np.random.default_rng(0).uniform(1, 9, 40_001)
    operands = [(values, 1e6 * values), (np.array([2.5]),)]
    as_batch = [tuple(channel[np.newaxis] for channel in own) for own in operands]
    found, plain = (
        arithmetic.apply(op, o, arithmetic.ROUNDING, True) for o in (operands, as_batch)
    )
    for channel, expected in zip(found, plain, strict=True):
        np.testing.assert_allclose(channel, expected[0], rtol=1e-6)


@pytest.mark.parametrize("op", ["sin", "cos", "pow"])
@pytest.mark.parametrize("magnitude", [1e3, 1e9])
def test_a_magnitude_is_how_far_a_nudge_moves_the_result(op, magnitude):
    angles = np.array([0.3, np.pi / 2, 2.0, np.pi, 4.5])
    base = [(np.array([1.7]), np.zeros(1))] if op == "pow" else []
    result, found = arithmetic.apply(op, [*base, (angles, np.full(5, magnitude))], 0.0, True)
    nudged = (angles + arithmetic.ROUNDING * magnitude,)
    moved = np.abs(arithmetic.apply(op, [*base, nudged], 0.0, False)[0] - result)
    np.testing.assert_allclose(found, np.abs(result) + moved / arithmetic.ROUNDING, rtol=0.05)


def test_keys_that_are_not_whole_or_not_in_range_are_not_found():
    table = KeyTable([np.array([3.0, 4.0, 5.0])])
    assert table.locate([np.array([5.0, 3.0])]).tolist() == [2, 0]
    for stranger in (2.0, 6.0, 3.5, np.nan, np.inf, -1e300, 2.0**63, -(2.0**63)):
        assert table.locate([np.array([4.0, stranger])]).tolist() == [1, -1]


def test_rows_ascend_by_the_first_key_that_differs():
    assert are_ascending([np.array([1, 1, 2]), np.array([5, 6, 0])])
    assert not are_ascending([np.array([1, 1, 2]), np.array([5, 5, 6])])
    assert not are_ascending([np.array([2, 1]), np.array([5, 6])])
