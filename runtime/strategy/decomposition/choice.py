"""Whether to decompose a problem, and by which method."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from iotplan.compiler.ir.nodes import Carry
from iotplan.compiler.ir.problem import Problem
from iotplan.runtime.core.search import Search, Solve
from iotplan.runtime.strategy.decomposition import lazy
from iotplan.runtime.strategy.decomposition.benders import Benders
from iotplan.runtime.strategy.decomposition.blocks import Blocks
from iotplan.runtime.strategy.decomposition.masters import count_of_points
from iotplan.runtime.strategy.decomposition.prices import Prices
from iotplan.runtime.strategy.decomposition.structure import (
    Structure,
    described,
    graph_of,
    split_rules,
)
from iotplan.runtime.strategy.decomposition.totals import SingleTotals
from iotplan.runtime.strategy.decomposition.workers import Workers

NAME = "decomposition"

_SMALLEST_BLOCK = 12
# A block with no more decisions than ties to the rest is better left in one program with them.
_DECISIONS_FOR_EACH_TIE = 3
_BUNDLES = 24
_FEW_POINTS = 256
_SECONDS_TO_START = 0.25
_SECONDS_FOR_EACH_BLOCK = 0.008
_MOST_SECONDS_WITH_SHARED = 1.0


class Method(NamedTuple):
    run: Callable[[Search, Solve], None]
    share: float
    """Of the time. The solvers of the whole problem get the rest, should it leave a gap."""
    head_start: float
    """The least that it will take, in seconds. The solvers of the whole get as much before it."""


def worthwhile(structure: Structure) -> Method | None:
    """The method for this structure, unless its blocks are too slight to repay it."""
    is_continuous = not any(decision.whole for decision in structure.partition.blocks)
    if structure.shared and is_continuous and len(structure.partition.sizes) > 2 * _BUNDLES:
        bundles = structure.partition.bundled(_BUNDLES)
        merged = described(structure.problem, structure.rules, structure.shared, bundles)
        structure = merged or structure
    sizes, blocks = structure.partition.sizes, Blocks(structure)
    # Half of all decisions are in blocks of at least this one's size.
    order = np.argsort(sizes, kind="stable")
    typical = int(order[np.searchsorted(np.cumsum(sizes[order]), sizes.sum() / 2)])
    if sizes[typical] < _SMALLEST_BLOCK:
        return None
    ties = len(blocks[typical].inputs) + structure.totals.count - 1
    return method_for(blocks) if sizes[typical] >= _DECISIONS_FOR_EACH_TIE * ties else None


def method_for(blocks: Blocks, *, may_list: bool = True) -> Method | None:
    structure = blocks.structure
    totals, shared = structure.totals, structure.shared
    head_start = _SECONDS_TO_START + _SECONDS_FOR_EACH_BLOCK * blocks.count

    def method(share: float, how: str, work: Callable[[Search, Workers, Solve], None]) -> Method:
        return Method(partial(_run, blocks, how, work), share, head_start)

    def benders(search: Search, workers: Workers, solve: Solve) -> None:
        Benders(blocks, search, workers).run(solve, may_list=may_list)

    if not isinstance(totals, SingleTotals):
        how = "are tied by a few totals, which it prices"
        return method(0.5, how, lambda search, workers, _: Prices(blocks, search, workers).run())
    if not shared:
        return method(0.9, "share no decision", benders)
    # Many blocks that share decisions make the whole harder faster than they slow decomposition.
    head_start = min(head_start, _MOST_SECONDS_WITH_SHARED)
    names = ", ".join(f"`{decision.name}`" for decision in shared)
    points = count_of_points(structure) if may_list else math.inf
    if not totals.senses.any() and points > _FEW_POINTS:
        how = f"share {names}, and each is added once it is found broken"
        return method(0.6, how, partial(lazy.add_blocks, blocks))
    is_continuous = not any(decision.whole for decision in structure.partition.blocks)
    if not (is_continuous or all(decision.whole for decision in shared)):
        # Neither kind of cut closes the gap between continuous inputs and whole decisions.
        return None
    if points < math.inf and any(isinstance(node, Carry) for node in structure.problem.nodes):
        # Alone, a chain suits dp. Tied to others it suits no solver, and is slow to lower.
        head_start = 0.0
    way = "enumeration with bounds" if points < math.inf else "Benders cuts"
    return method(
        0.85 if points < math.inf or is_continuous else 0.6,
        f"share {names}, settled by {way}",
        benders,
    )


def lazy_instances(problem: Problem, many: int) -> Method | None:
    """For constraints with at least so many instances."""
    rules = split_rules(problem)
    if not any(rule.node.size >= many for rule in rules) or not (graph := graph_of(problem, rules)):
        return None

    def run(search: Search, solve: Solve) -> None:
        search.note(
            f"auto chose {NAME}: of many constraints, each is added once it is found broken"
        )
        lazy.add_instances(search, solve, graph, rules, many)

    return Method(run, 0.4, 0.0)


def _run(
    blocks: Blocks,
    how: str,
    work: Callable[[Search, Workers, Solve], None],
    search: Search,
    solve: Solve,
) -> None:
    search.note(f"auto chose {NAME}: {blocks.count:,} blocks {how}")
    with Workers(search, solve) as workers:
        work(search, workers, solve)
    if workers.solvers:
        alike = f", of which {blocks.distinct} differ," * (
            blocks.distinct not in (None, blocks.count)
        )
        search.note(f"the blocks{alike} were solved by {' and '.join(workers.solvers)}")
