"""A sweep on disk: its CSV file, which grows by a row as each run ends, and a record beside it.

The record, `FILE.csv.sweep`, is a JSON object: `format`, and `inputs`, a digest of each thing that
the rows depend on. It also serves as the lock. Every later release must read format 1.
"""

from __future__ import annotations

import csv
import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

from iotplan.dsl.errors import Error, Place
from iotplan.runtime.core.input_files import refuse_if_input, unguarded
from iotplan.runtime.data.files.content import shown
from iotplan.runtime.output.files import write_atomically
from iotplan.runtime.sweep.table import Outcomes, Row

FORMAT = 1

_LOCKED_BYTE = 2**30
"""Windows keeps readers from the bytes that are locked, so this one lies far past the end."""

_CURE = "write to another file, or start again with --restart (in Python, restart=True)"


class Digests(NamedTuple):
    inputs: dict[str, str]
    formerly: dict[str, str]
    """What an earlier release wrote for the same input, where that differs."""


@contextmanager
def stored(
    path: Path, outcomes: Outcomes, digests: Digests, size: int, restart: bool
) -> Iterator[Callable[[Row], None]]:
    """Fills `outcomes` with the rows of an earlier attempt, and gives the way to save another."""
    if path.exists() and not path.is_file():
        raise Error(f"a sweep cannot be kept in {path}", hint="name a plain file")
    if not path.parent.is_dir():
        raise Error(f"a sweep cannot be kept in {path}", hint="create its folder first")
    record = path.with_name(f"{path.name}.sweep")
    refuse_if_input(path)
    refuse_if_input(record)
    resume = not restart and path.exists() and path.stat().st_size > 0
    if resume and not record.exists():
        raise Error(f"{path} exists, and {record.name} is not beside it", hint=_CURE)
    with unguarded(), _writing(path), open(record, "a+b") as lock:
        _acquire(lock, path)
        lock.seek(0)
        if resume:
            _compare(lock.read(), digests, path, record)
            outcomes.rows = _saved_rows(path, outcomes, size)
        else:
            # The old rows go first: they must never be found beside the new record.
            write_atomically(path, "")
            lock.truncate(0)
            content = {"format": FORMAT, "inputs": digests.inputs}
            _append(lock, json.dumps(content, indent=1) + "\n")
        write_atomically(path, outcomes.to_csv())
        with open(path, "ab", buffering=0) as stream:
            yield lambda row: _append(stream, outcomes.csv_lines([row]))
        write_atomically(path, outcomes.to_csv())


def _append(stream: IO[bytes], text: str) -> None:
    stream.write(text.encode(errors="replace"))
    stream.flush()
    os.fsync(stream.fileno())


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise Error(
            f"cannot keep the sweep in {path}: {(error.strerror or str(error)).lower()}",
            hint="the runs that were saved are kept, and the same command goes on from there",
        ) from None


def _acquire(lock: IO[bytes], path: Path) -> None:
    """The system lets go of it when the process ends, however that happens."""
    try:
        if sys.platform == "win32":
            import msvcrt

            lock.seek(_LOCKED_BYTE)
            msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        hint = "wait for it, or write to another file"
        raise Error(f"another sweep is writing {path}", hint=hint) from None


def _compare(content: bytes, digests: Digests, path: Path, record: Path) -> None:
    try:
        earlier = json.loads(content)
        if earlier["format"] > FORMAT:
            raise Error(f"{path} is the sweep of a later iotplan", hint="upgrade iotplan")
        before = dict(earlier["inputs"])
    except (ValueError, KeyError, TypeError, RecursionError):
        raise Error(f"{record} is damaged, so the sweep cannot resume", hint=_CURE) from None
    inputs = digests.inputs | {n: d for n, d in digests.formerly.items() if before.get(n) == d}
    changed = [name for name in {**inputs, **before} if inputs.get(name) != before.get(name)]
    if changed:
        names = ", ".join(shown(str(name)) for name in changed[:5])
        names += f" and {len(changed) - 5} more" if changed[5:] else ""
        raise Error(f"cannot resume {path}: {names} changed since it began", hint=_CURE)


def _saved_rows(path: Path, outcomes: Outcomes, size: int) -> dict[int, Row]:
    # What follows the last line break is a row that was cut short.
    lines = path.read_bytes().decode("utf-8-sig", errors="replace").split("\n")[:-1]
    rows: dict[int, Row] = {}
    for number, line in enumerate(lines, 1):
        try:
            row = next(csv.reader([line]))
            if number == 1:
                sound = row == [column.heading for column in outcomes.columns]
            else:
                row = [c.unguard(cell) for c, cell in zip(outcomes.columns, row, strict=True)]
                run, *_ = (c.parse(cell) for c, cell in zip(outcomes.columns, row, strict=True))
                sound, rows[run] = run in range(1, size + 1) and run not in rows, row
        except (ValueError, csv.Error):
            sound = False
        if not sound:
            raise Error("this line is not as the sweep wrote it", Place(str(path), number), _CURE)
    return rows
