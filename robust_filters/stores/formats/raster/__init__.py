"""GeoTIFF, PNG and the other rasters that GDAL reads."""
