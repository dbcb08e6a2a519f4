"""Rasters of clutter: the height of what stands on the ground, from other kinds of data."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from iotplan.extension import Error, Floats, Ints, Raster, Window


def land_cover(cover: Raster, classes: Ints, heights: Floats) -> Raster:
    """Each class has its height, and any other cell none."""
    if len(classes) != len(heights) or len(set(classes.tolist())) < len(classes):
        raise Error("land cover needs one height for each class", hint="list each class once")
    identity = f"{cover.identity} {classes.tolist()} {heights.tolist()}"
    read = partial(_by_class, cover, classes, heights)
    return replace(cover, identity=identity, read=read, unit="")


def _by_class(
    cover: Raster, classes: Ints, heights: Floats, windows: Sequence[Window]
) -> Iterator[Any]:
    for cells in cover.read(windows):
        standing = np.zeros(cells.shape, dtype=np.float32)
        for kind, height in zip(classes, heights, strict=True):
            standing[cells == kind] = height
        yield standing
