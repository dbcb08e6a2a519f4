from dataclasses import replace

import pytest

import iotplan
from iotplan.runtime.output.terminal import format_result
from iotplan.runtime.output.verdict import verdict


@pytest.fixture(scope="module")
def best():
    """Cost 100, then delay 10."""
    text = """deployment d {
      var n: int in 10..20
      minimize cost = 10 * n
      minimize delay = 20 - n
    }"""
    return iotplan.loads(text).solve(threads=1)._result


def test_a_later_objective_is_best_only_given_those_above(best):
    assert verdict(best) == (
        "This plan is proven to be the best. The value of cost is 100, as low as it can be. "
        "The value of delay is 10, as low as it can be without doing worse in cost."
    )


def test_a_loose_gap_is_never_called_the_best(best):
    loose = replace(best, gap=0.3, bounds=[80.0, 10.0])
    assert "the best" not in verdict(loose) + format_result(loose)
    assert "within the allowed gap of 30 %" in format_result(loose)
    assert "no plan can do better than 80, a gap of 20 %" in verdict(loose)


def test_a_loose_gap_that_was_closed_all_the_same_is_the_best(best):
    assert "proven to be the best" in verdict(replace(best, gap=0.3))


def test_the_gap_of_the_request_reaches_the_result():
    model = iotplan.loads("deployment d { var n: int in 1..2\n minimize n }")
    assert model.solve(gap=0.3, threads=1)._result.gap == 0.3


@pytest.mark.parametrize("bounds", [[100.0], [100.0, 4.0]])
def test_an_unproven_later_objective_claims_nothing(best, bounds):
    said = verdict(replace(best, status="feasible", bounds=bounds, out_of_time=True))
    assert said.count("as low as it can be") == 1
    assert "the time ran out" in said and "the best" not in said
