"""Stating that ways exist, for any of the network constraints."""

from __future__ import annotations

import numpy as np

from iotplan.compiler.constraints.networks import flows
from iotplan.compiler.constraints.networks.cuts import FlowCuts
from iotplan.compiler.constraints.networks.gates import Gated, gated, oriented
from iotplan.compiler.constraints.networks.network import OnNetwork
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import Ints
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.builder import Scope
from iotplan.compiler.linear.global_forms import CUTS
from iotplan.compiler.linear.lowering import Lowering
from iotplan.compiler.linear.polarity import Need
from iotplan.compiler.linear.program import Origin


def graph_of(low: Lowering, rule: OnNetwork, node: Global) -> tuple[Gated, Affine]:
    """The links and the targets, as forms that are never above the truth."""
    targets = low.value(node.args[1], np.arange(rule.network.size), Need.UNDER)
    return gated(low, rule.network, node.args[0]), targets


def demanded(low: Lowering, wanted: Affine, scope: Scope, most: float) -> Affine:
    """Forms from 0 to `most` that are at least what is wanted, unless the scope excuses it."""
    wanted = wanted.merged()
    excusable = np.zeros(len(wanted), np.bool_) if scope.unless is None else scope.unless.counts > 0
    plain = (wanted.counts == 0) & ~excusable & (wanted.constant <= most)
    fixed, rest = np.flatnonzero(plain), np.flatnonzero(~plain)
    made = low.builder.add_counts(scope.origin, np.full(len(rest), most))
    low.builder.add_rows(wanted.take(rest) - made, "<=", scope.take(rest), share=0)
    constants = Affine.of_constants(np.maximum(wanted.constant[fixed], 0))
    return Affine.weave([(fixed, constants), (rest, made)])


def require_a_way(low: Lowering, rule: OnNetwork, node: Global, at: Ints, scope: Scope) -> None:
    """From the source of each instance to a target, unless the scope excuses it."""
    graph, targets = graph_of(low, rule, node)
    sources = rule.sources[at]
    demands = demanded(low, targets.take(sources).complement(), scope, 1.0)
    require_ways(low, rule, graph, targets, sources, demands, 1.0, scope.origin)


def require_ways(
    low: Lowering,
    rule: OnNetwork,
    graph: Gated,
    targets: Affine,
    sources: Ints,
    demands: Affine,
    most: float,
    origin: Origin,
) -> None:
    """So many disjoint ways lead from each source to the targets. No demand is above `most`.

    A solver that takes cuts gets them as they are needed. Any other gets one flow for all sources
    where a single way will do, and else a flow for each.
    """
    leaves = graph.leave.take(sources) * most
    low.builder.add_rows(demands - leaves, "<=", Scope.of(origin, len(sources)), share=0)
    asking = np.flatnonzero((demands.counts > 0) | (demands.constant > 0))
    sources, demands = sources[asking], demands.take(asking)
    if not len(sources):
        return
    if CUTS in low.natives:
        arcs = flows.split(oriented(low, graph, origin) if most == 1 else graph, targets, most)
        low.builder.separators.append(FlowCuts(arcs, arcs.start(sources), demands, origin))
        return
    arcs = flows.split(graph, targets, most)
    if most == 1:
        load = float(np.bincount(rule.group_of_vertex[sources]).max())
        flows.state_flows(low, arcs, arcs.start(sources), demands, origin, load)
    else:
        copied, starts, _ = flows.copies(arcs, rule.group_of_vertex, sources, origin)
        flows.state_flows(low, copied, starts, demands, origin)
