"""A method on many paths over a raster: recall what is known, and compute the rest in threads."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from iotplan.extension import Error, Floats, Ints, Mask, Places, Raster, Window, caller
from iotplan.stdlib.terrain import paths, voids
from iotplan.stdlib.terrain.kernels import doubts, p1812
from iotplan.stdlib.terrain.kernels.compiling import compiled
from iotplan.stdlib.terrain.kernels.tracing import NO_HEIGHT, over_paths
from iotplan.stdlib.terrain.memory import Memory, distinct, keys_of
from iotplan.stdlib.terrain.methods import P1812, Method

INTERPRETED_POINTS = 100_000
"""Python takes about as long for this many points as loading a compiled kernel does."""

_POINTS_IN_A_TASK = 4_000_000
_PATHS_AT_ONCE = 200_000
_FEET = {"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "us survey foot": 1200 / 3937}
_memory = Memory()
_points_so_far: dict[Method, int] = {}


def over_ground(
    method: Method, ground: Raster, clutter: Raster | None, a: Places, b: Places, *given: Floats
) -> Floats:
    """`given` are the method's settings. Each has one value, or one for each path."""
    settings = [np.asarray(column, dtype=np.float64) for column in given]
    settings = [column[:1] if (column == column[:1]).all() else column for column in settings]
    rows = np.broadcast_arrays(a.rows, b.rows, *given)
    a, b = replace(a, rows=rows[0]), replace(b, rows=rows[1])
    if not len(a.rows):
        return np.zeros(0)

    def describe(call: int) -> str:
        return f" from {a.describe(call)} to {b.describe(call)}"

    method.check(settings, describe)
    context = f"{method.name} {ground.identity} {clutter and clutter.identity}"
    keys, first, which = distinct(keys_of(context, [a, b], settings))
    known, values, found = _memory.recall(keys)
    # In the order of the calls, neighbouring paths share cells, and errors name the first row.
    missing = which[np.sort(first[~known])]
    for done in range(0, len(missing), _PATHS_AT_ONCE):
        part = missing[done : done + _PATHS_AT_ONCE]
        calls = first[part]
        own = [column if len(column) == 1 else column[calls] for column in settings]
        ways = paths.between(ground, a.take(calls), b.take(calls))
        report = partial(_report, method, done, len(missing))
        values[part], found[part] = _compute(method, ground, clutter, ways, own, report)
    if len(missing):
        _memory.keep(keys[~known], values[~known], found[~known])

    void = (found & doubts.VOID != 0)[which]
    if void.any() and a.label and b.label:
        message = f"the path{describe(int(void.argmax()))} crosses ground that {ground.name} lacks"
        hint = "add the tiles that are missing, or fill the gap: over the sea, with 0"
        raise Error(message, hint=hint)
    note = f"paths over small voids of {ground.name}, which were filled from around them"
    caller().tally(note, keys[found & doubts.FILLED != 0])
    method.note(keys, found)
    return np.where(void, np.nan, values[which])


def _report(method: Method, before: int, total: int, done: int) -> None:
    caller().progress(f"{method.name} on links", before + done, total)


def metres(raster: Raster, cells: Any) -> Any:
    """Heights are taken to be in metres, unless their file says that they are in feet."""
    foot = _FEET.get(raster.unit.lower())
    return cells * foot if foot else cells


def heights_in(ground: Raster, window: Window) -> tuple[Any, Mask]:
    """The ground as the kernels take it, and the cells that were filled, if there are any."""
    (cells,) = ground.read([window])
    cells = metres(ground, cells).astype(np.float32, copy=False)
    filled = voids.fill(cells)
    cells = np.pad(np.nan_to_num(cells, copy=False, nan=NO_HEIGHT), ((0, 1), (0, 1)), mode="edge")
    return cells, filled if filled.any() else np.zeros((0, 0), dtype=bool)


def shifted(tracks: Floats, window: Window) -> Floats:
    return np.ascontiguousarray(tracks - [window[1].start, window[0].start, 0, 0, 0, 0])


def _compute(
    method: Method,
    ground: Raster,
    clutter: Raster | None,
    ways: paths.Paths,
    settings: list[Floats],
    report: Callable[[int], None],
) -> tuple[Floats, Ints]:
    size = len(ways.lengths)
    values, found = np.zeros(size), np.full(size, doubts.VOID)
    tracks = [ways.tracks(raster) for raster in (ground, clutter) if raster]
    inside = np.flatnonzero(np.isfinite(sum(track.sum(axis=1) for track in tracks)))
    if not len(inside):
        return values, found
    tracks = [track[inside] for track in tracks] if len(inside) < size else tracks
    counts, boxes = paths.point_counts(tracks), [paths.boxes(track) for track in tracks]
    if method is P1812:
        settings = [*settings, ways.latitudes, *np.reshape(p1812.ALL_INLAND, (-1, 1))]
    run = _loop(method, int(counts.sum()))

    def work(cells: tuple[Any, ...], windows: list[Window], task: Ints) -> int:
        at = inside[task]
        rows = np.empty((len(at), len(settings)))
        for column, setting in enumerate(settings):
            rows[:, column] = setting if len(setting) == 1 else setting[at]
        own = [shifted(track[task], window) for track, window in zip(tracks, windows, strict=True)]
        results = np.empty(len(at)), np.empty(len(at), dtype=np.int64)
        room = np.empty((4, counts[task].max()))
        run(*cells, own[0], own[-1], ways.lengths[at], counts[task], rows, *results, room)
        values[at], found[at] = results
        return len(at)

    done = 0
    report(done)
    pool = ThreadPoolExecutor(caller().threads)
    try:
        for group in paths.neighbourhoods(boxes):
            windows = [paths.window_of(ground, boxes[0][group], voids.REACH)]
            standing = np.zeros((0, 0), dtype=np.float32)
            if clutter:
                windows.append(paths.window_of(clutter, boxes[1][group], 0))
                (cover,) = clutter.read(windows[1:])
                standing = np.ascontiguousarray(np.fmax(metres(clutter, cover), 0), np.float32)
            cells = (*heights_in(ground, windows[0]), standing)
            for finished in pool.map(partial(work, cells, windows), _tasks(group, counts)):
                report(done := done + finished)
    finally:
        pool.shutdown(cancel_futures=True)
    return values, found


def _loop(method: Method, points: int) -> Callable[..., None]:
    """Interpreted, until this process has had enough work for the method to be worth compiling."""
    _points_so_far[method] = _points_so_far.get(method, 0) + points
    loop = over_paths(method.kernel)
    if _points_so_far[method] <= INTERPRETED_POINTS:
        return loop
    return compiled(loop, f"{method.kernel.__module__.rpartition('.')[2]}_{method.kernel.__name__}")


def _tasks(group: Ints, counts: Ints) -> Iterator[Ints]:
    tasks = min(len(group), int(counts[group].sum()) // _POINTS_IN_A_TASK + 1)
    return iter(np.array_split(group, tasks))
