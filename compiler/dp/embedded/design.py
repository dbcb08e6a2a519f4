"""Fitting a recurrence to whole numbers and to a budget of memory."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from iotplan.compiler.dp.by_gain import find_lattice
from iotplan.compiler.dp.embedded import fixed_point
from iotplan.compiler.dp.embedded.fixed_point import CEILING, Code, Forecast, Tables, round_down
from iotplan.compiler.dp.embedded.planner import RATE_PASSES, Planner
from iotplan.compiler.dp.embedded.recurrence import Recurrence
from iotplan.compiler.dp.source import Names
from iotplan.compiler.ir import build
from iotplan.compiler.ir.nodes import Const, Ints, Mask, Node, walk
from iotplan.compiler.ir.rewrite import rewrite_nodes
from iotplan.dsl.errors import Error, Refusal, did_you_mean
from iotplan.dsl.units import PURE, Unit

STACK_BYTES = 160
"""An allowance; on an 8-bit AVR the kernel takes less."""

_MOST_OPTIONS, _MOST_STEPS = 255, 65_535
_NARROWEST, _WIDEST = 5, 1023
_FINEST_GAIN = 1000
_SAMPLED_STEPS = 48
_C_WORDS = """
    t start finish first choice change work level rate least most scaled outside spend polish
    mark marked follow best left after before cell shift end moved emptied c auto case char
    const default do double enum extern goto inline long register restrict short signed sizeof
    static struct switch typedef union unsigned void volatile permitted caps floors gains rungs
    find_changes
