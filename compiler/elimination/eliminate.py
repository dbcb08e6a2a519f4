"""Elimination: a decision that belongs to one row is replaced by its best value.

Let x be such a decision and k the few finite decisions that its row reads. Suppose the model sees x
only through conditions c(x, k) on the row, and through uses u(x, k) of which less (or more) is
never worse for any constraint or objective. If one x*(k) meets the conditions and is best for all
uses at once, then any plan stays a plan, and gets no worse, when x becomes x*(k). So

    c(x, k)  becomes the table  c(x*(k), k),        u(x, k)  becomes the table  u(x*(k), k).

`optimum` finds x* with proof, or else the decision stays. A finite decision in a nonlinear row
goes the same way, which leaves far smaller tables than tabulating it would.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from iotplan.compiler.elimination.cells import Cells, Optima
from iotplan.compiler.elimination.curves import Undecided
from iotplan.compiler.elimination.locality import Locality, locality
from iotplan.compiler.elimination.window import windowed
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.nodes import Decision, Floats, Ints, Node, Point, walk
from iotplan.compiler.ir.problem import Problem, Reformulation
from iotplan.compiler.ir.rewrite import rewrite
from iotplan.compiler.passes.tabulate import is_nonlinear

_MOST_DECISIONS = 30
"""Each is tried by a walk over the whole graph."""


def eliminate_continuous(problem: Problem) -> Reformulation | None:
    """None if no decision can go."""
    way = Reformulation.identity(problem)
    continuous = [d.name for d in problem.decisions if not d.whole]
    finite = [d.name for d in problem.decisions if d.kind == "int"]
    for name in [*continuous, *finite][:_MOST_DECISIONS]:
        decision = next(d for d in way.problem.decisions if d.name == name)
        way = way.then(_eliminate(way.problem, decision))
    return None if way.problem is problem else way


def _eliminate(problem: Problem, x: Decision) -> Reformulation | None:
    if not np.isfinite(x.upper - x.lower).all() or (x.whole and not _is_curved(problem.nodes)):
        return None
    if not (local := locality(problem, x)):
        return None
    if x.whole and not _is_curved(walk([*local.conditions, *local.uses])):
        return None
    cells = Cells(x, local)
    if x.whole and not cells.atoms:
        return None  # That would be to solve the model, which is for the solver that was asked.
    try:
        with np.errstate(all="ignore"):
            optima = windowed(problem, cells)
    except Undecided:
        return None

    def restore(point: Point) -> Point:
        return {**point, x.name: cells.best_for(optima, point)}

    return Reformulation(_with_tables(problem, local, cells, optima), restore)


def _is_curved(nodes: list[Node]) -> bool:
    return any(map(is_nonlinear, nodes))


def _with_tables(problem: Problem, local: Locality, cells: Cells, optima: Optima) -> Problem:
    x = cells.decision
    narrowed: dict[Node, Decision] = {}
    for atom, radix, full in zip(cells.atoms, optima.radices, cells.radices(), strict=True):
        if (radix < full).any():
            narrowed[atom.decision] = replace(atom.decision, upper=atom.decision.lower + radix - 1)
    choice, counts = cells.choice(optima, narrowed), np.diff(optima.offsets)
    tables: dict[Node, list[tuple[Ints, Node]]] = {}
    for layer, values in zip(cells.layers, optima.values, strict=True):
        node, rows = layer.node, np.flatnonzero(layer.at >= 0)
        if layer.direction and node in local.conditions:
            continue
        entries = build.constant(
            _without_outliers(values, optima) if layer.direction else values, node.kind, node.place
        )
        table = build.lookup(entries, choice, optima.offsets[:-1], counts, node.place)
        tables.setdefault(node, []).append((layer.at[rows], build.gather(table, rows)))

    def rule(old: Node, new: Node) -> Node:
        if old not in tables:
            return build.constant(x.lower, x.kind, x.place) if old is x else narrowed.get(old, new)
        unaffected = np.flatnonzero(local.rows[old] < 0)
        return build.merge([*tables[old], (unaffected, build.gather(new, unaffected))])

    return rewrite(problem, rule, [narrowed.get(d, d) for d in problem.decisions if d is not x])


def _without_outliers(values: Floats, optima: Optima) -> Floats:
    """A cell that is ruled out takes a value of its row, and so widens no bound."""
    if optima.allowed.all():
        return values
    largest = segments.fold(
        np.maximum, np.where(optima.allowed, values, -np.inf), optima.offsets, 0
    )
    spare = np.where(np.isfinite(largest), largest, 0.0)[segments.owners(optima.offsets)]
    return np.where(optima.allowed, values, spare)
