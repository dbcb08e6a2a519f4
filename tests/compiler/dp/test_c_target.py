import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from c_kernels import macro, on_avr, on_host
from dp_models import storage
from problems import problem_of

import iotplan
from iotplan.compiler.dp.chain import Chain
from iotplan.compiler.dp.embedded import fixed_point, planner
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
        storage(1, 30, retention=0.99),
        level("sun - k - previous(level, 4) * load / 2"),
        level("(load + k - sun) - previous(level, 4) / 3", limit="level <= 4", clamp="max(0"),
    ],
)
def test_other_chains_stay_on_the_safe_side(text, tmp_path):
    problem = problem_of(text)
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


def node(more, shared=""):
    """A day of 96 slots with a battery that leaks."""
    return f"""use solar
    deployment node {{
      table slots for t in 1..96 {{
        var task: solar.versions
        var flag: bool
        let sun = max(0, 6 * sin((t - 24) * pi / 48))
        let load = task.tmote / 4 mA
        {more}
        constraint alive: charge >= 6
      }}
      constraint neutral: last(s.charge for s in slots) >= 30
      {shared}
      maximize mean(s.task.quality for s in slots)
    }}"""


BATTERY = "let charge = min(90, 0.999 * previous(charge, 30) + {})"
NODES = {
    "leak": node(BATTERY.format("sun - load")).replace("var flag: bool", ""),
    "budget": node(
        BATTERY.format("sun - load"), "constraint data: sum(s.task.index^2 for s in slots) <= 1100"
    ).replace("var flag: bool", ""),
    "capacitor": node(
        BATTERY.format("0.7 * sun - load * (not flag)")
        + "\nlet quick = min(8, 0.98 * previous(quick, 2) + 0.3 * sun - load * flag)"
        + "\nconstraint up: quick >= 0"
    ),
    "queue": node(
        BATTERY.format("sun - load - 1.5 * flag")
        + "\nlet queue = max(0, previous(queue, 0) + task.index - 12 * flag)"
        + "\nconstraint room: queue <= 40"
    ),
}


def judge_options(problem, choice):
    verdict = check(problem, Chain(problem).point(np.array(choice)))
    assert not verdict.violations
    return verdict.objectives[0]


@needs_gcc
@pytest.mark.parametrize("name", NODES)
def test_several_stores_that_leak_stay_within_their_limits(name, tmp_path):
    problem = problem_of(NODES[name])
    source, report = write(problem, ram=2400)
    status, choice = on_host(source, tmp_path)()
    assert status == 1
    assert judge_options(problem, choice) == pytest.approx(reported(report))
    bound = float(re.search(r"(?:optimum|bound) is (\S+)", report)[1])
    assert 0.98 * bound <= reported(report) <= bound


@needs_gcc
def test_a_node_plans_again_from_each_of_its_levels(tmp_path):
    source, _ = write(problem_of(NODES["budget"]))
    plan, sun = on_host(source, tmp_path), macro(source, "FORECAST_SUN")
    (start, _), (finish, budget) = macro(source, "START"), macro(source, "FINISH")
    status, choice = plan(start, finish, budget * 9 // 10, budget, 48, *sun)
    assert status == 1
    assert 100 <= sum((np.array(choice[48:]) + 1) ** 2) <= 110
    assert plan(start, finish, budget, budget, 48, *sun)[0] == 0
    for extreme in (fixed_point.LIMIT, -fixed_point.LIMIT):
        given = [extreme, -extreme, -extreme, extreme, 0, *[extreme] * 96]
        assert plan(*given)[0] == (extreme > 0)


@needs_avr
@pytest.mark.parametrize("name", ["leak", "budget"])
def test_they_fit_an_atmega328p_too(name, tmp_path):
    problem = problem_of(NODES[name])
    source, report = write(problem, ram=2000)
    chip = on_avr(source, tmp_path)
    assert chip.ram <= int(re.search(r"RAM: ([\d,]+)", report)[1].replace(",", "")) <= 2000
    assert judge_options(problem, chip.choice) == pytest.approx(reported(report))


def test_a_loss_never_rounds_up():
    rng = np.random.default_rng(0)
    levels = np.sort(rng.integers(-(2**28), 2**28, 1000))
    for retention in (1.0, 0.9999, 0.7, 0.001):
        left = planner.kept(levels, int(np.ceil((1 - retention) * 2**planner.LOSS_BITS)))
        assert (np.diff(left) >= 0).all()
        assert ((retention * levels - left >= -1e-6) & (retention * levels - left < 2)).all()


def test_scaling_never_rounds_up():
    rng = np.random.default_rng(0)
    values = rng.integers(-fixed_point.LIMIT, fixed_point.LIMIT, 1000)
    for factor in rng.uniform(0, 4, 50):
        below = values * factor - fixed_point.scaled(values, *fixed_point.split_factor(factor))
        assert (below >= 0).all()
        assert (below <= np.abs(values) / 2**16 + 3).all()


def test_arguments_are_found_or_named():
    problem = problem_of(level("sun - k - load"))
    assert re.findall(r"_FORECAST_(\w+)", write(problem)[0]) == ["SUN", "LOAD"]
    assert re.findall(r"_FORECAST_(\w+)", write(problem, arguments=["load"])[0]) == ["LOAD"]
    with pytest.raises(iotplan.Error, match="did you mean `sun`"):
        write(problem, arguments=["sunn"])


@needs_gcc
def test_an_argument_may_share_its_name_with_a_variable_of_the_kernel(tmp_path):
    source, _ = write(
        problem_of(level("sun - k - load").replace("sun", "held").replace("load", "s"))
    )
    assert re.findall(r"_FORECAST_(\w+)", source) == ["HELD", "S"]
    assert on_host(source, tmp_path)()[0] == 1


def test_too_little_ram_says_how_much_is_needed():
    problem = iotplan.load(MADRID).ground()._problem
    with pytest.raises(iotplan.Error, match="at least") as refusal:
        write(problem, ram=500)
    needed = int(re.search(r"at least ([\d,]+) B", refusal.value.message)[1].replace(",", ""))
    assert f"RAM: {needed:,}" in write(problem, ram=needed)[1]


@pytest.mark.parametrize(
    ("text", "words", "line"),
    [
        (level("sun - k * previous(level, 1) / 9"), "does more to the level", 5),
        (level("sun - k", limit="0 <= level <= 8"), "same side", 6),
        (level("sun - k + previous(level, 4) / 9"), "share of this level", 5),
        (level("sun - k - previous(level, 3) / 9"), "not the same level", 5),
        (level("sun - previous(k, 0)"), "not one chain", 5),
    ],
)
def test_other_shapes_are_refused_at_their_line(text, words, line):
    with pytest.raises(iotplan.Error, match=words) as refusal:
        write(problem_of(text))
    assert refusal.value.place.line == line
