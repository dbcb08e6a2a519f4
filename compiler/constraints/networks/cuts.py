"""Cuts found as the search goes: every cut between a start and the sink must carry its demand.

There are too many to write out, but a maximum flow finds one that a solution breaks, or shows that
there is none. The devices that make few rounds enough are those of Koch and Martin, "Solving
Steiner tree problems in graphs to optimality" (1998): a cut near each end, further cuts behind the
first, and a trickle on every arc, which favours cuts of few arcs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from iotplan.compiler.constraints.networks.flows import Arcs, MaxFlow
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import Floats, Ints, Mask
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.program import Origin, Rows

_UNIT = 2.0**30
_TRICKLE = 2**8
_LEAST_SHORTFALL = 1e-3
_DEPTH = 4
# The trickle makes every flow cost as much as one over the whole network.
_MOST_WORK_WITH_TRICKLE = 2_000_000


@dataclass(frozen=True, eq=False)
class FlowCuts:
    arcs: Arcs
    starts: Ints
    demands: Affine
    origin: Origin

    @property
    def columns(self) -> Ints:
        return segments.distinct(self.arcs.capacities.columns)

    def broken(self, values: Floats, done: Callable[[], bool]) -> Rows | None:
        capacities, demands = (
            np.maximum(self.arcs.capacities.at(values), 0),
            self.demands.at(values),
        )
        trickles = len(self.starts) * len(capacities) <= _MOST_WORK_WITH_TRICKLE
        found = dict(self._cuts(capacities, demands, _TRICKLE * trickles, done))
        if not found:
            return None
        crossing = [np.frombuffer(key, dtype=np.int64) for key in found]
        offsets = segments.offsets_of(np.array([len(arcs) for arcs in crossing]))
        carried = self.arcs.capacities.take(np.concatenate(crossing)).sums(offsets)
        asking = np.array(list(found.values()))
        forms = (self.demands.take(asking) - carried).merged()
        return Rows(forms, "<=", self.origin, asking, exact=True)

    def _cuts(
        self, capacities: Floats, demands: Floats, trickle: int, done: Callable[[], bool]
    ) -> Iterator[tuple[bytes, int]]:
        """The arcs of each broken cut, and the demand that it fails."""
        arcs, whole = self.arcs, np.rint(capacities * _UNIT).astype(np.int64) + trickle
        present = np.flatnonzero(whole > 0)
        flow = MaxFlow(arcs.tails[present], arcs.heads[present], whole[present], arcs.sink)
        enclosed = np.zeros(arcs.sink + 2, dtype=np.bool_)
        for number in np.argsort(-demands, kind="stable").tolist():
            start, wanted = int(self.starts[number]), demands[number] - _LEAST_SHORTFALL
            if wanted <= 0 or done():
                return
            if enclosed[start] and not trickle:
                continue
            widened: list[Ints] = []
            while (
                len(widened) < (_DEPTH if trickle else 1) and flow.from_node(start) < wanted * _UNIT
            ):
                near, far = self._sides(flow, start)
                enclosed |= near & (not widened)
                cuts = [
                    np.flatnonzero(side[arcs.tails] & ~side[arcs.heads]) for side in (near, far)
                ]
                yield from ((cut.tobytes(), number) for cut in cuts[: 2 if trickle else 1])
                if trickle:
                    flow.solver.set_arcs_capacity(
                        cuts[0], np.full(len(cuts[0]), 4 * wanted * _UNIT + _UNIT, dtype=np.int64)
                    )
                widened.append(cuts[0])
                if not len(cuts[0]):
                    break
            for cut in widened if trickle else ():
                flow.solver.set_arcs_capacity(cut, whole[cut])

    def _sides(self, flow: MaxFlow, start: int) -> tuple[Mask, Mask]:
        """The start's side of the smallest cut that is nearest to it, and of the farthest."""
        near, far = np.zeros(self.arcs.sink + 2, np.bool_), np.ones(self.arcs.sink + 2, np.bool_)
        near[[start, *flow.solver.get_source_side_min_cut()]] = True
        far[[self.arcs.sink, *flow.solver.get_sink_side_min_cut()]] = False
        return near, far
