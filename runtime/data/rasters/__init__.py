"""Reading rasters: GeoTIFF, SRTM `.hgt` and ESRI ASCII grids, alone or as tiles of one grid."""
