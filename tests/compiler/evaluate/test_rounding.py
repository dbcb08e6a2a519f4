"""The rule for rounding, on data and in the check."""

import json

import numpy as np
import pytest
from problems import problem_of

import iotplan
from iotplan.cli import run
from iotplan.runtime.core.check import check
from iotplan.runtime.core.mend import checked


def value(expression, members=""):
    plan = iotplan.loads(f"deployment d {{ {members}\n let answer = {expression} }}").solve()
    return plan.to_dict()["values"]["answer"]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("floor(0.3 / 0.1)", 3),
        ("ceil(2.1 / 0.3)", 7),
        ("0.1 + 0.2 == 0.3", True),
        ("mod(0.3, 0.1)", 0),
        ("floor(log(1000) / log(10))", 3),
        ("linear(-143 dB) * linear(3 dB) == 1e-14", True),
        ("sin(180 deg) == 0", True),
        ("sqrt((500000.3 - 500000)^2 + (4000000.5 - 4000000.1)^2) == 0.5", True),
        ("(1700000000 + 1 / 3) - 1700000000 == 1 / 3", True),
        ("1700000000.3 - 1700000000.1", 0.2),
        ("mod(1700000000.1, 60) == 20.1", True),
        ("1 == 1.000000000001", False),
        ("1e-15 == 0", False),
        ("floor(1733788799 / 86400)", 20066),
        ("floor(1733788799999 / 86400000)", 20066),
        ("floor(1733788799999999 / 1000000)", 1733788799),
        ("floor(1733788799.999 s / 1 day)", 20066),
        ("1700000000.001 s > 1700000000 s", True),
        ("1700000000000001.0 > 1700000000000000.0", True),
        ("1700000000000001.0 - 1700000000000000.0 >= 2", False),
        ("2.4 GHz + 0.01 Hz == 2.4 GHz", False),
        ("1700000001 s in [1700000000 s, 1700000002 s]", False),
        ("count(t for t in 1700000000 s .. 1700000000.9 s step 0.25 s)", 4),
        ("1700000000.3 s in 1700000000 s .. 1700000001 s step 0.25 s", False),
        ("all_different([1700000000.001, 1700000000.002])", True),
        ("2^53", 2**53),
        ("1.0 * 94906267 * 94906267 > 9e15", True),
    ],
)
def test_data_is_forgiven_real_rounding_alone(expression, expected):
    assert value(expression) == expected


def test_a_long_recurrence_is_forgiven_what_it_gathers():
    chain = "let total[t in 1..10000] = previous(total[t], 0) + 0.1"
    assert value("[total[10000] == 1000, total[10000] == 1000.000001]", chain) == [True, False]


@pytest.mark.parametrize(
    ("step", "last"),
    [
        ("previous(x[t], 5.0) + 0.3 * (20 - previous(x[t], 5.0))", 20),
        ("mod(5 * previous(x[t], 1.0) + 3, 16)", 9),
    ],
)
def test_doubt_does_not_grow_along_a_recurrence_that_stays_put(step, last):
    compared = f"[x[1000] == {last}, x[1000] == {last} + 1e-9]"
    assert value(compared, f"let x[t in 1..1000] = {step}") == [True, False]


def test_a_join_on_times_keeps_neighbours_apart():
    log = "table log for t in 1700000000 s .. 1700000000.005 s step 1 ms { }"
    assert value("count(true for a in log, b in log if a.t == b.t)", log) == 6
    assert value("count(true for a in log, b in log if a.t < b.t)", log) == 15


@pytest.mark.parametrize(
    "members",
    [
        "let a = 94906267 * 94906267",
        "let a = 2^53 + 1",
        "let a = 10^400",
        "let a = sum(2^52 + k for k in 1..3)",
        "let a[t in 1..40] = previous(a[t], 1) * 3",
        "var n: int in 94906260..94906270 maximize n * n",
        "var n: int in 94906260..94906270 constraint odd: mod(n * n, 2) == 1",
    ],
)
def test_whole_arithmetic_past_2_53_is_an_error(members):
    with pytest.raises(iotplan.Error, match=r"past 2\^53"):
        iotplan.loads(f"deployment d {{ {members} }}").solve(threads=1)


APART = """deployment d {{
  var t: s in {0}
  var u: s in {0}
  constraint apart: u >= t + 50 ms
}}"""


@pytest.mark.parametrize("domain", ["1700000000 s .. 1700086400 s", "0 s .. inf"])
@pytest.mark.parametrize(("later", "code"), [(0, 1), (0.04, 1), (0.05, 0)])
def test_a_far_origin_excuses_nothing_in_a_stored_plan(domain, later, code, tmp_path):
    model, plan = tmp_path / "apart.iot", tmp_path / "plan.json"
    model.write_text(APART.format(domain))
    plan.write_text(json.dumps({"values": {"t": 1700050000.1, "u": 1700050000.1 + later}}))
    assert run(["check", str(model), "--plan", str(plan)]) == code


@pytest.mark.parametrize(
    ("members", "rough"),
    [
        ("constraint c: 3 * x == 1 and x + y == 1", (0.3333333, 0.6666666)),
        ("constraint c: x^2 + y^2 == 1 and x == y", (0.7071067, 0.7071069)),
        ("constraint c: max(x, y) <= 1 / 3 and abs(x - 1) <= 2 / 3", (0.3333334, 0.3333335)),
        ("constraint c: floor(3 * x) == 1 and mod(y, 1 / 3) == 0", (0.3333333, 0.6666667)),
        ("constraint c: 3 * x >= 1 or y >= 1", (0.3333333, 0.5)),
        (
            "let a[t in 1..9] = previous(a[t], y) + x constraint c: a[9] == 4",
            (0.3333333, 0.9999999),
        ),
    ],
)
def test_a_plan_that_is_a_hair_off_is_mended(members, rough):
    text = f"deployment d {{ var x: real in 0..1 var y: real in 0..1 {members} }}"
    problem = problem_of(text)
    point = {"x": np.array(rough[:1]), "y": np.array(rough[1:])}
    assert check(problem, point).violations
    mended, verdict = checked(problem, point)
    assert not verdict.violations and not check(problem, mended).violations
    assert [mended["x"][0], mended["y"][0]] == pytest.approx(rough, abs=1e-6)


def test_mending_gains_a_count_that_a_hair_had_lost():
    text = "deployment d { var x: real in 0..1 maximize count([3 * x >= 1]) }"
    problem = problem_of(text)
    assert checked(problem, {"x": np.array([0.3333333])})[1].objectives == [1]


def test_a_contradiction_is_never_mended():
    text = "deployment d { var x: real in 0..1 constraint c: x >= 0.5 and x <= 0.4999999999 }"
    problem = problem_of(text)
    assert checked(problem, {"x": np.array([0.5])})[1].violations
