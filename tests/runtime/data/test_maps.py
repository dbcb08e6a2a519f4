"""Shapefiles, GeoPackages, KML, GPX, Parquet and ArcGIS answers. All places are invented."""

import io
import json
import random
import sqlite3
import zipfile
from contextlib import closing, suppress
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pytest
from layers import ENDINGS, save, yards
from pyarrow import parquet
from sheets import column

from iotplan.dsl import limits
from iotplan.dsl.errors import Error
from iotplan.runtime.data import open_file, open_files, read_outlines


def positions(sheet):
    return [*column(sheet, "lon", "deg"), *column(sheet, "lat", "deg")]


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:2056"])
@pytest.mark.parametrize("ending", ENDINGS)
def test_a_layer_reads_the_same_in_every_format_and_system(tmp_path, ending, crs):
    path = save(yards(crs), tmp_path, ending)
    sheet = open_file(path)
    assert column(sheet, "name") == ["Töölö", "007"]
    assert column(sheet, "range", "m") == [1500, None]
    assert column(sheet, "floors", "int") == [3, 12]
    assert positions(sheet) == pytest.approx([8.01, 8.04, 47.01, 47.01], abs=1e-5)
    assert [shape.area for _, shape in read_outlines(path)] == pytest.approx([3e-4, 4e-4], rel=1e-4)


