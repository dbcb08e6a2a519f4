"""Tables in JSON: a list of objects, an object of columns, and the documents that hold one."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from iotplan.dsl.errors import Error, Place, did_you_mean
from iotplan.dsl.model import TEXT
from iotplan.runtime.data.files.content import shown
from iotplan.runtime.data.files.data_file import DataFile
from iotplan.runtime.data.files.json_text import Document
from iotplan.runtime.data.files.truncation import refuse_partial
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.headings import key, matching
from iotplan.runtime.data.grids.layout import is_numeric
from iotplan.runtime.data.grids.nesting import Path, dotted, follow
from iotplan.runtime.data.grids.preamble import missing_codes, units_by_title
from iotplan.runtime.data.grids.records import grid_of_columns, grid_of_records, with_columns
from iotplan.runtime.data.values.cells import ListCells, as_text

_DEEPEST = 6
_USUAL_HEADINGS = {"id", "name", "lat", "lon", "time", "date"}
_MOMENT = re.compile(r"\d{4}-\d\d-\d\d.*")


def read_json(file: DataFile) -> Grid:
    """The rows. The file's `part` chooses among several tables, by a dotted path if need be."""
    document, value = file.document, file.json_object
    assert document
    if isinstance(document.value, list) and file.part is None:
        return grid_of_objects(document, "", document.value)
    path = _chosen(file)
    table = follow(value, path)
    if isinstance(table, list):
        grid = grid_of_objects(document, str(path[-1]), table)
    else:
        assert isinstance(table, dict)
        grid = _of_object(file, table)
    around = [follow(value, path[:depth]) for depth in range(len(path))]
    for holder in around:
        refuse_partial(file.name, holder, grid.size)
    return described(grid, around[-1], str(path[-1])) if around else grid


def grid_of_objects(document: Document, member: str, rows: list[Any]) -> Grid:
    """A list of objects, or of lists whose first holds the headings."""
    titles = rows[0] if rows and isinstance(rows[0], list) else []
    named = bool(titles) and len({text for text in titles if isinstance(text, str)}) == len(titles)
    first = int(named and all(isinstance(row, list) and len(row) == len(titles) for row in rows))
    if first:
        rows = [dict(zip(titles, row, strict=True)) for row in rows[1:]]
    for position, row in enumerate(rows):
        if not isinstance(row, dict):
            raise Error(
                f"item {position + 1} is not an object",
                document.item_place(member, position),
                'rows look like [{"id": "a", "x": 1}, {"id": "b", "x": 2}]',
            )
    return grid_of_records(
        document.name, rows, lambda row: document.item_place(member, first + row)
    )


def described(grid: Grid, holder: Any, member: str) -> Grid:
    """With the units and the missing code that stand beside a table in the object that holds it."""
    units = holder.get(f"{member}_units") or holder.get("units")
    if isinstance(units, dict):
        grid = replace(grid, units=units_by_title(list(units), list(map(as_text, units.values()))))
    headers = [holder, *(holder.get(name) for name in ("header", "meta", "metadata"))]
    notes = [
        f"{title}: {item}"
        for header in headers
        if isinstance(header, dict)
        for title, item in header.items()
        if isinstance(item, int | float | str)
    ]
    return replace(grid, missing=missing_codes(notes))


def is_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict) and bool(value[0])


def _chosen(file: DataFile) -> Path:
    """The path to the table that is named, or else to the only one nearest the top."""
    levels = list(_tables(file.json_object))
    if file.part is not None:
        named = {dotted(path): path for level in levels for path in level if path}
        if file.part in named:
            return named[file.part]
        if file.part in ("rows", "columns") and _is_keyed(file.json_object):
            return ()
        hint = did_you_mean(file.part, named, "lists")
        raise Error(f"there is no list of objects `{file.part}`", Place(file.name), hint)
    nearest = next(filter(None, levels), [])
    if not nearest:
        refuse_partial(file.name, file.json_object, 0)
        raise Error("this JSON is neither a list of objects nor GeoJSON", Place(file.name))
    if len(nearest) > 1:
        names = [shown(dotted(path)) for path in nearest[:12]]
        message = f"there are several lists of objects: {', '.join(names)}"
        raise Error(message, Place(file.name), f"choose one, as in {file.name}#{names[0]}")
    return nearest[0]


