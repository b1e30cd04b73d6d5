"""Quegan and Yu's filter, which averages the speckle of a stack's dates and keeps each date's local mean."""

from functools import partial

import numpy as np

from ..._types import Array
from ..tile.tile import Tile
from .despeckling import despeckle
from .moments import Estimate, box_estimate
from .units import Units, from_intensity, to_intensity


def quegan(tile: Tile, units: Units) -> Array:
    """Each date's local mean, times the pixel's mean ratio to its local mean. The tile's planes are the dates."""
    stored_means = despeckle(tile, partial(box_estimate, estimate=Estimate.MEAN), units)
    means, pixels = tile.physical(stored_means), tile.physical(tile.centre(tile.values))
    # A gap has no ratio, and nor has a window of zeros.
    ratios = to_intensity(pixels - means if units == "db" else pixels / means, units)
    known = np.isfinite(ratios)
    dates = np.count_nonzero(known, axis=0)
    mean_ratio = np.where(dates > 0, np.where(known, ratios, 0).sum(axis=0) / dates, 1)
    gain = from_intensity(mean_ratio, units)
    greatest = np.finfo(np.float64).max
    result = tile.stored(means + gain if units == "db" else means * gain).clip(-greatest, greatest)
    np.copyto(result, stored_means, where=mean_ratio == 1)  # which keeps a constant exact, however it is packed
    return result
