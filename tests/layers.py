"""For the tests of maps: one small invented layer, saved in each format by GeoPandas and GDAL."""

import zipfile

import pytest

ENDINGS = ["shp", "zip", "gpkg", "parquet", "arrow.parquet", "geojson", "kml", "kmz"]


def yards(crs="EPSG:4326"):
    """A square of 0.02° with a hole in its middle, and a plain square east of it."""
    geopandas = pytest.importorskip("geopandas")
    import shapely

    hole = shapely.box(8.005, 47.005, 8.015, 47.015)
    shapes = [shapely.box(8, 47, 8.02, 47.02) - hole, shapely.box(8.03, 47, 8.05, 47.02)]
    columns = {"name": ["Töölö", "007"], "range_km": [1.5, None], "floors": [3, 12]}
    return geopandas.GeoDataFrame(columns, geometry=shapes, crs="EPSG:4326").to_crs(crs)


def save(frame, folder, ending):
    path = folder / f"yards.{ending}"
    if ending.endswith("parquet"):
        frame.to_parquet(path, geometry_encoding="geoarrow" if "arrow" in ending else "WKB")
    elif ending == "zip":
        (loose := folder / "loose").mkdir(exist_ok=True)
        frame.to_file(loose / "yards.shp")
        with zipfile.ZipFile(path, "w") as archive:
            for part in loose.iterdir():
                archive.write(part, f"export/{part.name.upper()}")
    else:
        frame.to_file(path, driver={"kml": "KML", "kmz": "LIBKML"}.get(ending))
    return path
