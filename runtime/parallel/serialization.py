"""Models and problems as bytes, for another process that runs the same iotplan."""

from __future__ import annotations

import io
import pickle
from dataclasses import replace
from functools import partial
from typing import Any

import cloudpickle

from iotplan.compiler.ir.naming import Rows
from iotplan.compiler.ir.problem import Problem
from iotplan.dsl.errors import Error

_MOST_IDS = 100_000
"""Of a larger table, the ids take long to make and only messages need them."""


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Leaves behind the open data and the grounder, to which a problem keeps ways back."""

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, Rows):
            return object.__new__, (Rows,), _detached(thing)
        return super().reducer_override(thing)


def pack(thing: object) -> bytes:
    stream = io.BytesIO()
    try:
        _Pickler(stream, pickle.HIGHEST_PROTOCOL).dump(thing)
    except (pickle.PicklingError, TypeError, AttributeError, RecursionError) as why:
        raise Error(
            f"this model cannot be sent to another process: {why}",
            hint="its functions and data must be picklable, and its expressions not too deep",
        ) from None
    return stream.getvalue()


def pack_problem(problem: Problem) -> bytes:
    # With each node written after its operands, the depth of the graph costs no recursion.
    return pack((problem.nodes, replace(problem, facts=partial(_always, []), probe=None)))


def unpack_problem(packed: bytes) -> Problem:
    problem: Problem = pickle.loads(packed)[1]
    return problem


def _detached(rows: Rows) -> dict[str, Any]:
    try:
        position = rows.position()
    except Error:
        position = None
    ids = rows.ids if rows.size <= _MOST_IDS else range(1, rows.size + 1)
    place = partial(_always, rows.table.place)
    return vars(
        Rows(rows.table, rows.size, partial(_texts, ids), place, partial(_always, position))
    )


def _always(value: Any, *_: object) -> Any:
    return value


def _texts(items: list[str] | range) -> list[str]:
    return [str(item) for item in items]
