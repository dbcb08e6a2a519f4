"""Points an error in a standard deployment at the line of the user's that led to it."""

from __future__ import annotations

from collections.abc import Callable

from iotplan.dsl.check.order import Item, expressions, reads
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import Deployment, Expr, Member, Table
from iotplan.dsl.walk import walk


def blamed(
    error: Error, failed: Item, deployment: Deployment, is_set: Callable[[Member], bool]
) -> Error:
    """The error at the user's member that the failing expression reads most directly, or else
    where the base is named. It stays as it is if it is the user's own, or comes from a setting."""
    place = error.place
    if not failed.origin or place is None or place.file not in _standard_files(deployment):
        return error
    roots = expressions(failed)
    cause = _nearest([expr for expr in walk(roots) if expr.place == place] or roots, is_set)
    if isinstance(cause, Member) and is_set(cause):
        return error
    if cause:
        message = f"{error.message} (at {place}, which reads this `{_own_name(cause)}`)"
        return Error(message, cause.place, error.hint)
    return Error(f"{error.message} (at {place})", _heading(failed, deployment), error.hint)


def _standard_files(deployment: Deployment) -> set[str]:
    return {
        item.place.file for item in deployment.order if isinstance(item, Member) and item.origin
    }


def _own_name(item: Item) -> str:
    return item.name.rpartition(".")[2]


def _nearest(roots: list[Expr], is_set: Callable[[Member], bool]) -> Item | None:
    """Search breadth first for what the user wrote or set. A member explains more than a table."""
    seen: set[Item] = set()
    tables: list[Table] = []
    while roots:
        read = [item for expr in walk(roots) for item in reads(expr) if item not in seen]
        seen.update(read)
        members = [item for item in read if isinstance(item, Member)]
        theirs = [*filter(is_set, members), *(member for member in members if not member.origin)]
        if theirs:
            return theirs[0]
        tables += [item for item in read if isinstance(item, Table) and not item.origin]
        roots = [expr for item in dict.fromkeys(read) for expr in expressions(item)]
    return next((table for table in tables if not table.stands_for), None)


def _heading(failed: Item, deployment: Deployment) -> Place:
    """The name of the innermost deployment of the user's that holds this."""
    path, standard = (
        failed.path if isinstance(failed, Member) else failed.name,
        _standard_files(deployment),
    )
    while path := path.rpartition(".")[0]:
        if (nested := deployment.nested.get(path)) and nested.place.file not in standard:
            return nested.place
    return deployment.place
