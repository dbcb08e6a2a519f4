"""The readers, on damaged files. `python tests/fuzz/readers.py FIRST LAST [NAME...]` damages each
sample, or those that are named, once for each seed. A file that shows a fault is kept.

A reader may give a result, or an `Error` that names the file. Its fast way must agree with its
plain one, and its numbers with those of an independent library that accepts the file too.
"""

import random
import signal
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from unittest.mock import patch

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
import pyarrow as pa
from fuzz.damage.mutations import mutate
from fuzz.damage.peers import PEERS
from fuzz.damage.samples import MODEL, NAMES, sample
from sheets import type_of

import iotplan
from iotplan.dsl import moments
from iotplan.dsl.model import TIME
from iotplan.runtime.advice.changes import Baseline
from iotplan.runtime.data import open_file
from iotplan.runtime.data.rasters import tiles
from iotplan.runtime.data.rasters.opening import open_raster
from iotplan.runtime.data.tabular import large, text_tables, workbooks
from iotplan.runtime.output.comparison import compare
from iotplan.runtime.output.plan_json import differences_json, dumps
from iotplan.runtime.output.stored import read_plan
from iotplan.runtime.output.terminal_advice import format_comparison
from iotplan.runtime.sweep import store, table

ASKED = {"id": "text", "lat": "deg", "lon": "deg", "range": "m", "on": "bool", "hour": "int"}
ASKED |= {"irradiance": "W/m^2", "temperature": "degC", "value": "real", "time": "time"}
WITH_A_FAST_WAY = ("a.csv", "semicolons.csv", "numbers.csv", "notes.csv")
ARROW_KINDS = [pa.float64(), pa.string(), pa.dictionary(pa.int32(), pa.string())]
SWEPT = {"run": "int", "status": "text", "objective": "m", "on": "bool"}

MOST_SECONDS, MOST_BYTES = 2, 3 * 10**9


class Fault(BaseException):
    """No `Exception`, which a reader would report as a damaged file."""


def refusal(error, path):
    """The message of an `Error`, which must be a fair one."""
    said = str(error)
    if path.name.partition("#")[0].removesuffix(".sweep") not in said:
        raise Fault(f"an error does not name the file: {error.message[:60]}")
    if "not enough memory" in said:
        raise Fault("a huge allocation")
    if len(said) > 3000:
        raise Fault(f"a vast message: {error.message[:30]}")
    return said


def read_rows(path):
    """Each column's values, or the message that reading it gives."""
    sheet = open_file(path)
    found = {"places": [sheet.place(row, "id") for row in range(min(sheet.size, 3))]}
    for heading, spelling in ASKED.items():
        try:
            found[heading] = _column(sheet, heading, spelling, path)
        except iotplan.Error as error:
            found[heading] = refusal(error, path)
    sheet.suggest("rang")
    if sheet.shapes:
        assert len(sheet.shapes()[0].geometries) == sheet.size
    return found


