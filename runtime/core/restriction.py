"""Searching a problem with some of its decisions already made."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from iotplan.compiler.ir.nodes import Floats, Point
from iotplan.compiler.ir.rewrite import fix
from iotplan.runtime.core.search import Search

Made = Mapping[str, Floats]
"""Values of decisions. NaN leaves an instance open, as does a missing name."""


def restricted(search: Search, made: Made, seconds: float, **changes: Any) -> Search:
    """A quiet search of what is left. Its plans count in `search`, and its proofs do not."""
    inner = search.through(fix(search.problem, made), seconds, exact=False, **changes)
    inner.notes, inner.faults = [], []
    return inner


def open_part(point: Point, made: Made) -> Point:
    """What a plan says of the instances that are left open."""
    parts = {n: v[np.isnan(made[n])] if n in made else v for n, v in point.items()}
    return {name: values for name, values in parts.items() if len(values) or name not in made}