def _tables(document: dict[str, Any]) -> Iterator[list[Path]]:
    """The paths to what may be a table, level by level: first the lists, then the objects."""
    level: list[tuple[Path, dict[str, Any]]] = [((), document)]
    for _ in range(_DEEPEST):
        inner = [((*path, name), item) for path, holder in level for name, item in holder.items()]
        yield [path for path, item in inner if is_rows(item)]
        yield [
            path for path, item in level if _is_split(item) or _is_columns(item) or _is_keyed(item)
        ]
        level = [(path, item) for path, item in inner if isinstance(item, dict)]


def _is_split(value: dict[str, Any]) -> bool:
    return isinstance(value.get("columns"), list) and isinstance(value.get("data"), list)


def _is_columns(value: dict[str, Any]) -> bool:
    lists = [item for item in value.values() if isinstance(item, list)]
    return 2 * len(lists) > len(value) and not any(map(is_rows, lists))


def _is_keyed(value: dict[str, Any]) -> bool:
    """Whether it holds nothing but objects, which are rows or columns and no wrapped table."""
    inner = list(value.values())
    if not inner or not all(isinstance(item, dict) and item for item in inner):
        return False
    if len(inner) > 1 and all(item.keys() & inner[0].keys() for item in inner):
        return not any(name.endswith("_units") for name in value)
    return not any(isinstance(cell, list | dict) for item in inner for cell in item.values())


def _of_object(file: DataFile, table: dict[str, Any]) -> Grid:
    name = file.name
    if _is_split(table):
        titles, rows = table["columns"], table["data"]
        for position, row in enumerate(rows):
            if not isinstance(row, list) or len(row) != len(titles):
                message = f"row {position + 1} of `data` does not have a cell for each of `columns`"
                raise Error(message, Place(name))
        grid = grid_of_columns([(t, [row[i] for row in rows]) for i, t in enumerate(titles)], name)
        index = table.get("index")
        return _keyed_by(grid, index) if isinstance(index, list) else grid
    if _is_columns(table):
        return grid_of_columns([(t, v) for t, v in table.items() if isinstance(v, list)], name)
    if file.part == "rows" or (file.part != "columns" and _holds_rows(table)):
        keys = list(table)
        grid = grid_of_records(
            name, list(table.values()), lambda row: Place(f"{name} ({keys[row]})")
        )
        return _keyed_by(grid, keys)
    keys = list(dict.fromkeys(row for column in table.values() for row in column))
    columns = [(title, [column.get(row) for row in keys]) for title, column in table.items()]
    return _keyed_by(grid_of_columns(columns, name), keys)


def _holds_rows(table: dict[str, Any]) -> bool:
    """Whether the objects within an object are its rows. pandas writes columns, unless told."""
    outer, inner = list(table), list(next(iter(table.values())))
    for sign in (_are_positions, lambda names: not _USUAL_HEADINGS.isdisjoint(map(key, names))):
        if sign(outer) != sign(inner):
            return sign(outer) == (sign is _are_positions)
    # The cells of a column are of one kind, and those of a row often are not.
    return any(
        item.keys() != set(inner) or len(set(map(_kind, item.values())) - {type(None)}) > 1
        for item in table.values()
    )


def _kind(value: object) -> type:
    return float if type(value) is int else type(value)


def _are_positions(keys: list[Any]) -> bool:
    return all(is_numeric(as_text(each)) or _MOMENT.fullmatch(as_text(each)) for each in keys)


def _keyed_by(grid: Grid, keys: list[Any]) -> Grid:
    """The keys of the rows are the column `index`, and their ids too if they are names."""
    titles = ["index"] if _are_positions(keys) else ["index", "id"]
    lacking = [title for title in titles if not matching(grid.titles, title, TEXT)]
    added = dict.fromkeys(lacking if len(keys) == grid.size else (), lambda: ListCells(keys))
    return with_columns(grid, added)
