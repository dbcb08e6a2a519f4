"""Gantt charts: named bars in lanes. Bars that overlap in a lane are stacked, so that all show."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from iotplan.compiler.ir.nodes import Floats
from iotplan.runtime.report.chart_data import Axis, Timeline

_MOST_LANES = 500
_MOST_BARS = 20_000


def gantt_chart(
    title: str,
    across: Axis,
    lanes: Sequence[str],
    starts: Floats,
    ends: Floats,
    names: Sequence[str],
    kinds: Sequence[str],
) -> Timeline:
    """All but the first two have an entry for each bar. Lanes keep the order in which they come."""
    bars_of: dict[str, list[int]] = defaultdict(list)
    for bar, name in enumerate(lanes):
        bars_of[name].append(bar)
    lane = np.zeros(len(starts), dtype=np.int64)
    labels: list[str] = []
    for name, bars in bars_of.items():
        levels = _levels(starts[bars], ends[bars])
        lane[bars] = len(labels) + np.array(levels)
        labels += [name] + [""] * max(levels)
    kept = np.flatnonzero(lane < _MOST_LANES)[:_MOST_BARS]
    options = {kind: number for number, kind in enumerate(dict.fromkeys(kinds))}
    return Timeline(
        title,
        across,
        (float(starts.min()), float(ends.max())) if len(starts) else (0.0, 1.0),
        labels[:_MOST_LANES],
        lane[kept],
        starts[kept],
        ends[kept],
        np.array([options[kinds[bar]] for bar in kept.tolist()], dtype=np.int64),
        list(options),
        names=[names[bar] for bar in kept.tolist()],
        note=f"The first {len(kept):,} of {len(starts):,} bars." * (len(kept) < len(starts)),
    )


def _levels(starts: Floats, ends: Floats) -> list[int]:
    """Greedy colouring of intervals by their starts, which needs the fewest levels."""
    levels = [0] * len(starts)
    running: list[tuple[float, int]] = []
    # A solver may start one bar a rounding error before another ends.
    slack = 1e-9 * float(ends.max() - starts.min())
    for bar in np.argsort(starts, kind="stable").tolist():
        is_free = running and running[0][0] <= starts[bar] + slack
        levels[bar] = heapq.heappop(running)[1] if is_free else len(running)
        heapq.heappush(running, (float(ends[bar]), levels[bar]))
    return levels
