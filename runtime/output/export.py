"""A plan as files that a spreadsheet and a GIS open, and that read back as data."""

from __future__ import annotations

import codecs
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from iotplan.compiler.evaluate.evaluator import Evaluator
from iotplan.dsl.errors import Error
from iotplan.dsl.model import REAL, FileSource, Type
from iotplan.dsl.units import parse_unit
from iotplan.runtime.core.listing import Listing, Series
from iotplan.runtime.core.result import Result
from iotplan.runtime.data.values.columns import GUARDED
from iotplan.runtime.output.files import make_folder, write_atomically
from iotplan.runtime.output.plan_json import dumps

Columns = Mapping[str, Series]

_ROWS_AT_ONCE = 50_000
_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def write_tables(folder: Path, result: Result) -> list[Path]:
    """Write `values.csv`, a CSV file for each listing, and GeoJSON for what has a latitude."""
    if result.point is None:
        raise Error(f"there is no plan to write: the status is {result.status}")
    listings = result.values.all_listings()
    places = {listing.name: _coordinates(listing, result) for listing in listings}
    files: dict[Path, Iterator[bytes]] = {}

    def add(stem: str, suffix: str, content: Iterator[bytes]) -> None:
        # Some file systems cannot tell `Sites` from `sites`.
        while any(path.name.casefold() == f"{stem}{suffix}".casefold() for path in files):
            stem += "_"
        files[folder / f"{stem}{suffix}"] = content

    for listing in listings:
        own = places[listing.name]
        undeclared = {axis: series for axis, series in own.items() if axis not in listing.columns}
        add(listing.name, ".csv", _csv({**listing.columns, **undeclared}, listing.size))
        if vertices := _vertices(listing, places):
            add(listing.name, ".geojson", _geojson(listing, vertices))
    if scalars := _scalars(result):
        add("values", ".csv", _csv(scalars, 1))
    _protect_inputs(list(files), result)
    make_folder(folder)
    for path, content in files.items():
        write_atomically(path, content)
    return list(files)


def _scalars(result: Result) -> Columns:
    """The single values, and the objectives that have no name among them."""
    scalars = dict(result.values.scalars)
    for rank, objective in enumerate(result.problem.objectives):
        value = result.objectives[rank].value
        if objective.name is None and value is not None:
            kind = Type("real", objective.type.unit) if objective.type.unit.text else REAL
            numbers = np.array([kind.unit.to_base(value)], np.float64)
            name = f"objective_{rank + 1}" if len(result.objectives) > 1 else "objective"
            scalars.setdefault(name, Series(result.problem.naming, "let", kind, numbers))
    return scalars


def _coordinates(listing: Listing, result: Result) -> Columns:
    """`lat` and `lon` in degrees, or `x` and `y` in metres, if a table's rows are places."""
    try:
        position = listing.rows.position() if listing.rows else None
    except Error as error:
        # The model did not need them, so the plan stands, and is written without them.
        note = f"`{listing.name}` is written without its places: {error.place}: {error.message}"
        result.notes += [] if note in result.notes else [note]
        return {}
    if position is None or result.point is None:
        return {}
    known = Evaluator([position.first, position.second])(result.point)
    axes, unit = (("lat", "lon"), "deg") if position.geographic else (("x", "y"), "m")
    kind = Type("real", parse_unit(unit))
    return {
        axis: Series(result.problem.naming, "let", kind, np.broadcast_to(known[node], listing.size))
        for axis, node in zip(axes, (position.first, position.second), strict=True)
    }


def _vertices(listing: Listing, places: Mapping[str, Columns]) -> list[tuple[Series, Series]]:
    """The longitudes and latitudes of each hop of a flow, or else of the rows themselves."""
    line = []
    for hop in listing.rows.table.hops if listing.rows else ():
        series = listing.columns.get(hop)
        theirs = places.get(series.type.table.name, {}) if series and series.type.table else {}
        if series and "lat" in theirs:
            rows = series.numbers.astype(np.int64)
            lon, lat = (
                Series(axis.naming, axis.role, axis.type, axis.numbers[rows])
                for axis in (theirs["lon"], theirs["lat"])
            )
            line.append((lon, lat))
    own = places[listing.name]
    return line if len(line) > 1 else [(own["lon"], own["lat"])] if "lat" in own else []


