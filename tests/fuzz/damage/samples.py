"""A small sound file of each format, by its name. All the data is invented."""

import gzip
import io
import json
import tempfile
import zipfile
from datetime import datetime
from functools import cache
from pathlib import Path

from fuzz.damage.mutations import zipped
from sheets import TOWN, xls

CSV = 'Lamps\nid,lat,lon,range [km],on\na,1.5,2,"1,234.5",yes\n"b ""x""",3,4,5 m,\nc,5,6,,0\n'
ROWS = [["id", "lat", "range"], ["a", 1.5, (0.5, "0%")], [7, "2", True]]
RING, HOLE = [[0, 0], [0, 4], [4, 4], [4, 0], [0, 0]], [[1, 1], [2, 1], [2, 2], [1, 1]]
POINT = {"type": "Point", "coordinates": [1, 2]}
SHAPES = [
    POINT,
    {"type": "Polygon", "coordinates": [RING, HOLE]},
    {"type": "MultiLineString", "coordinates": [[[0, 0], [3, 1, 5]]]},
    {"type": "GeometryCollection", "geometries": [POINT]},
]
WAY = {"type": "way", "id": 1, "nodes": [1], "geometry": [{"lat": 1, "lon": 2}], "tags": {"a": "b"}}
KML = """<kml><Document><Folder><name>f</name><Placemark id="a"><name>a</name><Polygon>
<outerBoundaryIs><LinearRing><coordinates>0,0 4,0 4,4 0,0</coordinates></LinearRing>
</outerBoundaryIs><innerBoundaryIs><LinearRing><coordinates>2,1 3,1 3,2 2,1</coordinates>
</LinearRing></innerBoundaryIs></Polygon></Placemark><Placemark id="b"><ExtendedData>
<Data name="range"><value>3</value></Data></ExtendedData><Point><coordinates>1.5,2,30</coordinates>
</Point></Placemark><Placemark><MultiGeometry><LineString><coordinates>1,1 2,3</coordinates>
</LineString></MultiGeometry></Placemark></Folder></Document></kml>"""
GPX = """<gpx version="1.1"><wpt lat="1.5" lon="2"><ele>4</ele><name>a</name></wpt>
<wpt lat="3" lon="-4"><time>2026-01-02T03:04:05Z</time></wpt><trk><name>t</name><trkseg>
<trkpt lat="1" lon="2"/><trkpt lat="2" lon="2.5"/></trkseg></trk></gpx>"""
ODS = """<office:document-content><office:body><office:spreadsheet><table:table table:name="A">
<table:table-row><table:table-cell office:value-type="string"><text:p>id</text:p></table:table-cell>
<table:table-cell office:value-type="string"><text:p>lat</text:p></table:table-cell>
<table:table-cell office:value-type="string"><text:p>range</text:p></table:table-cell>
</table:table-row><table:table-row table:number-rows-repeated="2">
<table:table-cell office:value-type="string"><text:p>a<text:s text:c="2"/>b</text:p>
</table:table-cell><table:table-cell office:value-type="float" office:value="1.5"
 table:number-columns-repeated="2"><text:p>1.5</text:p></table:table-cell></table:table-row>
<table:table-row><table:table-cell office:value-type="date" office:date-value="2026-01-02"
 table:number-rows-spanned="2"/><table:table-cell table:number-columns-repeated="1"/>
<table:table-cell office:value-type="float" office:value="7"/></table:table-row>
<table:table-row><table:table-cell office:value-type="time" office:time-value="PT01H02M03S"/>
<table:table-cell office:value-type="float" office:value="4"/></table:table-row>
</table:table></office:spreadsheet></office:body></office:document-content>"""
GRID = (
    "ncols 3\nnrows 2\nxllcorner 10\nyllcorner 20\ncellsize 5\nNODATA_value -9\n1 2.5 3\n-9 5 6\n"
)

