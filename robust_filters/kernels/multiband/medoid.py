"""The date of each pixel that has the least sum of distances to its other dates."""

import numpy as np

from ..._types import Array
from ...jit.cancellation import checkpoint
from ...jit.decorators import gufunc, inline
from ...jit.scratch import aligned_empty
from ...simd.ops import LANES, as_bits, lanes_like, load, maximum, no_unroll, reinterpret, sqrt, store, where
from ..tile.tile import Tile
from ..tile.traversal import position
from .distances import band_weights, nonzero

_EXPONENT_BITS = 0x7FF << 52
_PEAK = 2.0**480  # the square of this is near the top of float64, which leaves the most room below it


def medoid(tile: Tile) -> Array:
    """The chosen date's samples, in their own type."""
    wide_integers = tile.samples.dtype.kind in "iu" and tile.samples.itemsize == 8
    values = _above_least(tile) if wide_integers else tile.values
    chosen = _central_dates(values, band_weights(tile), np.empty((1, 1, values.shape[2]), np.int32))
    # A float pixel without a complete date must come back as NaN. The engine finds an integer one by its count.
    return np.take_along_axis(values if tile.samples.dtype.kind == "f" else tile.samples, chosen, axis=1)


def _above_least(tile: Tile) -> Array:
    """How far 64-bit integers lie above their pixel's least in that band. Floats would round the integers."""
    valid = True if tile.valid is None else tile.valid
    least = tile.samples.min(axis=1, keepdims=True, where=valid, initial=np.iinfo(tile.samples.dtype).max)
    return np.where(valid, (tile.samples - least).view(np.uint64), np.nan)


@gufunc
def _central_dates(values: Array, weights: Array, out: Array) -> None:
    bands, dates, pixels = values.shape
    points, totals = aligned_empty(dates * bands * LANES, np.float64), aligned_empty(dates * LANES, np.float64)
    for start in range(0, pixels, LANES):
        x = min(start, pixels - LANES)
        _rescale(values, weights, x, points)
        for date in range(dates):
            no_unroll()
            store(totals, date * LANES, 0)

        best, chosen = lanes_like(totals, np.inf), lanes_like(totals, 0)
        for date in range(dates):
            checkpoint()
            # Each distance is found once and added to both its dates, whose sums still run in date order.
            total = load(totals, date * LANES)
            for later in range(date + 1, dates):
                squares = lanes_like(totals, 0)
                for band in range(bands):
                    no_unroll()
                    apart = load(points, (date * bands + band) * LANES) - load(points, (later * bands + band) * LANES)
                    squares += apart * apart
                distance = maximum(sqrt(squares), 0)  # zero if either is missing
                total += distance
                store(totals, later * LANES, load(totals, later * LANES) + distance)
            sample = load(points, date * bands * LANES)
            better = (sample == sample) & (total < best)
            best, chosen = where(better, total, best), where(better, date, chosen)
        store(out, x, chosen)


@inline
def _rescale(values: Array, weights: Array, x: int, points: Array) -> None:
    """Copy a vector of pixels, each times a power of two that keeps its squares within float64. That rounds nothing."""
    bands, dates, _ = values.shape
    peak = lanes_like(points, 0)
    for date in range(dates):
        for band in range(bands):
            no_unroll()
            sample = lanes_like(points, load(values, position(values, band, date, x))) * weights[band]
            store(points, (date * bands + band) * LANES, sample)
            peak = maximum(abs(sample), peak)
    shrink = 1 / reinterpret(points, as_bits(nonzero(peak, points)) & _EXPONENT_BITS)
    for at in range(0, points.size, LANES):
        no_unroll()
        store(points, at, load(points, at) * shrink * _PEAK)