def _column(sheet, heading, spelling, path):
    wanted = TIME if spelling == "time" else type_of(spelling)
    if (column := sheet.read(heading, wanted)) is None:
        return None
    assert len(column.values) == len(column.empty) == len(column.faulty) == sheet.size
    unread = column.empty | column.faulty
    assert np.isfinite(column.values[~unread]).all()
    if column.faulty.any():
        refusal(column.fault(int(column.faulty.argmax())), path)
    if spelling == "text":
        values = [column.labels[int(code)] for code in column.values]
    elif spelling == "time":
        values = (column.values // moments.ZONES / 1000).tolist()
    else:
        values = wanted.unit.from_base(column.values).tolist()
    return [None if lacks else value for value, lacks in zip(values, unread, strict=True)]


def read_raster(path):
    tiles._ascii_cells.cache_clear()  # Files come too quickly for their times to differ.
    raster = open_raster([path])
    [cells] = raster.read([tuple(slice(0, min(side, 50)) for side in raster.shape)])
    return {"cells": cells.ravel().tolist(), "transform": list(raster.transform)}


@cache
def _problem():
    return iotplan.loads(MODEL).ground()._problem


def read_stored_plan(path):
    """As `diff`, `check --plan` and `--from` do."""
    (other := path.with_name(f"sound-{path.name}")).write_bytes(sample("plan.json"))
    plan, sound, problem = read_plan(path), read_plan(other), _problem()

    def diff(old, new):
        differences = compare(old, new).differences
        return format_comparison(differences), dumps(differences_json(differences))

    found = {}
    for use, work in {
        "diff": lambda: (diff(plan, sound), diff(sound, plan)),
        "check": lambda: len(plan.verdict(problem, plan.point(problem)[0]).violations),
        "from": lambda: Baseline.of_stored(problem, plan).differences(sound.point(problem)[0]),
    }.items():
        try:
            found[use] = work()
        except iotplan.Error as error:
            found[use] = refusal(error, path)
    return found


def resume_sweep(path):
    for name in {"runs.csv", "runs.csv.sweep"} - {path.name}:
        path.with_name(name).write_bytes(sample(name))
    outcomes = table.Outcomes([table.Column(name, type_of(kind)) for name, kind in SWEPT.items()])
    digests = store.Digests({"the model": "ab", "budget": "cd"}, {})
    with patch("os.fsync"), store.stored(path.with_name("runs.csv"), outcomes, digests, 3, False):
        return {"runs": len(outcomes.frame())}


def reader_of(name):
    if name.endswith((".asc", ".hgt.zip")):
        return read_raster
    if name.startswith("runs."):
        return resume_sweep
    return read_stored_plan if name == "plan.json" else read_rows


def outcome(name, path):
    """What was read, or a message. A warning would be printed with its source, so none may be."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            return reader_of(name)(path)
        except iotplan.Error as error:
            return refusal(error, path)


@contextmanager
def the_fast_way(chance):
    with (
        patch.object(workbooks, "LARGE_BYTES", 0),
        patch.object(text_tables, "LARGE_TEXT", 0),
        # Kinds are guessed from the first rows, and later ones may belie the guess.
        patch.object(large, "_likely_kind", lambda *_: chance.choice(ARROW_KINDS)),
        patch.object(large, "BLOCK_BYTES", chance.choice([10, 1000])),
    ):
        yield


def compare_with_peer(name, path, ours, tally):
    """Rows are compared only if both find as many, for they differ on titles and blank rows."""
    if "٣".encode() in path.read_bytes():
        return  # GDAL reads 0 for a number in Arabic digits.
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            theirs = PEERS[name](path)
    except Exception:
        return
    shared = [h for h in theirs if isinstance(ours.get(h), list) and len(ours[h]) == len(theirs[h])]
    tally["compared with a peer"] += bool(shared)
    for heading in shared:
        a, b = np.array(ours[heading], float), np.array(theirs[heading], float)
        both = np.isfinite(a) & np.isfinite(b)
        if not np.allclose(a[both], b[both], 1e-12, 1e-3 if heading == "time" else 1e-6):
            raise Fault(f"a peer reads another `{heading}`\n  {a[:8]} against {b[:8]}")


def examine(name, content, folder, chance, tally):
    """Raises whatever shows a fault."""
    path = folder / name.partition("#")[0]
    path.write_bytes(content)
    plain = outcome(name, folder / name)
    tally["refused" if isinstance(plain, str) else "read"] += 1
    # Tiny blocks make the fast way slow on a long text.
    if name == "a.xlsx" or (name in WITH_A_FAST_WAY and len(content) < 10_000):
        with the_fast_way(chance):
            fast = outcome(name, path)
        # The fast way through a workbook does not look at every part that openpyxl refuses.
        if fast != plain and not (name == "a.xlsx" and str in (type(fast), type(plain))):
            raise Fault(f"the fast way differs\n  {str(fast)[:600]}\n  {str(plain)[:600]}")
    if name in PEERS and not isinstance(plain, str):
        compare_with_peer(name, path, plain, tally)
    return plain


def fault_in(name, seed, folder, tally):
    """None, or the damaged file and what went wrong with it."""
    chance = random.Random(f"{name} {seed}")
    content = mutate(sample(name), chance)
    try:
        examine(name, content, folder, chance, tally)
    except (Fault, Exception) as fault:
        frames = traceback.extract_tb(fault.__traceback__)
        last = [frame for frame in frames if "iotplan" in frame.filename] or frames
        where = f"{Path(last[-1].filename).name}:{last[-1].lineno}"
        return content, f"{where} {type(fault).__name__}: {str(fault)[:1300]}"
    return None


def main(first, last, *names):
    """Only this needs a POSIX system, for it caps the time and the memory of each file."""
    import resource

    def too_slow(*_):
        raise Fault("too slow")

    folder, tally, seen = Path(tempfile.mkdtemp(prefix="readers")), Counter(), Counter()
    for name in names or NAMES:
        examine(name, sample(name), folder, random.Random(0), Counter())  # This loads libraries.
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    signal.signal(signal.SIGPROF, too_slow)
    for name in names or NAMES:
        for seed in range(int(first), int(last)):
            signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
            found = fault_in(name, seed, folder, tally)
            signal.setitimer(signal.ITIMER_PROF, 0)
            if found:
                seen[kind := (name, found[1][:45])] += 1
                (kept := folder / f"{seed}-{name}").write_bytes(found[0])
                if seen[kind] <= 2:
                    print(f"{kept}: {found[1]}", flush=True)
    print(f"{dict(tally)}, {seen.total()} faults")
    return int(bool(seen))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
