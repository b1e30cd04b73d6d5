"""A window's median and its robust standard deviation."""

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc
from ...simd.ops import add_where, as_bits, floor, lanes_like, load, minimum, reinterpret, store, where
from ..tile.accumulators import count_min_max
from ..tile.tile import Tile
from ..tile.traversal import locate, vector_count
from .dispatch import order_statistic
from .ranks import MEDIAN
from .sorting import by_sorting

LARGEST_SORTED = 400  # beyond this, a pass over the window for each bit of the answer costs less than sorting it
_GAUSSIAN_CONSISTENCY = 1.4826


def window_median(tile: Tile) -> Array:
    """The median in the type of the tile's values, as a new array."""
    return order_statistic(tile.stage(tile.footprint), MEDIAN).astype(tile.work_type, copy=False)


def robust_deviation(tile: Tile, medians: Array) -> Array:
    """1.4826 times the median distance of each window's samples from its entry in `medians`."""
    offsets = tile.offsets
    if offsets.size <= LARGEST_SORTED:
        distances = by_sorting(tile.stage(tile.footprint), MEDIAN, medians)
    else:
        distances = _bisect(tile.values, offsets, medians, tile.empty())
    return np.multiply(distances, _GAUSSIAN_CONSISTENCY, out=tile.empty(medians.dtype), casting="same_kind")


@gufunc
def _bisect(values: Array, offsets: Array, centres: Array, out: Array) -> None:
    """Build the median distance bit by bit, as floats that are not negative sort like their bits."""
    for vector in range(vector_count(out)):
        corner, place = locate(values, out, vector)
        centre, count = load(centres, place), count_min_max(values, corner, offsets)[0]
        rank, found = floor((count - 1) * 0.5), as_bits(lanes_like(values, 0))
        for bit in range(8 * values.itemsize - 2, -1, -1):
            trial, nearer = reinterpret(values, found | (1 << bit)), lanes_like(values, 0)
            for offset in offsets:
                nearer = add_where(abs(load(values, corner + offset) - centre) < trial, nearer, 1)
            found = where((nearer <= rank) & (trial < np.inf), found | (1 << bit), found)
        lower, upper, within = reinterpret(values, found), lanes_like(values, np.inf), lanes_like(values, 0)
        for offset in offsets:
            distance = abs(load(values, corner + offset) - centre)
            within = add_where(distance <= lower, within, 1)
            upper = where(distance > lower, minimum(distance, upper), upper)
        store(out, place, where(within + within > count, lower, lower * 0.5 + upper * 0.5))
