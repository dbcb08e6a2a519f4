import csv
import json

import pytest
from sheets import column

import iotplan
from iotplan.runtime.data import open_file
from iotplan.runtime.output.export import pages

MODEL = """
deployment d {
  param budget = 1.234 kW
  device sensors {
    param share: %
    param gain: W/(m*K) = 2 W/(m*K)
    var on: bool
    constraint lit: on == (share > 10 %)
    let levels[t in 1..2]: dBm = -3 dBm + t * 1 dB
    let pair = [index, 2]
  }
  table hubs {
    | id | lat | lon |
    | 1  | 1   | 2   |
  }
  table values {
    | id  | x [km] | y |
    | a;b | 1.125  | 0 |
  }
  flow links: s in sensors -> h in hubs
  maximize sum(s.on for s in sensors) * 1 km
}
"""
IDS = ["=1+1", "+A1", "-5", "@SUM(A1)", "''=x", "'NA", 'a "b", c\nd', "Töölö", "007", "1,5"]
READ = ["=1+1", "+A1", "-5", "@SUM(A1)", "'=x", "NA", *IDS[6:]]
SENSORS = {"id": IDS, "share": [1.234, 92.7] * 5, "lat": [-60.5] * 10, "lon": range(10)}


@pytest.fixture(scope="module")
def plan():
    return iotplan.loads(MODEL).solve(data={"sensors": SENSORS})


@pytest.fixture
def out(plan, tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "ROWS_AT_ONCE", 4)
    plan.write(tmp_path / "new" / "out")
    return tmp_path / "new" / "out"


def test_there_is_a_file_for_each_table_and_a_map_for_each_with_latitudes(out):
    assert {path.name for path in out.iterdir()} == {
        *("sensors.csv", "sensors.levels.csv", "hubs.csv", "links.csv", "values.csv"),
        *("values_.csv", "sensors.geojson", "hubs.geojson", "links.geojson"),
    }


@pytest.mark.parametrize("name", ["sensors.csv", "sensors.geojson"])
def test_a_table_reads_back_in_any_unit(out, name):
    sheet = open_file(out / name)
    assert column(sheet, "id") == READ
    assert column(sheet, "share", "real") == [0.01234, 0.927] * 5
    assert column(sheet, "gain", "mW/(m*K)") == [2000] * 10
    assert column(sheet, "on", "bool") == [0, 1] * 5
    assert column(sheet, "lat", "deg") == SENSORS["lat"]
    assert column(sheet, "lon", "deg") == list(range(10))
    assert column(sheet, "pair")[0] == "[1, 2]"


def test_a_written_table_gives_the_same_plan(plan, out):
    again = iotplan.loads(MODEL).solve(data={"sensors": out / "sensors.csv"})
    assert again["sensors"] == plan["sensors"]


def test_single_values_indexed_members_and_plane_places_read_back(out):
    values = open_file(out / "values_.csv")
    assert (column(values, "budget", "W"), column(values, "objective", "m")) == ([1234], [5000])
    levels = open_file(out / "sensors.levels.csv")
    assert column(levels, "t", "int") == [1, 2] * 10
    assert column(levels, "value", "dBW") == [-32, -31] * 10
    assert column(open_file(out / "values.csv"), "x", "m") == [1125]


def test_no_text_becomes_a_formula(out):
    assert (out / "links.csv").read_bytes().startswith(b"\xef\xbb\xbfid,")
    with open(out / "links.csv", encoding="utf-8-sig", newline="") as stream:
        cells = [cell for row in csv.reader(stream) for cell in row]
    assert "'=1+1" in cells
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)


def test_a_flow_is_a_line_through_its_hops(out):
    features = json.loads((out / "links.geojson").read_text())["features"]
    assert features[9]["geometry"] == {"type": "LineString", "coordinates": [[9, -60.5], [2, 1]]}


def test_gdal_opens_the_map(out):
    frame = pytest.importorskip("geopandas").read_file(out / "sensors.geojson")
    assert (frame.crs.to_epsg(), frame["id"][0], frame.geometry[3].x) == (4326, "=1+1", 3)


def test_the_data_is_never_overwritten(out):
    before = (out / "sensors.csv").stat().st_ino
    plan = iotplan.loads(MODEL).solve(data={"sensors": out / "sensors.csv"})
    with pytest.raises(iotplan.Error, match="would replace an input"):
        plan.write(out)
    assert (out / "sensors.csv").stat().st_ino == before


def test_unused_coordinates_that_cannot_be_read_cost_only_the_map(tmp_path):
    plan = iotplan.loads(MODEL).solve(data={"sensors": SENSORS | {"lat": [None] * 10}})
    names = {path.name for path in plan.write(tmp_path)}
    assert "sensors.csv" in names and "sensors.geojson" not in names
    assert any("without its places" in note for note in plan.notes)
