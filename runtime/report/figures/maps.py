"""Drawing the map with Matplotlib."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import count, pairwise
from typing import Any

import numpy as np
from matplotlib.collections import EllipseCollection, LineCollection

from iotplan.compiler.ground.geometry import EARTH_RADIUS
from iotplan.compiler.ir.nodes import Floats, Mask
from iotplan.runtime.core.result import Result
from iotplan.runtime.report.figures import canvas
from iotplan.runtime.report.geography import Geography, Layer, Links

Project = Callable[[Floats], Floats]

_MARKERS = "osD^vP*X"
_MOST_VECTORS = 1500
"""More shapes than this are drawn as pixels, which keeps the page quick."""
_MOST_POSSIBLE_LINKS = 400
_MOST_RANGES = 400
_MOST_NAMES = 30
_MOST_GROUPS = 8


def draw_map(result: Result) -> Iterator[canvas.Chart]:
    geography = Geography(result)
    if not geography.layers:
        return
    everything = np.concatenate([layer.points for layer in geography.layers])
    project = _projection(everything, geography.geographic)
    low, high = project(everything).min(axis=0), project(everything).max(axis=0)
    span = np.maximum(high - low, max(0.25 * (high - low).max(), 1.0))
    chart, axes = canvas.chart("Map", float(np.clip(canvas.WIDTH * span[1] / span[0], 3.5, 7.5)))
    styles, named = count(), len(everything) <= _MOST_NAMES
    choosing = any(layer.chosen is not None for layer in geography.layers)
    for layer in geography.layers:
        points = project(layer.points)
        ranged = layer.ranges is not None and (layer.chosen is not None or not choosing)
        listing = next(
            each
            for each in result.values.by_path().values()
            if each.rows and each.rows.table is layer.table
        )
        kinds = listing.columns[layer.kind].values if layer.kind in listing.columns else None
        for label, rows in _marked(axes, layer, points, kinds, geography.layers):
            _devices(axes, layer, points, label, rows, next(styles), ranged)
        ids = listing.columns["id"].values if named and not layer.kind else []
        for name, point in zip(ids, points, strict=False):
            style = {"fontsize": 8, "color": canvas.INK, "textcoords": "offset points"}
            axes.annotate(canvas.plain(name), point, xytext=(6, 5), zorder=6, **style)
    for number, links in enumerate(
        each for each in geography.links if each.table.hops or each.choice
    ):
        _links(axes, links, project, number)
    middle = (low + high) / 2
    axes.update_datalim([middle - 0.54 * span, middle + 0.54 * span])
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    _scale(axes, middle - 0.56 * span, float(span[0]), geography.geographic)
    canvas.legend(axes)
    yield chart


def _projection(points: Floats, geographic: bool) -> Project:
    """Equirectangular about the middle, which is true enough at the size of a deployment."""
    if not geographic:
        return lambda some: some
    centre = np.array([np.angle(np.exp(1j * points[:, 0]).mean()), points[:, 1].mean()])
    stretch = EARTH_RADIUS * np.array([np.cos(centre[1]), 1.0])
    return lambda some: ((some - centre + np.pi) % (2 * np.pi) - np.pi) * stretch


def _marked(
    axes: Any, layer: Layer, points: Floats, kinds: list[str] | None, layers: list[Layer]
) -> list[tuple[str, Mask]]:
    """Draws what is only background, and gives the rest in groups."""
    name, size = canvas.plain(layer.table.name), 14 if len(points) < 500 else 3
    dots = {"s": size, "linewidths": 0.8, "zorder": 2, "rasterized": len(points) > _MOST_VECTORS}
    if layer.is_background:
        plain = [each for each in layers if each.table.keyword != "device"]
        marker = "ox+1"[[each.table for each in plain].index(layer.table) % 4]
        shade = canvas.MUTED if marker == "o" else canvas.INK
        axes.scatter(
            *points.T, marker=marker, color=shade, label=f"{name} ({len(points):,})", **dots
        )
        return []
    chosen = np.ones(len(points), dtype=np.bool_) if layer.chosen is None else layer.chosen
    if not kinds and not chosen.all():
        label = f"{name}, not chosen ({np.count_nonzero(~chosen):,})"
        axes.scatter(
            *points[~chosen].T, color="white", edgecolors=canvas.MUTED, label=label, **dots
        )
    groups = np.array(kinds or [name] * len(points))
    names = list(dict.fromkeys(groups[chosen].tolist()))
    if len(names) > _MOST_GROUPS or not kinds:
        return [(name, chosen)] if chosen.any() else []
    return [(canvas.plain(group), chosen & (groups == group)) for group in names]


def _devices(
    axes: Any, layer: Layer, points: Floats, label: str, rows: Mask, style: int, ranged: bool
) -> None:
    colour, amount = canvas.colour(style), int(np.count_nonzero(rows))
    size = 60.0 if amount < 100 else 24 if amount < 600 else 7
    # Devices of several kinds may share a spot, so each later kind is drawn smaller.
    size *= 2.4 * 0.8**style if layer.kind else 1
    axes.scatter(
        *points[rows].T,
        s=size,
        marker=_MARKERS[style % len(_MARKERS)],
        color=colour,
        edgecolors="white",
        linewidths=0.6 * (amount < 600),
        zorder=5,
        label=f"{label.lstrip('_')} ({amount:,})",
        rasterized=amount > _MOST_VECTORS,
    )
    if ranged and layer.ranges is not None and amount <= _MOST_RANGES:
        across = 2 * np.nan_to_num(layer.ranges[rows], posinf=0.0)
        fill, edge = min(0.08, 0.4 / amount), min(0.35, 0.08 + 4 / amount)
        look = {"facecolors": [(colour, fill)], "edgecolors": [(colour, edge)], "linewidths": 0.6}
        where = {"units": "xy", "offsets": points[rows], "offset_transform": axes.transData}
        axes.add_collection(EllipseCollection(across, across, 0, zorder=1, **where, **look), False)


def _links(axes: Any, links: Links, project: Project, number: int) -> None:
    stops = [points if links.used is None else points[links.used] for points in links.stops]
    segments = np.concatenate([np.stack(hop, axis=1) for hop in pairwise(stops)])
    segments, decided = np.unique(project(segments), axis=0), links.used is not None or links.choice
    segments = segments[(segments[:, 0] != segments[:, 1]).any(axis=1)]
    if not len(segments) or (not decided and len(segments) > _MOST_POSSIBLE_LINKS):
        return
    colour = [canvas.INK, "#a6761d", "#7570b3"][number % 3] if decided else "#c5ccd3"
    axes.plot([], [], color=colour, linewidth=1, label=canvas.plain(links.name))
    if not decided or len(segments) > _MOST_VECTORS:
        lines = LineCollection(list(segments), colors=colour, linewidths=0.6, zorder=3)
        lines.set_rasterized(len(segments) > _MOST_VECTORS)
        axes.add_collection(lines)
        return
    start, step = segments[:, 0], 0.96 * (segments[:, 1] - segments[:, 0])
    shape = {"width": 0.0012, "headwidth": 6, "headlength": 8, "headaxislength": 7}
    true_length = {"angles": "xy", "scale_units": "xy", "scale": 1}
    axes.quiver(*start.T, *step.T, color=colour, alpha=0.75, zorder=4, **shape, **true_length)


def _scale(axes: Any, corner: Floats, width: float, geographic: bool) -> None:
    decade = 10 ** np.floor(np.log10(width / 4))
    length = float(max(step * decade for step in (1, 2, 5) if step * decade <= width / 4))
    label = f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
    axes.plot(corner[0] + np.array([0, length]), [corner[1]] * 2, "|-", color=canvas.INK, zorder=7)
    text = f"{label}, north is up" if geographic else label
    style = {"fontsize": 9, "color": canvas.INK, "textcoords": "offset points", "va": "center"}
    axes.annotate(text, (corner[0] + length, corner[1]), xytext=(7, 0), zorder=7, **style)
