"""Writing a result as JSON, a row to a line and without an object for each row."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import asdict
from itertools import pairwise
from typing import Any

import numpy as np

from iotplan.compiler.ir.nodes import Decision, Floats, Ints, Mask, Point
from iotplan.compiler.ir.problem import Problem
from iotplan.runtime.core.answers import Difference, Worth
from iotplan.runtime.core.check import Violation
from iotplan.runtime.core.listing import Listing, Series, Values, is_shown, live_rows
from iotplan.runtime.core.result import Change, Result
from iotplan.runtime.output.roles import roles_json

FORMAT = 1
REVISION = 1
"""Counts changes that readers of this format need not mind. The first release wrote none."""

_ROWS_AT_ONCE = 100_000
_ENCODER = json.JSONEncoder(allow_nan=False)


def json_chunks(result: Result) -> Iterator[str]:
    head = {
        "format": FORMAT,
        "revision": REVISION,
        "deployment": result.problem.deployment.name,
        "status": result.status,
        "solver": result.solver,
        "objectives": [asdict(objective) for objective in result.objectives],
    }
    tail = {
        "units": result.values.units(),
        **roles_json(result.problem),
        "notes": result.notes,
        **_advice(result),
        **_unnamed_decisions(result),
        "seconds": {name: round(seconds, 6) for name, seconds in result.seconds.items()},
    }
    yield "{\n" + "".join(f'  "{key}": {dumps(value)},\n' for key, value in head.items())
    yield '  "values": '
    yield from _deployment(result.values, "", "\n  ")
    yield "".join(f',\n  "{key}": {dumps(value)}' for key, value in tail.items()) + "\n}\n"


def _deployment(values: Values, path: str, line: str) -> Iterator[str]:
    """The model's own values, or those of a nested deployment. `line` begins each new line."""
    names = values.inside(path)
    yield "{"
    for number, (name, inner) in enumerate(names.items()):
        yield f"{',' if number else ''}{line}  {dumps(name)}: "
        if inner in values.scalars:
            yield dumps(values.scalars[inner].values[0])
        elif inner in values.listings:
            yield from _table(values.listings[inner], f"{line}  ")
        elif values.deployments[inner]:
            yield from _deployment(values, inner, f"{line}  ")
        else:
            yield "null"
    yield f"{line}}}" if names else "}"


def _table(listing: Listing, line: str) -> Iterator[str]:
    yield "["
    chunk_of_row = np.cumsum(_sizes(listing)) // _ROWS_AT_ONCE
    starts = np.flatnonzero(np.diff(chunk_of_row, prepend=-1)).tolist()
    for start, end in pairwise([*starts, listing.size]):
        rows = np.arange(start, end)
        yield f"{',' if start else ''}{line}  " + f",{line}  ".join(_objects(listing, rows))
    yield f"{line}]" if listing.size else "]"


def _sizes(listing: Listing) -> Floats:
    """Of each row: itself, and all the rows within it."""
    sizes = np.ones(listing.size)
    for part in listing.parts.values():
        sizes += np.bincount(part.owners, _sizes(part), listing.size)
    return sizes


def dumps(value: Any) -> str:
    """JSON has no infinity, so that is the text "inf" or "-inf"."""
    return _ENCODER.encode(_finite(value))


