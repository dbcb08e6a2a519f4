"""A plan as a folder: a CSV file for each table, and GeoJSON for what has a latitude."""

from __future__ import annotations

import codecs
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from iotplan.runtime.data.values.columns import GUARDED
from iotplan.runtime.output.export.pages import Page, distinct_names, typed
from iotplan.runtime.output.plan_json import dumps

_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def files(pages: list[Page], folder: Path) -> dict[Path, Iterable[bytes]]:
    found: dict[Path, Iterable[bytes]] = {}
    for name, page in zip(distinct_names([page.name for page in pages]), pages, strict=True):
        if not page.only_on_maps:
            found[folder / f"{name}.csv"] = _csv(page)
        if page.is_geographic:
            found[folder / f"{name}.geojson"] = _geojson(page)
    return found


def _csv(page: Page) -> Iterator[bytes]:
    """Without the byte-order mark, Excel would not read UTF-8."""
    columns = page.columns | page.coordinates
    yield codecs.BOM_UTF8 + f"{','.join(columns)}\r\n".encode()
    for rows in page.batches(columns.values(), _csv_cell):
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
    return dumps(value if isinstance(value, list) else typed(value))


def _geojson(page: Page) -> Iterator[bytes]:
    pairs = ", ".join(["[%s, %s]"] * len(page.vertices))
    kind, coordinates = ("LineString", f"[{pairs}]") if len(page.vertices) > 1 else ("Point", pairs)
    properties = ", ".join(dumps(heading).replace("%", "%%") + ": %s" for heading in page.columns)
    feature = (
        f'{{"type": "Feature", "properties": {{{properties}}}, '
        f'"geometry": {{"type": "{kind}", "coordinates": {coordinates}}}}}'
    )
    yield f'{{"type": "FeatureCollection", "name": {dumps(page.name)}, "features": ['.encode()
    for batch, rows in enumerate(page.batches([*page.columns.values(), *page.axes], _json_cell)):
        yield (("," if batch else "") + "\n" + ",\n".join(feature % row for row in rows)).encode()
    yield b"\n]}\n"
