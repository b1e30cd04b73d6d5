"""Finding pixels that lie far from their window's median."""

import numpy as np

from ..._types import Array
from ..rank.mad import robust_deviation, window_median
from ..tile.tile import Tile


def spikes(tile: Tile, n_sigma: float, floor: float, relative_floor: float, replace: bool) -> Array:
    """Flag the spikes, or replace them by the median. The deviation is at least `floor`, and a share of the median."""
    medians, pixels = window_median(tile), tile.centre(tile.values)
    least = np.maximum(np.abs(medians) * relative_floor, tile.distance(floor))
    flags = np.abs(pixels - medians) > n_sigma * np.maximum(robust_deviation(tile, medians), least)
    return np.where(flags | (pixels != pixels), medians, pixels) if replace else flags
