"""Putting the decisions into a sequence of stages, and finding when each value becomes known.

A stage makes the decisions of one row of a table, and its options are all their combinations.
Stages that nothing ties together are sorted into separate runs. Any order of stages is correct: a
good one only leaves less to remember between them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from iotplan.compiler.analysis.instance_graph import Reading, connected, readings
from iotplan.compiler.evaluate.externs import Invocation
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.cycles import Cycle, nodes_of, stages
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import (
    Apply,
    Call,
    Carry,
    Concat,
    Const,
    Decision,
    Floats,
    Gather,
    Ints,
    Mask,
    Node,
)
from iotplan.dsl.errors import Refusal

MOST_CELLS = 50_000_000
"""Stages times options."""

_MOST_COMBINATIONS = 100_000
_MOST_IDLE_STEPS = 50
_NEVER = np.iinfo(np.int64).max


class Timeline:
    """`progress` says how far along each instance of a decision is made, from 0 to 1."""

    def __init__(self, roots: Iterable[Node], progress: Callable[[Decision], Floats]) -> None:
        order = stages(roots)
        self.nodes = [n for s in order for n in nodes_of(s)]
        self.decisions = [node for node in self.nodes if isinstance(node, Decision)]
        self.last: dict[Node, Ints] = {}
        """The latest stage that each instance depends on; -1 for none."""
        self.alone: dict[Node, Mask] = {}
        """Whether an instance is a function of one stage's options, with no recursion."""
        self._first: dict[Node, Ints] = {}
        self.digits: dict[Decision, tuple[Ints, Ints]] = {}
        """An instance counts `option // stride % radix` from its lower bound."""
        self.counts = self._arrange(progress)
        """The number of options of each stage."""
        for stage in order:
            if isinstance(stage, Cycle):
                self._time_cycle(stage)
            else:
                self._time(stage)
        self._separate()

    @property
    def size(self) -> int:
        return len(self.counts)

    def point(self, options: Ints) -> dict[str, Floats]:
        """The decisions for an option of each stage, of shape (stages,) or (plans, stages or 1)."""
        point = {}
        for decision, (stride, radix) in self.digits.items():
            own = options if options.shape[-1] == 1 else options[..., self.last[decision]]
            if (stride == stride[0]).all() and (radix == radix[0]).all():
                stride, radix = stride[:1], radix[:1]
            point[decision.name] = np.ceil(decision.lower) + own // stride % radix
        return point

    def _arrange(self, progress: Callable[[Decision], Floats]) -> Ints:
        """Decisions with as many instances share stages, and the others are spread among them."""
        groups: list[tuple[list[Decision], Ints]] = []
        for decision in sorted(self.decisions, key=lambda d: d.size):
            radix = _count_values(decision)
            if groups and len(groups[-1][1]) == decision.size:
                members, stride = groups[-1]
                most = float(stride.max()) * float(radix.max())
                if most <= min(_MOST_COMBINATIONS, MOST_CELLS / 4 / decision.size):
                    groups[-1] = [*members, decision], stride * radix
                    self.digits[decision] = stride, radix
                    continue
            groups.append(([decision], radix))
            self.digits[decision] = np.ones_like(radix), radix
        if not groups:
            return np.ones(1, dtype=np.int64)
        counts = np.concatenate([counts for _, counts in groups])
        if float(counts.max()) * len(counts) > MOST_CELLS:
            widest = max(groups, key=lambda group: group[1].max())[0][0]
            raise _too_many_values(widest, float(counts.max()))
        order = np.argsort(np.concatenate([progress(own[0]) for own, _ in groups]), kind="stable")
        stage, start = np.argsort(order), 0
        for members, own in groups:
            self.last.update(dict.fromkeys(members, stage[start : start + len(own)]))
            start += len(own)
        return counts[order]

    def _time(self, node: Node) -> None:
        if isinstance(node, Const):
            last = np.broadcast_to(np.int64(-1), node.size)
            first = np.broadcast_to(np.int64(_NEVER), node.size)
        elif isinstance(node, Decision):
            first = last = self.last[node]
        else:
            last = _combine(node, self.last, np.maximum, -1)
            first = _combine(node, self._first, np.minimum, _NEVER)
        self.last[node], self._first[node] = last, first
        constant = isinstance(node, Const)
        self.alone[node] = np.broadcast_to(True, node.size) if constant else first >= last

    def _time_cycle(self, cycle: Cycle) -> None:
        carries = [node for node in cycle.nodes if isinstance(node, Carry)]
        self.last.update({carry: np.full(carry.size, -1) for carry in carries})
        for _ in range(_MOST_IDLE_STEPS):
            for node in cycle.nodes[len(carries) :]:
                self.last[node] = _combine(node, self.last, np.maximum, -1)
            if all((self.last[c] == self.last[c.definition]).all() for c in carries):
                break
            self.last.update({carry: self.last[carry.definition] for carry in carries})
        else:
            raise Refusal(
                f"this `previous` runs for over {_MOST_IDLE_STEPS} rows without a new decision",
                carries[0].place,
                "dp takes chains that decide something in each step",
            )
        decided = any(self.last[node].max(initial=-1) >= 0 for node in cycle.nodes)
        for node in cycle.nodes:
            self._first[node] = np.full(node.size, -2 if decided else _NEVER)
            self.alone[node] = self._first[node] >= self.last[node]

    def _separate(self) -> None:
        """Renumber the stages so that those which are tied together follow one another."""
        ties = [tie for node in self.nodes for tie in self._ties(node)]
        if not ties:
            return
        ends = [np.concatenate(side) for side in zip(*ties, strict=True)]
        component = connected(self.size, *ends)
        if (component[1:] < component[:-1]).any():
            order = np.argsort(component, kind="stable")
            renumbered = np.append(np.argsort(order), -1)
            self.counts = self.counts[order]
            for node, last in self.last.items():
                self.last[node] = last if isinstance(node, Const) else renumbered[last]

    def _ties(self, node: Node) -> Iterator[tuple[Ints, Ints]]:
        if isinstance(node, Gather | Concat | Carry) or self.alone[node].all():
            return
        for operand, owners, instances in reads(node, np.arange(node.size)):
            earlier, later = self.last[operand][instances], self.last[node][owners]
            tied = (earlier >= 0) & (earlier != later)
            yield earlier[tied], later[tied]