"""


@dataclass(eq=False)
class Design:
    recurrence: Recurrence
    tick: float
    """One count of the level, in base units."""
    unit: Unit
    start: int
    finish: int
    forecasts: list[Forecast]
    tables: Tables
    hoisted: dict[str, str]
    codes: dict[str, Code]
    """Of `change`, `allowed`, `cap`, `floor`, `gain` and `rung`."""
    planner: Planner
    memory: dict[str, int]


def design(recurrence: Recurrence, ram: int, arguments: Sequence[str]) -> Design:
    shape = steps, options = recurrence.allowed.shape
    if options > _MOST_OPTIONS or steps > _MOST_STEPS:
        message = f"`--to c` takes up to {_MOST_OPTIONS} options in each of {_MOST_STEPS:,} steps"
        raise Refusal(f"{message}, and this has {options:,} in {steps:,}", recurrence.level.place)
    leaves = _forecast_nodes(recurrence, arguments)
    unit = _unit(recurrence, recurrence.level) or PURE
    tick = fixed_point.decimal_tick(_largest(recurrence, leaves, unit), unit.scale)
    names = Names(_C_WORDS.split())
    forecasts = [_forecast(recurrence, leaf, names, unit, tick) for leaf in leaves]
    tables = Tables()
    lowering = fixed_point.FixedPoint(recurrence, forecasts, tables)
    gain = _whole_gains(recurrence)
    codes = {
        "change": lowering.change(tick),
        "allowed": tables.code(recurrence.allowed.astype(np.int64), "permitted"),
        "cap": tables.code(_level(recurrence.cap[:, np.newaxis] / tick), "caps"),
        "floor": tables.code(-_level(-recurrence.floor[:, np.newaxis] / tick), "floors"),
        "gain": tables.code(gain, "gains"),
    }
    change = np.broadcast_to(codes["change"].values, shape)
    rates, jump = _hull_edges(change, gain, recurrence.allowed)
    memory = {
        "arguments": steps * (1 + 4 * len(forecasts)),
        "tables": sum(array.size * tables.bytes_each(array) for array in tables.arrays.values()),
        "stack": STACK_BYTES,
    }
    width, memory["work"] = _width(
        recurrence, ram, sum(memory.values()), int(gain.max(axis=1).sum())
    )
    # An upgrade and the downgrade that pays for it must both fit in the corridor.
    divisor = max(1, math.ceil(jump / (width - 1)))
    rung = (gain + divisor // 2) // divisor
    codes["rung"] = Code(f"({codes['gain'].text} + {divisor // 2}) / {divisor}", rung, rung.max())
    if divisor == 1:
        codes["rung"] = codes["gain"]
    last_rate = CEILING // max(1, int(gain.max()))
    low, high = (min(max(1, rate), last_rate) for rate in (0.8 * min(rates), 1.25 * max(rates)))
    growth = fixed_point.split_factor((high / low) ** (1 / (RATE_PASSES - 1)))
    floor, cap = (np.broadcast_to(codes[name].values[:, 0], steps) for name in ("floor", "cap"))
    planner = Planner(
        change, recurrence.allowed, gain, floor, cap, int(low), growth, last_rate, rung, width
    )
    start, finish = int(_level(recurrence.start / tick)), -int(_level(-recurrence.finish / tick))
    return Design(
        recurrence,
        tick,
        unit,
        start,
        finish,
        forecasts,
        tables,
        lowering.hoisted,
        codes,
        planner,
        memory,
    )


def _level(counts: object) -> Ints:
    """Half the ceiling, so that an empty cell plus any change is still below every floor."""
    return np.asarray(np.clip(round_down(counts), -CEILING // 2, CEILING // 2))


def _unit(recurrence: Recurrence, node: Node) -> Unit | None:
    """A unit with an offset is counted from its absolute zero, and so is left out."""
    chain = recurrence.chain
    unit = chain.problem.fields[chain.names[node]].member.type.unit if node in chain.names else None
    return None if unit is None or unit.offset else unit


def _forecast_nodes(recurrence: Recurrence, arguments: Sequence[str]) -> list[Const]:
    """Those named; else the data in the change that differs between steps; else its first."""
    chain = recurrence.chain
    leaves = [leaf for _, term in recurrence.terms for leaf in fixed_point.data_leaves(term)]
    pieces = [*chain.goal.gains, *chain.goal.conditions]
    others = set(walk(p.node for p in pieces if chain.timeline.alone[p.node].all()))
    leaves = [leaf for leaf in dict.fromkeys(leaves) if leaf not in others]
    named = {chain.names[leaf]: leaf for leaf in leaves if leaf in chain.names}
    named |= {path.rpartition(".")[2]: leaf for path, leaf in named.items()}
    for name in arguments:
        if name not in named:
            hint = did_you_mean(name, named, "possible arguments") or "leave out `--argument`"
            message = f"`{name}` is not data of each step that only changes the level"
            raise Error(message, recurrence.level.place, hint)
    varying = [leaf for leaf in leaves if (leaf.values != leaf.values[0]).any()]
    steady = [leaf for leaf in leaves if leaf in chain.names or leaf.values.any()]
    return list(dict.fromkeys(named[name] for name in arguments)) or varying or steady[:1]


def _largest(recurrence: Recurrence, leaves: list[Const], unit: Unit) -> float:
    """The size of the levels and the changes that the kernel must hold."""
    terms = [np.where(recurrence.allowed, recurrence.table(t), 0) for _, t in recurrence.terms]
    moves = sum(np.abs(term).max(axis=1) for term in terms)
    reach = abs(recurrence.start) + float(np.sum(moves))
    limits = np.abs([*recurrence.floor, recurrence.finish, recurrence.start])
    alike = [
        leaf for leaf in leaves if (_unit(recurrence, leaf) or unit).dimension == unit.dimension
    ]
    return max(
        min(float(np.abs(recurrence.cap).max()), 2 * reach),
        min(float(limits.max(where=limits < np.inf, initial=0)), 2 * reach),
        float(np.max(moves)),
        abs(recurrence.start),
        *(float(np.abs(leaf.values).max()) for leaf in alike),
    )


def _forecast(
    recurrence: Recurrence, leaf: Const, names: Names, unit: Unit, tick: float
) -> Forecast:
    own = _unit(recurrence, leaf) or unit
    if own.dimension == unit.dimension:
        own = unit
    else:
        tick = fixed_point.decimal_tick(float(np.abs(leaf.values).max()), own.scale)
    name = names.fresh(recurrence.chain.names.get(leaf, "forecast"))
    label = f"{tick / own.scale:g} {own.text}".strip()
    down, up = round_down(leaf.values / tick), -round_down(-leaf.values / tick)
    return Forecast(leaf, name, tick, label, down if _helps(recurrence, leaf) else up)


def _helps(recurrence: Recurrence, leaf: Const) -> bool:
    """Whether more of a forecast raises the level, on the whole."""
    more = build.constant(
        leaf.values + (np.abs(leaf.values).max() or 1.0) / 100, "real", leaf.place
    )
    terms = [term for _, term in recurrence.terms]
    raised = rewrite_nodes(terms, lambda old, new: more if old is leaf else new)
    effects = (s * (recurrence.table(raised[t]) - recurrence.table(t)) for s, t in recurrence.terms)
    return bool(sum(np.nansum(effect) for effect in effects) >= 0)


def _whole_gains(recurrence: Recurrence) -> Ints:
    gain, allowed = recurrence.chain.program.gain, recurrence.allowed
    if not np.isfinite(gain).all(where=allowed):
        raise Refusal(
            "`--to c` needs a finite objective", recurrence.chain.goal.gains[0].node.place
        )
    lattice = find_lattice(gain, allowed)
    if lattice and -lattice.rungs.min() <= _FINEST_GAIN:
        return np.where(allowed, lattice.rungs - lattice.rungs.min(axis=1, keepdims=True), 0)
    rises = np.where(allowed, gain - gain.min(axis=1, where=allowed, initial=np.inf)[:, None], 0)
    return np.asarray(np.rint(rises / (rises.max() or 1) * _FINEST_GAIN), dtype=np.int64)


def _hull_edges(change: Ints, gain: Ints, allowed: Mask) -> tuple[list[float], int]:
    """On the edges of the steps' hulls: the level paid for a unit of gain; the widest gain."""
    rates, jump = [], 1
    for t in np.unique(np.linspace(0, len(change) - 1, _SAMPLED_STEPS).astype(np.int64)):
        moves, gains = change[t, allowed[t]], gain[t, allowed[t]]
        at = np.lexsort((gains, moves))[-1] if len(moves) else None
        while at is not None and len(higher := np.flatnonzero(gains > gains[at])):
            paid = (moves[at] - moves[higher]) / (gains[higher] - gains[at])
            best = higher[np.lexsort((gains[higher], paid))[0]]
            rates.append(float(paid.min()))
            at, jump = best, max(jump, int(gains[best] - gains[at]))
    return rates or [1.0], jump


def _width(recurrence: Recurrence, ram: int, taken: int, rungs: int) -> tuple[int, int]:
    """The widest corridor that fits, and the working memory with it."""
    steps, options = len(recurrence.allowed), len(recurrence.allowed[0])

    def work(width: int) -> int:
        trail = width if options > 16 else (width + 1) // 2
        return 4 * options + 4 * math.ceil(max(4 * steps, 8 * width + steps * trail) / 4)

    widths = range(_NARROWEST, max(_NARROWEST, min(_WIDEST, 2 * rungs + 1)) + 1)
    fitting = [width for width in widths if taken + work(width) <= ram]
    if not fitting:
        raise Refusal(
            f"{steps:,} steps of {options} options need at least {taken + work(_NARROWEST):,} B "
            f"of RAM, and the budget is {ram:,} B",
            recurrence.level.place,
            "raise `--ram`, or plan fewer steps",
        )
    return fitting[-1], work(fitting[-1])
