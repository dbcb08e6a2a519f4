"""Cutting some instances out of a graph, with all that they depend on and nothing else.

The cost is that of the part, so cutting every block out of a problem costs about one pass over it.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from iotplan.compiler.analysis.instance_graph import InstanceGraph
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.cycles import Cycle, inputs, nodes_of
from iotplan.compiler.ir.global_rule import Global, Rule, make_global
from iotplan.compiler.ir.nodes import (
    Apply,
    Carry,
    Concat,
    Const,
    Decision,
    Gather,
    Ints,
    Lookup,
    Node,
    Reduce,
    walk,
)
from iotplan.dsl.errors import Place


class Subgraph:
    """A copy of the wanted instances, over decisions cut down to the instances that they read."""

    def __init__(self, graph: InstanceGraph, wanted: Iterable[tuple[Node, Ints]]) -> None:
        self._kept = graph.needed(wanted)
        self._copies: dict[Node, Node] = {}
        self.decisions: list[Decision] = []
        self.instances: dict[str, Ints] = {}
        """For each of the decisions, by name: which instances of the original it has."""
        for stage in graph.stages:
            nodes = [node for node in nodes_of(stage) if node in self._kept]
            carries = {}
            for node in nodes:
                at = self._kept[node]
                if isinstance(node, Carry) and isinstance(stage, Cycle):
                    carries[node] = Carry(len(at), node.kind, node.place, node.step[at])
                self._copies[node] = carries.get(node) or self._copy(node, at)  # type: ignore[call-overload]
            for carry, copy in carries.items():
                copy.definition = self.take(carry.definition, self._kept[carry])

    def take(self, node: Node, at: Ints) -> Node:
        """The copy of these instances of a node of the original."""
        if isinstance(node, Const) or not len(at):
            return build.gather(node, at)
        return build.gather(self._copies[node], np.searchsorted(self._kept[node], at))

    def _copy(self, node: Node, at: Ints) -> Node:
        match node:
            case Decision():
                copy = replace(node, size=len(at), lower=node.lower[at], upper=node.upper[at])
                self.decisions.append(copy)
                self.instances[node.name] = at
                return copy
            case Apply():
                args = [self.take(arg, at) for arg in node.args]
                return build.apply(node.op, *args, place=node.place)
            case Gather():
                return self.take(node.source, node.index[at])
            case Concat():
                parts = [self.take(part, own) for part, _, own in node.split(at)]
                return build.concat(parts, node.place)
            case Reduce():
                items, offsets = segments.select(node.offsets, at)
                return build.reduce(node.op, self.take(node.source, items), offsets, node.place)
            case Global() if rule := node.rule.restricted_to(at):
                lists = zip(node.args, node.rule.offsets, strict=True)
                args = [self.take(arg, segments.select(cuts, at)[0]) for arg, cuts in lists]
                return make_global(rule, args, node.place)
            case Lookup():
                starts, counts = node.starts[at], node.counts[at]
                runs = np.divmod(segments.distinct(starts << 31 | counts), 1 << 31)
                options = segments.distinct(segments.spans(*runs)[0])
                source, choice = self.take(node.source, options), self.take(node.choice, at)
                return build.lookup(
                    source, choice, options.searchsorted(starts), counts, node.place
                )
        assert isinstance(node, Carry)
        return self.take(node.definition, at)


def fingerprint(roots: Sequence[Node]) -> bytes:
    """Equal for graphs that compute the same from the same data and from equal decisions."""
    nodes, digest = walk(roots), hashlib.blake2b()
    number = {node: n for n, node in enumerate(nodes)}
    digest.update(repr([number[root] for root in roots]).encode())
    for node in nodes:
        digest.update(repr((type(node), [number[operand] for operand in inputs(node)])).encode())
        for chunk in _data_of(node):
            digest.update(chunk)
    return digest.digest()


def _data_of(record: Any) -> Iterator[bytes]:
    """All that a node, its rule or the rule's network holds, but for operands and names of rows."""
    for field in fields(record):
        value = getattr(record, field.name)
        for part in value if isinstance(value, tuple) else [value]:
            if isinstance(part, np.ndarray):
                yield b"%d:" % part.size + part.tobytes()
            elif isinstance(part, Node | Place) or field.name == "labels":
                continue
            elif isinstance(part, Rule) or (isinstance(record, Rule) and is_dataclass(part)):
                yield from _data_of(part)
            else:
                yield repr(part).encode()
