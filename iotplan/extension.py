"""All that a package may use to extend iotplan. The standard modules use nothing else.

A module is a package `NAME` that holds `NAME.iot`. The package may list `FUNCTIONS`, a dict of its
`extern` functions by name, `HEURISTICS`, a list of `Heuristic`, and `ANALYSES`, a list of
`Analysis`. Its function `illustrate` may add to a report. A solver is a function from a
`LinearProgram` to a `LinearSolution`.
"""

from iotplan.compiler.evaluate.caller import caller
from iotplan.compiler.evaluate.externs import batched
from iotplan.compiler.ground.geometry import EARTH_RADIUS, great_circle, on_sphere
from iotplan.compiler.ir.nodes import Floats, Ints, Mask
from iotplan.compiler.ir.rasters import Outlines, Places, Raster, Window
from iotplan.dsl.errors import Error, Refusal
from iotplan.runtime.data import read_outlines
from iotplan.runtime.plugins.analyses import Analysis, Findings
from iotplan.runtime.plugins.context import Context, Heuristic
from iotplan.runtime.plugins.illustrations import Area, Band, Clock, Profile, Profiles, Schedule
from iotplan.runtime.plugins.linear import LinearProgram, LinearSolution
from iotplan.runtime.plugins.plan_view import PlanView

__all__ = [
    "EARTH_RADIUS",
    "Analysis",
    "Area",
    "Band",
    "Clock",
    "Context",
    "Error",
    "Findings",
    "Floats",
    "Heuristic",
    "Ints",
    "LinearProgram",
    "LinearSolution",
    "Mask",
    "Outlines",
    "Places",
    "PlanView",
    "Profile",
    "Profiles",
    "Raster",
    "Refusal",
    "Schedule",
    "Window",
    "batched",
    "caller",
    "great_circle",
    "on_sphere",
    "read_outlines",
]