@pytest.mark.parametrize("ending", ENDINGS)
def test_shapes_past_the_limit_are_refused(tmp_path, ending, monkeypatch):
    path = save(yards(), tmp_path, ending)
    monkeypatch.setattr(limits, "SHAPE_VERTICES", 12)
    with pytest.raises(Error, match="more than 12 vertices"):
        open_file(path).shapes()


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_damaged_layer_gives_rows_or_an_error(tmp_path, ending):
    path = save(yards(), tmp_path, ending)
    sound, chance = path.read_bytes(), random.Random(ending)
    filled = [at for at, byte in enumerate(sound) if byte]
    for _ in range(12):
        at = chance.choice(filled)
        path.write_bytes(sound[:at] + chance.randbytes(2) + sound[at + 2 :])
        with suppress(Error):
            sheet = open_file(path)
            assert len(column(sheet, "lat", "deg") or [0] * sheet.size) == sheet.size
    path.write_bytes(sound[: len(sound) * 2 // 3])
    with pytest.raises(Error):
        open_file(path)


def test_the_side_files_of_a_shapefile(tmp_path):
    path = save(yards("EPSG:2056"), tmp_path, "shp")
    path.with_suffix(".cpg").unlink()
    assert column(open_file(path), "name") == ["Töölö", "007"]
    assert open_files([tmp_path / "*"]).size == 2
    with pytest.raises(Error, match=r"name its \.shp file"):
        open_file(path.with_suffix(".dbf"))
    path.with_suffix(".prj").write_text("+proj=longlat +ellps=bessel +nadgrids=./shift.gsb")
    with pytest.raises(Error, match="names another file"):
        positions(open_file(path))
    path.with_suffix(".prj").unlink()
    with pytest.raises(Error, match="no coordinate system"):
        positions(open_file(path))
    path.with_suffix(".dbf").unlink()
    with pytest.raises(Error, match=r"lacks its \.dbf"):
        open_file(path)


def test_a_site_plan_has_x_and_y(tmp_path):
    path = save(yards(), tmp_path, "shp")
    path.with_suffix(".prj").write_text('LOCAL_CS["Site",UNIT["foot",0.3048]]')
    assert column(open_file(path), "x", "ft") == pytest.approx([8.01, 8.04])
    assert column(open_file(path), "lat", "deg") is None


def test_the_layers_of_a_geopackage(tmp_path):
    path = save(yards(), tmp_path, "gpkg")
    yards()[:1].to_file(path, layer="First one")
    with pytest.raises(Error, match="several layers: yards, First one"):
        open_file(path)
    assert column(open_file(Path(f"{path}#first one")), "fid", "int") == [1]
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE VIEW seen AS SELECT * FROM yards")
        listed = "INSERT INTO gpkg_contents (table_name, data_type) VALUES ('seen', 'attributes')"
        database.execute(listed)
    with pytest.raises(Error, match="`seen` is a view"):
        open_file(Path(f"{path}#seen"))


def test_a_file_that_points_to_another_is_not_followed(tmp_path):
    target = save(yards(), tmp_path, "geojson")
    pointer = f'<OGRVRTDataSource><OGRVRTLayer name="yards"><SrcDataSource>{target}'
    pointer += "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    link = f"<kml><NetworkLink><Link><href>{target}</href></Link></NetworkLink></kml>"
    entity = f'<!DOCTYPE kml [<!ENTITY e SYSTEM "{target}">]><kml>&e;</kml>'
    for text, said in ((pointer, "XML"), (link, "never followed"), (entity, "entit")):
        for ending in ("shp", "gpkg", "kml"):
            (tmp_path / f"a.{ending}").write_text(text)
            with pytest.raises(Error, match=said):
                open_file(tmp_path / f"a.{ending}")


KML = """<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document>
<Folder><name>Poles</name><Placemark><name>a &amp; b</name>
  <ExtendedData><Data name="height [ft]"><value>10</value></Data></ExtendedData>
  <Point><coordinates> 8.5, 47.1, 400 </coordinates></Point></Placemark></Folder>
<Folder><name>Walks</name><Folder><name>Old</name><Placemark>
  <gx:Track><gx:coord>1 2 0</gx:coord><gx:coord>3 2 0</gx:coord></gx:Track></Placemark></Folder>
</Folder></Document></kml>"""


def test_placemarks_in_folders(sheet_of):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("doc.kml", KML)
        archive.writestr("icon.png", "")
    sheet = sheet_of(stream.getvalue(), "a.kmz")
    assert positions(sheet) == [8.5, 2, 47.1, 2]
    assert column(sheet, "name") == ["a & b", None]
    assert column(sheet, "folder") == ["Poles", "Old"]
    assert column(sheet, "height", "m") == [3.048, None]
    assert column(sheet, "altitude", "m") == [400, None]
    assert positions(open_file(Path("a.kmz#walks"))) == [2, 2]
    with pytest.raises(Error, match=r"a.kml:2: .*coordinates of this placemark"):
        positions(sheet_of(KML.replace("8.5, 47.1, 400", "8,5,47,1"), "a.kml"))


GPX = """<gpx version="1.1"><wpt lat="47.1" lon="8.5"><ele>400</ele><name>p</name></wpt>
<trk><name>walk</name><trkseg><trkpt lat="1" lon="2"><extensions><x:rssi>-80</x:rssi></extensions>
</trkpt><trkpt lat="3" lon="2"/></trkseg></trk></gpx>"""


def test_waypoints_tracks_and_their_points(sheet_of):
    sheet = sheet_of(GPX, "a.gpx")
    assert (positions(sheet), column(sheet, "ele", "km")) == ([8.5, 47.1], [0.4])
    assert positions(open_file(Path("a.gpx#tracks"))) == [2, 2]
    assert column(open_file(Path("a.gpx#track_points")), "rssi", "dBm") == [-80, None]


def test_an_answer_of_arcgis(sheet_of):
    outer, hole = [[0, 0], [0, 4], [4, 4], [4, 0], [0, 0]], [[1, 1], [2, 1], [2, 3], [1, 3], [1, 1]]
    shapes = [{"x": 1, "y": 2}, {"rings": [hole, outer]}, {"paths": [[[0, 0], [2, 0]]]}]
    features = [{"attributes": {"v": 1}, "geometry": shape} for shape in shapes]
    sheet = sheet_of(json.dumps({"spatialReference": {"wkid": 4326}, "features": features}))
    assert column(sheet, "v", "int") == [1, 1, 1]
    assert positions(sheet) == pytest.approx([1, 29 / 14, 1, 2, 2, 0])
    features = [{"attributes": {}, "geometry": {"x": 2776308.100384, "y": 8437684.160974}}]
    sheet = sheet_of(json.dumps({"spatialReference": {"wkid": 102100}, "features": features}))
    assert positions(sheet) == pytest.approx([24.94, 60.17])


def test_the_kinds_of_column_in_parquet(tmp_path, monkeypatch):
    columns = {
        "__index_level_0__": ["a", "b"],
        "narrow": pa.array([0.1, None], pa.float32()),
        "price": [Decimal("1.234"), None],
        "on": [True, None],
        "at": [datetime(2026, 3, 1, 8, tzinfo=UTC), None],
        "location": [{"lat": 47.5, "lon": 8.5}, {"lat": 1.0, "lon": 2.0}],
    }
    parquet.write_table(pa.table(columns), path := tmp_path / "a.parquet")
    sheet = open_file(path)
    assert column(sheet, "id") == ["a", "b"]
    assert column(sheet, "narrow", "real") == [0.1, None]
    assert column(sheet, "price", "USD") == [1.234, None]
    assert column(sheet, "on", "bool") == [1, None]
    assert column(sheet, "at") == ["2026-03-01 08:00:00+00:00", None]
    assert positions(sheet) == [8.5, 2, 47.5, 1]
    parquet.write_table(pa.table({"v": [0] * 100_000}), path)
    monkeypatch.setattr(limits, "DATA_BYTES", 100_000)
    with pytest.raises(Error, match="the limit for a data file"):
        open_file(path)