def violations_json(violations: list[Violation]) -> list[dict[str, Any]]:
    return [
        {
            "constraint": violation.name,
            "index": violation.index.label(instance),
            "file": violation.place.file,
            "line": violation.place.line,
            **({"requirement": violation.requirement} if violation.requirement else {}),
            **({"bound": violation.side} if violation.side else {}),
            **({"culprits": said} if (said := violation.culprits.get(instance)) else {}),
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


def differences_json(differences: list[Difference]) -> list[dict[str, Any]]:
    return [
        {"name": d.name, "index": d.index, "kind": d.kind, "from": d.before, "to": d.after}
        for d in differences
    ]


def why_not_json(result: Result) -> dict[str, Any] | None:
    if (answer := result.why_not) is None:
        return None
    plans = [plan.objectives if plan else [] for plan in (answer.other, result)]
    objective, instead_of = (ranked[0].value if ranked else None for ranked in plans)
    ruled_out = {"conflict": violations_json(answer.conflict), "minimal": answer.minimal}
    return {
        "condition": answer.condition,
        "status": answer.status,
        "objective": objective,
        "instead_of": instead_of,
        "objectives": [*map(asdict, plans[0])],
        "differences": differences_json(answer.differences),
        "proven": answer.proven,
        **(ruled_out if answer.status == "infeasible" else {"nearest": answer.nearest}),
    }


def worth_json(worth: Worth) -> dict[str, Any]:
    entry = asdict(worth)
    ranges = {"range": entry.pop("holds"), "searched": entry.pop("searched")}
    return entry | {name: ends and list(ends) for name, ends in ranges.items()}


def conflict_of(result: Result) -> list[Violation]:
    """What rules out every plan, or else every plan with the condition of `--why-not`."""
    return result.conflict or (result.why_not.conflict if result.why_not else [])


def _results(results: list[Result] | None) -> list[dict[str, Any]]:
    return [json.loads("".join(json_chunks(result))) for result in results or ()]


def _advice(result: Result) -> dict[str, Any]:
    repairs = [*map(changes_json, result.alternatives)]
    advice = {
        "conflict": violations_json(conflict_of(result)) or None,
        "binding": None if result.binding is None else binding_json(result),
        "without": result.without or None,
        "changes": None if result.changes is None else changes_json(result.changes),
        "alternatives": (repairs or None) if result.ranking is None else _results(result.ranking),
        "minimal": result.minimal,
        "out_of_time": result.out_of_time or None,
        "front": result.front and _results(result.front),
        "why_not": why_not_json(result),
        "worth": None if result.worth is None else [*map(worth_json, result.worth)],
        "differences": result.differences and differences_json(result.differences),
        "replan": result.replan and asdict(result.replan),
        "among": result.among or None,
    }
    return {name: value for name, value in advice.items() if value is not None}


def _unnamed_decisions(result: Result) -> dict[str, Any]:
    """Decisions left out of `values`, without which the plan could not be checked again."""
    problem, point = result.problem, result.point
    if point is None:
        return {}
    stored = {}
    for decision in problem.decisions:
        left_out = _left_out(problem, decision, point)
        if left_out is None:
            continue
        used = np.flatnonzero(left_out & (point[decision.name] != 0))
        values = point[decision.name][used].tolist()
        stored[decision.name] = {"size": decision.size, "at": used.tolist(), "values": values}
    return {"internal": stored} if stored else {}


def _left_out(problem: Problem, decision: Decision, point: Point) -> Mask | None:
    """All of a decision whose name is hidden; else what is in a deployment that is switched off."""
    if not is_shown(decision.name):
        return np.ones(decision.size, dtype=np.bool_)
    field = problem.fields[decision.name]
    table = field.member.table
    live = live_rows(problem.naming.rows[table], point) if table else None
    return None if live is None else ~live[field.index.keys[0].astype(np.int64)]


def _finite(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return {k: _finite(v) for k, v in value.items()} if isinstance(value, dict) else value


def _objects(listing: Listing, rows: Ints) -> list[str]:
    """Consecutive rows, each with all that it holds."""
    if not len(rows) or (len(listing.columns) == listing.context and not listing.parts):
        return ["{}"] * len(rows)
    columns = {n: _cells(s, rows) for n, s in list(listing.columns.items())[listing.context :]}
    for name, part in listing.parts.items():
        cuts = np.searchsorted(part.owners, np.arange(rows[0], rows[-1] + 2))
        items = _objects(part, np.arange(cuts[0], cuts[-1]))
        spans = list(pairwise((cuts - cuts[0]).tolist()))
        if part.is_deployment:
            on = np.ones(len(items), np.bool_) if part.live is None else part.live[cuts[0] :]
            columns[name] = [items[a] if a < b and on[a] else "null" for a, b in spans]
        else:
            columns[name] = [f"[{', '.join(items[a:b])}]" for a, b in spans]
    template = "{" + ", ".join(f"{dumps(name)}: %s" for name in columns) + "}"
    return [template % row for row in zip(*columns.values(), strict=True)]


def _cells(series: Series, rows: Ints) -> list[str]:
    if series.layout:
        return [dumps(value) for value in series.at(rows)]
    distinct, which = np.unique(series.numbers[rows], return_inverse=True)
    values = series.naming.show(distinct, series.type)
    numeric = series.type.kind in ("int", "real")
    texts = np.array([*map(repr if numeric else dumps, values)], dtype=object)
    # A number may be finite in base units, and yet overflow in its own.
    for at in np.flatnonzero(~np.isfinite(np.array(values, float))).tolist() if numeric else ():
        texts[at] = dumps(values[at])
    return list(texts[which].tolist())
