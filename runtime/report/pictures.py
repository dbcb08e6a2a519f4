"""Rasters as pictures under the map: the model's own, and the areas that modules work out."""

from __future__ import annotations

import base64
import io
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from iotplan.compiler.ir.nodes import Floats
from iotplan.compiler.ir.rasters import Raster
from iotplan.runtime.output.wording import format_amount
from iotplan.runtime.report.payload import Texts

Key = list[dict[str, str]]

_MOST_PIXELS = 1100
_MOST_CLASSES = 12
_GROUND = ["#cfdfc3", "#e4e6c8", "#e9dcc0", "#ddcbb8", "#f4f1ee"]
_AREA = ["#b9dcf2", "#86c0e6", "#5a9fd8", "#4a7cc7", "#5558b3"]
_CLASSES = ["#a6cee3", "#b2df8a", "#fdbf6f", "#cab2d6", "#fb9a99", "#e6e08a"]
_CLASSES += ["#7fb3a5", "#c9a98a", "#9fb0d9", "#d9a7c7", "#bdbdbd", "#86b870"]
_AREA_OPACITY = 125


@dataclass(frozen=True)
class Extent:
    """In degrees, or in metres on a plane."""

    west: float
    south: float
    east: float
    north: float
    geographic: bool


@dataclass
class Picture:
    name: str
    label: str
    image: Texts
    """One `data:` address. It is pooled, for all the plans of a page have the same ground."""
    bounds: list[list[float]]
    key: Key
    smooth: bool
    visible: bool = True
    note: str = ""
    files: list[dict[str, str]] = field(default_factory=list)


