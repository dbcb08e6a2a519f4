"""The rules for rasters: where one may be declared, and the built-ins that read one."""

from __future__ import annotations

from collections.abc import Sequence

from iotplan.dsl.check.typerules import describe, fit
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import PLACE, RASTER, REAL, Expr, Member, Operation

FUNCTIONS = {
    "sample": ("raster, place", "The raster's value there, between the centres of its cells."),
    "cell": ("raster, place", "The value of the raster's cell that the place lies in."),
}


def read_at(name: str, args: Sequence[Expr], place: Place) -> Expr:
    raster = fit(args[0], RASTER, f"the first argument of `{name}`", place)
    row = fit(args[1], PLACE, f"the second argument of `{name}`", place)
    return Operation(place, REAL, name, (raster, row))


def check_member(member: Member, in_table: bool) -> None:
    """A raster is one whole file, so it is neither decided, nor a column, nor in a list."""
    if member.type.innermost != RASTER:
        return
    if member.type != RASTER:
        message = f"`{member.name}` cannot be {describe(member.type)}"
        raise Error(message, member.place, 'for tiles, write a pattern: `from "tiles/*.hgt"`')
    if member.role == "var":
        raise Error("a raster cannot be a decision", member.place, "make it a `param`")
    if member.role == "param" and in_table:
        raise Error("a raster cannot be a column", member.place, "move it out of the table")
