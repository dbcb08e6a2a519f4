"""Finding where a model calls certain built-ins, and what their lists hold in a plan."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.compiler.ground.frame import Frame
from iotplan.compiler.ground.keys import distinct_rows
from iotplan.compiler.ground.probe import Probe
from iotplan.compiler.ground.values import Lists, as_node
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.nodes import Const, Floats, Ints, Node, Point
from iotplan.dsl.errors import Error
from iotplan.dsl.model import Aggregate, Deployment, Expr, Operation, Table
from iotplan.runtime.core.listing import is_shown
from iotplan.runtime.core.result import Result


@dataclass
class Items:
    """What the plan has in a list, for all instances of a call, end to end."""

    lists: Lists
    at: Ints
    """The position of each among the items of `lists`."""
    instance: Ints
    point: Point

    @property
    def values(self) -> Floats:
        return evaluate(as_node(self.lists.items), self.point)[self.at]

    @property
    def is_decided(self) -> bool:
        selected = self.lists.marks.get("selected")
        return bool(as_node(self.lists.items).decisions or (selected and selected.decisions))

    def mark(self, name: str) -> Floats:
        return evaluate(self.lists.mark(name, self.at), self.point)

    def names(self) -> list[str]:
        """By what the loop that made each had come to, such as the id of a job."""
        labels = self.lists.labels() if self.lists.labels else None
        if labels is None or len(labels.indices) != 1:
            first = self.lists.starts[self.instance]
            return [f"item {number}" for number in (self.at - first + 1).tolist()]
        index = labels.indices[0].take(labels.positions[self.at])
        columns = map(index.naming.labels, index.keys, index.types)
        return [", ".join(parts) for parts in zip(*columns, strict=True)]


@dataclass
class Call:
    owner: str
    """The member or the objective that it stands in."""
    expr: Operation | Aggregate
    frame: Frame
    probe: Probe
    point: Point

    def items(self, expr: Expr, distinct: bool = False) -> Items:
        """A single value is a list of one. With `distinct`, a shared list counts once."""
        if expr.type.item:
            lists = self.probe.grounder.selection(expr, self.frame)
        else:
            lists = Lists.cut(
                np.arange(self.frame.size + 1), self.probe.grounder.node(expr, self.frame)
            )
        instances = np.arange(self.frame.size)
        if distinct:
            instances, _ = distinct_rows([lists.starts, lists.counts], self.frame.size)
        at, offsets = segments.spans(lists.starts[instances], lists.counts[instances])
        chosen = evaluate(self._selected(lists, at), self.point) > 0
        return Items(lists, at[chosen], instances[segments.owners(offsets)][chosen], self.point)

    def instance_names(self) -> list[str]:
        """Empty texts if the call is made just once, outside every table and loop."""
        naming, columns = self.probe.grounder.naming, [[""] * self.frame.size]
        for name in self.frame.names:
            unwritten = name.type.table and name.type.table.stands_for
            if isinstance(value := self.frame.local(name), Const) and not unwritten:
                columns.append(naming.labels(value.values, name.type))
        return [", ".join(filter(None, parts)) for parts in zip(*columns, strict=True)]

    def _selected(self, lists: Lists, at: Ints) -> Node:
        return lists.mark("selected", at) if len(at) else build.fill(0, 0, "bool", self.expr.place)


def calls_of(result: Result, names: Collection[str], hidden: bool = False) -> Iterator[Call]:
    """Of the built-ins with these names. With `hidden`, also in members that start with `_`."""
    probe, model = Probe.of(result.problem), result.problem.deployment
    model_decides = bool(result.problem.decisions)
    if probe is None or result.point is None or (model_decides and not result.point):
        return

    def is_wanted(expr: Expr) -> bool:
        return isinstance(expr, Operation | Aggregate) and expr.op in names

    scopes: list[Deployment | Table] = [model, *model.tables.values()]
    members = [
        m for scope in scopes for m in (*scope.members.values(), *scope.constraints.values())
    ]
    roots = [(m.path, m.value, m) for m in members if hidden or is_shown(m.path)]
    seen: set[Expr] = set()
    for owner, root, member in [
        *roots,
        *((o.name or "the objective", o.value, None) for o in model.objectives),
    ]:
        # Outside the guard that the model gave it, a part of an expression may be undefined.
        with suppress(Error):
            for expr, frame in probe.find(root, member, is_wanted) if root else ():
                if expr not in seen and frame.size and isinstance(expr, Operation | Aggregate):
                    seen.add(expr)
                    yield Call(owner, expr, frame, probe, result.point)