def ground_picture(name: str, raster: Raster, around: Extent) -> Picture | None:
    """A few whole values are classes, each with a colour. Anything else is a shaded relief."""
    if (extent := _overlap(raster, around)) is None:
        return None
    cells = resampled(raster, extent, nearest=True, most=_MOST_PIXELS // 4)
    classes = np.unique(cells[np.isfinite(cells)])
    if not len(classes):
        return None
    is_classes = len(classes) <= _MOST_CLASSES and bool((classes == np.rint(classes)).all())
    cells = resampled(raster, extent, nearest=is_classes)
    colours, key = _by_class(cells) if is_classes else _relief(cells, raster.unit)
    return _picture(name, raster.name, extent, colours, key, smooth=not is_classes)


def area_picture(name: str, label: str, raster: Raster, geographic: bool) -> Picture | None:
    if (extent := extent_of(raster, geographic)) is None:
        return None
    colours, key = area_colours(raster, resampled(raster, extent, nearest=True))
    return _picture(name, label, extent, colours, key, smooth=False)


def area_colours(raster: Raster, cells: Floats) -> tuple[Any, Key]:
    """The classes follow from the whole raster, so that every resampling of it has the same."""
    from matplotlib.ticker import MaxNLocator

    values = whole(raster)
    values = values[np.isfinite(values)]
    colours = np.zeros((*cells.shape, 4), dtype=np.uint8)
    if not len(values):
        return colours, []
    # The few largest values would otherwise take most of the classes.
    low, high = values.min(), np.quantile(values, 0.97)
    inner = [
        t
        for t in MaxNLocator(len(_AREA), steps=[1, 2, 5, 10]).tick_values(low, high)
        if low < t < high
    ]
    starts = [low, *inner[: len(_AREA) - 1]]
    shades = [_AREA[at] for at in np.linspace(0, len(_AREA) - 1, len(starts)).round().astype(int)]
    known = np.isfinite(cells)
    colours[known, :3] = _bytes(shades)[np.searchsorted(starts[1:], cells[known], side="right")]
    colours[known, 3] = _AREA_OPACITY
    labels = [f"from {format_amount(float(f'{start:.6g}'), raster.unit)}" for start in starts]
    labels[0] = labels[1].replace("from", "below") if labels[1:] else labels[0]
    return colours, _key(labels, shades)


def extent_of(raster: Raster, geographic: bool) -> Extent | None:
    """None if it cannot be placed on such a map."""
    if geographic and not raster.is_on_earth:
        return None
    rows, columns = raster.shape
    along = np.linspace(-0.5, columns - 0.5, 9), np.linspace(-0.5, rows - 0.5, 9)
    column, row = np.meshgrid(*along)
    east, north = raster.to_globe(column, row)[::-1] if geographic else raster.to_plane(column, row)
    if geographic:
        east = east - 360 * np.rint((east - east[4, 4]) / 360)
    return Extent(east.min(), north.min(), east.max(), north.max(), geographic)


def resampled(
    raster: Raster, extent: Extent, nearest: bool, most: int = _MOST_PIXELS, mercator: bool = True
) -> Floats:
    """Its values on square pixels. A geographic map spaces their rows as Mercator does."""
    bent = extent.geographic and mercator
    ends = np.array([extent.north, extent.south])
    ends = np.degrees(np.arcsinh(np.tan(np.radians(np.clip(ends, -85, 85))))) if bent else ends
    spans = np.array([extent.east - extent.west, ends[0] - ends[1]])
    width, height = np.maximum(2, np.rint(most * spans / spans.max())).astype(int)
    east = extent.west + spans[0] * (np.arange(width) + 0.5) / width
    north = ends[0] - spans[1] * (np.arange(height) + 0.5) / height
    north = np.degrees(np.arctan(np.sinh(np.radians(north)))) if bent else north
    east, north = np.meshgrid(east, north)
    at = raster.from_globe(north, east) if extent.geographic else raster.from_plane(east, north)
    column, row = (np.where(raster.covers(*at), np.rint(a) if nearest else a, np.nan) for a in at)
    return raster.interpolate(column, row)


def whole(raster: Raster) -> Floats:
    (cells,) = raster.read([(slice(0, raster.shape[0]), slice(0, raster.shape[1]))])
    return np.asarray(cells, dtype=np.float64)


def encoded(colours: Any, kind: str, **options: Any) -> bytes:
    from PIL import Image

    stream = io.BytesIO()
    Image.fromarray(colours).save(stream, kind, **options)
    return stream.getvalue()


def _picture(name: str, label: str, at: Extent, colours: Any, key: Key, smooth: bool) -> Picture:
    image = encoded(colours, "webp", quality=75, method=2) if smooth else encoded(colours, "png")
    address = f"data:image/{'webp' if smooth else 'png'};base64,{base64.b64encode(image).decode()}"
    bounds = [[at.south, at.west], [at.north, at.east]]
    return Picture(name, label, Texts([address]), bounds, key, smooth)


def _overlap(raster: Raster, around: Extent) -> Extent | None:
    if (own := extent_of(raster, around.geographic)) is None:
        return None
    turn = 360 * round((around.west - own.west) / 360) if around.geographic else 0
    west, east = max(own.west + turn, around.west), min(own.east + turn, around.east)
    south, north = max(own.south, around.south), min(own.north, around.north)
    return (
        Extent(west, south, east, north, around.geographic)
        if west < east and south < north
        else None
    )


def _by_class(cells: Floats) -> tuple[Any, Key]:
    known = np.isfinite(cells)
    classes, which = np.unique(cells[known], return_inverse=True)
    colours = np.zeros((*cells.shape, 4), dtype=np.uint8)
    colours[known, :3], colours[known, 3] = _bytes(_CLASSES)[which % len(_CLASSES)], 150
    return colours, _key([f"{value:g}" for value in classes], _CLASSES)


def _relief(cells: Floats, unit: str) -> tuple[Any, Key]:
    """Tinted by value and lit from the north-west. Slopes are scaled so that any field shows."""
    known = np.isfinite(cells)
    levels = np.linspace(cells[known].min(), cells[known].max(), len(_GROUND))
    down, right = np.nan_to_num(np.gradient(cells))
    steep = np.quantile(np.hypot(down, right)[known], 0.9) or 1.0
    light = 0.94 + 0.2 * np.tanh((down + right) / (1.6 * steep))
    tints = [np.interp(np.nan_to_num(cells), levels, channel) for channel in _bytes(_GROUND).T]
    colours = np.dstack([*(np.clip(tint * light, 0, 255) for tint in tints), 255 * known])
    labels = [format_amount(float(f"{level:.4g}"), unit) for level in levels]
    return colours.astype(np.uint8), _key(labels, _GROUND)[::2]


def _bytes(colours: list[str]) -> Any:
    return np.array([list(bytes.fromhex(colour[1:])) for colour in colours], dtype=np.uint8)


def _key(labels: list[str], colours: list[str]) -> Key:
    return [
        {"label": label, "colour": colour} for label, colour in zip(labels, colours, strict=False)
    ]
