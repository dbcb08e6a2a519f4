"""Choosing the kernel's arguments, and the decimal unit in which each level and argument counts."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from iotplan.compiler.dp.embedded import fixed_point
from iotplan.compiler.dp.embedded.fixed_point import Forecast, round_down
from iotplan.compiler.dp.embedded.recurrence import Level, Recurrence
from iotplan.compiler.dp.source import Names
from iotplan.compiler.ir import build
from iotplan.compiler.ir.nodes import Const, Node, walk
from iotplan.compiler.ir.rewrite import rewrite_nodes
from iotplan.dsl.errors import Error, did_you_mean
from iotplan.dsl.units import PURE, Unit

# An argument of one of these names gets a number. They are part of the interface, so they stay.
_C_WORDS = """
    t start finish first choice change work level rate least most scaled outside spend polish
    mark marked follow best left after before cell shift end moved emptied c auto case char
    const default do double enum extern goto inline long register restrict short signed sizeof
    static struct switch typedef union unsigned void volatile permitted caps floors gains rungs
    find_changes
"""


def choose_scales(
    recurrence: Recurrence, arguments: Sequence[str]
) -> tuple[dict[Level, float], list[Forecast]]:
    """One count of each level in base units, and the data that the node supplies."""
    leaves = _forecast_nodes(recurrence, arguments)
    names = Names(_C_WORDS.split())
    ticks: dict[Level, float] = {}
    forecasts: dict[Const, Forecast] = {}
    for level in recurrence.levels:
        unit = unit_of(recurrence, level.node) or PURE
        own = [leaf for leaf in leaves if leaf in _leaves(level)]
        ticks[level] = fixed_point.decimal_tick(_largest(recurrence, level, own, unit), unit.scale)
        for leaf in own:
            if leaf not in forecasts:
                forecasts[leaf] = _forecast(recurrence, level, leaf, names, ticks[level])
    return ticks, [forecasts[leaf] for leaf in leaves]


def _leaves(level: Level) -> list[Const]:
    return [leaf for _, term in level.terms for leaf in fixed_point.data_leaves(term)]


def unit_of(recurrence: Recurrence, node: Node) -> Unit | None:
    """A unit with an offset is counted from its absolute zero, and so is left out."""
    chain = recurrence.chain
    unit = chain.problem.fields[chain.names[node]].member.type.unit if node in chain.names else None
    return None if unit is None or unit.offset else unit


def _forecast_nodes(recurrence: Recurrence, arguments: Sequence[str]) -> list[Const]:
    """Those named; else the data in the change that differs between steps; else its first."""
    chain = recurrence.chain
    leaves = [leaf for level in recurrence.levels for leaf in _leaves(level)]
    pieces = [*chain.goal.gains, *chain.goal.conditions]
    others = set(walk(p.node for p in pieces if chain.timeline.alone[p.node].all()))
    leaves = [leaf for leaf in dict.fromkeys(leaves) if leaf not in others]
    named = {chain.names[leaf]: leaf for leaf in leaves if leaf in chain.names}
    named |= {path.rpartition(".")[2]: leaf for path, leaf in named.items()}
    for name in arguments:
        if name not in named:
            hint = did_you_mean(name, named, "possible arguments") or "leave out `--argument`"
            message = f"`{name}` is not data of each step that only changes the level"
            raise Error(message, recurrence.levels[0].node.place, hint)
    varying = [leaf for leaf in leaves if (leaf.values != leaf.values[0]).any()]
    steady = [leaf for leaf in leaves if leaf in chain.names or leaf.values.any()]
    return list(dict.fromkeys(named[name] for name in arguments)) or varying or steady[:1]


def _largest(recurrence: Recurrence, level: Level, leaves: list[Const], unit: Unit) -> float:
    """The size of the levels and the changes that the kernel must hold."""
    terms = [np.where(recurrence.allowed, recurrence.table(t), 0) for _, t in level.terms]
    moves = sum(np.abs(term).max(axis=1) for term in terms)
    reach = abs(level.start) + float(np.sum(moves))
    limits = np.abs([*level.floor, level.finish, level.start])
    alike = [
        leaf for leaf in leaves if (unit_of(recurrence, leaf) or unit).dimension == unit.dimension
    ]
    return max(
        min(float(np.abs(level.cap).max()), 2 * reach),
        min(float(limits.max(where=limits < np.inf, initial=0)), 2 * reach),
        float(np.max(moves)),
        abs(level.start),
        *(float(np.abs(leaf.values).max()) for leaf in alike),
    )


def _forecast(
    recurrence: Recurrence, level: Level, leaf: Const, names: Names, tick: float
) -> Forecast:
    unit = unit_of(recurrence, level.node) or PURE
    own = unit_of(recurrence, leaf) or unit
    if own.dimension == unit.dimension:
        own = unit
    else:
        tick = fixed_point.decimal_tick(float(np.abs(leaf.values).max()), own.scale)
    name = names.fresh(recurrence.chain.names.get(leaf, "forecast"))
    label = f"{tick / own.scale:g} {own.text}".strip()
    down, up = round_down(leaf.values / tick), -round_down(-leaf.values / tick)
    return Forecast(leaf, name, tick, label, down if _helps(recurrence, level, leaf) else up)


def _helps(recurrence: Recurrence, level: Level, leaf: Const) -> bool:
    """Whether more of a forecast raises the level, on the whole."""
    more = build.constant(
        leaf.values + (np.abs(leaf.values).max() or 1.0) / 100, "real", leaf.place
    )
    terms = [term for _, term in level.terms]
    raised = rewrite_nodes(terms, lambda old, new: more if old is leaf else new)
    effects = (s * (recurrence.table(raised[t]) - recurrence.table(t)) for s, t in level.terms)
    return bool(sum(np.nansum(effect) for effect in effects) >= 0)
