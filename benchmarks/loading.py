"""Loading a CSV file of a million rows, against `pandas.read_csv`."""

from __future__ import annotations

import math
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from harness import publish, table, timed

from iotplan.dsl.model import BOOL, INT, TEXT, Type
from iotplan.dsl.units import parse_unit
from iotplan.runtime.data import open_file

ROWS = 1_000_000
DEGREES, METRES = Type("real", parse_unit("deg")), Type("real", parse_unit("m"))
WANTED = {
    "id": TEXT,
    "lat": DEGREES,
    "lon": DEGREES,
    "range": METRES,
    "life": INT,
    "kind": TEXT,
    "solar": BOOL,
}


def invented_lamps() -> pd.DataFrame:
    chance = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "id": [f"L{n}" for n in range(ROWS)],
            "lat": chance.uniform(42, 43, ROWS).round(7),
            "lon": chance.uniform(-72, -71, ROWS).round(7),
            "range": chance.uniform(10, 500, ROWS).round(1),
            "life": chance.integers(1, 1000, ROWS),
            "kind": chance.choice(["cobra head", "post top", "wall"], ROWS),
            "solar": chance.choice(["yes", "no"], ROWS),
        }
    )


def load(path: Path, names: list[str]) -> dict[str, Any]:
    sheet = open_file(path)
    return {name: sheet.read(name, WANTED[name]) for name in names}


def compare(
    path: Path, frame: pd.DataFrame, saved: dict[str, Any], read: dict[str, Any]
) -> list[str]:
    frame.to_csv(path, index=False, **saved)
    ours = theirs = math.inf
    # In turns, so that a busy spell of the machine falls on both.
    for _ in range(9):
        seconds, columns = timed(lambda: load(path, list(frame)))
        ours = min(ours, seconds)
        seconds, peer = timed(lambda: pd.read_csv(path, **read))
        theirs = min(theirs, seconds)
    found = columns["range"]
    assert not any(column.faulty.any() for column in columns.values())
    assert np.allclose(np.where(found.empty, np.nan, found.values), peer["range"], equal_nan=True)
    size = path.stat().st_size / 1e6
    return [f"{size:.0f} MB", f"{ours:.2f} s", f"{theirs:.2f} s", f"{ours / theirs:.2f}"]


def main() -> None:
    lamps = invented_lamps()
    gaps = lamps.assign(range=lamps["range"].mask(lamps["life"] % 10 == 0))
    european = {"sep": ";", "decimal": ","}
    cases = {
        "ids, four numbers, a text and a truth": (lamps, {}, {}),
        "the four numbers alone": (lamps[["lat", "lon", "range", "life"]], {}, {}),
        "quoted texts, empty cells, CRLF": (gaps, {"quoting": 2, "lineterminator": "\r\n"}, {}),
        "semicolons and decimal commas": (lamps, european, european),
    }
    with tempfile.TemporaryDirectory() as folder:
        rows = [[name, *compare(Path(folder, "lamps.csv"), *case)] for name, case in cases.items()]
    publish(
        "Loading data",
        "loading.py",
        "A CSV file of a million invented rows is opened, and every column is read, checked and "
        "converted to its unit. Each time is the least of nine runs, after imports. The peer is "
        f"`pandas.read_csv` {pd.__version__}. Both use threads, and "
        "both leave ids in Arrow until they are asked for.\n\n"
        + table(["File", "Size", "iotplan", "pandas", "Ratio"], rows),
    )


if __name__ == "__main__":
    main()
