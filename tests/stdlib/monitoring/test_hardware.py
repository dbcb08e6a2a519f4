"""The functions of one node, against published figures and against root finders."""

import math

import pytest
from scipy.optimize import brentq

import iotplan


def value(expression):
    text = f"use monitoring\nlet hw = monitoring.reference\ndeployment d {{ let v{expression} }}"
    return iotplan.loads(text).solve()["v"]


@pytest.mark.parametrize(
    ("conditions", "cost"),
    [
        ("20 degC, 0 K, 5 km, 0", 114.32428),
        ("35 degC, 0 K, 5 km, 0", 149.70643),
        ("20 degC, 5 K, 5 km, 0", 113.49939),
        ("20 degC, 10 K, 10 km, 3", 132.66889),
    ],
)
def test_the_table_of_costs(conditions, cost):
    assert value(f" = monitoring.node_cost(hw, {conditions}, 10, 100)") == pytest.approx(
        cost, abs=6e-6
    )


@pytest.mark.parametrize(
    ("ambient", "core", "power"), [(20, 31.720976, 0.366211), (35, 53.116492, 0.404615)]
)
def test_core_and_power_are_the_true_fixed_point(ambient, core, power):
    found = f"monitoring.core_temperature(hw, {ambient} degC, 5 km, 0)"
    assert value(f": degC = {found}") == pytest.approx(core, abs=1e-6)
    assert value(f": W = monitoring.power(hw, {found}, 5 km, 0)") == pytest.approx(power, abs=1e-6)


def test_the_reference_conditions():
    assert value(": h = monitoring.battery_life(hw, 25 degC, 165 mW)") == pytest.approx(
        39.6503, abs=5e-5
    )
    assert value(" = monitoring.battery_ratio(hw, 25 degC, 165 mW)") == pytest.approx(1)
    assert value(" = monitoring.mttf_ratio(hw, 37.9026 degC)") == pytest.approx(1)


@pytest.mark.parametrize("watts", [0.001, 0.4, 3, 10, 500])
def test_battery_life_is_the_root_of_the_kinetic_model(watts):
    charge, share, current = 2000 * 1.0114, 0.56418, 1000 * watts / 3.3
    rate = 0.96397 * math.exp(-1.1949 / (0.008314 * 283.15))

    def available(t):
        return (
            share * (charge - current * t) - current * (1 - share) * -math.expm1(-rate * t) / rate
        )

    life = value(f": h = monitoring.battery_life(hw, 10 degC, {watts} W)")
    assert life == pytest.approx(brentq(available, 0, 1e5), rel=1e-9)


def test_the_functions_take_decisions():
    text = """use monitoring
    deployment d {
      var link: km in 1 km .. 30 km
      let cost = monitoring.node_cost(monitoring.reference, 20 degC, 0 K, link, 0, 10, 100)
      constraint cheap: cost <= 114.32428
      maximize reach: km = link
    }"""
    assert iotplan.loads(text).solve(solver="pso").objective == pytest.approx(5, abs=1e-3)
