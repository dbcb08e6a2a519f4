"""CSV files as people and spreadsheets save them. Each test runs on the plain and the fast path."""

import bz2
import csv
import gzip
import lzma
import subprocess
import sys
from pathlib import Path

import pytest
from sheets import column

from iotplan.dsl import limits
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import REAL, TEXT, PipeSource
from iotplan.runtime.data import open_file
from iotplan.runtime.data.tabular import large, text_tables
from iotplan.runtime.data.tabular.arrow_cells import ArrowCells
from iotplan.runtime.data.tabular.pipes import from_pipe

CLEAN = "id,range,cost\n007,2.5,1399\nCafé,-40,12000.5\nc,0.125,7\n"


@pytest.fixture(autouse=True, params=["plain", "fast"])
def path_taken(request, monkeypatch):
    if request.param == "fast":
        monkeypatch.setattr(text_tables, "LARGE_TEXT", 0)
        monkeypatch.setattr(large, "BLOCK_BYTES", 20)
    return request.param


SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.encode("utf-16"),
    "utf16 without a mark": CLEAN.encode("utf-16-le"),
    "utf16 big-endian": CLEAN.encode("utf-16-be"),
    "utf32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "crcrlf": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "dos end mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted decimal commas": 'id,range,cost\n007,"2,5",1399\nCafé,-40,"12000,5"\nc,"0,125",7\n',
    "thousands": CLEAN.replace("1399", '"1,399"').replace("12000.5", '"12,000.5"'),
    "dotted thousands": "id;range;cost\n007;2,5;1.399\nCafé;-40;12.000,5\nc;0,125;7\n",
    "spaced thousands": CLEAN.replace("1399", "1\u202f399").replace("12000", "12 000"),
    "swiss thousands": CLEAN.replace("12000", "12'000"),
    "typographic minus": CLEAN.replace("-", "−"),
    "spaces": CLEAN.replace(",", " ,\u00a0").replace("\n", " \n"),
    "space before a quote": CLEAN.replace(",2.5", ', "2.5"'),
    "title": "Street lights\n" + CLEAN,
    "padded title": "Street lights,,\n,,\n" + CLEAN,
    "title with commas": "Lights, north side, 2024\n\n" + CLEAN,
    "title with a comma above semicolons": "Lights, 2024\n" + CLEAN.replace(",", ";"),
    "notes above": "Export\nMade,2024-01-01\nBy,Planning\n" + CLEAN,
    "comments above": "# lights, poles, and more\n" + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n"),
    "rows of separators": CLEAN.replace("\n", "\n,,\n"),
    "trailing columns": CLEAN.replace("\n", ",,,\n"),
    "trailing separator on rows": CLEAN.replace("\n", ",\n").replace("cost,", "cost"),
    "leading column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "headings in capitals": CLEAN.replace("id,range,cost", "ID, RANGE ,Cost"),
    "units in cells": CLEAN.replace("2.5", "0.0025 km").replace("1399", "$1399"),
    "cell of two lines": 'id,range,cost,note\n007,2.5,1399,"a\nb"\nCafé,-40,12000.5,\nc,0.125,7\n',
    "accents apart": CLEAN.replace("é", "e\u0301"),
    "full-width digits": CLEAN.replace("2.5", "２．５"),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip twice": gzip.compress(gzip.compress(CLEAN.encode("utf-16"))),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("way", SAVED)
def test_an_ordinary_file_reads_like_a_clean_one(sheet_of, way):
    sheet = sheet_of(SAVED[way])
    assert column(sheet, "id") == ["007", "Café", "c"]
    assert column(sheet, "range", "m") == [2.5, -40, 0.125]
    assert column(sheet, "cost", "USD") == [1399, 12000.5, 7]


def test_a_regular_file_takes_the_fast_path(sheet_of, path_taken):
    cells = sheet_of(SAVED["padded title"]).cells(0)
    assert isinstance(cells, ArrowCells) == (path_taken == "fast")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ('id,v\na,"1,234"\nb,2.5\nc,1\n', [1234, 2.5, 1]),
        ('id,v\na,"1,234"\nb,"2,5"\nc,1\n', [1.234, 2.5, 1]),
        ('id,v\na,"1,234"\nb,"1,000,000"\nc,1\n', [1234, 1e6, 1]),
        ('id,v,w\na,"1,234",0.5\nb,2,1\n', [1234, 2]),
        ("id;v;w\na;1,234;0,5\nb;2;1\n", [1.234, 2]),
        ("id;v;w\na;1.234;0,5\nb;2;1\n", [1234, 2]),
        ("id;v;w\na;1.234;0.5\nb;2;1\n", [1.234, 2]),
        ("id,v\na,1.234\nb,2\n", [1.234, 2]),
        ("v\n1,5\n2,25\n", [1.5, 2.25]),
        ('id,v\na,"12,34,567"\nb,1_000\nc,+.5E1\n', [1234567, 1000, 5]),
    ],
)
def test_other_numbers_settle_the_decimal_mark(sheet_of, text, values):
    assert column(sheet_of(text), "v", "real") == values


