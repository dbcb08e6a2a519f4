"""The heuristic of `mesh.routes`. A tree that meets the bound is a proof, and no solver runs."""

from __future__ import annotations

import numpy as np

from iotplan.extension import Context, Ints, Refusal
from iotplan.stdlib.mesh.annealing import Annealer
from iotplan.stdlib.mesh.drain_bound import DrainBound
from iotplan.stdlib.mesh.traffic import Traffic

_TREE_RULES = ("nodes.connected", "links._chosen", "_tree", "_sinks")
_DRAIN_RULES = (
    *("lifetime", "nodes.life", "nodes.power", "nodes.load", "nodes.forwards", "nodes._battery"),
    *("links._on_tree", "links._quality", "_sending", "_receiving", "_idle"),
)
_FIRST_MOVES_FOR_A_NODE = 100
_IDLE_ROUNDS, _GROWTH = 3, 4
# Of the time. The solvers get the rest, unless the mesh is too large for them to gain anything.
_SHARE, _SHARE_IF_LARGE, _SHARE_FOR_BOUND = 0.3, 0.9, 0.3
_LARGE = 3000
_MOST_NODES_TO_SCREEN = 3000


def balance(context: Context) -> None:
    traffic, rows = _read(context)
    if not len(rows):
        return
    hops, tree = traffic.fewest_hops()
    rules = (*_TREE_RULES, *(["nodes.within_hops"] if traffic.max_hops else []))
    if hops.max() > (traffic.max_hops or len(hops)):
        if context.relies_on(*rules):
            context.prove_infeasible()
        return
    first = _plan(context, traffic, rows, tree)
    if not context.pursues("lifetime", "maximize"):
        context.propose(first)
        return
    large = len(rows) > _LARGE
    kept_back = context.remaining * (1 - (_SHARE_IF_LARGE if large else _SHARE))
    bound = DrainBound(traffic)
    proves = context.relies_on(*rules, *_DRAIN_RULES)
    # A lifetime, in whatever unit the model has given it, times its drain.
    scale = float(context.evaluate(["lifetime"], first)[0][0] * traffic.drains(tree).max())

    def stop() -> bool:
        met = annealer.drain <= bound.proven * (1 + 1e-6)
        return met or context.done or context.remaining < kept_back

    annealer = Annealer(traffic, tree, np.random.default_rng(context.seed))
    context.propose(first)
    moves, idle = _FIRST_MOVES_FOR_A_NODE * len(tree), 0
    while idle < _IDLE_ROUNDS + 3 * large:
        before, began = annealer.drain, context.remaining
        annealer.cool(bound.promising, moves, bound.proven, stop)
        spent = began - context.remaining
        annealer.tidy()
        proposed = context.propose(_plan(context, traffic, rows, annealer.best))
        bound.raise_towards(annealer.drain, _SHARE_FOR_BOUND * context.remaining, stop)
        if proves:
            context.prove_bound(scale / bound.proven)
        if stop() or (annealer.fits and not proposed):
            return
        # A cooling that is cut short gains little, so the next must fit in the time.
        fits = (context.remaining - kept_back) / max(spent, 1e-3)
        moves = int(moves * np.clip(0.9 * fits, 0.5, _GROWTH))
        idle = 0 if annealer.drain < before else idle + 1


def _read(context: Context) -> tuple[Traffic, Ints]:
    """And the row of each of its links. Links that the model's own rules forbid are left out."""
    size, tails, heads = context.size("nodes"), context.rows("links.a"), context.rows("links.b")
    usable = context.values("links._usable") > 0
    if size <= _MOST_NODES_TO_SCREEN:
        usable &= context.allowed({"nodes.parent": np.arange(size)})[tails, heads]
    rows = np.flatnonzero(usable)
    if len(np.unique(tails[rows] * size + heads[rows])) < len(rows):
        raise Refusal("this heuristic needs each link to be listed once")
    tries = 1 / context.values("links._quality")[rows]
    sinks = np.array(context.texts("nodes.kind")) == "sink"
    children = context.rows("nodes.max_children")
    traffic = Traffic(
        tails[rows],
        heads[rows],
        context.values("_sending") * tries,
        context.values("_receiving") * tries,
        context.rows("nodes._own"),
        np.where(sinks, np.inf, context.values("nodes._battery")),
        float(context.values("_idle")[0]),
        np.where(children > 0, children, size),
        int(context.rows("max_hops")[0]),
    )
    return traffic, rows


def _plan(context: Context, traffic: Traffic, rows: Ints, tree: Ints) -> dict[str, Ints]:
    packets = np.zeros(context.size("links"), dtype=np.int64)
    packets[rows[tree[tree >= 0]]] = traffic.loads(tree)[tree >= 0]
    return {"nodes.parent": traffic.parents(tree), "links._packets": packets}
