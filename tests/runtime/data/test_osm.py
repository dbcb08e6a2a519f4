import json
from pathlib import Path

import osmium
import pytest
from sheets import TOWN, column

from iotplan.dsl import limits
from iotplan.dsl.errors import Error
from iotplan.runtime.data import open_file


@pytest.fixture(params=["osm", "osm.pbf"])
def town(request, sheet_of):
    sheet_of(TOWN, "town.osm")
    if request.param == "osm.pbf":
        with osmium.SimpleWriter("town.osm.pbf") as writer:
            osmium.apply("town.osm", writer)
    return f"town.{request.param}"


def test_every_tagged_element_is_a_row_at_its_centre(town):
    sheet = open_file(Path(town))
    assert column(sheet, "id") == ["node/2", "way/1", "way/2", "way/3", "way/6", "relation/1"]
    assert column(sheet, "lon", "deg") == [2, 2, 2, 1, None, 1]
    assert column(sheet, "lat", "deg") == [0, 0, 1, 1, None, 1]
    assert column(sheet, "height", "m") == [None, None, None, 12, None, 3.048]
    assert column(sheet, "name")[1] == "Töölö & Co"
    assert column(sheet, "shop") is None


def test_a_fault_names_the_element(town):
    with pytest.raises(Error, match="node/2"):
        column(open_file(Path(town)), "highway", "int")


def test_junctions_are_the_nodes_that_roads_share(town):
    sheet = open_file(Path(f"{town}#junctions"))
    assert column(sheet, "id") == ["node/2"]
    assert [column(sheet, name, "int") for name in ("roads", "arms", "streets")] == [[2], [3], [1]]
    assert column(sheet, "highway") == ["traffic_signals"]
    assert column(sheet, "lon", "deg") == [2]


def test_nodes_are_the_junctions_and_all_that_are_tagged(sheet_of):
    lamp = '<node id="7" lat="1" lon="1"><tag k="highway" v="street_lamp"/></node>'
    sheet_of(
        TOWN.replace('<tag k="highway" v="traffic_signals"/></node>', "</node>" + lamp), "a.osm"
    )
    sheet = open_file(Path("a.osm#nodes"))
    assert column(sheet, "highway") == [None, "street_lamp"]
    assert column(sheet, "roads", "int") == [2, 0]


def test_a_pbf_file_counts_against_the_limit_as_it_unpacks(tmp_path, monkeypatch):
    path = tmp_path / "a.osm.pbf"
    with osmium.SimpleWriter(path) as writer:
        for number in range(1, 200):
            writer.add(osmium.osm.mutable.Node(id=number, tags={"a": f"{number:0200}"}))
    monkeypatch.setattr(limits, "DATA_BYTES", 10_000)
    assert path.stat().st_size < limits.DATA_BYTES
    with pytest.raises(Error, match="the limit for a data file"):
        open_file(path)


def test_a_zero_byte_in_a_pbf_tag_does_not_end_the_process(sheet_of):
    with osmium.SimpleWriter(osmium.io.File("a.pbf", "pbf,pbf_compression=none")) as writer:
        osmium.apply(osmium.io.FileBuffer(TOWN.encode(), "osm"), writer)
    with pytest.raises(Error, match="zero byte"):
        sheet_of(Path("a.pbf").read_bytes().replace(b"primary", b"pri\0ary"))


def test_an_editors_deletions_and_the_centres_of_overpass(sheet_of):
    sheet = sheet_of(
        '<osm><node id="1" action="delete" lat="0" lon="0"><tag k="a" v="b"/></node>'
        '<way id="-2"><center lat="5" lon="6"/><nd ref="9"/><tag k="a" v="b"/></way></osm>'
    )
    assert (column(sheet, "id"), column(sheet, "lat", "deg")) == (["way/-2"], [5])


def test_the_json_of_overpass(sheet_of):
    lamp = {"type": "node", "id": 1, "lat": 5, "lon": 6, "tags": {"highway": "street_lamp"}}
    sheet = sheet_of(json.dumps({"osm3s": {}, "elements": [lamp]}))
    assert (column(sheet, "highway"), column(sheet, "lat", "deg")) == (["street_lamp"], [5])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<osm ", '<!DOCTYPE osm [<!ENTITY a "b">]><osm ', "entities are not expanded"),
        ("<osm ", '<!DOCTYPE osm [<!ENTITY a SYSTEM "rows.csv">]><osm ', "not expanded"),
        ("</osm>", "", "not valid XML"),
        ('id="2" lat="0"', 'id="2" lat="95"', "rows.csv:4: .*not a latitude"),
        ('id="2" lat="0"', 'id="2" lat="NaN"', "rows.csv:4: .*not a number"),
        ('id="2" lat', "lat", "rows.csv:4: .*no `id`"),
    ],
)
def test_faults_in_xml(sheet_of, old, new, message):
    with pytest.raises(Error, match=message):
        column(sheet_of(TOWN.replace(old, new)), "lat", "deg")


def test_a_real_extract_agrees_with_the_list_made_from_it(shared):
    folder = shared / "data" / "osm-helsinki"
    sheet = open_file(folder / "helsinki_centre.osm.gz")
    listed = open_file(folder / "street_furniture.csv")
    latitudes = dict(zip(column(sheet, "id"), column(sheet, "lat", "deg"), strict=True))
    found = [latitudes[f"node/{number}"] for number in column(listed, "osm_id")]
    assert found == pytest.approx(column(listed, "lat", "deg"), abs=1e-7)
