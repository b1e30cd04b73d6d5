"""Writing a raster's metadata."""

from typing import Any

import numpy as np

from .access import library
from .layout import RasterLayout, as_tags
from .tables import write_tables


def band_colors(layout: RasterLayout) -> list[str]:
    """GDAL's colour interpretation of each band."""
    return [band.color or "undefined" for band in layout.bands]


def has_palette(layout: RasterLayout) -> bool:
    """Whether there is a colour table that a GeoTIFF can hold."""
    return bool(layout.color_table) and layout.dtype in (np.uint8, np.uint16) and len(layout.bands) <= 2


def write_metadata(raster: Any, layout: RasterLayout) -> None:
    """Give a new raster its tags, colours and what describes each band."""
    named = band_colors(layout)
    for domain, tags in layout.tags.items():
        raster.update_tags(ns=domain, **tags)
    if set(named) != {"undefined"}:
        colors = ["gray" if named[0] == "undefined" else named[0], *named[1:]]
        known = library().enums.ColorInterp
        raster.colorinterp = [known.__members__.get(color, known.undefined) for color in colors]
    if layout.color_table and has_palette(layout):
        raster.write_colormap(1, dict(enumerate(map(tuple, layout.color_table))))
    if any((band.scale, band.offset) != (1, 0) for band in layout.bands):
        raster.scales = [float(band.scale) for band in layout.bands]
        raster.offsets = [float(band.offset) for band in layout.bands]
    for number, band in enumerate(layout.bands, 1):
        raster.update_tags(number, **band.tags)
        for domain, tags in band.domains.items():
            raster.update_tags(number, ns=domain, **as_tags(tags))
        if band.name:
            raster.set_band_description(number, band.name)
        if band.units:
            raster.set_band_unit(number, str(band.units))
    write_tables(raster.name, [band.table for band in layout.bands])
