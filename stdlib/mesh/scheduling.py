"""The heuristic of `mesh.schedule`. A frame that meets the bound is a proof, and no solver runs."""

from __future__ import annotations

import numpy as np

from iotplan.extension import Context, Ints, Mask, Refusal
from iotplan.stdlib.mesh.frames import Frame, clashes_of

_RULES = (
    *("length", "cells.arrives_first", "cells.receiver", "cells.sender", "_sinks"),
    *("nodes.one_radio", "nodes.depth", "nodes._near", "nodes._sent", "nodes._senders"),
)
_IDLE_TRIES = 1500
_SHARE = 0.3
_NOISE = 0.7
_MOST_NODES = 20_000
_MOST_OPTIONS = 20_000_000


def pack(context: Context) -> None:
    """Hill climbing over how much each sender is hurried, from a frame with no favourites."""
    frame, limit = _read(context), int(context.limits("cells.slot")[1].max())
    if not (frame.slots.any(axis=1) & frame.channels.any(axis=1)).all():
        return
    shortest = context.pursues("length", "minimize")
    if shortest and context.relies_on(*_RULES):
        context.prove_bound(frame.radio_bound())
    random, kept_back = (
        np.random.default_rng(context.seed),
        context.remaining * (1 - _SHARE),
    )
    weights = trial = np.ones(len(frame.parents))
    best, idle = (limit + 1, 0), 0
    while idle < _IDLE_TRIES and not context.done and context.remaining > kept_back:
        idle += 1
        if placed := frame.fill(trial, min(limit, best[0])):
            slots, channels = placed
            score = _score(slots)
            if score[0] < best[0]:
                passed = context.propose({"cells.slot": slots + 1, "cells.channel": channels + 1})
                if shortest and best[0] > limit and not context.done:
                    _prove_by_channels(context, frame)
                if not (passed and shortest):
                    return
            if score <= best:
                weights, best, idle = trial, score, idle if score == best else 0
        changed = random.random(len(weights)) < random.choice([0.05, 0.3])
        trial = weights * random.lognormal(0, _NOISE * changed)


def _score(slots: Ints) -> tuple[int, int]:
    """The length, and then how much is left for the last slots."""
    length = int(slots.max()) + 1
    return length, int(np.maximum(slots - 3 * length // 4, 0).sum())


def _prove_by_channels(context: Context, frame: Frame) -> None:
    if context.unchanged(*_RULES) and context.relies_on("no_interference", "cells._cell"):
        context.prove_bound(frame.channel_bound())


def _read(context: Context) -> Frame:
    if context.size("nodes") > _MOST_NODES:
        raise Refusal(f"this heuristic takes {_MOST_NODES:,} nodes at most")
    parents, depths = context.rows("nodes.parent"), context.rows("nodes.depth")
    senders, origins, packets = (
        context.rows(f"cells.{name}") for name in ("sender", "origin", "packet")
    )
    order = np.lexsort((-depths[senders], packets, origins))
    onward = np.full(len(senders), -1)
    onward[order[:-1]] = np.where(depths[senders[order[:-1]]] > 1, order[1:], -1)
    clashes = clashes_of(parents, context.rows("links.a"), context.rows("links.b"))
    slots, channels = (_allowed(context, f"cells.{name}") for name in ("slot", "channel"))
    return Frame(parents, depths, senders, onward, clashes, slots, channels)


def _allowed(context: Context, path: str) -> Mask:
    """The values from 1 up that the model's own rules leave to each cell."""
    lower, upper = context.limits(path)
    if lower.min() < 1:
        raise Refusal(f"this heuristic needs `{path}` to count from 1 or more")
    most = int(upper.max())
    if path == "cells.slot" and most * context.size("cells") > _MOST_OPTIONS:
        return np.ones((context.size("cells"), 1), dtype=np.bool_)
    return context.allowed({path: np.arange(1, most + 1)})
