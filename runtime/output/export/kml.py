"""A plan as KML for Google Earth: a folder for each table, and a placemark for each row.

Cells go into fields, and never into a description, which a viewer would show as HTML. The
file names no icon or other address.
"""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from html import escape
from itertools import repeat
from pathlib import Path
from typing import Any

from iotplan.dsl.errors import Error
from iotplan.runtime.output.export.pages import Page, distinct_names, typed

_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_FIELD_TYPES = {"bool": "bool", "int": "double", "real": "double"}
_LARGEST_INT = 2**31
# Colours are written as opacity, blue, green, red.
_STYLES = "".join(
    f'<Style id="{name}"><IconStyle><color>{colour}</color><scale>{scale}</scale></IconStyle>'
    f"<LabelStyle><scale>{label}</scale></LabelStyle>"
    f"<LineStyle><color>{colour}</color><width>{width}</width></LineStyle></Style>\n"
    for name, colour, scale, label, width in (
        ("used", "ff0066ff", 1, 0.8, 3),
        ("unused", "88aaaaaa", 0.5, 0, 1),
        ("given", "ffffffff", 0.7, 0, 1),
    )
)


def content(pages: list[Page], path: Path, with_types: bool = True) -> Iterator[bytes]:
    if not any(page.is_geographic for page in pages):
        message = f"cannot write {path}: no table has `lat` and `lon`, and KML knows only the globe"
        raise Error(message, hint="write a .gpkg file, which also takes `x` and `y`")
    names = distinct_names([page.name for page in pages])
    start = '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">\n'
    yield f"{start}<Document><name>{_text(path.stem)}</name>\n{_STYLES}".encode()
    if with_types:
        yield "".join(map(_schema, range(len(pages)), names, pages)).encode()
    for number, (name, page) in enumerate(zip(names, pages, strict=True)):
        yield f"<Folder><name>{_text(name)}</name>\n".encode()
        yield from _placemarks(page, number if with_types else None)
        yield b"</Folder>\n"
    yield b"</Document></kml>\n"


def zipped(pages: list[Page], path: Path) -> Iterator[bytes]:
    import zipfile

    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        # GDAL 3.6 finds no schema inside an archive, and would show no fields at all.
        archive.writestr("doc.kml", b"".join(content(pages, path, with_types=False)))
    yield stream.getvalue()


def _schema(number: int, name: str, page: Page) -> str:
    fields = []
    for heading, series in page.map_columns.items():
        small = series.type.kind == "int" and (abs(series.numbers) < _LARGEST_INT).all()
        kind = "int" if small else _FIELD_TYPES.get(series.type.kind, "string")
        fields.append(f'<SimpleField name="{_text(heading)}" type="{kind}"/>')
    return f'<Schema name="{_text(name)}" id="table{number}">{"".join(fields)}</Schema>\n'


def _placemarks(page: Page, schema: int | None) -> Iterator[bytes]:
    columns, axes = page.map_columns, page.axes if page.is_geographic else []
    field, holder = '<Data name="{}"><value>{}</value></Data>', "{}"
    if schema is not None:
        field = '<SimpleData name="{}">{}</SimpleData>'
        holder = f'<SchemaData schemaUrl="#table{schema}">{{}}</SchemaData>'
    shape = "<Point><coordinates>{}</coordinates></Point>" if axes else ""
    if is_line := len(axes) > 2:
        shape = "<LineString><tessellate>1</tessellate><coordinates>{}</coordinates></LineString>"
    names = [*map(_text, columns)]
    uses = repeat(None) if page.used is None else iter(page.used.tolist())
    for rows in page.batches([*columns.values(), *axes], _cell):
        marks = []
        for row, used in zip(rows, uses, strict=False):
            cells = zip(names, row, strict=False)
            data = holder.format("".join(field.format(name, cell) for name, cell in cells if cell))
            points = zip(row[len(names) :: 2], row[len(names) + 1 :: 2], strict=True)
            style = "given" if used is None else "used" if used else "unused"
            hidden = "<visibility>0</visibility>" if is_line and used is False else ""
            marks.append(
                f"<Placemark><name>{row[0]}</name>{hidden}<styleUrl>#{style}</styleUrl>"
                f"<ExtendedData>{data}</ExtendedData>"
                f"{shape.format(' '.join(map(','.join, points)))}</Placemark>\n"
            )
        yield "".join(marks).encode()


def _cell(value: Any) -> str:
    value = typed(value)
    if isinstance(value, bool):
        return str(int(value))
    return "" if value is None else _text(value) if isinstance(value, str) else repr(value)


def _text(text: str) -> str:
    return escape(_NOT_IN_XML.sub("\ufffd", text)).replace("\r", "&#13;")
