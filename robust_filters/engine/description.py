"""What planning knows about an array, without reading a pixel."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field

from .._types import Array, DType, Shape
from ..kernels.tile.tile import Packing


@dataclass(frozen=True)
class Description:
    """An array of any kind. Its adapter has already put the declared nodata among the options."""

    shape: Shape
    dtype: DType
    masked: bool = False  # whether its blocks are masked arrays
    dims: tuple[Hashable, ...] = ()  # none if it is unlabelled
    packing: Packing = field(default_factory=Packing)
    dates: Array | None = None  # the coordinate of the window's series, if the filter needs it
    # Missing though no attribute says so, as netCDF's default fill is. They mark a result only where nothing else can.
    implied_nodata: tuple[float, ...] = ()
    bounds: tuple[float, float] = (-math.inf, math.inf)  # values beyond are missing, whatever valid_range says
