"""Tables in JSON: a list of objects, and the documents that hold one."""

from __future__ import annotations

from typing import Any

from iotplan.dsl.errors import Error, Place, did_you_mean
from iotplan.runtime.data.files.content import shown
from iotplan.runtime.data.files.data_file import DataFile
from iotplan.runtime.data.files.json_text import Document
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.records import grid_of_records


def read_json(file: DataFile) -> Grid:
    """The rows. The file's `part` chooses among several lists."""
    assert file.document
    value, part = file.document.value, file.part
    if isinstance(value, list) and part is None:
        return grid_of_objects(file.document, "", value)
    lists = [member for member, rows in file.json_object.items() if is_rows(rows)]
    member = lists[0] if part is None and len(lists) == 1 else part or ""
    if member not in lists:
        raise _not_rows(file.name, part, lists)
    return grid_of_objects(file.document, member, value[member])


def grid_of_objects(document: Document, member: str, rows: list[Any]) -> Grid:
    for position, row in enumerate(rows):
        if not isinstance(row, dict):
            raise Error(
                f"item {position + 1} is not an object",
                document.item_place(member, position),
                'rows look like [{"id": "a", "x": 1}, {"id": "b", "x": 2}]',
            )
    return grid_of_records(document.name, rows, lambda row: document.item_place(member, row))


def is_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict) and bool(value[0])


def _not_rows(name: str, part: str | None, lists: list[str]) -> Error:
    if part is not None:
        hint = did_you_mean(part, lists, "lists")
        return Error(f"there is no list of objects `{part}`", Place(name), hint)
    if lists:
        names = ", ".join(map(shown, lists[:12]))
        hint = f"choose one, as in {name}#{shown(lists[0])}"
        return Error(f"there are several lists of objects: {names}", Place(name), hint)
    return Error("this JSON is neither a list of objects nor GeoJSON", Place(name))