def _protect_inputs(paths: list[Path], result: Result) -> None:
    """`--out .` must not put a table's results in place of the file that it came from."""
    for name, rows in result.problem.tables.items():
        source = rows.table.source
        inputs = [str(source.path)] if isinstance(source, FileSource) else []
        inputs += [rows.place(0).file] if rows.size else []
        for path in paths:
            for given in inputs:
                with suppress(OSError, ValueError):
                    if os.path.samefile(path, given):
                        message = f"writing {path} would replace the data of `{name}`"
                        raise Error(message, hint="write the plan to another folder")


def _heading(name: str, series: Series) -> str:
    """With its unit, but for the coordinates in degrees, which a GIS knows by their bare names."""
    bare = name in ("lat", "lon") and series.type.unit.is_degrees
    return name if bare or not series.unit else f"{name} [{series.unit}]"


def _batches(columns: list[Series], size: int, spell: Callable[[Any], str]) -> Iterator[Any]:
    """The rows as tuples of texts, some at a time. Each distinct value is spelled once."""

    def texts(series: Series, rows: Any) -> list[str]:
        if series.layout:
            return [spell(value) for value in series.at(rows)]
        distinct, which = np.unique(series.numbers[rows], return_inverse=True)
        spelled = [spell(value) for value in series.naming.show(distinct, series.type)]
        return [spelled[position] for position in which.tolist()]

    for start in range(0, size, _ROWS_AT_ONCE):
        rows = np.arange(start, min(start + _ROWS_AT_ONCE, size))
        yield zip(*(texts(series, rows) for series in columns), strict=True)


def _csv(columns: Columns, size: int) -> Iterator[bytes]:
    """Without the byte-order mark, Excel would not read UTF-8."""
    heading = ",".join(_heading(name, series) for name, series in columns.items())
    yield codecs.BOM_UTF8 + f"{heading}\r\n".encode()
    for rows in _batches(list(columns.values()), size, _csv_cell):
        yield "".join(",".join(row) + "\r\n" for row in rows).encode(errors="replace")


def _csv_cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int | float) and math.isfinite(value):
        text = repr(value).removesuffix(".0")
        # With a fourth decimal, 1.234 cannot be taken for 1234.
        return text + "0" if _LIKE_THOUSANDS.fullmatch(text) else text
    text = dumps(value) if isinstance(value, list) else str(value).strip()
    guard = "'" if GUARDED.match(text) else ""
    return '"' + guard + text.replace('"', '""') + '"'


def _json_cell(value: Any) -> str:
    # Nothing here becomes a formula, so only the texts that reading would change are guarded.
    changed = isinstance(value, str) and value[:1] in "'N" and GUARDED.match(value)
    return dumps(f"'{value}" if changed else value)


def _geojson(listing: Listing, vertices: list[tuple[Series, Series]]) -> Iterator[bytes]:
    pairs = ", ".join(["[%s, %s]"] * len(vertices))
    kind, coordinates = ("LineString", f"[{pairs}]") if len(vertices) > 1 else ("Point", pairs)
    properties = ", ".join(
        dumps(_heading(name, series)).replace("%", "%%") + ": %s"
        for name, series in listing.columns.items()
    )
    feature = (
        f'{{"type": "Feature", "properties": {{{properties}}}, '
        f'"geometry": {{"type": "{kind}", "coordinates": {coordinates}}}}}'
    )
    columns = [*listing.columns.values(), *(axis for vertex in vertices for axis in vertex)]
    yield f'{{"type": "FeatureCollection", "name": {dumps(listing.name)}, "features": ['.encode()
    for batch, rows in enumerate(_batches(columns, listing.size, _json_cell)):
        yield (("," if batch else "") + "\n" + ",\n".join(feature % row for row in rows)).encode()
    yield b"\n]}\n"
