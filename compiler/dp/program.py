"""The numbers and the code of a chain's stages, cut into parts that share nothing."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from iotplan.compiler.dp import source
from iotplan.compiler.dp.chain import Chain
from iotplan.compiler.dp.expr import Table, spans
from iotplan.compiler.dp.labels import Step
from iotplan.compiler.dp.lowering import lower
from iotplan.compiler.dp.monotone import directions
from iotplan.compiler.dp.relaxation import Relaxation
from iotplan.compiler.dp.stores import Store, StoreFinder
from iotplan.compiler.dp.timeline import MOST_CELLS
from iotplan.compiler.dp.tolerances import with_explicit_tolerances
from iotplan.compiler.ir.nodes import Floats, Ints, Mask


@dataclass(eq=False)
class Part:
    """Consecutive stages with no state before or after them."""

    stages: slice
    gain: Floats
    """The most that each option gains, in any state."""
    allowed: Mask
    stores: list[Store]
    plain: bool
    """Whether the gains do not depend on the state."""
    columns: list[int]

    @property
    def only_store(self) -> Store | None:
        """The store that says all there is to say about this part, if there is one."""
        simple = self.plain and len(self.columns) == len(self.stores) == 1 and self.stores[0].exact
        return self.stores[0] if simple else None


class Program:
    """`tolerances` explains `generous`."""

    def __init__(self, chain: Chain, generous: bool) -> None:
        self.chain = chain
        self.groups = with_explicit_tolerances(lower(chain), generous)
        size, width = chain.timeline.size, int(chain.timeline.counts.max())
        self.gain = np.zeros((size, width))
        self.allowed = np.zeros((size, width), dtype=bool)
        self.group_of, self.position_of = np.zeros((2, size), dtype=np.int64)
        self._plain = np.zeros(size, dtype=bool)
        for number, group in enumerate(self.groups):
            stages, options = group.stages, group.allowed.shape[1]
            self.gain[stages, :options] = spans([group.gain])[group.gain][1]
            self.allowed[stages, :options] = group.allowed
            self.group_of[stages], self.position_of[stages] = number, np.arange(len(stages))
            self._plain[stages] = isinstance(group.gain, Table)
        self.allowed &= ~np.isnan(self.gain)
        columns = chain.states.columns
        self._live = np.array([c.holds >= 0 for c in columns], dtype=bool).reshape(-1, size)
        affordable = max(1, min(8, MOST_CELLS // self.gain.size))
        longest = np.argsort(-self._live.sum(axis=1), kind="stable")[:affordable].tolist()
        self._finders = [StoreFinder(c, self._live[c], self.groups, width) for c in longest]
        for finder in self._finders:
            self.allowed &= finder.possible
        self._ends = np.flatnonzero(~self._live.any(axis=0)) + 1

    @cached_property
    def isolated(self) -> Ints:
        """The stages that are tied to no other."""
        return np.asarray(self._ends[np.diff(self._ends, prepend=0) == 1] - 1)

    @cached_property
    def parts(self) -> list[Part]:
        """Those of two stages or more."""
        ends = self._ends.tolist()
        runs = (slice(a, b) for a, b in zip([0, *ends], ends, strict=False) if b - a > 1)
        return [self._part(stages) for stages in runs]

    @cached_property
    def column_names(self) -> list[str]:
        names, chain = source.Names(["allowed"]), self.chain
        unnamed = dict.fromkeys(chain.states.born, "total")
        nodes = (column.node for column in chain.states.columns)
        return [names.fresh(chain.names.get(n) or unnamed.get(n, "carried")) for n in nodes]

    @cached_property
    def whole(self) -> set[str]:
        columns = zip(self.column_names, self.chain.states.columns, strict=True)
        return {name for name, column in columns if column.node.whole}

    @cached_property
    def source(self) -> source.Source:
        return source.write(self.groups, self.column_names)

    @cached_property
    def better(self) -> list[dict[str, int]]:
        """`Step.better` of each stage."""
        found = directions(self.groups, self.group_of.tolist())
        named = {own: {self.column_names[c]: way for c, way in own} for own in set(found)}
        return [named[own] for own in found]

    @cached_property
    def _functions(self) -> list[Any]:
        return self.source.load()

    def steps(
        self,
        part: Part,
        allowed: Mask,
        windows: Sequence[tuple[Floats, Floats]],
        relaxation: Relaxation | None = None,
    ) -> Iterator[Step]:
        size = len(allowed)
        limits: list[list[tuple[str, float, float]]] = [[] for _ in range(size)]
        prices: list[list[tuple[str, float]]] = [[] for _ in range(size)]
        for store, (low, high) in zip(part.stores, windows, strict=True):
            name = self.column_names[store.column]
            ends = (low, high) if store.sign > 0 else (-high, -low)
            for own, least, most in zip(limits[store.stages][:-1], *ends, strict=False):
                own.append((name, least, most))
        for store, levels in zip(
            part.stores, relaxation.prices if relaxation else (), strict=False
        ):
            for listed, price in zip(prices[store.stages], levels.tolist(), strict=True):
                listed += [(self.column_names[store.column], store.sign * price)] if price else []
        for offset, stage in enumerate(range(part.stages.start, part.stages.stop)):
            yield Step(
                self._functions[self.group_of[stage]],
                self.position_of[stage],
                allowed[offset].nonzero()[0],
                self.better[stage],
                limits[offset],
                prices[offset],
                relaxation.rest[offset] if relaxation else np.inf,
            )

    def _part(self, stages: slice) -> Part:
        allowed = self.allowed[stages]
        finders = self._finders if allowed.any(axis=1).all() else []
        stores = [store for finder in finders if (store := finder.store(stages))]
        columns = np.flatnonzero(self._live[:, stages].any(axis=1)).tolist()
        plain = bool(self._plain[stages].all())
        return Part(stages, self.gain[stages], allowed, stores, plain, columns)
