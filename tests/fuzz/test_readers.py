"""A short run of the readers' fuzzer, and each fault that damaged files have shown."""

import json
import random
from collections import Counter

import pytest
from fuzz import readers
from fuzz.damage.mutations import zipped
from fuzz.damage.samples import GPX, GRID, KML, NAMES, ODS, sample

import iotplan


@pytest.fixture
def read(tmp_path):
    """What a sample gives with one text in it replaced: columns, or a message."""

    def replaced(name, old, new, text=None):
        text = text or sample(name).decode()
        assert old in text
        content = text.replace(old, new, 1).encode()
        content = zipped({"content.xml": content}) if name == "a.ods" else content
        return readers.examine(name, content, tmp_path, random.Random(0), Counter())

    return replaced


@pytest.mark.parametrize("name", NAMES)
def test_a_damaged_file_gives_a_result_or_an_error(name, tmp_path):
    tally = Counter()
    readers.examine(name, sample(name), tmp_path, random.Random(0), tally)
    assert (tally["read"], tally["compared with a peer"]) == (1, name in readers.PEERS)
    faults = (readers.fault_in(name, seed, tmp_path, tally) for seed in range(25))
    assert list(filter(None, faults)) == []


def test_a_misread_number_is_noticed(read, monkeypatch):
    monkeypatch.setitem(readers.PEERS, "rows.json", lambda _: {"lat": [2.5, 0]})
    with pytest.raises(readers.Fault, match="a peer reads another `lat`"):
        read("rows.json", "2.5", "2.6")


DEEP = "[" * 800 + "]" * 800
REFUSED = [
    ("a.asc", "cellsize 5", "cellsize 5\ncellsize 1", GRID, "has `cellsize` twice"),
    ("a.asc", "cellsize 5", "cellsize -5", GRID, "must be more than 0"),
    ("a.asc", "ncols 3", "ncols 1e308", GRID, "past the limit"),
    ("a.kml", "<name>a</name>", "<Placemark/>", KML, "<Placemark> is inside another"),
    ("a.gpx", "<ele>4</ele>", '<wpt lat="1" lon="1"/>', GPX, "<wpt> is inside another"),
    ("a.geojson", "[2, 2], [1, 1]", "[2, 2], [1, true]", None, "not valid GeoJSON"),
    ("a.ods", 'columns-repeated="1"', 'columns-repeated="-1"', ODS, "repeated -1 times"),
    ("a.ods", 'columns-repeated="2"', 'columns-repeated="60000000"', ODS, "16,384 columns"),
    ("a.ods", 'rows-repeated="2"', 'rows-repeated="0"', ODS, "repeated 0 times"),
    ("a.ods", "<text:p>id</text:p>", "<table:table-cell/>", ODS, "inside another"),
    ("a.ods", "</table:table>", '</table:table><table:table table:name="A"/>', ODS, "two sheets"),
    ("plan.json", '"budget": 9', f'"budget": {DEEP}', None, "nested too deeply"),
    ("plan.json#sites", '"budget": 9', f'"budget": {DEEP}', None, "nested too deeply"),
    ("plan.json", '"budget": 9', f'"budget": {10**400}', None, "too large"),
    ("plan.json", '"format": 1', '"format": "1"', None, "has format '1'"),
    ("plan.json#sites", '"sites": [', f'"{"x" * 5000}": [', None, "has no table `sites`"),
    ("runs.csv.sweep", "budget", "x" * 5000, None, "changed since it began"),
    ("runs.csv.sweep", '"ab"', "[" * 5000, None, "is damaged"),
]


@pytest.mark.parametrize(("name", "old", "new", "text", "said"), REFUSED, ids=lambda v: str(v)[:20])
def test_what_would_be_misread_or_crash_is_refused(read, name, old, new, text, said):
    assert said in read(name, old, new, text)


def test_odd_files_are_read_rightly(read):
    assert read("split.json", '"id"', "[1]")["range"] == [1]
    assert read("meteo.csv", ",5\n", ",1e308\n")["temperature"] == [1e308]
    for code in ('"4326"', "4326.0"):
        assert read("esri.json", "4326", code)["lat"] == [pytest.approx(2.0215, abs=1e-4)]
    assert read("a.csv", "id", "```csv\nid", "id,lat\na,1\n```\n")["id"] == ["a"]
    clock = read("a.ods", "03S", "59.6S", ODS.replace('spanned="2"', 'spanned="1"'))["id"][-1]
    assert clock == "01:02:59.6"


def test_the_largest_float_marks_no_value_with_any_number_of_digits(read, monkeypatch):
    monkeypatch.delitem(readers.PEERS, "a.asc")
    text = GRID.replace("\n-9 ", "\n-3.4028234663852886e+38 ")
    cells = read("a.asc", "value -9", "value -3.40282e+38", text)["cells"]
    assert str(cells) == "[1.0, 2.5, 3.0, nan, 5.0, 6.0]"


def test_a_plan_with_an_unknown_unit_is_named_and_can_be_compared(read):
    found = read("plan.json", '"sites.load": "m"', '"sites.load": "cubit"')
    assert "`sites.load` is in cubit here, but the model has m" in found["check"]
    assert "1.5 cubit" in found["diff"][0][0]


def test_a_plan_whose_keys_were_sorted_is_the_same_plan():
    model = iotplan.loads("""deployment d {
      table sites for cost in [3, 4] {
        var built: bool
        let value = 2 * cost
      }
      var load[t in 1..2, b in 3..5]: int in 0..t + 2 * b
      maximize sum(load[t, b] for t in 1..2, b in 3..5) + count(s for s in sites if s.built)
    }""")
    plan = model.solve(solver="highs", time_limit=None).to_dict()
    sorted_plan = json.loads(json.dumps(plan, sort_keys=True))
    assert iotplan.diff(plan, sorted_plan) == iotplan.diff(sorted_plan, plan) == []
    sorted_plan["values"]["load"][1]["value"] = 0
    assert [(d["index"], d["to"]) for d in iotplan.diff(sorted_plan, plan)] == [(["1", "4"], 9)]
