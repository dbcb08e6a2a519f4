"""Fitting a recurrence to whole numbers and to a budget of memory."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from iotplan.compiler.dp.by_gain import find_lattice
from iotplan.compiler.dp.embedded.fixed_point import (
    CEILING,
    Code,
    FixedPoint,
    Forecast,
    Tables,
    round_down,
    split_factor,
)
from iotplan.compiler.dp.embedded.planner import LOSS_BITS, RATE_PASSES, Planner, worth
from iotplan.compiler.dp.embedded.recurrence import Level, Recurrence
from iotplan.compiler.dp.embedded.scales import choose_scales, unit_of
from iotplan.compiler.dp.relaxation import relax_jointly
from iotplan.compiler.ir.nodes import Ints, Mask
from iotplan.dsl.errors import Refusal
from iotplan.dsl.units import PURE, Unit

_MOST_OPTIONS, _MOST_STEPS = 255, 65_535
_NARROWEST, _WIDEST = 5, 1023
_FINEST_GAIN = 1000
_SAMPLED_STEPS = 48
_LEAST_STAKE = 0.05


@dataclass(eq=False)
class Counted:
    """A level in whole numbers. They are those of its sign times the level."""

    level: Level
    tick: float
    """One count, in base units."""
    unit: Unit
    start: int
    finish: int
    change: Code
    cap: Code
    floor: Code
    loss: Code


@dataclass(eq=False)
class Design:
    recurrence: Recurrence
    levels: list[Counted]
    forecasts: list[Forecast]
    tables: Tables
    hoisted: dict[str, str]
    codes: dict[str, Code]
    """Of `allowed`, `gain` and `cells`."""
    planner: Planner
    memory: dict[str, int]


def design(recurrence: Recurrence, ram: int, arguments: Sequence[str]) -> Design:
    shape = steps, options = recurrence.allowed.shape
    if options > _MOST_OPTIONS or steps > _MOST_STEPS:
        message = f"`--to c` takes up to {_MOST_OPTIONS} options in each of {_MOST_STEPS:,} steps"
        place = recurrence.levels[0].node.place
        raise Refusal(f"{message}, and this has {options:,} in {steps:,}", place)
    ticks, forecasts = choose_scales(recurrence, arguments)
    tables = Tables()
    lowering = FixedPoint(recurrence, forecasts, tables)
    levels = [_counted(recurrence, level, ticks[level], lowering, tables) for level in ticks]
    gain = _whole_gains(recurrence)
    codes = {
        "allowed": tables.code(recurrence.allowed.astype(np.int64), "permitted"),
        "gain": tables.code(gain, "gains"),
    }
    change = np.stack([np.broadcast_to(own.change.values, shape) for own in levels], axis=-1)
    weights = _weights(recurrence, levels, change)
    rates, jump = _hull_edges(worth(change, weights), gain, recurrence.allowed)
    memory = {
        "arguments": steps * (1 + 4 * len(forecasts)),
        "tables": sum(array.size * tables.bytes_each(array) for array in tables.arrays.values()),
        "stack": _stack_bytes(recurrence),
    }
    width, memory["work"] = _width(
        recurrence, ram, sum(memory.values()), int(gain.max(axis=1).sum())
    )
    # An upgrade and the downgrade that pays for it must both fit in the corridor.
    divisor = max(1, math.ceil(jump / (width - 1)))
    cells = (gain + divisor // 2) // divisor
    coarse = Code(f"({codes['gain'].text} + {divisor // 2}) / {divisor}", cells, cells.max())
    codes["cells"] = codes["gain"] if divisor == 1 else coarse
    last_rate = CEILING // max(1, int(gain.max()))
    low, high = (min(max(1, rate), last_rate) for rate in (0.8 * min(rates), 1.25 * max(rates)))

    def by_step(codes: Iterable[Code]) -> Ints:
        return np.column_stack([np.broadcast_to(code.values[:, 0], steps) for code in codes])

    planner = Planner(
        change,
        recurrence.allowed,
        gain,
        floor=by_step(own.floor for own in levels),
        cap=by_step(own.cap for own in levels),
        loss=by_step(own.loss for own in levels),
        weights=weights,
        first_rate=int(low),
        rate_growth=split_factor((high / low) ** (1 / (RATE_PASSES - 1))),
        last_rate=last_rate,
        cells=cells,
        width=width,
    )
    return Design(recurrence, levels, forecasts, tables, lowering.hoisted, codes, planner, memory)


def _counted(
    recurrence: Recurrence, level: Level, tick: float, lowering: FixedPoint, tables: Tables
) -> Counted:
    loss = np.ceil((1 - level.retention[:, np.newaxis]) * 2**LOSS_BITS).astype(np.int64)
    return Counted(
        level,
        tick,
        unit_of(recurrence, level.node) or PURE,
        start=int(_level(level.start / tick)),
        finish=-int(_level(-level.finish / tick)),
        change=lowering.change(level, tick),
        cap=tables.code(_level(level.cap[:, np.newaxis] / tick), "caps"),
        floor=tables.code(-_level(-level.floor[:, np.newaxis] / tick), "floors"),
        loss=tables.code(loss, "losses"),
    )


def _weights(recurrence: Recurrence, levels: list[Counted], change: Ints) -> Ints:
    """What a count of each level is worth on the model's data, in 65,536ths of the total."""
    if len(levels) == 1:
        return np.array([65535])
    part, columns = recurrence.chain.program.parts[0], recurrence.chain.states.columns
    relaxation = relax_jointly(part.gain, part.allowed, part.stores)
    found = zip(part.stores, relaxation.prices if relaxation else (), strict=False)
    prices = {columns[store.column].node: np.abs(own).mean() for store, own in found}
    spread = np.maximum(np.ptp(change, axis=1).mean(axis=0), 1)
    stakes = np.array([prices.get(own.level.node, 0) * own.tick for own in levels]) * spread
    # A level that is free on this data may be scarce on the node's.
    values = np.maximum(stakes, _LEAST_STAKE * (stakes.max() or 1)) / spread
    return np.asarray(np.maximum(values / values.sum() * 65535, 1), dtype=np.int64)


