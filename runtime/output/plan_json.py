"""Writing a result as JSON, a row to a line and without an object for each row."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import asdict
from itertools import pairwise
from typing import Any

import numpy as np

from iotplan.compiler.ir.nodes import Ints
from iotplan.runtime.core.check import Violation
from iotplan.runtime.core.listing import Listing, Series, is_shown
from iotplan.runtime.core.result import Change, Result

FORMAT = 1

_ROWS_AT_ONCE = 100_000


def json_chunks(result: Result) -> Iterator[str]:
    head = {
        "format": FORMAT,
        "deployment": result.problem.deployment.name,
        "status": result.status,
        "solver": result.solver,
        "objectives": [asdict(objective) for objective in result.objectives],
    }
    tail = {
        "units": result.values.units(),
        "notes": result.notes,
        **_advice(result),
        **_unnamed_decisions(result),
        "seconds": {name: round(seconds, 6) for name, seconds in result.seconds.items()},
    }
    yield "{\n" + "".join(f'  "{key}": {dumps(value)},\n' for key, value in head.items())
    yield '  "values": {'
    separator = "\n"
    for name, series in result.values.scalars.items():
        yield f"{separator}    {dumps(name)}: {dumps(series.values[0])}"
        separator = ",\n"
    for name, listing in result.values.listings.items():
        yield f"{separator}    {dumps(name)}: ["
        for start in range(0, listing.size, _ROWS_AT_ONCE):
            rows = np.arange(start, min(start + _ROWS_AT_ONCE, listing.size))
            yield ("," if start else "") + "\n      " + ",\n      ".join(_objects(listing, rows))
        yield "\n    ]" if listing.size else "]"
        separator = ",\n"
    yield "}" if separator == "\n" else "\n  }"
    yield "".join(f',\n  "{key}": {dumps(value)}' for key, value in tail.items()) + "\n}\n"


def dumps(value: Any) -> str:
    """JSON has no infinity, so that is the text "inf" or "-inf"."""
    return json.dumps(_finite(value), allow_nan=False)


def violations_json(violations: list[Violation]) -> list[dict[str, Any]]:
    return [
        {
            "constraint": violation.name,
            "index": violation.index.label(instance),
            "file": violation.place.file,
            "line": violation.place.line,
            **({"requirement": violation.requirement} if violation.requirement else {}),
            **({"bound": violation.side} if violation.side else {}),
        }
        for violation in violations
        for instance in violation.instances.tolist()
    ]


def binding_json(result: Result) -> list[dict[str, Any]]:
    roomy = [{**entry, "spare": True} for entry in violations_json(result.limiting)]
    return [*violations_json(result.binding or []), *roomy]


def changes_json(changes: list[Change]) -> list[dict[str, Any]]:
    return [
        {"name": c.name, "index": c.index, "from": c.before, "to": c.after, "unit": c.unit}
        for c in changes
    ]


def _advice(result: Result) -> dict[str, Any]:
    advice = {
        "conflict": violations_json(result.conflict) or None,
        "binding": None if result.binding is None else binding_json(result),
        "without": result.without or None,
        "changes": None if result.changes is None else changes_json(result.changes),
        "alternatives": [*map(changes_json, result.alternatives)] or None,
        "minimal": result.minimal,
        "out_of_time": result.out_of_time or None,
        "front": result.front and [json.loads("".join(json_chunks(r))) for r in result.front],
    }
    return {name: value for name, value in advice.items() if value is not None}


def _unnamed_decisions(result: Result) -> dict[str, Any]:
    """Decisions left out of `values`, without which the plan could not be checked again."""
    problem, point = result.problem, result.point
    hidden = [d for d in problem.decisions if not is_shown(d.name)]
    if point is None or not hidden:
        return {}
    stored = {}
    for decision in hidden:
        used = np.flatnonzero(point[decision.name])
        values = point[decision.name][used].tolist()
        stored[decision.name] = {"size": decision.size, "at": used.tolist(), "values": values}
    return {"internal": stored}


def _finite(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return {k: _finite(v) for k, v in value.items()} if isinstance(value, dict) else value


def _objects(listing: Listing, rows: Ints, skip: int = 0) -> list[str]:
    columns = {name: _cells(s, rows) for name, s in list(listing.columns.items())[skip:]}
    for name, member in listing.indexed.items():
        cuts = np.searchsorted(member.columns["id"].numbers, np.arange(rows[0], rows[-1] + 2))
        items = _objects(member, np.arange(cuts[0], cuts[-1]), skip=1)
        ends = (cuts - cuts[0]).tolist()
        columns[name] = [f"[{', '.join(items[a:b])}]" for a, b in pairwise(ends)]
    template = "{" + ", ".join(f"{dumps(name)}: %s" for name in columns) + "}"
    return [template % row for row in zip(*columns.values(), strict=True)]


def _cells(series: Series, rows: Ints) -> list[str]:
    if series.layout:
        return [dumps(value) for value in series.at(rows)]
    distinct, which = np.unique(series.numbers[rows], return_inverse=True)
    values = series.naming.show(distinct, series.type)
    plain = series.type.kind in ("int", "real") and np.isfinite(distinct).all()
    texts = np.array([*map(repr if plain else dumps, values)], dtype=object)
    return list(texts[which].tolist())
