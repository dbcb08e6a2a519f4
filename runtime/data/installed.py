"""Data formats that other packages add. Each is for the files whose names have one ending."""

from __future__ import annotations

import re
from collections.abc import Iterator

from iotplan.dsl.errors import Place
from iotplan.dsl.installed import Addition, additions
from iotplan.runtime.data.files.data_file import DataFile
from iotplan.runtime.data.grids.grid import Grid

# No package can take these over, and so the usual files cost no look at the installed packages.
_OWN_ENDINGS = r"csv|tsv|txt|(geo)?json|xls[xm]?|ods|osm|pbf|epw|zip|gpkg|shp|km[lz]|gpx|tiff?"


def reader_for(file: DataFile) -> Addition | None:
    _, dot, ending = re.sub(r"\.(gz|bz2|xz)$", "", file.name.lower()).rpartition(".")
    if not dot or re.fullmatch(_OWN_ENDINGS, ending):
        return None
    return additions("format").get(ending)


def read(file: DataFile) -> Grid:
    from iotplan.runtime.data.objects import from_object

    reader = reader_for(file)
    assert reader
    function = reader.load()
    with reader.blamed("could not read this", Place(file.name)):
        rows = function(file.content, file.part)
        # A generator does its work, and meets its faults, only when it is asked for rows.
        rows = list(rows) if isinstance(rows, Iterator) else rows
    return from_object(rows, file.name)
