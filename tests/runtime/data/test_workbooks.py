import io
import random
import shutil
import subprocess
import zipfile
from datetime import date, datetime
from pathlib import Path

import pytest
import xlsxwriter
from sheets import column, xls, xlsx

from iotplan.dsl import limits
from iotplan.dsl.errors import Error
from iotplan.dsl.model import REAL
from iotplan.runtime.data import open_file
from iotplan.runtime.data.tabular import sheet_markup, workbooks


@pytest.fixture(params=["plain", "fast"])
def either_path(request, monkeypatch):
    if request.param == "fast":
        monkeypatch.setattr(workbooks, "LARGE_BYTES", 0)
        monkeypatch.setattr(sheet_markup, "BLOCK_BYTES", 100)


both = pytest.mark.parametrize("save", [xlsx, xls])


def zipped(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


@both
def test_cells_are_read_as_they_are_shown(sheet_of, either_path, save):
    rows = [
        [None, "Survey"],
        [],
        [None, "ID", "Accuracy", "Range", "On"],
        [None, 7.0, (0.927, "0.0%"), (1.2, '0.0 "km"'), True, None, "a note"],
        [],
        [None, (42, "00000"), 80, " 2,5 ", "no"],
        [None, "060750479.01", (50, '0"%"'), (1.234, "#,##0.00"), 1],
    ]
    sheet = sheet_of(save({"A": rows}), "book")
    assert column(sheet, "id") == ["7", "00042", "060750479.01"]
    assert column(sheet, "accuracy", "%") == [92.7, 80, 50]
    assert column(sheet, "range", "m") == [1200, 2.5, 1.234]
    assert column(sheet, "on", "bool") == [1, 0, 1]


@both
def test_a_sheet_can_be_named(sheet_of, either_path, save):
    book = save({"Empty": [], "Lamps": [["v"], [1]], "Site #2": [["v"], [2]]})
    assert column(sheet_of(book, "book.xlsx"), "v", "int") == [1]
    assert column(open_file(Path("book.xlsx#site #2")), "v", "int") == [2]
    with pytest.raises(Error, match=r"(?s)no sheet `Lamp`.*`Lamps`"):
        open_file(Path("book.xlsx#Lamp"))


def test_a_sheet_called_cells_wins_over_the_cells_of_a_matrix(sheet_of, either_path):
    sheet_of(xlsx({"M": [[None, 1, 2], [1, 0, 1.234]], "Cells": [["v"], [1]]}), "book.xlsx")
    assert column(open_file(Path("book.xlsx#cells")), "v", "int") == [1]
    assert column(open_file(Path("book.xlsx#M#cells")), "value", "m") == [0, 1.234]


@both
def test_a_date_is_not_a_number(sheet_of, either_path, save):
    sheet = sheet_of(save({"A": [["id", "v"], [], ["a", (date(2024, 1, 2), "d.m")]]}), "book")
    with pytest.raises(Error, match="book#A:3:2: error: `2024-01-02`"):
        column(sheet, "v", "real")


@pytest.mark.parametrize("wanted", ["text", "real"])
@pytest.mark.parametrize(("cell", "cause"), [("#DIV/0!", "error"), ("=1+1", "no saved result")])
def test_a_formula_without_a_value_is_not_an_empty_cell(sheet_of, either_path, cell, cause, wanted):
    with pytest.raises(Error, match=f"rows.csv#A:2:2: .*{cause}"):
        column(sheet_of(xlsx({"A": [["id", "v"], ["a", cell]]})), "v", wanted)


def test_a_merged_cell_holds_for_all_its_rows(sheet_of, either_path):
    def merge(book):
        book["A"].merge_cells("A1:A2")
        book["A"].merge_cells("B3:B4")

    rows = [["id", "v"], [], ["a", 5], ["b"], ["c"]]
    assert column(sheet_of(xlsx({"A": rows}, merge)), "v", "int") == [5, 5, None]


def test_notes_and_hidden_sheets_are_passed_over(sheet_of, either_path):
    def hide(book):
        book["Old"].sheet_state = "hidden"

    book = xlsx({"Notes": [["Read me"]], "Old": [["v"], [1]], "New": [["v"], [2]]}, hide)
    assert column(sheet_of(book), "v", "int") == [2]


def test_entities_in_a_workbook_are_not_expanded(sheet_of, either_path):
    with zipfile.ZipFile(io.BytesIO(xlsx({"A": [["v"], [123]]}))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    page = members["xl/worksheets/sheet1.xml"].replace(b">123<", b">&n;<")
    members["xl/worksheets/sheet1.xml"] = b'<!DOCTYPE worksheet [<!ENTITY n "5">]>' + page
    with pytest.raises(Error, match="workbook cannot be read"):
        sheet_of(zipped(members))


def test_an_archive_counts_against_the_limit_as_it_unpacks(sheet_of, monkeypatch):
    monkeypatch.setattr(limits, "DATA_BYTES", 10_000)
    with pytest.raises(Error, match="the limit for a data file"):
        sheet_of(zipped({"[Content_Types].xml": " " * 20_000}))


def test_a_file_in_a_zip_archive(sheet_of):
    assert column(sheet_of(zipped({"a.csv": "v\n1\n"}), "one.zip"), "v", "int") == [1]
    with pytest.raises(Error, match=r"a.csv, b.csv"):
        sheet_of(zipped({"a.csv": "v\n1\n", "b.csv": "v\n2\n"}), "two.zip")
    assert column(open_file(Path("two.zip#b.csv")), "v", "int") == [2]
    with pytest.raises(Error, match=r"shapefile lacks its \.shx"):
        sheet_of(zipped({"a.shp": "", "a.dbf": ""}))


def test_libreoffice_saves_cells_that_read_the_same(tmp_path):
    if not (office := shutil.which("soffice")):
        pytest.skip("needs LibreOffice")
    rows = [
        ["Survey"],
        [],
        ["id", "share", "range", "on", "at", "sum", "zone"],
        [(42, "00000"), (0.927, "0.0%"), (1.2, '0.0 "km"'), True, date(2026, 3, 1), "=1+1", "N"],
        ["a  b", 80, 80, False, (datetime(2026, 3, 1, 8), "d.m.yy h:mm"), "=1/0"],
    ]
    book = xlsx({"Notes": [["Read me"]], "A": rows}, lambda book: book["A"].merge_cells("G4:G5"))
    (tmp_path / "a.xlsx").write_bytes(book)
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = [office, profile, "--headless", "--convert-to", "ods", "a.xlsx"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=300)
    sheet = open_file(tmp_path / "a.ods")
    assert column(sheet, "id") == ["00042", "a  b"]
    assert column(sheet, "share", "%") == [92.7, 80]
    assert column(sheet, "range", "m") == [1200, 80]
    assert column(sheet, "on", "bool") == [1, 0]
    assert column(sheet, "at") == ["2026-03-01", "2026-03-01 08:00:00"]
    assert column(sheet, "zone") == ["N", "N"]
    with pytest.raises(Error, match=r"a.ods#A:5:6: .*spreadsheet's error"):
        column(sheet, "sum", "int")


def test_repeats_in_an_opendocument_sheet_count_against_the_limit(sheet_of):
    def ods(cell):
        row = f'<table:table-cell table:number-columns-repeated="1000" {cell}/>'
        rows = "<table:table-row><table:table-cell><text:p>v</text:p></table:table-cell>"
        rows += f'</table:table-row><table:table-row table:number-rows-repeated="1000000">{row}'
        page = f'<table:table table:name="A">{rows}</table:table-row></table:table>'
        return zipped({"content.xml": page})

    assert sheet_of(ods("")).size == 0
    with pytest.raises(Error, match="the limit for a data file"):
        sheet_of(ods('office:value-type="float" office:value="1"'))


AWKWARD = [
    *(None, "", " ", "a & <b>", " padded ", "two\nlines", "Töölö", "_x005F_x", "#N/A", "=A1", "NA"),
    *(0, -3, 2.5, 1e-7, 1e22, 2**60, True, date(2026, 3, 1), datetime(2026, 3, 1, 8, 0, 30)),
    *((0.25, "0%"), (7, "000"), (1.2, '0.0 "km"'), (1.5, "[h]:mm"), (1e9, "d.m.yy"), (None, "0%")),
]


def written_by(program, rows):
    if program == "openpyxl":
        return xlsx({"A": rows}, lambda book: book["A"].merge_cells("B12:B15"))
    options = {"constant_memory": program == "inline", "default_date_format": "d.m.yy"}
    with xlsxwriter.Workbook(stream := io.BytesIO(), options) as book:
        sheet = book.add_worksheet("A")
        for top, row in enumerate(rows):
            for left, cell in enumerate(row):
                value, style = cell if isinstance(cell, tuple) else (cell, None)
                sheet.write(top, left, value, style and book.add_format({"num_format": style}))
        if program == "shared":
            sheet.write_rich_string(len(rows), 0, "half ", book.add_format({"bold": 1}), "bold")
    return stream.getvalue()


@pytest.mark.parametrize("program", ["openpyxl", "shared", "inline"])
def test_the_fast_way_gives_the_cells_of_openpyxl(sheet_of, monkeypatch, program):
    chance = random.Random(program)
    rows = [["Title"], [], [f"c{n}" for n in range(30)]]
    rows += [[n / 7, *chance.choices(AWKWARD, k=chance.choice([0, 3, 29]))] for n in range(60)]
    rows[20:22] = [[], [" ", "\u00a0"]]
    content = written_by(program, rows)

    def everything():
        sheet = sheet_of(content)
        cells = [sheet.cells(at) for at in range(len(sheet.titles))]
        texts = [[labels[code] for code in codes] for codes, labels in (c.texts() for c in cells)]
        numbers = [sheet.read(title, REAL).values.tolist() for title in sheet.titles]
        return sheet.titles, texts, numbers, [sheet.place(row) for row in range(sheet.size)]

    plain = everything()
    monkeypatch.setattr(workbooks, "LARGE_BYTES", 0)
    monkeypatch.setattr(sheet_markup, "BLOCK_BYTES", 500)
    monkeypatch.setattr(workbooks, "_xlsx_rows", None)
    assert everything() == plain


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"<v>5</v>", b"<v><![CDATA[5]]></v>"),
        (b"<v>5</v>", b"<v>5</v><!-- <v>6</v> -->"),
        (b'<c r="A2"', b"<c"),
        (b'<row r="2"', b"<row"),
    ],
)
def test_a_sheet_in_an_unusual_spelling_is_left_to_openpyxl(sheet_of, either_path, old, new):
    with zipfile.ZipFile(io.BytesIO(xlsx({"A": [["v"], [5]]}))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert old in members["xl/worksheets/sheet1.xml"]
    members["xl/worksheets/sheet1.xml"] = members["xl/worksheets/sheet1.xml"].replace(old, new)
    assert column(sheet_of(zipped(members)), "v", "int") == [5]
