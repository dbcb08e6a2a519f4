"""What members and tables read, as written."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from iotplan.dsl import model
from iotplan.dsl.model import Deployment, Expr, Member, Table
from iotplan.dsl.walk import loop_parts, walk


def all_read(roots: Iterable[Member | Table]) -> set[Member | Table]:
    """The roots, and all that they read, however indirectly."""
    seen: set[Member | Table] = set()
    waiting = list(roots)
    while waiting:
        if (thing := waiting.pop()) not in seen:
            seen.add(thing)
            waiting += _read_by(thing)
    return seen


def read_by_objective(deployment: Deployment) -> set[Member | Table]:
    """All that the first objective reads."""
    return all_read(_read_in([goal.value for goal in deployment.objectives[:1]]))


def _read_by(thing: Member | Table) -> Iterator[Member | Table]:
    if isinstance(thing, Table):
        loop = thing.source if isinstance(thing.source, model.Loop) else None
        written = thing.condition
        yield from filter(None, [thing.owner])
    else:
        loop, written = thing.loop, thing.value
        yield from filter(None, [thing.table, thing.type.table])
    yield from _read_in([*loop_parts(loop), *filter(None, [written])])


def _read_in(roots: list[Expr]) -> Iterator[Member | Table]:
    for expr in walk(roots):
        if isinstance(expr, model.Read):
            yield expr.member
        elif isinstance(expr, model.Rows | model.FindRow):
            yield expr.table