def _stack_bytes(recurrence: Recurrence) -> int:
    """An allowance; on an 8-bit AVR the kernel takes less."""
    leaks = any((level.retention < 1).any() for level in recurrence.levels)
    return 160 + 48 * leaks + 96 * (len(recurrence.levels) - 1)


def _level(counts: object) -> Ints:
    """Half the ceiling, so that an empty cell plus any change is still below every floor."""
    return np.asarray(np.clip(round_down(counts), -CEILING // 2, CEILING // 2))


def _whole_gains(recurrence: Recurrence) -> Ints:
    gain, allowed = recurrence.chain.program.gain, recurrence.allowed
    if not np.isfinite(gain).all(where=allowed):
        raise Refusal(
            "`--to c` needs a finite objective", recurrence.chain.goal.gains[0].node.place
        )
    lattice = find_lattice(gain, allowed)
    if lattice and -lattice.multiples.min() <= _FINEST_GAIN:
        return np.where(
            allowed, lattice.multiples - lattice.multiples.min(axis=1, keepdims=True), 0
        )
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


def _width(recurrence: Recurrence, ram: int, taken: int, most_gain: int) -> tuple[int, int]:
    """The widest corridor that fits, and the working memory with it."""
    steps, options = len(recurrence.allowed), len(recurrence.allowed[0])
    levels = len(recurrence.levels)

    def work(width: int) -> int:
        trail = width if options > 16 else (width + 1) // 2
        corridor = 8 * width * (levels + (levels > 1)) + steps * trail
        return 4 * options * levels + 4 * math.ceil(max(4 * steps * levels, corridor) / 4)

    widths = range(_NARROWEST, max(_NARROWEST, min(_WIDEST, 2 * most_gain + 1)) + 1)
    fitting = [width for width in widths if taken + work(width) <= ram]
    if not fitting:
        raise Refusal(
            f"{steps:,} steps of {options} options need at least {taken + work(_NARROWEST):,} B "
            f"of RAM, and the budget is {ram:,} B",
            recurrence.levels[0].node.place,
            "raise `--ram`, or plan fewer steps",
        )
    return fitting[-1], work(fitting[-1])
