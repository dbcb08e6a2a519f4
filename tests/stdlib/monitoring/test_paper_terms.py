"""Prices by place (Eq. 1), constant loads (Eq. 7 and 8) and predicted readings (Eq. 14a)."""

import numpy as np
import pytest

import iotplan
from iotplan.extension import great_circle

PLACES = [(4, 6), (9, 6)]


def test_a_price_may_depend_on_the_place(given):
    plain = given(PLACES)
    dearer = given(PLACES, row="let local_node_price = 300 if x > 6 km else 100")
    east = plain["nodes"][1]
    assert dearer.objective == pytest.approx(plain.objective + 200 / east["mttf"])


def test_constant_leakage_and_idle_power_add_to_the_load(given):
    standing = {"hardware.constant_leakage": "10 mA", "hardware.radio_idle_power": "7 mW"}
    # 3.3 V x 10 mA + 7 mW is 40 mW, and so is 0.3 s of sensing in 10 s at 4/3 W more.
    sensing = {"hardware.sensing_power": f"{0.2 + 4 / 3} W"}
    plain, one, other = (given(PLACES, params=p).objective for p in ({}, standing, sensing))
    assert one == pytest.approx(other)
    assert one > plain + 1


def test_predicted_readings_are_the_mean_of_the_gaussian_process():
    nodes = {"lat": [36.0, 36.3, 37.0], "lon": [-121.0, -120.6, -121.2], "reading": [20, 9, 14]}
    grid = {"lat": [36.0, 36.5, 50.0], "lon": [-121.0, -121.0, -100.0]}
    stations = {"lat": [36, 37], "lon": [-121, -120], "temp_mean": [15, 20], "temp_sd": [3, 3]}
    model = iotplan.loads("use monitoring\ndeployment d extends monitoring.prediction {}")
    data = {"installed": nodes, "grid": grid, "stations": stations}
    plan = model.solve(data=data, params={"field_mean": 12})

    def covariance(these):
        lat, lon = (np.array(these[axis])[:, np.newaxis] for axis in ("lat", "lon"))
        return 180.68 * np.exp(-great_circle(lat, lon, nodes["lat"], nodes["lon"]) / 88_500)

    weights = np.linalg.solve(covariance(nodes) + 10 * np.eye(3), np.array(nodes["reading"]) - 12)
    predicted = [row["predicted"] for row in plan["grid"]]
    assert predicted == pytest.approx(12 + covariance(grid) @ weights)
    assert predicted[2] == pytest.approx(12)
