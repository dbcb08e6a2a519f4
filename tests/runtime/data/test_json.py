import json
from pathlib import Path

import pytest
from sheets import column

from iotplan.dsl.errors import Error
from iotplan.runtime.data import read_outlines

ROWS = '{"id": 7.0, "range_km": 1.234, "on": true}', '{"id": "007", "range_km": "5 m", "on": null}'
# Helsinki's 24.94° E, 60.17° N on the spherical Mercator map, from its two formulas.
MERCATOR = [2776308.100384243, 8437684.160973817]


def collection(*geometries, crs=None, **properties):
    features = [{"type": "Feature", "geometry": g, "properties": properties} for g in geometries]
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"type": "FeatureCollection", **named, "features": features}, indent=1)


def shape(kind, coordinates):
    return {"type": kind, "coordinates": coordinates}


def positions(sheet):
    return list(zip(column(sheet, "lon", "deg"), column(sheet, "lat", "deg"), strict=True))


@pytest.mark.parametrize("form", ["[%s, %s]", "%s\n%s\n", '{"count": 2, "rows": [%s, %s]}'])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_list_of_objects(sheet_of, form, encoding):
    sheet = sheet_of((form % ROWS).encode(encoding), "rows.txt")
    assert column(sheet, "id") == ["7", "007"]
    assert column(sheet, "range", "m") == [1234, 5]
    assert column(sheet, "on", "bool") == [1, None]


def test_an_empty_list_lacks_no_column(sheet_of):
    assert column(sheet_of("[]", "a.json"), "range", "m") == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[{"v": 1},\n {"v": NaN}]', "a.json:2:2: .*not a finite number"),
        ('[{"v": 1},\n {"v": 1e999}]', "a.json:2:2: .*not a finite number"),
        ('[{"v": [1]}]', "not a number"),
        ('[{"v": 1},\n {"v": 1, "v": 2}]', "a.json:2:11: .*duplicate heading"),
        ('[{"v": 1}, {"V": 2}]', "duplicate heading"),
        ('[{"v": 1},\n 5]', "a.json:2:2: .*item 2 is not an object"),
        ('[{"v": 1},\n {"v": }]', "a.json:2:8: .*not valid JSON"),
        ('{"a": [{"v": 1}], "b": [{"v": 1}]}', "several lists"),
        ("", "empty"),
        ('{"v": 1}', "neither a list of objects nor GeoJSON"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_faults_in_json(sheet_of, text, message):
    with pytest.raises(Error, match=message):
        column(sheet_of(text, "a.json"), "v", "real")


def test_a_feature_stands_at_its_centre(sheet_of):
    text = collection(
        shape("Point", [24.9, 60.1, 12]),
        shape("LineString", [[0, 0], [1, 0], [4, 0]]),
        shape("Polygon", [[[0, 0], [1, 0], [2, 0], [2, 2], [0, 2], [0, 0]]]),
        shape("Polygon", [[[0, 0], [2, 0], [2, 4], [0, 4]]]),
        shape("MultiPoint", [[179, 0], [-177, 2]]),
        None,
        Latitude=-5,
    )
    expected = [(24.9, 60.1), (2, 0), (1, 1), (1, 2), (-179, 1), (None, None)]
    assert positions(sheet_of(text)) == expected


def test_the_id_is_a_property_or_else_the_features_own(sheet_of):
    feature = {"type": "Feature", "id": 191, "geometry": None, "properties": None}
    assert column(sheet_of(json.dumps(feature)), "id") == ["191"]
    assert column(sheet_of(json.dumps(feature | {"properties": {"ID": "a"}})), "id") == ["a"]


@pytest.mark.parametrize(
    ("crs", "point"),
    [
        ("urn:ogc:def:crs:EPSG::3857", MERCATOR),
        ("EPSG:3857", MERCATOR),
        ("urn:ogc:def:crs:OGC:1.3:CRS84", [24.94, 60.17]),
        ("urn:ogc:def:crs:EPSG::4258", [24.94, 60.17]),
    ],
)
def test_a_named_system_is_converted(sheet_of, crs, point):
    sheet = sheet_of(collection(shape("Point", point), crs=crs, name="a", number=4.0), "a.json")
    assert positions(sheet) == [pytest.approx((24.94, 60.17))]
    [(properties, outline)] = read_outlines(Path("a.json"))
    assert properties == {"name": "a", "number": "4"}
    assert (outline.x, outline.y) == pytest.approx((24.94, 60.17))


@pytest.mark.parametrize(
    ("crs", "second", "message"),
    [
        (None, shape("Point", MERCATOR), r"rows.csv:15:3: .*2776308.1.* not a longitude"),
        (None, shape("Point", [10, 91]), "not a longitude and a latitude"),
        (None, shape("Point", [10, float("nan")]), "feature 2 is not valid"),
        (None, shape("Polygon", [1, 2]), "feature 2 is not valid"),
        ("EPSG:999999", None, "`EPSG:999999` cannot be converted"),
        ("site grid", None, "`site grid` is not known"),
    ],
)
def test_metres_are_never_read_as_degrees(sheet_of, crs, second, message):
    with pytest.raises(Error, match=message):
        positions(sheet_of(collection(shape("Point", [10, 20]), second, crs=crs)))


def test_columns_x_and_y_place_a_layer_whose_system_is_unknown(sheet_of):
    sheet = sheet_of(collection(shape("Point", MERCATOR), x=1, y=2))
    assert column(sheet, "lat", "deg") is None
    assert column(sheet, "y", "m") == [2]