MODEL = """deployment node {
  var size: int in 0..3
  var on[t in 1..2]: bool
}
deployment d {
  param budget = 9 m
  table sites for cost in [3 m, 4 m] {
    var open: bool
    var mode: text in ["a", "b"]
    var load[t in 1..2]: m in 0 m..5 m
  }
  var best: sites
  var _hidden[i in 1..2]: int in 1..4
  deployment part extends node {}
  constraint room: sum(s.cost for s in sites if s.open) + best.cost <= budget
  maximize count(s for s in sites if s.open) + part.size + _hidden[1]
}"""

TEXTS = {
    "a.csv": CSV,
    "semicolons.csv": "id;lat;range\r\n" + "a;1,5;2\r\nb;;1.234\r\n" * 2,
    "numbers.csv": "id,lat,range,on\n" + "1.50,2.5,1.234,1\n07.0,NA,1e2,1\n" * 4,
    "notes.csv": "# missing value: -999\nid,lat,range\n-,deg,km\na,1,-999\nb,2,3\nTotal,3,3\n",
    "logger.dat": '"TOA5","a","CR1000"\n"time","range"\n"TS","m"\n"",""\n"2026-01-02 03:04",5\n',
    "dates.csv": "id,time\na,2026-01-02T03:04:05\nb,2024-02-29 23:59\nc,13/02/2026\nd,1 Mar 2026\n",
    "zones.csv": "id,time\na,2026-01-02T03:04:05.5+01:00\nb,2026-06-30T00:00Z\n",
    "amounts.csv": "id|range|temperature|irradiance\na|1 234,5 km|20 °C|3 W m-2\nb|2e3ft|68F|1\n",
    "matrix.csv#cells": ",a,b\na,1,2\nb,,4\n",
    "rows.json": '[{"id": 1, "lat": 2.5, "range": 3}, {"id": "b", "on": true, "lat": null}]',
    "columns.json": '{"id": {"0": "a", "1": "b"}, "range": {"0": 1, "1": 2}}',
    "lists.json": '{"t": {"id": ["a", "b"], "range": [1, 2]}, "t_units": {"range": "km"}}',
    "split.json": '{"columns": ["id", "range"], "index": [0], "data": [["a", 1]]}',
    "nested.json": '{"totalCount": 1, "result": [{"id": 1, "at": {"lat": 1, "lon": 2}}]}',
    "a.geojson": json.dumps(
        {
            "type": "FeatureCollection",
            "crs": {"type": "name", "properties": {"name": "EPSG:4326"}},
            "features": [
                {"type": "Feature", "id": at, "geometry": shape, "properties": {"range": at}}
                for at, shape in enumerate(SHAPES)
            ],
        }
    ),
    "esri.json": json.dumps(
        {
            "geometryType": "esriGeometryPolygon",
            "spatialReference": {"wkid": 4326},
            "fields": [{"name": "range", "type": "esriFieldTypeDouble"}],
            "features": [{"attributes": {"range": 1}, "geometry": {"rings": [RING, HOLE]}}],
        }
    ),
    "overpass.json": json.dumps({"osm3s": {}, "elements": [WAY]}),
    "a.kml": KML,
    "a.gpx": GPX,
    "a.gpx#tracks": GPX,
    "a.osm": TOWN,
    "a.osm#junctions": TOWN,
    "power.csv": "-BEGIN HEADER-\nmissing: -999\nT2M Air (C)\n-END HEADER-\nYEAR,DOY,T2M\n"
    "2020,1,5\n2020,2,6\n",
    "power.json": '{"header": {"fill_value": -999}, "parameters": {"T2M": {"units": "C"}}, '
    '"properties": {"parameter": {"T2M": {"20200101": 5, "20200102": 6}}}}',
    "meteo.csv": "latitude,longitude,elevation,utc_offset_seconds,timezone,abbreviation\n"
    "1,2,3,0,GMT,GMT\n\ntime,temperature_2m (°C)\n2020-01-01T01:00,5\n",
    "meteo.json": '{"utc_offset_seconds": 0, "hourly_units": {"shortwave_radiation": "W/m²"}, '
    '"hourly": {"time": [1740823200, 1740826800], "shortwave_radiation": [1, 2]}}',
    "cams.csv": "# a\n# Observation period;GHI\n2020-01-01T00:00:00.0/2020-01-01T01:00:00.0;5\n",
    "a.epw": "LOCATION,a\nDATA PERIODS,1,1\n" + "2020,1,1,1,0,?,5,0,0,0,0,0,0,80,0\n" * 2,
    "tmy3.csv": "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2)\n01/01/1988,01:00,5\n1/1/1988,2:00,6\n",
    "nsrdb.csv": "Source\nx\nYear,Month,Day,Hour,Minute,GHI\n2017,1,1,0,0,5\n2017,1,1,0,30,6\n",
    "pvgis.csv": "Slope: 0 deg.\ntime,Gb(i),Gd(i),Gr(i)\n20160101:0010,1,2,3\n"
    "20160101:0110,1,2,3\n\nx",
    "pvgis.json": '{"outputs": {"hourly": [{"time": "20160101:0010", "G(i)": 1, "T2m": 2}]}}',
    "a.asc": GRID,
    "runs.csv": "run,status,objective [m],on\n1,optimal,2.5,true\n2,infeasible,,\n",
    "runs.csv.sweep": '{"format": 1, "inputs": {"the model": "ab", "budget": "cd"}}',
}


