"""Workbooks, GeoPackages and KML, read back by iotplan and opened by other programs."""

import csv
import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from sheets import column

import iotplan
from iotplan.cli import run as iotplan_command
from iotplan.runtime.data import open_file
from iotplan.runtime.output.export import workbook

MODEL = """
deployment d {
  device hubs {
    param cost: USD
    var built: bool
    let load[t in 1..2] = t
    | id | lat | lon | cost |
    | a  | 1   | 2   | 10   |
    | b  | 3   | 4   | 20   |
  }
  device sensors {
    param fid = 7
    var hub: hubs
    constraint served: hub.built
    let far = inf
  }
  flow links: s in sensors -> h in hubs
  table floors {
    | id | x [km] | y |
    | f  | 1.125  | 0 |
  }
  minimize sum(h.cost for h in hubs if h.built)
}
"""
IDS = ["=1+1", "007", '<b>&"Töölö"]]>', "<r>x</r>"]
SENSORS = {"id": IDS, "lat": [5] * 4, "lon": [6, 7, 8, 9]}
ENDINGS = ["xlsx", "gpkg", "kml", "kmz"]
LAYERS = {"hubs": 2, "hubs.load": 4, "sensors": 4, "sensors.hub": 4, "links": 8, "floors": 1}
LAYERS |= {"values": 1}


@pytest.fixture(scope="module")
def plan():
    return iotplan.loads(MODEL).solve(data={"sensors": SENSORS}, threads=1)


@pytest.fixture(scope="module")
def out(plan, tmp_path_factory):
    folder = tmp_path_factory.mktemp("out")
    for ending in ENDINGS:
        assert plan.write(folder / f"plan.{ending}") == [folder / f"plan.{ending}"]
    return folder


def run(program, *arguments, **options):
    if not shutil.which(program):
        pytest.skip(f"needs {program}")
    done = subprocess.run([program, *arguments], capture_output=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize("ending", ENDINGS)
def test_each_table_reads_back(out, ending):
    def table(name):
        return open_file(Path(f"{out}/plan.{ending}#{name}"))

    assert column(table("sensors"), "id") == IDS
    assert column(table("sensors"), "lon", "deg") == SENSORS["lon"]
    assert column(table("sensors"), "fid", "int") == [7] * 4
    assert column(table("hubs"), "built", "bool") == [1, 0]
    assert column(table("links"), "in_use", "bool") == [1, 0] * 4
    assert column(table("floors"), "x", "m") == [1125]
    assert column(table("values"), "objective", "USD") == [10]


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_work_order_has_only_what_is_used(plan, tmp_path, ending):
    plan.write(path := tmp_path / f"order.{ending}", chosen=True)
    sizes = [open_file(Path(f"{path}#{name}")).size for name in ("hubs", "hubs.load", "links")]
    assert sizes == [1, 2, 4]
    assert column(open_file(Path(f"{path}#sensors")), "id") == IDS


def test_the_command_writes_a_work_order_with_a_line_for_each_choice(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.iot").write_text(MODEL, encoding="utf-8")
    Path("s.csv").write_text("id,lat,lon\ns,5,6\n")
    command = ["solve", "m.iot", "--data", "sensors=s.csv", "--threads", "1", "--chosen"]
    assert iotplan_command([*command, "--out", "order"]) == 0
    [line] = json.loads(Path("order/sensors.hub.geojson").read_text())["features"]
    assert line["geometry"]["coordinates"] == [[6, 5], [2, 1]]
    assert line["properties"] == {"id": "s", "hub": "a", "in_use": True}
    assert column(open_file(Path("order/hubs.csv")), "id") == ["a"]
    assert iotplan_command(command) == 2


@pytest.mark.parametrize("ending", ["xlsx", "gpkg", "kmz"])
def test_an_input_is_never_replaced(out, ending):
    before = (path := out / f"plan.{ending}").read_bytes()
    again = iotplan.loads(MODEL).solve(data={"sensors": f"{path}#sensors"}, threads=1)
    with pytest.raises(iotplan.Error, match="would replace an input"):
        again.write(path)
    assert path.read_bytes() == before


def test_what_a_format_cannot_hold_is_an_error_and_leaves_no_file(plan, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_ROWS", 7)
    with pytest.raises(iotplan.Error, match="`links` has more rows"):
        plan.write(tmp_path / "a.xlsx")
    flat = iotplan.loads("deployment d { table t for x in 1..2 }").solve()
    with pytest.raises(iotplan.Error, match="no table has `lat` and `lon`"):
        flat.write(tmp_path / "a.kml")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("ending", ["gpkg", "kml", "kmz"])
def test_gdal_opens_the_lines(out, ending):
    done = run("ogr2ogr", "-f", "GeoJSON", "/vsistdout/", out / f"plan.{ending}", "sensors.hub")
    features = json.loads(done.stdout)["features"]
    assert not done.stderr
    assert [feature["properties"]["id"] for feature in features] == IDS
    assert [point[:2] for point in features[3]["geometry"]["coordinates"]] == [[9, 5], [2, 1]]
    assert int(features[3]["properties"]["in_use"]) == 1


QGIS = """
import json, sys
from qgis.core import QgsApplication, QgsVectorLayer
application = QgsApplication([], False)
application.initQgis()
found = {}
for path in sys.argv[2:]:
    for name in json.loads(sys.argv[1]):
        layer = QgsVectorLayer(f"{path}|layername={name}", name, "ogr")
        kinds = [feature.geometry().asWkt().split(" ")[0] for feature in layer.getFeatures()]
        found[f"{path} {name}"] = [len(kinds), kinds[0].removesuffix("Z"), layer.crs().authid()]
print(json.dumps(found))
"""


def test_qgis_opens_every_layer(out):
    if os.name != "posix" or not Path("/usr/lib/python3/dist-packages/qgis").is_dir():
        pytest.skip("needs python3-qgis")
    quiet = {"QT_QPA_PLATFORM": "offscreen", "HOME": str(out), "PATH": os.environ["PATH"]}
    files = ["plan.gpkg", "plan.kml"]
    done = run("/usr/bin/python3", "-c", QGIS, json.dumps(LAYERS), *files, cwd=out, env=quiet)
    found = json.loads(done.stdout)
    for path in files:
        assert {name: found[f"{path} {name}"][0] for name in LAYERS} == LAYERS
        assert found[f"{path} hubs"][1:] == ["Point", "EPSG:4326"]
        assert found[f"{path} links"][1:] == ["LineString", "EPSG:4326"]


def test_libreoffice_shows_texts_as_they_are(out):
    profile = f"-env:UserInstallation={(out / 'profile').as_uri()}"
    every_sheet = "csv:Text - txt - csv (StarCalc):44,34,76,1,,0,false,true,false,false,false,-1"
    run("soffice", profile, "--headless", "--convert-to", every_sheet, "plan.xlsx", cwd=out)
    with open(out / "plan-sensors.csv", encoding="utf-8", newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert [row["id"] for row in rows] == IDS
    assert (rows[0]["hub"], rows[0]["far"], rows[0]["lon"]) == ("a", "inf", "6")
