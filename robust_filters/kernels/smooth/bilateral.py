"""The switching bilateral filter."""

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc, inline
from ...simd.math import gaussian
from ...simd.ops import Lanes, flag_bits, lanes_like, load, maximum, minimum, store, where
from ..rank.mad import window_median
from ..tile.accumulators import accumulate, clamp, fill_nan, mean_of, no_totals
from ..tile.tile import Tile, box_places, square
from ..tile.traversal import locate, vector_count

# In levels of a range of 255.
_EDGE, _KEEP, _IMPULSE, _RANGE_SIGMA = 40, 15, 30, 40

_PLACES = box_places(2)
_SPATIAL_WEIGHTS = np.exp(-(_PLACES**2).sum(1) / 2)
# Indices into the 5 x 5 window.
_CENTRE, _ROW, _COLUMN, _DIAGONALS = 12, (10, 11, 13, 14), (2, 7, 17, 22), (6, 8, 16, 18)


def switching_bilateral(tile: Tile, data_range: float) -> Array:
    """Keep a pixel that is near its reference median, and smooth the others."""
    medians = window_median(tile.stage(square(3), (0, 1, 1)))
    weights, level = _SPATIAL_WEIGHTS.astype(medians.dtype), tile.distance(data_range) / 255
    return _switch(tile.values, tile.offsets, medians, weights, level, tile.result())


@inline
def _mean_at(values: Array, corner: int, offsets: Array, indices: tuple[int, ...]) -> Lanes:
    totals = no_totals(values)
    for index in indices:
        sample = load(values, corner + offsets[index])
        totals = accumulate(totals, sample, 1, sample == sample)
    return mean_of(totals)


@inline
def _reference(values: Array, corner: int, offsets: Array, medians: Array, at: int, level: float) -> Lanes:
    """The reference from the medians of the four corner blocks, the first of which is at `at`."""
    below = at + 2 * medians.shape[2]
    blocks = load(medians, at), load(medians, at + 2), load(medians, below), load(medians, below + 2)
    a, b, c, d = (
        minimum(blocks[0], np.inf),
        minimum(blocks[1], np.inf),
        minimum(blocks[2], np.inf),
        minimum(blocks[3], np.inf),
    )
    first = minimum(minimum(a, b), minimum(c, d))
    inner = maximum(minimum(a, b), minimum(c, d)), minimum(maximum(a, b), maximum(c, d))
    second, third, fourth = minimum(*inner), maximum(*inner), maximum(maximum(a, b), maximum(c, d))

    across = where(
        (a <= second) == (b <= second),
        _mean_at(values, corner, offsets, _ROW),
        _mean_at(values, corner, offsets, _DIAGONALS),
    )
    along = where((a <= second) == (c <= second), _mean_at(values, corner, offsets, _COLUMN), across)
    side = where(abs(third - along) < abs(second - along), third, second)
    reference = where(third - second > _EDGE * level, side, clamp(second * 0.5 + third * 0.5, second, third))
    # Where blocks are empty, the median of the others.
    of_two = where(
        second < np.inf, clamp(first * 0.5 + second * 0.5, first, second), where(first < np.inf, first, np.nan)
    )
    return where(fourth < np.inf, reference, where(third < np.inf, second, of_two))


@gufunc
def _switch(values: Array, offsets: Array, medians: Array, spatial_weights: Array, level: float, out: Array) -> None:
    inverse = minimum(lanes_like(values, 1 / (_RANGE_SIGMA * level)), np.finfo(values.dtype).max)
    for vector in range(vector_count(out)):
        corner, place = locate(values, out, vector)
        pixel = load(values, corner + offsets[_CENTRE])
        reference = _reference(values, corner, offsets, medians, locate(medians, out, vector)[0], level)
        keep = abs(pixel - reference) < _KEEP * level
        if flag_bits(~keep):
            centre, totals = where(abs(pixel - reference) < _IMPULSE * level, pixel, reference), no_totals(values)
            for index in range(offsets.size):
                sample = load(values, corner + offsets[index])
                weight = gaussian((sample - centre) * inverse, values) * spatial_weights[index]
                totals = accumulate(totals, sample, weight, weight > 0)
            pixel = where(keep, pixel, fill_nan(mean_of(totals), reference))
        store(out, place, pixel)
