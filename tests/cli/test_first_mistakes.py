"""What planners get wrong on their first day, and whether the answer leads them on."""

from pathlib import Path

import pyproj
import pytest

import iotplan
from iotplan.cli import run


@pytest.fixture
def complaint(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert run(["new", "gateways", "site"]) == 0

    def complaint(*arguments):
        assert run(arguments) == 2
        return capsys.readouterr().err

    return complaint


def test_a_folder_or_a_name_without_its_ending_leads_to_the_model(complaint):
    assert f"did you mean `{Path('site/gateways.iot')}`?" in complaint("solve", "site")
    Path("a.iot").touch()
    assert "did you mean `a.iot`?" in complaint("solve", "a")


def test_a_value_without_quotes_is_shown_how(complaint):
    said = complaint("solve", "site/gateways.iot", "--set", "range=400", "m")
    assert "`m` belongs to no flag" in said and '--set "range=400 m"' in said


@pytest.mark.parametrize(("name", "is_warned"), [("plan.pdf", True), ("plan.HTML", False)])
def test_a_report_under_another_ending_is_said_to_be_html(complaint, name, is_warned):
    said = complaint("solve", "site/gateways.iot", "--report", name, "--set", "range=1s")
    assert ("will hold HTML" in said) == is_warned


def lorawan(base, more, gateways):
    model = iotplan.loads(f"use lorawan deployment d extends lorawan.{base} {{ {more} }}")
    devices = {"id": ["near", "far"], "x [m]": [100, 90_000], "y [m]": [0, 0]}
    return model, {"devices": devices, "gateways": {"x [m]": [0], "y [m]": [0], **gateways}}


def test_gateways_may_be_priced_in_any_currency():
    more = "param budget: EUR = 900 EUR  device gateways { param cost: EUR }"
    model, data = lorawan("coverage", more, {"cost [EUR]": [700]})
    plan = model.solve(data=data, threads=1)
    assert (plan.objective, plan["cost"], plan.units["cost"]) == (1, 700, "EUR")


def test_relays_may_be_priced_in_any_currency():
    body = "device nodes { param cost: GBP }"
    model = iotplan.loads(f"use mesh deployment d extends mesh.relays {{ {body} }}")
    nodes = {"kind": ["sink", "relay", "sensor"], "x [m]": [0, 40, 80], "y [m]": [0] * 3}
    plan = model.solve(data={"nodes": {**nodes, "cost": [0, 30, 0]}}, threads=1)
    assert (plan.objective, plan.units["cost"]) == (30, "GBP")


@pytest.mark.parametrize("heading", ["Cost (EUR)", "cost_eur"])
def test_a_column_in_another_currency_says_how_to_declare_it(heading):
    model, data = lorawan("network", "", {heading: [700]})
    with pytest.raises(iotplan.Error, match="give the param the type `EUR`"):
        model.ground(data=data)


def test_a_param_in_another_currency_says_how_to_declare_it():
    with pytest.raises(iotplan.Error, match="as in `param NAME: EUR`"):
        lorawan("coverage", "param budget = 900 EUR", {})


def test_a_device_out_of_reach_is_named_without_asking_a_solver(monkeypatch):
    monkeypatch.setattr("iotplan.runtime.advice.conflict.has_plan", lambda *_: True)
    model, data = lorawan("network", "", {})
    conflict = model.explain(data=data, threads=1).conflict
    assert [(c["constraint"], c["index"]) for c in conflict] == [("devices.served", ["far"])]


def test_swapped_coordinates_are_recognised(tmp_path):
    grid = "ncols 2\nnrows 2\nxllcorner 1\nyllcorner 42\ncellsize 0.5\n1 2\n3 4\n"
    (tmp_path / "ground.asc").write_text(grid)
    (tmp_path / "ground.prj").write_text(pyproj.CRS(4326).to_wkt("WKT1_ESRI"))
    body = 'param ground: raster from "ground.asc"  table t { let z = sample(ground, self) }'
    model = iotplan.loads(f"deployment d {{ {body} }}", root=tmp_path)
    for lat, lon, is_swapped in [(1.5, 42.5, True), (10, 10, False)]:
        with pytest.raises(iotplan.Error, match="lies outside") as raised:
            model.ground(data={"t": {"lat": [lat], "lon": [lon]}})
        assert ("seem to be swapped" in raised.value.hint) == is_swapped


@pytest.mark.parametrize(("quality", "is_doubted"), [(0.9, True), (90, False)])
def test_shares_that_are_read_as_percent_draw_a_note(quality, is_doubted):
    body = "flow links {\n| a | b |\n}"
    model = iotplan.loads(f"use mesh deployment d extends mesh.routes {{ {body} }}")
    nodes = {"id": ["hub", "mote"], "kind": ["sink", "sensor"]}
    links = [{"a": "mote", "b": "hub", "quality": quality}]
    notes = model.solve(data={"nodes": nodes, "links": links}, threads=1).notes
    assert any("for shares from 0 to 1" in note for note in notes) == is_doubted


def test_a_year_that_is_only_partly_recorded_draws_a_note():
    """A typical-year file takes each month from another year, and would be sized month by month."""
    data = {
        "panels": [{"area": 500, "price": 1}],
        "batteries": [{"capacity": 2000, "price": 1}],
        "tasks": [{"quality": 100, "current": 1}],
        "weather": {"year": [2006, 2007], "irradiance": [99, 99], "duration [day]": [365, 31]},
    }
    plan = iotplan.loads("use solar deployment d extends solar.sizing").solve(data=data, threads=1)
    (note,) = (note for note in plan.notes if "this year is incomplete" in note)
    assert '"2007"' in note and '"2006"' not in note