@pytest.mark.parametrize(
    "text",
    [
        'id,v\na,"1,234"\nb,2\n',
        "id;v\na;1,234\nb;2\n",
        "id;v\na;1.234\nb;2\n",
        "id\tv\na\t1,234\nb\t2\n",
        "id;v\n1.1;1,234\n1.2;2\n",
        "id;v\na;1,234\nb;2,5\nc;2.5\n",
        'id,v,channels\na,1.234,"1,6"\nb,2,11\n',
    ],
)
def test_an_ambiguous_number_is_named_with_both_readings(sheet_of, text):
    with pytest.raises(Error, match=r"rows.csv:2:\d+: .*`1.234` in the column `v` is ambiguous"):
        column(sheet_of(text), "v", "real")


@pytest.mark.parametrize(
    ("cell", "wanted", "cause"),
    [
        ("n/a", "m", "not a number"),
        ("NaN", "m", "not a finite number"),
        ("-inf", "m", "not a finite number"),
        ("1e999", "m", "not a finite number"),
        ("1e308 km", "m", "not a finite number"),
        ("1.2.3", "real", "not a number"),
        ("0x10", "real", "not a unit"),
        ("1 2", "real", "not a unit"),
        ("2024-03-01", "real", "not a unit"),
        ("3 s", "m", "is in s, but a value in m is needed"),
        ("3 dB", "dBm", "is in dB"),
        ("100 mW", "dBm", "is in mW"),
        ("€5", "USD", "is in €"),
        ("5 mb", "kbit", "ambiguous unit"),
        ("2.5", "int", "not a whole number"),
        ("9007199254740993", "int", "too large"),
        ("2", "bool", "not true or false"),
        ("#REF!", "text", "spreadsheet's error"),
        ("#N/A", "m", "spreadsheet's error"),
    ],
)
def test_a_bad_cell_is_an_error_at_its_place(sheet_of, cell, wanted, cause):
    sheet = sheet_of(f"Title\nid,v\n\na,\nb,{cell}\nc,\n")
    with pytest.raises(Error, match=cause) as caught:
        column(sheet, "v", wanted)
    assert caught.value.place == Place("rows.csv", 5, 3, len(cell))


def test_empty_cells_and_truths(sheet_of):
    sheet = sheet_of("id,n,on,note\na,,Yes,NA\nb,NA,FALSE,x\nc,7.0,1, \nd,1e3,,x \n")
    assert column(sheet, "n", "int") == [None, None, 7, 1000]
    assert column(sheet, "on", "bool") == [1, 0, 1, None]
    assert column(sheet, "note") == [None, "x", None, "x"]


def test_a_cell_may_hold_a_long_outline(sheet_of):
    limit, outline = csv.field_size_limit(), '"POLYGON ((' + "1 2, " * 40_000 + '1 2))"'
    assert column(sheet_of(f"id,shape,v\na,{outline},1\nb,{outline},2\n"), "v", "int") == [1, 2]
    assert csv.field_size_limit() == limit


def test_a_row_of_totals_is_not_taken_for_data(sheet_of):
    with pytest.raises(Error, match=r"rows.csv:4:7: .* the total of the rows above"):
        column(sheet_of("id,v\na,1\nb,2\nTotal,3\n"), "v", "m")
    assert column(sheet_of("id,v\nShell,1\nBP,2\nTotal,5\n"), "v", "m") == [1, 2, 5]


def test_a_first_row_without_numbers_is_not_taken_for_the_heading(sheet_of):
    for cell in ("", "NA"):
        assert column(sheet_of(f"name,v\n\na,{cell}\nb,2\nc,3\n"), "v", "int") == [None, 2, 3]


@pytest.mark.parametrize("prefix", ["", "a long name that all of them share/", "x" * 70])
def test_a_text_that_comes_again_far_away_gets_the_same_code(sheet_of, prefix, monkeypatch):
    monkeypatch.setattr(large, "BLOCK_BYTES", 9000)
    ids = [f"{prefix}{n}" for n in range(3000)]
    for last, distinct in [("another, and longer than most", 3001), (f" {ids[7]}", 3000)]:
        sheet = sheet_of("id;v\n" + "".join(f"{name};1\n" for name in [*ids, last]))
        assert column(sheet, "id") == [*ids, last.strip()]
        assert len(set(sheet.read("id", TEXT).values)) == distinct


