"""A plan as files that a spreadsheet and a GIS open, and that read back as data."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path

from iotplan.dsl.errors import Error
from iotplan.runtime.core.input_files import refuse_if_input
from iotplan.runtime.core.result import Result
from iotplan.runtime.output.export import folder, geopackage, kml, workbook
from iotplan.runtime.output.export.pages import Page, pages_of
from iotplan.runtime.output.files import make_folder, write_atomically

WRITERS: dict[str, Callable[[list[Page], Path], Iterable[bytes]]] = {
    ".xlsx": workbook.content,
    ".gpkg": geopackage.content,
    ".kml": kml.content,
    ".kmz": kml.zipped,
}
"""The formats that hold a whole plan in one file, by the ending of its name."""

_LIKE_FILES = (".csv", ".json", ".geojson", ".shp", ".gpx", ".xls", ".ods", ".parquet", ".zip")


def write_tables(path: Path, result: Result, chosen: bool = False) -> list[Path]:
    """Write one file, or else a folder of them. `chosen` leaves out the rows that are not used."""
    if result.point is None:
        raise Error(f"there is no plan to write: the status is {result.status}")
    pages, ending = pages_of(result, chosen), path.suffix.lower()
    files = {path: WRITERS[ending](pages, path)} if ending in WRITERS else folder.files(pages, path)
    if ending in _LIKE_FILES:
        result.notes.append(
            f"{path} is a folder; for one file, end its name in {', '.join(WRITERS)}"
        )
    for file in files:
        refuse_if_input(file)
    make_folder(path.parent if ending in WRITERS else path)
    for file, content in files.items():
        write_atomically(file, content)
    return list(files)
