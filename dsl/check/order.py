"""Puts members and tables in an order in which each follows what it needs, and finds recurrences.

Members that need one another form a strongly connected component. It is a recurrence if every
cycle in it passes through the value of a `previous`, and an error otherwise.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from iotplan.dsl import model
from iotplan.dsl.check.agenda import cycle_error
from iotplan.dsl.check.scope import ATTRIBUTES
from iotplan.dsl.errors import Error
from iotplan.dsl.model import Expr, Member, Table
from iotplan.dsl.walk import loop_parts, walk

Item = Member | Table
_COORDINATES = ("x", "y", "lat", "lon")


def expressions(item: Item) -> list[Expr]:
    if isinstance(item, Member):
        return [*loop_parts(item.loop), *filter(None, [item.value])]
    if isinstance(item.source, model.Loop):
        return loop_parts(item.source)
    return [item.condition] if item.condition else []


def _coordinates(table: Table | None, names: Iterable[str]) -> Iterator[Member]:
    """The declared members that may say where a row stands: its own, or else its indices'."""
    stack, seen = [(table, tuple(names))], set()
    while stack:
        table, names = step = stack.pop()
        if table is None or step in seen:
            continue
        seen.add(step)
        own = [
            member
            for name in names
            if (member := table.members.get(name))
            and not member.loop
            and member.type.kind in ("int", "real")
            and member.type.unit.dimension == ATTRIBUTES[name].unit.dimension
        ]
        yield from own
        if len(own) < min(2, len(names)):
            stack += [(m.type.table, names) for m in table.members.values() if m.role == "index"]


def reads(expr: Expr) -> Iterable[Item]:
    """What one node reads, not counting its children."""
    match expr:
        case model.Read():
            return [expr.member]
        case model.Rows() | model.FindRow():
            return [expr.table]
        case model.Attribute(name=name) if name in _COORDINATES:
            return _coordinates(expr.row.type.table, [name])
        case model.Operation(op="distance"):
            return [m for row in expr.args for m in _coordinates(row.type.table, _COORDINATES)]
    return ()


def _needs(item: Item, *, into_previous: bool = True) -> list[Item]:
    nodes = walk(expressions(item), into_previous=into_previous)
    found = [need for node in nodes for need in reads(node)]
    if isinstance(item, Member):
        tables = filter(None, (item.table, item.type.innermost.table))
        return list(dict.fromkeys([*tables, *found]))
    found += [item.owner] if item.owner else []
    # A filter reads columns of the table's own rows, so the table needs what those columns need.
    seen = set(found)
    for need in found:
        if isinstance(need, Member) and need.table is item:
            more = [n for node in walk(expressions(need)) for n in reads(node)]
            more += [need.type.table] if need.type.table not in (None, item) else []
            found += [other for other in dict.fromkeys(more) if other not in seen]
            seen.update(more)
    return [n for n in dict.fromkeys(found) if not (isinstance(n, Member) and n.table is item)]


def _components(
    roots: Iterable[Item], needs: Callable[[Item], Iterable[Item]]
) -> Iterator[list[Item]]:
    """Tarjan's strongly connected components, each after those it needs."""
    number: dict[Item, int] = {}
    lowest: dict[Item, int] = {}
    open_items: list[Item] = []
    for root in roots:
        stack = [] if root in number else [(root, iter(needs(root)), len(open_items))]
        while stack:
            item, rest, height = stack[-1]
            if item not in number:
                number[item] = lowest[item] = len(number)
                open_items.append(item)
            for need in rest:
                if need not in number:
                    stack.append((need, iter(needs(need)), len(open_items)))
                    break
                lowest[item] = min(lowest[item], lowest.get(need, lowest[item]))
            else:
                stack.pop()
                if stack:
                    lowest[stack[-1][0]] = min(lowest[stack[-1][0]], lowest[item])
                if lowest[item] == number[item]:
                    yield open_items[height:]
                    for closed in open_items[height:]:
                        del lowest[closed]
                    del open_items[height:]


def _name(item: Item) -> str:
    return item.path if isinstance(item, Member) else item.name


def _recurrence(component: list[Item], number: int) -> list[Item]:
    """Mark the members of a recurrence, and order them as one step computes them."""
    inside = set(component)
    direct = {i: [n for n in _needs(i, into_previous=False) if n in inside] for i in component}
    ordered = []
    for part in _components(component, direct.__getitem__):
        if len(part) > 1 or part[0] in direct[part[0]]:
            raise cycle_error([_name(item) for item in part], part[0].place)
        ordered += part
    for member in ordered:
        if not isinstance(member, Member) or member.role != "let":
            raise cycle_error([_name(item) for item in (member, *component)], member.place)
        member.cycle = number
        for node in walk(expressions(member)):
            if isinstance(node, model.Previous):
                node.recursive = any(n in inside for e in walk([node.value]) for n in reads(e))
            elif isinstance(node, model.Read) and node.member in inside:
                _check_step(member, node)
    return ordered


def _check_step(member: Member, read: model.Read) -> None:
    """Within a recurrence, a member is read only at the step that is being computed."""
    other = read.member
    same_row = other.table is member.table and (not member.table or read.row is member.table.row)
    step = member.loop.binders[-1][0] if member.loop else None
    if not same_row or (read.indices[-1] if read.indices else None) is not step:
        message = f"`{member.path}` depends on itself through another row of `{other.path}`"
        own = f"{other.name}[..., {step.name}]" if step else other.name
        raise Error(message, read.place, f"`previous` steps back by itself: read `{own}` in it")


def order(roots: Iterable[Item], errors: list[Error]) -> list[Item]:
    """The roots and all that they reach. A table that is reached brings all of its members."""
    needs: dict[Item, list[Item]] = {}
    pending = list(roots)
    for item in pending:
        if item not in needs:
            needs[item] = _needs(item)
            pending += needs[item]
            if isinstance(item, Table):
                pending += [*item.members.values(), *item.constraints.values()]
    ordered: list[Item] = []
    recurrences = 0
    for component in _components(needs, needs.__getitem__):
        if len(component) > 1 or component[0] in needs[component[0]]:
            try:
                component = _recurrence(component, recurrences)
                recurrences += 1
            except Error as error:
                errors.append(error)
        ordered += component
    return ordered
