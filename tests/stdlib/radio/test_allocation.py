"""`radio.allocation` against a model of it in plain NumPy."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest

import iotplan

EXAMPLES = Path(__file__).parents[3] / "examples"
DATA, DISTANCE = np.array([40.0, 15.0, 25.0]), np.array([150.0, 60.0, 400.0])
SENSORS = {"id": ["a", "b", "c"], "data": DATA, "distance": DISTANCE}


def solve(members="", sensors=SENSORS, **options):
    text = f"""use radio
      deployment d extends radio.allocation {{
        param spectrum = 12 MHz
        param duty_cycle = 1.5 s
        {members}
      }}"""
    return iotplan.loads(text).solve(data={"sensors": sensors}, **options)


def enumerated(combine, powers=None, circuit=0.0):
    milliwatts = 10 ** ((np.linspace(0.1, 21, 100_001) if powers is None else powers) / 10)
    gains = 10 ** (-(38.77 + 16.7 * np.log10(DISTANCE) + 18.2 * np.log10(5.9)) / 10)

    def energy(sensor, band):
        seconds = DATA[sensor] / (
            band * np.log2(1 + gains[sensor] * milliwatts / (10**-11.4 * band))
        )
        return np.where(seconds <= 1.5, seconds * (milliwatts + circuit), np.inf).min()

    table = {key: energy(*key) for key in product(range(3), range(1, 11))}
    splits = (bands for bands in product(range(1, 11), repeat=3) if sum(bands) == 12)
    return min(combine([table[key] for key in enumerate(bands)]) for bands in splits)


@pytest.mark.parametrize("solver", ["auto", "dp", "cpsat", "z3", "highs", "scip"])
@pytest.mark.parametrize(("objective", "combine"), [("worst_energy", max), ("total_energy", sum)])
def test_every_prover_finds_the_enumerated_optimum(solver, objective, combine):
    plan = solve(f"minimize {objective}", solver=solver)
    assert (plan.status, plan.objective) == (
        "optimal",
        pytest.approx(enumerated(combine), rel=1e-4),
    )


def test_bonmin_finds_it_without_proof():
    plan = solve(solver="ipopt")
    assert (plan.status, plan.objective) == ("feasible", pytest.approx(enumerated(max), rel=1e-4))


def test_stepped_power():
    plan = solve("device sensors { var power: dBm in 0 dBm .. 21 dBm step 0.5 dB }")
    assert plan.objective == pytest.approx(enumerated(max, np.arange(43) / 2))


def test_a_radio_that_draws_power_of_its_own_stays_with_dp():
    members = "device sensors { let energy: mJ = airtime * (linear(power) + 90 mW) }"
    plan = solve(f"{members} minimize total_energy", solver="dp")
    assert plan.objective == pytest.approx(enumerated(sum, circuit=90), rel=1e-4)


def test_sizing():
    plan = solve()
    sensor = plan["sensors"][0]
    assert sensor["night_drain"] == pytest.approx(848 * sensor["energy"])
    assert sensor["battery_size"] == pytest.approx(sensor["night_drain"] / 0.8 / 3600)
    # A square millimetre gathers 2 mWh in a day, of which a tenth arrives.
    assert sensor["panel_size"] == pytest.approx(1440 * sensor["energy"] / 3600 / 0.2)
    for size in ("battery_size", "panel_size"):
        assert plan[f"shared_{size}"] == pytest.approx(sum(s[size] for s in plan["sensors"]))


@pytest.mark.parametrize(
    ("column", "values"), [("distance", [9, 0, 9]), ("distance", [9, -4, 9]), ("data", [9, -1, 9])]
)
def test_bad_input_names_the_sensor(column, values):
    with pytest.raises(iotplan.Error, match=f"(?s)sensor's {column}") as error:
        solve(sensors={**SENSORS, column: values})
    assert '"b"' in str(error.value) or "[b]" in str(error.value)


def test_a_sensor_with_nothing_to_send_spends_nothing():
    plan = solve(sensors={**SENSORS, "data": [40, 0, 25]}, solver="dp")
    assert (plan.status, plan["sensors"][1]["energy"]) == ("optimal", 0)


@pytest.mark.parametrize(
    ("duty_cycle", "status"), [("0.785783 s", "optimal"), ("0.78578 s", "infeasible")]
)
def test_the_shortest_duty_cycle_of_the_farm(duty_cycle, status):
    farm = iotplan.load(EXAMPLES / "farm" / "farm.iot")
    assert farm.solve(params={"duty_cycle": duty_cycle}).status == status


def test_the_farm():
    plan = iotplan.load(EXAMPLES / "farm" / "farm.iot").solve()
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(1.757823))


@pytest.mark.parametrize("objective", ["worst_energy", "total_energy"])
def test_two_thousand_sensors(objective):
    random = np.random.default_rng(0)
    sensors = {"data": random.uniform(50, 150, 2000), "distance": random.uniform(50, 200, 2000)}
    plan = solve(f"minimize {objective}", sensors, params={"spectrum": "20000 MHz"})
    assert (plan.status, plan.solver) == ("optimal", "dp")


def test_the_lora_example_keeps_its_limits():
    model = iotplan.load(EXAMPLES / "lora_spreading" / "lora_spreading.iot")
    plan, uncapped = model.solve(), model.solve(params={"load_limit": "100 %"})
    assert plan.status == "optimal"
    assert {s["duty"] <= 1 and s["margin"] >= 10 for s in plan["sensors"]} == {True}
    assert uncapped.objective < plan.objective