def reads(node: Node, instances: Ints) -> Iterator[Reading]:
    """The `readings` of any node, a call included."""
    return _arguments(node, instances) if isinstance(node, Call) else readings(node, instances)


def _arguments(node: Call, instances: Ints) -> Iterator[Reading]:
    calls = instances
    lists: Sequence[Ints | None] = [None] * len(node.args)
    size = node.size
    if isinstance(node.function, Invocation):
        lists, size = node.function.lists, node.function.size
        if node.function.result_offsets is not None:
            calls = segments.owners(node.function.result_offsets)[instances]
    for arg, offsets in zip(node.args, lists, strict=True):
        if offsets is None and arg.size == size and not isinstance(node, Global):
            yield Reading(arg, np.arange(len(calls)), calls)
        elif not isinstance(arg, Const):
            whole = np.zeros_like(calls), np.full_like(calls, arg.size)
            items, own = (
                segments.spans(*whole) if offsets is None else segments.select(offsets, calls)
            )
            yield Reading(arg, segments.owners(own), items)


def _combine(node: Node, known: dict[Node, Ints], pick: np.ufunc, neutral: int) -> Ints:
    if isinstance(node, Gather):
        return known[node.source][node.index]
    if isinstance(node, Concat):
        return np.concatenate([known[part] for part in node.parts])
    result = np.full(node.size, neutral)
    if isinstance(node, Apply):
        for arg in node.args:
            pick(result, known[arg], out=result)
        return result
    for operand, owners, instances in reads(node, np.arange(node.size)):
        pick.at(result, owners, known[operand][instances])
    return result


def _count_values(decision: Decision) -> Ints:
    if not decision.whole:
        raise Refusal(
            f"dp needs finitely many values for each decision, and `{decision.name}` is continuous",
            decision.place,
            "give it a `step`",
        )
    counts = np.maximum(np.floor(decision.upper) - np.ceil(decision.lower) + 1, 1)
    if counts.max() > MOST_CELLS:
        raise _too_many_values(decision, counts.max())
    return np.asarray(counts, dtype=np.int64)


def _too_many_values(decision: Decision, count: float) -> Refusal:
    many = "has no bound" if count == np.inf else f"has {count:,.0f} values"
    message = f"dp tries every value of a decision, and `{decision.name}` {many}"
    return Refusal(message, decision.place, "narrow its range, or give it a larger `step`")
