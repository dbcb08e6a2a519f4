"""A damaged file gives rows or an `Error`, and nothing else. IOTPLAN_MUTATIONS sets how many."""

import gzip
import io
import json
import os
import random
import re
import zipfile

import osmium
import pyarrow as pa
import pytest
from sheets import TOWN, column, xls, xlsx

from iotplan.dsl.errors import Error
from iotplan.runtime.data import open_file
from iotplan.runtime.data.tabular import large, text_tables, workbooks

MUTATIONS = int(os.environ.get("IOTPLAN_MUTATIONS", "60"))
CSV = 'Lamps\nid,lat,lon,range [km],on\na,1.5,2,"1,234.5",yes\n"b ""x""",3,4,5 m,\nc,5,6,,0\n'
ROWS = [["id", "lat", "range"], ["a", 1.5, (0.5, "0%")], [7, "2", True]]
SHAPES = [
    {"type": "Point", "coordinates": [1, 2]},
    {"type": "Polygon", "coordinates": [[[0, 0], [2, 0], [2, 2], [0, 0]]]},
    {"type": "GeometryCollection", "geometries": [{"type": "Point", "coordinates": [1, 2]}]},
]
LAYER = {
    "type": "FeatureCollection",
    "crs": {"type": "name", "properties": {"name": "EPSG:4326"}},
    "features": [{"id": 1, "geometry": shape, "properties": {"range": 1}} for shape in SHAPES],
}
WAY = {"type": "way", "id": 1, "nodes": [1], "geometry": [{"lat": 1, "lon": 2}], "tags": {"a": "b"}}
TEXTS = {
    "csv": CSV,
    "json": '[{"id": 1, "lat": 2.5, "range": "3 km"}, {"id": "b", "on": true, "lat": null}]',
    "geojson": json.dumps(LAYER),
    "overpass": json.dumps({"osm3s": {}, "elements": [WAY]}),
    "kml": "<kml><Placemark><name>a</name><Polygon><outerBoundaryIs><LinearRing><coordinates>"
    "0,0 1,0 1,1</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark></kml>",
    "gpx": '<gpx><wpt lat="1" lon="2"><name>a</name></wpt></gpx>',
    "arcgis": '{"spatialReference": {"wkid": 4326}, "features": [{"attributes": {"id": 1}, '
    '"geometry": {"rings": [[[0, 0], [0, 1], [1, 1], [0, 0]]]}}]}',
    "columns": '{"id": {"0": "a", "1": "b"}, "range": {"0": 1, "1": 2}}',
    "split": '{"columns": ["id", "range"], "index": [0], "data": [["a", 1]]}',
    "nested": '{"totalCount": 1, "result": [{"id": 1, "at": {"lat": 1, "lon": 2}}]}',
    "power": "-BEGIN HEADER-\nmissing: -999\nT2M Air (C)\n-END HEADER-\nYEAR,DOY,T2M\n2020,1,5\n",
    "power json": '{"header": {}, "properties": {"parameter": {"T2M": {"20200101": 5}}}}',
    "open-meteo": "latitude,longitude,elevation,utc_offset_seconds,timezone,abbreviation\n"
    "1,2,3,0,GMT,GMT\n\ntime,temperature_2m (°C)\n2020-01-01T01:00,5\n",
    "open-meteo json": '{"utc_offset_seconds": 0, "hourly": {"time": [1740823200], "on": [1]}}',
    "cams": "# a\n# Observation period;GHI\n2020-01-01T00:00:00.0/2020-01-01T01:00:00.0;5\n",
    "osm": TOWN,
    "epw": "LOCATION,a\nDATA PERIODS,1,1\n" + "2020,1,1,1,0,?,5,0,0,0,0,0,0,80,0\n" * 2,
    "tmy3": "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2)\n01/01/1988,01:00,5\n1/1/1988,2:00,6\n",
    "nsrdb": "Source\nx\nYear,Month,Day,Hour,Minute,GHI\n2017,1,1,0,0,5\n2017,1,1,0,30,6\n",
    "pvgis": "Slope: 0 deg.\ntime,Gb(i),Gd(i),Gr(i)\n20160101:0010,1,2,3\n20160101:0110,1,2,3\n\nx",
    "pvgis json": '{"outputs": {"hourly": [{"time": "20160101:0010", "G(i)": 1, "T2m": 2}]}}',
}
PIECES = [
    *(c.encode() for c in "\"\n\r,;\t|[]{}<>&-.0 \0é−#'"),
    *(b"null", b"[]", b"{}", b'""', b"1e999", b"NaN", b"-1", b"9" * 30, b"\xff", b"\\ud800"),
]
KINDS = [pa.float64(), pa.string(), pa.dictionary(pa.int32(), pa.string())]
ASKED = [
    *(("id", "text"), ("lat", "deg"), ("lon", "deg"), ("range", "m"), ("on", "bool")),
    *(("hour", "int"), ("irradiance", "W/m^2"), ("temperature", "degC")),
]


