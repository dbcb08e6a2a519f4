"""Warnings about data that was read without a fault, but probably not as its author meant."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from iotplan.compiler.ground.inputs import Column, Sheet
from iotplan.compiler.ground.values import as_data
from iotplan.dsl.errors import Notice

if TYPE_CHECKING:
    from iotplan.compiler.ground.tables import TableRows


def doubts(rows: TableRows) -> Iterator[Notice]:
    """To be called once the model has read all the columns that it needs."""
    if rows.sheet is None or not rows.size:
        return
    asked = {heading: column for (heading, _), column in rows.columns.items()}
    yield from _filled_by_default(rows, rows.sheet, asked)
    yield from _loops(rows)
    if _look_like_degrees(rows, rows.sheet):
        yield Notice(
            f"`x` and `y` of `{rows.table.name}` look like degrees, but are read as metres: "
            "if they are degrees, call the columns `lon` and `lat`; "
            "if not, head them `x [m]` and `y [m]`",
            rows.place(0, "x"),
        )
    if notice := rows.sheet.doubt(rows.lines, [name for name, found in asked.items() if found]):
        yield notice


def _loops(rows: TableRows) -> Iterator[Notice]:
    hops = [rows.table.members[hop] for hop in rows.table.hops]
    if len(hops) == 2 and hops[0].type.table is hops[1].type.table:
        here, there = (as_data(rows.grounder.member(hop).value, "a hop", hop.place) for hop in hops)
        if len(loops := np.flatnonzero(here == there)):
            yield Notice(
                f"`{rows.table.name}` lists paths from a row to itself ({len(loops):,}); "
                f"to leave them out, add `if {hops[0].name} != {hops[1].name}` to the flow",
                rows.place(int(loops[0])),
            )


def _filled_by_default(
    rows: TableRows, sheet: Sheet, asked: dict[str, Column | None]
) -> Iterator[Notice]:
    """A param whose column is missing, although `from` names it or it lies within an object."""
    for member in rows.table.members.values():
        heading = member.heading or member.name
        if member.role != "param" or not member.value or asked.get(heading, True):
            continue
        nested = sheet.nested_heading(heading)
        if nested or (member.heading and not member.origin):
            cure = f'read the nested field with `from "{nested}"`' if nested else None
            cure = cure or sheet.suggest(heading) or "add the column"
            message = f"{sheet.name} has no column `{heading}`, so every row of `{member.path}`"
            yield Notice(f"{message} takes its default: {cure}", member.place)


def _look_like_degrees(rows: TableRows, sheet: Sheet) -> bool:
    """Whether bare x and y lie on the globe, and further from the origin than from one another."""
    found = {
        heading: column
        for (heading, wanted), column in rows.columns.items()
        if column and (wanted.unit.text == "m" or wanted.unit.is_degrees)
    }
    bare = {heading.casefold() for heading in sheet.headings}
    if not {"x", "y"} <= found.keys() & bare or {"lat", "lon"} <= found.keys():
        return False
    x, y = found["x"], found["y"]
    lines = rows.lines[~(x.empty | x.faulty | y.empty | y.faulty)[rows.lines]]
    points = np.column_stack([x.values[lines], y.values[lines]])
    if not len(points) or (np.sort(np.abs(points).max(axis=0)) > (90, 180)).any():
        return False
    extent = float(np.ptp(points, axis=0).max())
    # A room is measured to the centimetre at best, and is seldom smaller than a metre.
    steps = points * (2 if 0 < extent < 1 else 100)
    fine = bool((np.abs(steps - np.rint(steps)) > 1e-6).any())
    return fine and float(np.hypot(*np.abs(points).min(axis=0))) > extent