def test_a_coordinate_off_the_globe_is_faulty(sheet_of):
    sheet = sheet_of("Latitude,lng\n90,-180\n90.01,0\n0,385000\n")
    with pytest.raises(Error, match=r"rows.csv:3:1: .* not a latitude"):
        column(sheet, "lat", "deg")
    with pytest.raises(Error, match=r"rows.csv:4:3: .* not a longitude"):
        column(sheet, "lon", "deg")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no heading"),
        ("id,v,v\na,1,2\nb,1,2\n", "rows.csv:1:6: error: duplicate heading"),
        ("id,v\na,1\nb,2,5\nc,3\n", "rows.csv:3:5: error: this row has 3 cells"),
        ("id,v\na,1,5\nb,2,5\n", "rows.csv:2:5: error: this row has 3 cells"),
        ("id,name\na,Smith, J\nb,Lee\nc,Wu\n", "rows.csv:2:10: error: this row has 3 cells"),
        ('id,v\na,1\nb,"2\nc,3\n', "rows.csv:3: error: a quote is never closed"),
        ('id,v\na,1\nb,1\nc,"3', "rows.csv:4: error: a quote is never closed"),
        ('id,v\na,"1\nb,2\nc,"3"\nd,4\n', "rows.csv:2: error: a quote is never closed"),
        (b"id,v\n\0\1\2", "not a text file"),
        (CLEAN.replace("Café", "Café\0"), "rows.csv:3: error: this line holds a zero byte"),
        ("id,name\na,b,c\nd,e,f\ng,h,i\n", "rows.csv:2:5: error: this row has 3 cells"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "compressed file cannot be read"),
        (b"SQLite format 3\0", "GeoPackage"),
        ("<!DOCTYPE html><html>Not found</html>", "HTML"),
    ],
)
def test_a_broken_file_is_refused(sheet_of, content, message):
    with pytest.raises(Error, match=message):
        sheet_of(content)


@pytest.mark.parametrize(
    ("word", "page"), [("Москва", "cp1251"), ("Łódź Bałuty", "cp1250"), ("서울역", "cp949")]
)
def test_text_in_another_code_page_is_refused_but_its_numbers_are_read(sheet_of, word, page):
    sheet = sheet_of(f"id,v\n{word},1\nb,2\n".encode(page))
    assert column(sheet, "v", "int") == [1, 2]
    with pytest.raises(Error, match=r"(?s)rows.csv:2:1: .*unknown encoding.*UTF-8"):
        column(sheet, "id")


def test_western_text_is_not_doubted(sheet_of):
    names = ["Töölö", "São João", "l’Œuvre – 5 m²", "Größe", "¿Qué?", "ÅÄÖ", "Château"]
    assert column(sheet_of("\n".join(["id", *names]).encode("cp1252")), "id") == names


def test_a_packed_file_counts_against_the_limit_as_it_unpacks(sheet_of, monkeypatch):
    monkeypatch.setattr(limits, "DATA_BYTES", 10_000)
    with pytest.raises(Error, match="the limit for a data file"):
        sheet_of(gzip.compress(b"v\n" + b"1\n" * 6000))


def test_a_missing_file_is_reported_where_the_model_names_it(sheet_of):
    sheet_of(CLEAN, "sensors.csv")
    with pytest.raises(Error, match=r"(?s)a.iot:3:9: .*no file sensor.csv.*`sensors.csv`"):
        open_file(Path("sensor.csv"), Place("a.iot", 3, 9))
    with pytest.raises(Error, match="is a directory"):
        open_file(Path())


def test_a_hash_may_be_part_of_a_name(sheet_of):
    assert sheet_of(CLEAN, "site#2.csv").size == 3
    with pytest.raises(Error, match="no sheets"):
        open_file(Path("site#2.csv#Sheet1"))


@pytest.mark.parametrize("corner", ["", "from"])
def test_a_matrix_gives_a_row_for_each_filled_cell(sheet_of, corner):
    sheet_of(f"{corner};01;02\n01;0;1,5\n02;NA;far\n", "m.csv")
    sheet = open_file(Path("m.csv#cells"))
    assert column(sheet, "row") == ["01", "01", "02"]
    assert column(sheet, "column") == ["01", "02", "02"]
    assert list(sheet.read("value", REAL).values[:2]) == [0, 1.5]
    with pytest.raises(Error, match=r"m.csv:3:7: .*`far`"):
        column(sheet, "value", "km")


def pipe(*lines):
    places = [Place("a.iot", n, 3, source=f"  {line}") for n, line in enumerate(lines, 1)]
    return from_pipe(PipeSource(tuple(places)))


def test_pipe_rows_are_read_like_a_file():
    sheet = pipe(
        "| id    | range [km] | share |",
        '| "a|b" | 5 m        | 92.7',
        "| #2    | 0.5        |",
    )
    assert column(sheet, "id") == ["a|b", "#2"]
    assert column(sheet, "range", "m") == [5, 500]
    assert column(sheet, "share", "%") == [92.7, None]
    assert sheet.place(0, "range") == Place("a.iot", 2, 13, 3)
    assert pipe("| id | x |").size == 0
    with pytest.raises(Error, match="ambiguous"):
        column(pipe("| x | channels |", "| 1.234 | 1,6 |"), "x", "m")
    with pytest.raises(Error, match=r"a.iot:2:.* 3 cells"):
        pipe("| id | x |", "| a | 1 | 2")


def test_a_small_file_imports_no_heavy_library(tmp_path):
    (tmp_path / "a.csv").write_text(CLEAN, encoding="utf-8")
    script = (
        "import sys; from iotplan.runtime.data import from_python;"
        "from iotplan.dsl.model import REAL; from_python('a.csv', 'a').read('cost', REAL);"
        "sys.exit(bool({'pandas', 'pyarrow', 'shapely', 'openpyxl', 'pyproj'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 0
