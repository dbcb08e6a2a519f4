"""The built-ins on networks: what each takes and gives."""

from __future__ import annotations

from collections.abc import Sequence

from iotplan.dsl.check.typerules import Unknown, describe
from iotplan.dsl.errors import Error, Notice, Place
from iotplan.dsl.model import BOOL, INT, Expr, ListOf, Operation, Table

FUNCTIONS = {
    "reaches": ("start, goal, links", "Whether some way along the links leads from start to goal."),
    "hops": ("start, goal, links", "The fewest links on a way from start to goal, or `inf`."),
    "disjoint_paths": ("start, goal, links", "The most ways that share no link or row between."),
    "tour": ("links", "Whether the links are one closed round that enters no row twice."),
    "tours": ("depot, links", "Whether the links are closed rounds that each pass the depot."),
    "both_ways": ("links", "The same links, each of which also leads back."),
}
WAYS = ("reaches", "hops", "disjoint_paths")
ROUNDS = ("tour", "tours")


def first_link(name: str) -> int:
    """The position of the first of the arguments that are links."""
    return FUNCTIONS[name][0].count(",")


def table_of(arg: Expr) -> Table | None:
    """Of an argument that is a row or a list of rows."""
    return (arg.type.item or arg.type).table


def call(name: str, args: Sequence[Expr], place: Place) -> Expr:
    leading, usage = first_link(name), f"write `{name}({FUNCTIONS[name][0]})`"
    if len(args) <= leading:
        takes = f"{leading + 1} argument{'s' * bool(leading)} or more"
        raise Error(f"`{name}` takes {takes}, not {len(args)}", place, usage)
    if any(isinstance(arg, Unknown) for arg in args):
        return Unknown(place, INT)
    if leading and args[0].type.table is None:
        message = f"`{name}` starts from a row, but this is {describe(args[0].type)}"
        raise Error(message, args[0].place, usage)
    if leading == 2 and not table_of(args[1]):
        message = f"the goal of `{name}` is a row or a list of rows, not {describe(args[1].type)}"
        raise Error(message, args[1].place, usage)
    links = [each for arg in args[leading:] for each in _links(name, arg)]
    type = links[0].type if name == "both_ways" else INT if name in WAYS[1:] else BOOL
    return Operation(place, type, name, (*args[:leading], *links))


def warnings(call: Expr) -> list[Notice]:
    """A way through a link of three hops is not seen to pass the one in the middle."""
    if not (isinstance(call, Operation) and call.op == "disjoint_paths"):
        return []
    message = "`disjoint_paths` sees only the ends of these links, so ways may share a middle hop"
    return [
        Notice(message, links.place, "give each hop a flow of its own")
        for links in call.args[first_link(call.op) :]
        if links.type.item and (flow := links.type.item.table) and len(flow.hops) > 2
    ]


def _links(name: str, arg: Expr) -> list[Expr]:
    """`both_ways(a, b)` is `both_ways(a), both_ways(b)`."""
    if isinstance(arg, ListOf) and not arg.items:
        return [arg]
    flow = arg.type.item.table if arg.type.item else None
    if flow is None or not flow.hops:
        hint = "give it a flow, or some of its rows, as in `[l for l in links if l.used]`"
        raise Error(f"`{name}` takes links, but this is {describe(arg.type)}", arg.place, hint)
    if isinstance(arg, Operation) and arg.op == "both_ways":
        return [Operation(arg.place, each.type, arg.op, (each,)) for each in arg.args]
    return [arg]
