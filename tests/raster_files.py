"""Small rasters for tests, in memory and as files."""

import numpy as np
import rasterio

from iotplan.extension import Raster

UTM = "EPSG:32632"
WEST, NORTH = 500_000.0, 5_300_000.0


def local(cells, size=10.0):
    """On a plane of its own, with the centre of the south-western cell at (0, 0)."""
    return Raster.of(cells, (size, 0, -size / 2, 0, -size, size * (len(cells) - 0.5)))


def write_tiff(path, cells, west=WEST, north=NORTH, size=10.0, crs=UTM, **options):
    bands = np.array(cells, ndmin=3)
    count, height, width = bands.shape
    options.setdefault("transform", rasterio.Affine(size, 0, west, 0, -size, north))
    with rasterio.open(
        path, "w", "GTiff", width, height, count, crs=crs, dtype=bands.dtype, **options
    ) as file:
        file.write(bands)
    return path
