"""`reaches`: some way leads from a vertex to a target."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from iotplan.compiler.constraints.networks.network import OnWays
from iotplan.compiler.constraints.networks.ways import require_a_way
from iotplan.compiler.ir.arithmetic import Numbers
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import Floats, Ints
from iotplan.compiler.ir.operations.spans import Span
from iotplan.compiler.linear.builder import Scope
from iotplan.compiler.linear.global_forms import CUTS
from iotplan.compiler.linear.lowering import Lowering

_ALMOST_FREE = 1e-9


@dataclass(eq=False)
class Reaches(OnWays):
    name, best_form = "reaches", CUTS
    best, shortfall = 1, "be cut off"

    def value(self, args: Sequence[Numbers], share: float) -> Floats:
        hops = self.network.hops(args[0][0], args[1][0])[:, self.sources]
        return np.isfinite(hops).astype(np.float64)

    def bounds(self, args: Sequence[Span]) -> Span:
        least, most = (
            self.value([(links,), (ends,)], 0.0) for links, ends in zip(*args, strict=True)
        )
        return least, most

    def violation(self, args: Sequence[Floats]) -> Floats:
        """The fewest links that would have to be added."""
        plans = max(map(len, args))
        links, targets = (np.broadcast_to(arg > 0, (plans, arg.shape[1])) for arg in args)
        missing = self.network.distances(np.where(links, _ALMOST_FREE, 1.0), targets)
        return np.asarray(np.minimum(np.rint(missing[:, self.sources]), self.network.size))

    def describe(self, args: Sequence[Floats], instance: int) -> str:
        cut_off = not self(args)[0, instance]
        return f"{self.network.labels(self.sources[instance])} is cut off" if cut_off else ""

    def enforce(self, low: Lowering, node: Global, at: Ints, truth: bool, scope: Scope) -> None:
        """Where there must be no way, a set of vertices holds every target, holds the tail of
        every selected link whose head it holds, and lacks the source."""
        if truth:
            require_a_way(low, self, node, at, scope)
            return
        network, origin = self.network, scope.origin
        inside = low.builder.add_binaries(origin, network.size)
        vertices, links = Scope.of(origin, network.size), Scope.of(origin, len(network.tails))
        low.enforce(node.args[1], vertices.instances, False, vertices.excused_by(inside))
        harmless = inside.take(network.tails) + inside.take(network.heads).complement()
        low.enforce(node.args[0], links.instances, False, links.excused_by(harmless))
        low.builder.add_clauses(scope.excused_by(inside.take(self.sources[at]).complement()))
