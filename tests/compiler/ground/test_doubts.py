"""Warnings about data that reads without a fault. All values are invented."""

import json

import pytest

import iotplan


def notes(table, data, more=""):
    model = iotplan.loads(f"deployment d {{\n table t {table}\n {more}\n}}")
    return " ".join(model.solve(data={"t": data}, threads=1).notes)


FAR = "let far = max(distance(a, b) for a in t, b in t)"


@pytest.mark.parametrize(
    ("columns", "warned"),
    [
        ({"x": [8.5, 8.6], "y": [47.1, 47.2]}, True),
        ({"X": [-122.4194, -74.006], "Y": [37.7749, 40.7128]}, True),
        ({"x [m]": [8.5, 8.6], "y [m]": [47.1, 47.2]}, False),
        ({"x": [21.5, 24.5], "y": [23, 20.25]}, False),
        ({"x": [0.1234, 0.9876], "y": [0.8765, 0.0123]}, False),
        ({"x": [500.123, 500.456], "y": [47.123, 47.456]}, False),
    ],
)
def test_x_and_y_that_look_like_degrees(columns, warned):
    assert ("look like degrees" in notes("", columns, FAR)) == warned
    assert "degrees" not in notes("", columns, "let n = count(t)")


@pytest.mark.parametrize(
    ("param", "said"),
    [
        ('v from "hieght" = 1', "every row of `t.v` takes its default: did you mean `height`?"),
        ("rssi = -140 dBm", 'takes its default: read the nested field with `from "radio.rssi"`'),
        ('v from "height" = 1', None),
        ("other = 1", None),
    ],
)
def test_a_default_that_fills_a_column_by_mistake(param, said):
    found = notes(f"{{ param {param} }}", [{"height": 2, "radio": {"rssi": -80}}])
    assert said in found if said else "default" not in found


def test_one_date_of_several_years(tmp_path):
    stamps = [f"{year}122{day}:1210" for year in (2019, 2020) for day in (1, 2)]
    path = tmp_path / "series.json"
    path.write_text(json.dumps({"outputs": {"hourly": [{"time": t, "T2m": 1} for t in stamps]}}))
    assert "same dates of 2 years" in notes("if day == 21 { param day: int }", path)
    assert "same dates" not in notes("{ param day: int }", path)
    table = "if day == 21 and year == 2020 { param year, day: int }"
    assert "same dates" not in notes(table, path, "constraint one: count(t) == 1")
