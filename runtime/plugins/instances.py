"""One instance of a nested deployment as a problem of its own, which a module's heuristic can read.

Its members go by the names that they have inside the deployment, and its rows count from 0. It has
only some of the constraints, so it is a relaxation of the plans in which the instance is on.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from iotplan.compiler.analysis.instance_graph import InstanceGraph, is_traceable
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.naming import Index, Rows
from iotplan.compiler.ir.nodes import Decision, Floats, Gather, Ints, Node, walk
from iotplan.compiler.ir.problem import Constraint, Field, Problem, Ragged, Value, innermost
from iotplan.compiler.ir.rewrite import fix
from iotplan.compiler.passes.subgraph import Subgraph
from iotplan.dsl.model import Deployment, Member, Nested, Table, Type

Take = Callable[[Node, Ints], Node]


@dataclass(eq=False)
class Instance:
    number: int
    problem: Problem
    """With no objective."""
    positions: dict[str, Ints]
    """For each of the deployment's own decisions, which instances of the whole's it has."""
    guard: Node | None
    """In the whole problem: whether it is on."""


def instances(whole: Problem, nested: Nested) -> Iterator[Instance]:
    """None, if there are several and they cannot be cut apart."""
    view, prefix = _as_deployment(whole.deployment, nested), f"{nested.name}."
    fields = {p.removeprefix(prefix): f for p, f in whole.fields.items() if p.startswith(prefix)}
    home = whole.naming.rows[nested.table] if nested.table else None
    count, guard = (home.size, home.guard()) if home else (1, None)
    own = {field.decision for field in fields.values()}
    rules = [c for c in whole.constraints if c.name.startswith(prefix) and c.member]
    graph = None
    if count == 1:
        rules += [c for c in whole.constraints if c not in rules and {*c.node.decisions} <= own]
    else:
        roots = [*(innermost(f.value) for f in fields.values()), *(rule.node for rule in rules)]
        roots += filter(None, [guard])
        if not all(map(is_traceable, walk(roots))):
            return
        graph = InstanceGraph(roots)
    for number in range(count):
        yield _Cutter(whole, nested, number, graph).instance(view, fields, rules, guard)


def _as_deployment(whole: Deployment, nested: Nested) -> Deployment:
    members = {name: value for name, value in nested.values.items() if isinstance(value, Member)}
    tables = {name: value for name, value in nested.values.items() if isinstance(value, Table)}
    parts = members, nested.constraints, tables, nested.objectives, whole.order, nested.bases
    return Deployment(nested.name, nested.place, *parts)


def _items_at(value: Value, at: Ints) -> tuple[Node, Ints]:
    if isinstance(value, Node):
        return value, at
    return _items_at(value.items, segments.select(value.offsets, at)[0])


class _Cutter:
    def __init__(
        self, whole: Problem, nested: Nested, number: int, graph: InstanceGraph | None
    ) -> None:
        self._whole, self._home, self._number, self._graph = whole, nested.table, number, graph
        self._naming = copy(whole.naming)
        self._naming.rows = dict(whole.naming.rows)
        self._take: Take = build.gather

    def instance(
        self,
        view: Deployment,
        fields: dict[str, Field],
        rules: list[Constraint],
        guard: Node | None,
    ) -> Instance:
        one = np.array([self._number])
        at = {path: self._own(field.member, field.index) for path, field in fields.items()}
        kept = [(rule, self._own(rule.member, rule.index)) for rule in rules]
        vars_ = {path: f.decision for path, f in fields.items() if f.decision and len(at[path])}
        if self._graph:
            wanted = [_items_at(field.value, at[path]) for path, field in fields.items()]
            wanted += [(rule.node, own) for rule, own in kept] + ([(guard, one)] if guard else [])
            self._take = Subgraph(self._graph, wanted).take
        constraints = [
            replace(rule, node=self._take(rule.node, own), index=rule.index.take(own))
            for rule, own in kept
        ]
        on = guard and self._take(guard, one)
        if on:
            constraints.append(Constraint(view.name, view.place, on, Index(self._naming, 1)))
        local = {path: self._field(field, at[path]) for path, field in fields.items()}
        nodes = [
            *(rule.node for rule in constraints),
            *(innermost(f.value) for f in local.values()),
        ]
        decisions = [node for node in walk(nodes) if isinstance(node, Decision)]
        tables = {name: self._rows(table) for name, table in view.tables.items()}
        problem = Problem(
            view, self._naming, decisions, constraints, [], local, tables, [], lambda *_: []
        )
        switch = on.source if isinstance(on, Gather) else on
        if isinstance(switch, Decision) and switch.size == 1:
            problem = fix(problem, {switch.name: np.ones(1)}).problem
        positions = {decision.name: at[path] for path, decision in vars_.items()}
        return Instance(self._number, problem, positions, guard and build.gather(guard, one))

    def _span(self, table: Table | None) -> tuple[int, int] | None:
        """The rows that the instance has of a table, if that is one of the deployment's."""
        if table is None or self._home is None:
            return None
        if table is self._home:
            return self._number, self._number + 1
        if (above := self._span(table.owner)) is None:
            return None
        start, end = np.searchsorted(self._whole.naming.rows[table].owners, above).tolist()
        return start, end

    def _start(self, kind: Type) -> int:
        return (self._span((kind.item or kind).table) or (0, 0))[0]

    def _own(self, member: Member | None, index: Index) -> Ints:
        if member is None or (span := self._span(member.table)) is None:
            return np.arange(index.size)
        return np.arange(*np.searchsorted(index.keys[0], span))

    def _rows(self, table: Table) -> Rows:
        rows = self._whole.naming.rows[table]
        start, end = self._span(table) or (0, rows.size)
        own = Rows(
            table,
            end - start,
            lambda: rows.ids[start:end],
            lambda row: rows.place(start + row),
            lambda: None,
        )
        self._naming.rows[table] = own
        return own

    def _value(self, value: Value, at: Ints, start: int) -> Value:
        if isinstance(value, Ragged):
            items, offsets = segments.select(value.offsets, at)
            return Ragged(offsets, self._value(value.items, items, start))
        node = self._take(value, at)
        return build.apply("sub", node, start) if start else node

    def _field(self, field: Field, at: Ints) -> Field:
        member, index, start = field.member, field.index, self._start(field.member.type)
        hidden = int(member.table is not None and member.table is self._home)
        columns = list(zip(index.keys, index.types, strict=True))[hidden:]
        keys = tuple(key[at] - self._start(kind) for key, kind in columns)
        index = Index(self._naming, len(at), index.names[hidden:], index.types[hidden:], keys)
        own = Field(member, index, self._value(field.value, at, start))
        if field.decision and (encode := field.encode):
            own.decision = field.decision
            if len(at) and isinstance(copied := self._take(field.decision, at), Decision):
                own.decision = copied

            def encode_own(values: Floats) -> Floats:
                everyone = np.zeros((*values.shape[:-1], field.index.size))
                everyone[..., at] = values + start
                return encode(everyone)[..., at]

            own.encode = encode_own
        return own
