from collections import Counter
from fractions import Fraction

import pytest
from fuzz.against_fractions import PROVERS, faults
from fuzz.exact import Form, Model

# Each of these once showed a fault of a kind of its own.
KEPT = [1487, 1549, 1722, 2001, 10748, 15156, 15219, 15827, 20587, 27111, 27538, 29782]


def test_no_false_claim_on_awkward_numbers():
    tally = Counter()
    found = {seed: faults(seed, tally) for seed in [*range(1, 85), *KEPT]}
    assert {seed: wrong for seed, wrong in found.items() if wrong} == {}
    assert all(tally[solver] for solver in PROVERS)
    assert tally["optimal"] > 45 and tally["infeasible"] > 3


@pytest.mark.parametrize(("most", "answer"), [(4, ("optimal", 7 / 3)), (1, ("infeasible", None))])
def test_the_oracle_on_a_model_worked_by_hand(most, answer):
    model = Model()
    x, y = model.real("x", 0, most), model.real("y", Fraction(1, 3), None)
    model.require((x >= Form.number(2)) | (x - y >= Form.number(3)))
    model.minimize("x + y", [x + y])
    assert model.solve() == answer
