"""Ranging over `a in xs, b in ys if condition`.

Each part of the condition is tried as soon as its names are bound, so the full product is never
built. A part that depends on decisions, or that is undefined before the others have guarded it,
waits until the end.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from iotplan.compiler.ground import logic
from iotplan.compiler.ground.frame import Frame
from iotplan.compiler.ground.joins import Candidates, Join
from iotplan.compiler.ground.scope import conjuncts
from iotplan.compiler.ground.values import Grounded, Lists, as_data, take, within_limit
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.nodes import Const, Ints, Node
from iotplan.dsl import limits
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import BOOL, Expr, Local, Loop

if TYPE_CHECKING:
    from iotplan.compiler.ground.grounder import Grounder

_CHUNK = 1 << 20
_SAMPLE = 1 << 16


@dataclass
class Expansion:
    frame: Frame
    """One instance for each combination, in order."""
    condition: Node | None
    """What decisions must yet say for an instance to count. The frame stands under it."""

    def settled(self, place: Place) -> Frame:
        if self.condition is not None:
            as_data(self.condition, "this filter", place)
        return self.frame


def expand(grounder: Grounder, loop: Loop, frame: Frame, place: Place) -> Expansion:
    return _Expander(grounder, loop, place).run(frame)


class _Expander:
    def __init__(self, grounder: Grounder, loop: Loop, place: Place) -> None:
        self.grounder = grounder
        self.loop = loop
        self.place = place
        self.untried = conjuncts(loop.condition)
        self.waiting: set[Expr] = set()
        self.selecting: list[Expr] = []
        """For each source that is a selection, a name bound to whether the item is selected."""

    def run(self, frame: Frame) -> Expansion:
        unbound = {name for name, _ in self.loop.binders}
        if not self.untried and frame.size:
            self._refuse_product_at_once(frame)
        frame = self._filter(frame, self._ready(unbound))
        for name, source in self.loop.binders:
            unbound.remove(name)
            frame = self._bind(frame, name, source, self._ready(unbound))
        last = [*self.selecting, *(p for p in conjuncts(self.loop.condition) if p in self.waiting)]
        if not last:
            return Expansion(frame, None)
        condition = logic.connect(self.grounder, "and", last, frame, self.place)
        kept, frame = logic.assuming(self.grounder, condition, True, frame)
        decided = not isinstance(condition, Const)
        return Expansion(frame, build.gather(condition, kept) if decided else None)

    def _refuse_product_at_once(self, frame: Frame) -> None:
        sources = [source for _, source in self.loop.binders]
        if len(sources) > 1 and not any(map(self.grounder.free, sources)):
            lengths = [float(self.grounder.selection(s, frame).counts[0]) for s in sources]
            within_limit(frame.size * math.prod(lengths), self.place)

    def _ready(self, unbound: set[Local]) -> list[Expr]:
        ready = [part for part in self.untried if not self.grounder.free(part) & unbound]
        self.untried = [part for part in self.untried if part not in ready]
        return ready

    def _filter(self, frame: Frame, conditions: list[Expr]) -> Frame:
        for condition in conditions:
            if condition not in self.waiting:
                truth = self.grounder.attempt(condition, frame)
                if not isinstance(truth, Const):
                    self.waiting.add(condition)
                elif not truth.values.all():
                    frame = frame.take(np.flatnonzero(truth.values))
        return frame

    def _bind(self, frame: Frame, name: Local, source: Expr, conditions: list[Expr]) -> Frame:
        lists = self.grounder.selection(source, frame)
        candidates, values = Candidates(lists.starts, lists.counts), {name: lists.items}
        if "selected" in lists.marks:
            self.selecting.append(selected := Local(source.place, BOOL, "selected"))
            values[selected] = lists.marks["selected"]
        if conditions and candidates.total and not self.grounder.free(source):
            first = lists.starts[:1], lists.counts[:1]
            values = {n: Lists(*first, each).laid_out(self.place)[0] for n, each in values.items()}
            own = [part for part in conditions if self.grounder.free(part) == {name}]
            items = frame.take(np.zeros(values[name].size, dtype=np.int64), values)
            items = self._filter(items, own)
            values = {each: items.local(each) for each in values}
            conditions = [part for part in conditions if part not in own]
            candidates = Join(self.grounder, frame, items, name).candidates(conditions)
            conditions = [part for part in conditions if part not in candidates.settled]
        if not conditions:
            within_limit(candidates.total, self.place)
            origin, chosen = _pairs(candidates, 0, frame.size)
        else:
            origin, chosen = self._sift(frame, name, values[name], candidates, conditions)
        return frame.take(origin, {n: take(each, chosen) for n, each in values.items()})

    def _sift(
        self, frame: Frame, name: Local, values: Grounded, pool: Candidates, conditions: list[Expr]
    ) -> tuple[Ints, Ints]:
        """Test the candidates a chunk at a time, so that only those kept take memory."""

        def kept(origin: Ints, chosen: Ints) -> tuple[Ints, Ints]:
            self.grounder.inputs.check_time()
            trial = frame.take(origin, {name: take(values, chosen)})
            passed = self._filter(trial, conditions).within(trial)
            return origin[passed], chosen[passed]

        if pool.total > limits.CANDIDATES:
            raise Error(
                f"this filter would test {pool.total:,.0f} combinations, "
                f"and the limit is {limits.CANDIDATES:,}",
                self.place,
                "narrow a range, or filter on equal values or on distance",
            )
        offsets = segments.offsets_of(pool.counts)
        cuts = segments.distinct(
            np.searchsorted(offsets, np.arange(0, offsets[-1], _CHUNK))
        ).tolist()
        chunks = list(zip(cuts or [0], [*cuts[1:], frame.size], strict=True))
        if pool.total > limits.INSTANCES:
            likely = len(kept(*_sample(pool, offsets))[0]) / _SAMPLE * pool.total
            within_limit(0.9 * likely, self.place)
            if 1.1 * likely > limits.INSTANCES:
                # The sample cannot tell, so they are counted before any is kept.
                within_limit(sum(len(kept(*_pairs(pool, *c))[0]) for c in chunks), self.place)
        parts, count = [], 0
        for start, end in chunks:
            parts.append(kept(*_pairs(pool, start, end)))
            count += len(parts[-1][0])
            within_limit(count, self.place)
        return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])


def _pairs(pool: Candidates, start: int, end: int) -> tuple[Ints, Ints]:
    """The instance and the item of every candidate of these instances."""
    counts = pool.counts[start:end]
    chosen, _ = segments.spans(pool.starts[start:end], counts)
    origin = np.repeat(np.arange(start, end), counts)
    return origin, chosen if pool.items is None else pool.items[chosen]


def _sample(pool: Candidates, offsets: Ints) -> tuple[Ints, Ints]:
    drawn = np.random.default_rng(0).integers(offsets[-1], size=_SAMPLE)
    origin = np.searchsorted(offsets, drawn, side="right") - 1
    chosen = pool.starts[origin] + drawn - offsets[origin]
    return origin, chosen if pool.items is None else pool.items[chosen]
