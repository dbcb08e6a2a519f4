"""Loading a workbook of 200,000 rows, against openpyxl."""

from __future__ import annotations

import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import openpyxl
import xlsxwriter
from harness import publish, table, timed
from loading import invented_lamps, load

ROWS = 200_000


def with_openpyxl(path: Path) -> list[tuple[object, ...]]:
    with closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as book:
        return list(book.active.iter_rows(values_only=True))


def main() -> None:
    lamps = invented_lamps()[:ROWS]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "lamps.xlsx")
        with xlsxwriter.Workbook(path) as book:
            sheet = book.add_worksheet()
            for position, name in enumerate(lamps):
                sheet.write_column(0, position, [name, *lamps[name].tolist()])
        ours, columns = timed(lambda: load(path, list(lamps)), repeats=3)
        theirs, rows = timed(lambda: with_openpyxl(path))
        size = path.stat().st_size / 1e6
    assert not any(column.faulty.any() or column.empty.any() for column in columns.values())
    assert np.array_equal(columns["range"].values, [row[3] for row in rows[1:]])
    assert list(columns["id"].labels) == [row[0] for row in rows[1:]]
    figures = [f"{size:.0f} MB", f"{ours:.2f} s", f"{theirs:.1f} s", f"{theirs / ours:.1f}"]
    publish(
        "Loading workbooks",
        "workbooks.py",
        f"An `.xlsx` file of {ROWS:,} invented rows is opened, and every column is read, checked "
        "and converted to its unit; the time is the least of three runs, after imports. The peer "
        f"is openpyxl {openpyxl.__version__} in its fastest mode, which only lists the values, "
        "run once.\n\n"
        + table(
            ["File", "Size", "iotplan", "openpyxl", "Times as fast"],
            [["ids, four numbers, a text and a truth", *figures]],
        ),
    )


if __name__ == "__main__":
    main()
