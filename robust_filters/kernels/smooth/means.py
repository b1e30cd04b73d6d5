"""The arithmetic and geometric means."""

import numpy as np

from ..._types import Array
from ..rank.extremes import extremes
from ..tile.reductions import reduce_windows, valid_counts
from ..tile.tile import Tile


def mean(tile: Tile) -> Array:
    """The mean in float64, as a new array."""
    if tile.samples.dtype.kind != "f" and tile.footprint.size < 2**15:
        samples = tile.samples if tile.valid is None else tile.samples * tile.valid
        total = reduce_windows("sum", samples, tile.footprint, tile.empty(np.int32))
        return np.divide(total, valid_counts(tile), out=tile.empty(np.float64))
    result = _mean_of(tile, tile.values)
    if tile.samples.dtype == np.float64:  # only their sums can round to beyond their range
        np.clip(result, *extremes(tile), out=result)
        result += 0  # the sign of a zero is up to `clip`
    return result


def geometric_mean(tile: Tile) -> Array:
    """The geometric mean of the samples' physical values."""
    zero, sign = tile.level(tile.packing.zero), np.sign(tile.packing.scale)
    heights = np.subtract(tile.values, zero, dtype=np.float64)
    result = _mean_of(tile, np.log(np.abs(heights, out=heights), out=heights))
    np.exp(result, out=result)
    result *= sign
    result += zero
    return np.clip(result, *extremes(tile), out=result)


def _mean_of(tile: Tile, values: Array) -> Array:
    total = reduce_windows("sum", values, tile.footprint, tile.empty(np.float64))
    return np.divide(total, valid_counts(tile), out=total)
