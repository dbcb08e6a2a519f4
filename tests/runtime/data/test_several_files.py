"""Lists of files and patterns as one table. All data is invented."""

import gzip

import pytest
from layers import save, yards
from sheets import xlsx
from systems import make_link

import iotplan
from iotplan.dsl.format.formatter import format_source
from iotplan.dsl.parse.source import Source


@pytest.fixture
def home(tmp_path):
    (folder := tmp_path / "home [1]").mkdir()
    (folder / "b.v2.csv.gz").write_bytes(gzip.compress(b"at,v [km]\n3/1/2026,2\n"))
    (folder / "a.csv").write_text("at;v [m];note\n13/1/2026;1,5;x\n")
    (folder / "c.xlsx").write_bytes(xlsx({"A": [["v"], [0]], "B": [["id", "v"], ["k", 3]]}))
    return folder


def load(home, source, members="param v: m", root=None):
    text = f"deployment d {{\n  param n = 1\n  table t from {source} {{ {members} }}\n"
    (home / "m.iot").write_text(text + "  let rows = n * count(t)\n}")
    return iotplan.load(home / "m.iot", root=root)


def test_each_file_is_read_by_its_own_rules(home):
    members = 'param v: m\n param note = "-"\n param at = time("2000-01-01")\n let source = file'
    rows = load(home, '"*.csv*", "*.xlsx#B"', members, root=home).solve()["t"]
    assert [list(row.values()) for row in rows] == [
        ["1", 1.5, "x", "2026-01-13T00:00:00", "a"],
        ["2", 2000, "-", "2026-01-03T00:00:00", "b.v2"],
        ["k", 3, "-", "2000-01-01T00:00:00", "c"],
    ]


def test_given_data_may_be_several_files_too(home):
    model = load(home, '"a.csv"', "let source = file")
    for given in (str(home / "[ab].*"), [home / "a.csv", home / "b.v2.csv.gz"]):
        assert [row["source"] for row in model.solve(data={"t": given})["t"]] == ["a", "b.v2"]
    with pytest.raises(iotplan.Error, match="has no `file`"):
        model.solve(data={"t": [{"v": 1}]})


@pytest.mark.parametrize(
    ("source", "members", "message"),
    [
        ('"*.tsv"', "", "m.iot:3:.*no file matches"),
        ('"c.xlsx#B", "*.xlsx#B"', "", r'"k" stands twice.*c.xlsx#B:2 has it too'),
        ('"a.csv", "c.xlsx"', "param note: text", r"c.xlsx#A:2: .*`note` is empty"),
        ('"a.csv", "c.xlsx"', "param nope: text", "has no column `nope`"),
    ],
)
def test_faults(home, source, members, message):
    with pytest.raises(iotplan.Error, match=message):
        load(home, source, members).solve()


def test_the_root_holds_for_patterns_and_side_files(home):
    (home.parent / "secret.csv").write_text("v\n1\n")
    shapes = save(yards(), home, "shp")
    shapes.with_suffix(".dbf").rename(home.parent / "secret.dbf")
    make_link(home / "link.tsv", home.parent / "secret.csv")
    make_link(shapes.with_suffix(".dbf"), home.parent / "secret.dbf")
    for source in ('"*.tsv"', '"../*.csv"', '"a.csv", "../secret.csv"', '"yards.shp"'):
        assert load(home, source, "").solve()["rows"]
        for run in (lambda model: model.solve(), lambda model: model.sweep({"n": [1]})):
            with pytest.raises(iotplan.Error, match="outside the folder"):
                run(load(home, source, "", root=home))


def test_a_sweep_takes_all_the_files_along(home):
    save(yards(), home, "shp")
    model = load(home, '"*.csv*", "yards.shp"', "param floors = 0", root=home)
    assert model.sweep({"n": [2]}, workers=1)["rows"].tolist() == [8]


def test_no_match_of_a_pattern_is_replaced(home):
    plan = load(home, '"*.xlsx"').solve()
    with pytest.raises(iotplan.Error, match="would replace an input"):
        plan.write(home / "c.xlsx")


def test_the_formatter_lays_out_a_list_of_files():
    source = Source("m.iot", 'table t from "a.csv" ,"b.csv"\n')
    assert format_source(source) == 'table t from "a.csv", "b.csv"\n'