def mutate(content, chance):
    for _ in range(chance.choice([1, 1, 2, 4])):
        words = [found.span() for found in re.finditer(rb'"\w*"|\[[^][]*\]|[\w.]+', content)]
        start = chance.randrange(len(content) + 1)
        end = start + chance.choice([0, 1, 1, 1, 5, 40, len(content)])
        if words and chance.random() < 0.4:
            start, end = chance.choice(words)
        piece = chance.choice([*PIECES, b"", content[start:end] * 2])
        if chance.random() < 0.3:
            piece = chance.randbytes(min(end - start, 4))
        content = content[:start] + piece + content[end:]
    return content


def mutate_member(content, chance):
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(io.BytesIO(), "w") as new:
        stream, victim = new.fp, chance.choice([m for m in old.namelist() if "xl/w" in m])
        for name in old.namelist():
            new.writestr(name, mutate(old.read(name), chance) if name == victim else old.read(name))
    return stream.getvalue()


def sample(kind, folder):
    if kind == "pbf":
        target = osmium.io.File(str(folder / "a.pbf"), "pbf,pbf_compression=none")
        with osmium.SimpleWriter(target) as writer:
            osmium.apply(osmium.io.FileBuffer(TOWN.encode(), "osm"), writer)
        return (folder / "a.pbf").read_bytes()
    if kind.startswith("xls"):
        return (xls if kind == "xls" else xlsx)({"A": ROWS})
    return gzip.compress(CSV.encode(), mtime=0) if kind == "gzip" else TEXTS[kind].encode()


def outcome(path):
    """Each column's cells, or the message that reading it gives."""
    try:
        sheet = open_file(path)
    except Error as error:
        return str(error)
    found = [sheet.size, [sheet.place(row, "id") for row in range(min(sheet.size, 3))]]
    for heading, wanted in ASKED:
        try:
            found.append(cells := column(sheet, heading, wanted))
            assert cells is None or len(cells) == sheet.size
        except Error as error:
            found.append(str(error))
    return found


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        CSV,
        "id;lat;range\r\n" + "a;1,5;2\r\nb;;1.234\r\n" * 2,
        "id,lat,range,on\n" + "1.50,2.5,1.234,1\n07.0,NA,1e2,1\n" * 4,
    ],
    ids=["quotes", "semicolons", "numbers"],
)
def test_the_fast_path_agrees_with_the_plain_one(text, tmp_path, monkeypatch):
    chance, path = random.Random(text), tmp_path / "mutated"
    for _ in range(MUTATIONS):
        path.write_bytes(mutate(text.encode(), chance))
        monkeypatch.setattr(text_tables, "LARGE_TEXT", 10**6)
        plain = outcome(path)
        monkeypatch.setattr(text_tables, "LARGE_TEXT", 0)
        # Kinds are guessed from the first rows, and later ones may belie the guess.
        monkeypatch.setattr(large, "_likely_kind", lambda *_: chance.choice(KINDS))
        monkeypatch.setattr(large, "BLOCK_BYTES", chance.choice([10, 1000]))
        assert outcome(path) == plain, path.read_bytes()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "kind", [*TEXTS, "gzip", "pbf", "xls", "xlsx", "xlsx member", "xlsx member, fast"]
)
def test_only_rows_or_an_error_come_out(kind, tmp_path, monkeypatch):
    if "fast" in kind:
        monkeypatch.setattr(workbooks, "LARGE_BYTES", 0)
    sound, chance, path = sample(kind, tmp_path), random.Random(kind), tmp_path / "mutated"
    path.write_bytes(sound)
    assert open_file(path).size
    for _ in range(MUTATIONS):
        path.write_bytes((mutate_member if "member" in kind else mutate)(sound, chance))
        assert outcome(path)
