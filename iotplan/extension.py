"""All that the Python of a module may use of iotplan, be it a standard module or an installed one.

A module is a package `NAME` that holds `NAME.iot`. The package may list `FUNCTIONS`, a dict of its
`extern` functions by name, and `HEURISTICS`, a list of `Heuristic`.
"""

from iotplan.compiler.evaluate.externs import batched
from iotplan.compiler.ground.geometry import EARTH_RADIUS, great_circle, on_sphere
from iotplan.compiler.ir.nodes import Floats, Ints, Mask
from iotplan.dsl.errors import Error, Refusal
from iotplan.runtime.data import read_outlines
from iotplan.runtime.plugins.context import Context, Heuristic

__all__ = [
    "EARTH_RADIUS",
    "Context",
    "Error",
    "Floats",
    "Heuristic",
    "Ints",
    "Mask",
    "Refusal",
    "batched",
    "great_circle",
    "on_sphere",
    "read_outlines",
]