def _xlsx():
    import xlsxwriter

    with xlsxwriter.Workbook(stream := io.BytesIO(), {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2026, 1, 1)})
        sheet = book.add_worksheet("A")
        sheet.write_row(0, 0, ["id", "lat", "range", "time", "on"])
        sheet.write_row(1, 0, ["a & b", 1.5, 30, None, True])
        sheet.write_datetime(1, 3, datetime(2026, 1, 2), book.add_format({"num_format": 22}))
        sheet.merge_range(2, 0, 3, 0, "c")
        sheet.write(2, 2, 0.5, book.add_format({"num_format": '0.0 "km"'}))
        sheet.write_formula(3, 1, "=1+1", None, 2)
    with zipfile.ZipFile(stream) as archive:
        return zipped({name: archive.read(name) for name in archive.namelist()})


def _pbf():
    import osmium

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "a.pbf")
        with osmium.SimpleWriter(osmium.io.File(str(path), "pbf,pbf_compression=none")) as writer:
            osmium.apply(osmium.io.FileBuffer(TOWN.encode(), "osm"), writer)
        return path.read_bytes()


def _plan():
    """Written out, for a solver might choose another of the best plans on another day."""
    loads = [{"t": t, "value": 1.5} for t in (1, 2)]
    sites = [{"id": at, "cost": 3, "open": False, "mode": "a", "load": loads} for at in "34"]
    part = {"size": 3, "on": [{"t": t, "value": True} for t in (1, 2)]}
    plan = {
        "format": 1,
        "revision": 1,
        "deployment": "d",
        "status": "optimal",
        "solver": "cpsat",
        "objectives": [{"name": None, "sense": "maximize", "value": 7, "bound": 8, "unit": ""}],
        "values": {"budget": 9, "sites": sites, "best": "3", "part": part},
        "units": {"budget": "m", "sites.cost": "m", "sites.load": "m"},
        "decisions": ["sites.open", "sites.mode", "sites.load", "best", "part.size", "part.on"],
        "params": ["budget"],
        "internal": {"_hidden": {"size": 2, "at": [0, 1], "values": [4, 1]}},
    }
    return json.dumps(plan).encode()


BUILT = {
    "a.csv.gz": lambda: gzip.compress(CSV.encode(), mtime=0),
    "a.zip": lambda: zipped({"a.csv": CSV}),
    "a.kmz": lambda: zipped({"doc.kml": KML}),
    "a.ods": lambda: zipped({"content.xml": ODS}),
    "a.xlsx": _xlsx,
    "a.xls": lambda: xls({"A": ROWS}),
    "a.pbf": _pbf,
    "N42E001.hgt.zip": lambda: zipped({"a.hgt": bytes(2 * 1201**2)}, zipfile.ZIP_DEFLATED),
    "plan.json": _plan,
    "plan.json#sites": _plan,
    "plan.json#sites.load": _plan,
}
NAMES = [*TEXTS, *BUILT]


@cache
def sample(name):
    return TEXTS[name].encode() if name in TEXTS else BUILT[name]()
