"""What a sweep goes over: ranges and lists for params, and files or rows for tables."""

from __future__ import annotations

import glob
import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from iotplan.compiler.ir.arithmetic import ROUNDING, TOLERANCE
from iotplan.dsl import moments
from iotplan.dsl.errors import Error
from iotplan.dsl.model import Deployment, Type
from iotplan.dsl.units import parse_unit
from iotplan.runtime.data import read_setting
from iotplan.runtime.data.rasters import opening
from iotplan.runtime.jobs.inputs import find_param, raster_params

MOST_RUNS = 1_000_000

_RANGE = re.compile(r"([^\[,]+?)\.\.([^,]+?)(?:\bstep\b([^,]+))?")


@dataclass(frozen=True)
class Axis:
    name: str
    type: Type | None
    """Of a param; None for a table or a raster."""
    values: list[Any]
    """As `params` or `data` takes them."""
    labels: list[Any]
    """As the result shows them: numbers are in the unit of the type."""


def read_axes(deployment: Deployment, over: Mapping[str, Any]) -> list[Axis]:
    if not isinstance(over, Mapping) or not over:
        raise Error(
            "a sweep needs something to go over", hint='such as "NAME=1..5" or "TABLE=*.csv"'
        )
    axes = [_read_axis(deployment, name, given) for name, given in over.items()]
    for axis in axes:
        if not axis.values:
            raise Error(f"there are no values for `{axis.name}` to go over")
    _within_limit(math.prod(len(axis.values) for axis in axes))
    return axes


def _read_axis(deployment: Deployment, name: str, given: Any) -> Axis:
    if not isinstance(given, str | os.PathLike | Iterable) or hasattr(given, "columns"):
        raise Error(f"`{name}` must go over a list or a range, not a {type(given).__name__}")
    tables = [path for path, table in deployment.tables.items() if not table.stands_for]
    if name in tables:
        return _table_axis(name, given)
    if name in raster_params(deployment):
        axis = _table_axis(name, given)
        return replace(axis, values=[opening.from_python(each, name) for each in axis.values])
    try:
        kind = find_param(deployment, name, "swept").type
    except Error as error:
        tables = [table for table in tables if not table.startswith("_")]
        more = f"; and the tables {', '.join(tables)}" if tables else ""
        raise Error(error.message, hint=f"{error.hint}{more}") from None
    settings: Any
    if isinstance(given, os.PathLike):
        given = os.fspath(given)
    if not isinstance(given, str):
        settings = [read_setting(value, kind, name) for value in given]
    elif kind.kind in ("int", "real") and (found := _RANGE.fullmatch(given.strip())):
        settings = _steps(name, kind, found[1], found[2], found[3])
    else:
        settings = read_setting(_bracketed(given.strip(), kind), Type("list", item=kind), name)
    labels = [_label(setting, kind) for setting in settings]
    return Axis(name, kind, [_with_unit(label, kind) for label in labels], labels)


def _bracketed(text: str, kind: Type) -> str:
    """The outermost brackets of a list may be left out."""
    depth = text.removesuffix(text.lstrip("[ ")).count("[")
    while kind.item:
        kind, depth = kind.item, depth - 1
    return text if depth > 0 else f"[{text}]"


def _steps(name: str, kind: Type, first: str, last: str, step: str | None) -> list[float]:
    unit = kind.unit
    gap = Type("real", parse_unit("dB" if unit.is_level else "K")) if unit.absolute else kind
    if step is None and unit.text:
        example = f"{name}={first.strip()} .. {last.strip()} step 1 {gap.unit.text}"
        raise Error(f"the range of `{name}` needs a step", hint=f'write "{example}"')
    low, high, size = (
        _number(text, wanted, name)
        for text, wanted in ((first, kind), (last, kind), (step or "1", gap))
    )
    if not (size > 0 and math.isfinite(high - low + size)):
        raise Error(f"the range of `{name}` needs finite ends and a positive step")
    spans = (high - low) / size
    _within_limit(spans + 1)
    slack = 0 if kind.kind == "int" else 4 * ROUNDING * max(abs(low), abs(high)) / size
    values = (low + n * size for n in range(math.floor(max(spans, -1) + min(slack, 1e-3)) + 1))
    return [0.0 if abs(value) < TOLERANCE * size else value for value in values]


def _number(text: str, kind: Type, name: str) -> float:
    number = read_setting(text, kind, name)
    assert isinstance(number, float | int)
    return number


def _label(setting: Any, kind: Type) -> Any:
    if kind.item:
        return [_label(item, kind.item) for item in setting]
    if kind.kind == "time":
        return moments.spell(setting)
    if kind.kind == "real":
        # Steps and conversions leave noise in the last digits.
        return (
            float(format(kind.unit.from_base(setting), ".10f" if kind.unit.offset else ".15g"))
            + 0.0
        )
    return {"bool": bool, "int": int}.get(kind.kind, str)(setting)


def _with_unit(label: Any, kind: Type) -> Any:
    if kind.item:
        return [_with_unit(item, kind.item) for item in label]
    return f"{label!r} {kind.unit.text}" if kind.unit.text else label


def _table_axis(name: str, given: Any) -> Axis:
    if isinstance(given, str | os.PathLike):
        given = _files(os.fspath(given))
    if not isinstance(given, Mapping):
        given = list(given)
        labels = [
            os.fspath(rows) if isinstance(rows, str | os.PathLike) else str(number)
            for number, rows in enumerate(given, 1)
        ]
        return Axis(name, None, given, labels)
    return Axis(name, None, list(given.values()), [str(label) for label in given])


def _files(text: str) -> list[str]:
    """One file, or files and patterns between commas."""
    files = []
    listed = text.strip().removeprefix("[").removesuffix("]") if text.strip()[:1] == "[" else text
    for item in [text] if os.path.isfile(text) else listed.split(","):
        pattern = os.path.expanduser(item.strip().strip("\"'"))
        if Path(pattern).is_file() or not re.search(r"[*?[]", pattern):
            files += [pattern] if pattern else []
        elif matches := sorted(filter(os.path.isfile, glob.glob(pattern, recursive=True))):
            files += matches
        else:
            raise Error(f"no file matches `{pattern}`", hint="it is relative to the working folder")
    return files


def _within_limit(runs: float) -> None:
    if runs > MOST_RUNS:
        raise Error(
            f"this sweep would have {runs:,.0f} runs, and the limit is {MOST_RUNS:,}",
            hint="take larger steps, or go over fewer names",
        )
