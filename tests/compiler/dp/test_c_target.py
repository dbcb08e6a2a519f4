import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from c_kernels import macro, on_avr, on_host
from dp_models import ground, storage

import iotplan
from iotplan.compiler.dp.embedded import fixed_point
from iotplan.compiler.targets import c
from iotplan.runtime.core.check import check

MADRID = Path(__file__).parents[3] / "examples" / "solar_madrid" / "solar_madrid.iot"
HARD_DAY = {
    "capacity": "60 mAh",
    "reserve": "6 mAh",
    "start": "30 mAh",
    "charge_efficiency": "90 %",
}

needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
needs_avr = pytest.mark.skipif(
    not (shutil.which("avr-gcc") and shutil.which("simavr")), reason="needs avr-gcc and simavr"
)


def write(problem, **options):
    lines = []
    return b"".join(c.export(problem, report=lines.append, **options)).decode(), "\n".join(lines)


def judge(problem, choice):
    """The objective of the kernel's plan, which must pass the check."""
    (decision,) = problem.decisions
    verdict = check(problem, {decision.name: decision.lower + np.array(choice)})
    assert not verdict.violations
    return verdict.objectives[0]


def reported(report):
    return float(re.search(r"the kernel reaches (\S+),", report)[1])


def level(change, limit="level >= 0", clamp="min(9", more=""):
    return f"""deployment tank {{
      table rows {{
        param sun, load: real
        var k: int in 0..3
        let level = {clamp}, previous(level, 4) + {change})
        constraint limit: {limit}
        {more}
        | sun | load |
        | 0.3 | 0.21 |
        | 2.7 | 0.5  |
        | 9.1 | 0.13 |
        | 1.9 | 0.77 |
        | 0.2 | 0.4  |
      }}
      maximize sum(sqrt(r.k) for r in rows)
    }}"""


@needs_gcc
@pytest.mark.parametrize(
    "params", [{}, {"month": 3, **HARD_DAY}, {"slots_per_row": 1, "month": 10}]
)
def test_the_kernel_is_near_the_exact_answer_and_as_reported(params, tmp_path):
    model = iotplan.load(MADRID)
    problem = model.ground(params=params)._problem
    source, report = write(problem)
    status, choice = on_host(source, tmp_path)()
    best = model.solve(params=params).objective
    assert status == 1
    assert best - 0.05 <= judge(problem, choice) <= best + 1e-9
    assert judge(problem, choice) == pytest.approx(reported(report))


@needs_gcc
@pytest.mark.parametrize(
    "text",
    [
        level("sun - k * 1.1 - load"),
        level("(0.83 * (sun - k) if sun > k else (sun - k) / 0.9)"),
        level("sun / 3 - abs(k - load)", more="constraint cool: k <= index"),
        level("(load + k - sun)", limit="level <= 6", clamp="max(0"),
        *(storage(seed, 30) for seed in (1, 2, 5)),
    ],
)
def test_other_chains_stay_on_the_safe_side(text, tmp_path):
    problem = ground(text)
    source, report = write(problem)
    status, choice = on_host(source, tmp_path)()
    assert status == 1
    assert judge(problem, choice) == pytest.approx(reported(report))
    assert judge(problem, choice) == pytest.approx(iotplan.loads(text).solve().objective, rel=0.02)


@needs_gcc
def test_a_node_plans_again_from_its_own_arguments(tmp_path):
    source, _ = write(iotplan.load(MADRID).ground(params={"month": 6})._problem)
    plan = on_host(source, tmp_path)
    cloudy = np.array(macro(source, "FORECAST_HARVEST")) // 2
    status, choice = plan(1_080_000, 1_100_000, 48, *cloudy)
    draws = np.array([1, 3, 5, 7, 7, 10, 11])[choice[48:]] * 250
    assert status == 1
    assert 0 <= 1_080_000 + cloudy[48:].sum() - draws.sum() - 1_100_000 < 500
    assert plan(1_080_000, 1_100_000, 48, *cloudy * 0)[0] == 0
    assert plan(2**30, 1_100_000, 0, *cloudy)[0] == -1
    assert plan(1_080_000, 1_100_000, 96, *cloudy)[0] == -1
    for extreme in (fixed_point.LIMIT, -fixed_point.LIMIT):
        assert plan(extreme, -extreme, 0, *[extreme] * 96)[0] == (extreme > 0)


@needs_avr
@pytest.mark.parametrize("params", [{}, {"month": 3, **HARD_DAY}])
def test_96_slots_of_7_tasks_fit_an_atmega328p(params, tmp_path):
    problem = iotplan.load(MADRID).ground(params=params)._problem
    source, report = write(problem, ram=2000)
    chip = on_avr(source, tmp_path)
    assert (chip.status, len(chip.choice), macro(source, "OPTIONS")) == (1, 96, [7])
    assert chip.cycles <= 0.8 * 16e6
    assert chip.ram <= int(re.search(r"RAM: ([\d,]+)", report)[1].replace(",", "")) <= 2000
    assert judge(problem, chip.choice) == pytest.approx(reported(report))
    symbols = subprocess.run(["avr-nm", "kernel"], cwd=tmp_path, capture_output=True, text=True)
    assert "madrid_plan" in symbols.stdout
    assert not re.search(r"malloc|sf3|__fp_", symbols.stdout)


def test_scaling_never_rounds_up():
    rng = np.random.default_rng(0)
    values = rng.integers(-fixed_point.LIMIT, fixed_point.LIMIT, 1000)
    for factor in rng.uniform(0, 4, 50):
        below = values * factor - fixed_point.scaled(values, *fixed_point.split_factor(factor))
        assert (below >= 0).all()
        assert (below <= np.abs(values) / 2**16 + 3).all()


def test_arguments_are_found_or_named():
    problem = ground(level("sun - k - load"))
    assert re.findall(r"_FORECAST_(\w+)", write(problem)[0]) == ["SUN", "LOAD"]
    assert re.findall(r"_FORECAST_(\w+)", write(problem, arguments=["load"])[0]) == ["LOAD"]
    with pytest.raises(iotplan.Error, match="did you mean `sun`"):
        write(problem, arguments=["sunn"])


def test_too_little_ram_says_how_much_is_needed():
    problem = iotplan.load(MADRID).ground()._problem
    with pytest.raises(iotplan.Error, match="at least") as refusal:
        write(problem, ram=500)
    needed = int(re.search(r"at least ([\d,]+) B", refusal.value.message)[1].replace(",", ""))
    assert f"RAM: {needed:,}" in write(problem, ram=needed)[1]


@pytest.mark.parametrize(
    ("text", "words", "line"),
    [
        (level("sun - k * previous(level, 1) / 9"), "more than one value", 5),
        (level("sun - k", limit="0 <= level <= 8"), "same side", 6),
    ],
)
def test_other_shapes_are_refused_at_their_line(text, words, line):
    with pytest.raises(iotplan.Error, match=words) as refusal:
        write(ground(text))
    assert refusal.value.place.line == line
