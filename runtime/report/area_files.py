"""An area as files for other programs: a GeoTIFF of its numbers, and a KMZ of its picture."""

from __future__ import annotations

import base64
import io
import re
import zipfile
from xml.sax.saxutils import escape

import numpy as np

from iotplan.runtime.output.wording import printable
from iotplan.runtime.plugins.illustrations import Area
from iotplan.runtime.report.pictures import area_colours, encoded, extent_of, resampled, whole

_KML = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><GroundOverlay>
<name>{name}</name><description>{description}</description><Icon><href>area.png</href></Icon>
<LatLonBox><north>{at.north:.9f}</north><south>{at.south:.9f}</south>
<east>{at.east:.9f}</east><west>{at.west:.9f}</west></LatLonBox>
</GroundOverlay></kml>
"""


def area_files(area: Area) -> list[dict[str, str]]:
    """For the page's download buttons. Only an area that lies on the Earth has a KMZ."""
    stem = re.sub(r"\W+", "_", area.name)
    files = [("GeoTIFF", "tif", _geotiff(area)), ("KMZ", "kmz", _kmz(area))]
    return [
        {"label": label, "name": f"{stem}.{ending}", "content": base64.b64encode(content).decode()}
        for label, ending, content in files
        if content
    ]


def _geotiff(area: Area) -> bytes:
    from rasterio.io import MemoryFile
    from rasterio.transform import Affine

    raster = area.raster
    layout = {"height": raster.shape[0], "width": raster.shape[1], "count": 1, "dtype": "float32"}
    where = {"crs": raster.crs, "transform": Affine(*raster.transform)}
    with MemoryFile() as memory:
        with memory.open(
            driver="GTiff", compress="deflate", nodata=np.nan, **layout, **where
        ) as tiff:
            tiff.write(whole(raster).astype(np.float32), 1)
            tiff.descriptions, tiff.units = [area.label], [raster.unit]
        return bytes(memory.read())


def _kmz(area: Area) -> bytes | None:
    if (extent := extent_of(area.raster, geographic=True)) is None:
        return None
    cells = resampled(area.raster, extent, nearest=True, mercator=False)
    colours, key = area_colours(area.raster, cells)
    classes = ", ".join(f"{entry['colour']} {entry['label']}" for entry in key)
    description = escape(printable(f"{area.label}: {classes}. {area.note}"))
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        name = escape(printable(area.name))
        archive.writestr("doc.kml", _KML.format(name=name, description=description, at=extent))
        archive.writestr("area.png", encoded(colours, "png"))
    return stream.getvalue()
