"""What a variable's metadata mean, by the conventions of CF, GDAL, the Open Data Cube and GeoZarr.

Arrays in memory and jobs both ask here. Each module answers one question:

- `packing`: how do stored values become physical ones?
- `missing`: which values are missing?
- `roles`: is it a measurement, a map of classes, or a place or time?
- `axes`: which dimensions span the ground, and which holds bands?
- `metadata`: which attributes are still true of a result?
"""

from .attributes import without
from .axes import band_dim, horizontal_dims
from .missing import NODATA_ATTRIBUTES, declared_nodata
from .packing import packing_of
from .roles import measured_variables

__all__ = [
    "NODATA_ATTRIBUTES",
    "band_dim",
    "declared_nodata",
    "horizontal_dims",
    "measured_variables",
    "packing_of",
    "without",
]
