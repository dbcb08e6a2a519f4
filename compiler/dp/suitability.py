"""Judging whether dp is the best solver for a model that it can take."""

from __future__ import annotations

from itertools import islice

import numpy as np

from iotplan.compiler.dp.chain import Chain
from iotplan.compiler.dp.labels import search_labels
from iotplan.compiler.dp.program import Part, Program
from iotplan.compiler.dp.relaxation import windows
from iotplan.compiler.ir.nodes import Decision, Lookup
from iotplan.compiler.passes.tabulate import is_nonlinear

_FEW_STATES, _MANY_OPTIONS = 6, 300
_PARTS_TRIED, _TRIAL_STAGES, _TRIAL_CANDIDATES = 2, 100, 10_000


def why_dp(chain: Chain) -> str | None:
    """Why dp is likely to beat a linear solver here, if it is."""
    timeline, states = chain.timeline, chain.states
    options = int(timeline.counts.max())
    if states.at_once > _FEW_STATES or (options > _MANY_OPTIONS and not _is_curved(chain)):
        return None
    if not states.at_once:
        return "each row can be decided by itself"
    totals = all(column.node in states.born for column in states.columns)
    if totals and states.at_once > 1 and not _is_curved(chain):
        return None
    program = chain.program
    if not all(_stays_small(program, part) for part in program.parts[:_PARTS_TRIED]):
        return None
    if totals:
        return "the rows are tied only by shared totals"
    return "the model is a chain, in which each step hands little to the next"


def _is_curved(chain: Chain) -> bool:
    """Whether a linear solver would have to list the options too."""
    return any(isinstance(node, Lookup) or is_nonlinear(node) for node in chain.timeline.nodes)


def _stays_small(program: Program, part: Part) -> bool:
    """Bounds are tight where one real state matters. Anything else is tried for some stages."""
    store = part.only_store
    if store and (store.spills or store.on_a_grid(part.allowed)):
        return True
    if (not store or store.leaks) and _has_one_level(program, part):
        return True
    limits = windows(part.stores, part.allowed)
    if limits is None:
        return True
    # What is curved is hard for the linear solvers too, and so is worth a longer trial.
    width = (
        _TRIAL_CANDIDATES
        * (5 if _is_curved(program.chain) else 1)
        // int(part.allowed.sum(axis=1).max())
    )
    steps = islice(program.steps(part, part.allowed, limits), _TRIAL_STAGES)
    combine, start = (np.minimum, np.inf) if program.chain.goal.least else (np.add, 0.0)
    return (
        search_labels(steps, combine, start, program.whole, width=width, exact=True).dropped
        == -np.inf
    )


def _has_one_level(program: Program, part: Part) -> bool:
    """Whether the state is one value of a recursion, beside a few switches, choices or counts."""
    states = program.chain.states
    nodes = [states.columns[column].node for column in part.columns]
    levels = [
        node
        for node in nodes
        if not (
            node.kind == "bool"
            or isinstance(node, Decision)
            or (node.whole and node in states.born)
        )
    ]
    return len(levels) == 1 and levels[0] not in states.born and len(nodes) <= 4
