"""How far each date lies from a pixel's centre, and medians over the dates."""

import numpy as np

from ..._types import Array
from ...jit.cancellation import checkpoint
from ...jit.decorators import gufunc, inline
from ...jit.scratch import aligned_empty
from ...simd.ops import (
    LANES,
    Lanes,
    add_where,
    item_bytes,
    lane,
    lanes_like,
    load,
    maximum,
    maximum_across,
    minimum,
    minimum_across,
    no_unroll,
    sqrt,
    store,
    where,
)
from ..rank.ranks import unsigned_zero
from ..rank.sorting import sort_in_memory
from ..tile.tile import Tile
from ..tile.traversal import position

_SMALLEST_FLOAT32, _SMALLEST_FLOAT64 = float(np.finfo(np.float32).tiny), float(np.finfo(np.float64).tiny)
_HEADROOM = 2.0**-20


def band_scales(tile: Tile) -> Array:
    """The physical size of one stored unit of each band. It may be negative."""
    return np.broadcast_to(np.ravel(tile.packing.scale), len(tile.samples)).astype(np.float64)


def band_weights(tile: Tile) -> Array:
    """What makes the bands' stored units comparable: all ones, unless the bands are packed with different scales."""
    scales = np.abs(band_scales(tile))
    return scales / scales.max()


def with_headroom(tile: Tile) -> tuple[Array, Array]:
    """The tile's values, each pixel times a power of two so that no sum over its bands overflows, and those factors."""
    values = tile.values
    limit, factors = np.finfo(values.dtype).max * _HEADROOM, np.ones(values.shape[2], values.dtype)
    if tile.samples.dtype.kind != "f" or max(np.fmax.reduce(values, None), -np.fmin.reduce(values, None)) <= limit:
        return values, factors
    factors[(np.abs(values) > limit).any(axis=(0, 1))] = _HEADROOM
    return values * factors, factors


def range_and_median(values: Array) -> tuple[Array, Array, Array]:
    """The least, median and greatest over the dates, each (bands, 1, pixels). NaN is skipped."""
    ranked = _rank_dates(values, np.empty((3, len(values), values.shape[2]), values.dtype))[:, :, None]
    return ranked[0], ranked[1], ranked[2]


def median_of_dates(values: Array) -> Array:
    """The median over the dates, as (bands, 1, pixels). NaN is skipped."""
    return range_and_median(values)[1]


def distances_from(centre: Array, values: Array, weights: Array) -> Array:
    """The Euclidean distance of each date from a (bands, 1, pixels) centre, as (1, dates, pixels)."""
    return _distances(values, centre, weights, np.empty((1, *values.shape[1:]), values.dtype))


@inline
def nonzero(magnitude: Lanes, like: Array) -> Lanes:
    """A magnitude, raised if need be so that its reciprocal is finite in the array's type. NaN stays NaN."""
    return maximum(_SMALLEST_FLOAT32 if item_bytes(like) == 4 else _SMALLEST_FLOAT64, magnitude)


@inline
def norm(vector: Array) -> Lanes:
    """The Euclidean length, given one set of lanes for each band. No square overflows or vanishes."""
    peak = squares = lanes_like(vector, 0)
    for at in range(0, vector.size, LANES):
        no_unroll()
        peak = maximum(abs(load(vector, at)), peak)
    peak = nonzero(peak, vector)
    shrink = 1 / peak
    for at in range(0, vector.size, LANES):
        no_unroll()
        part = load(vector, at) * shrink
        squares += part * part
    return sqrt(squares) * peak


@gufunc
def _distances(values: Array, centre: Array, weights: Array, out: Array) -> None:
    bands, dates, pixels = values.shape
    difference = aligned_empty(bands * LANES, values)
    for date in range(dates):
        for start in range(0, pixels, LANES):
            x = min(start, pixels - LANES)
            for band in range(bands):
                no_unroll()
                apart = load(values, position(values, band, date, x)) - load(centre, band * pixels + x)
                store(difference, band * LANES, apart * weights[band])
            store(out, position(out, 0, date, x), norm(difference))


@gufunc
def _rank_dates(values: Array, out: Array) -> None:
    bands, dates, pixels = values.shape
    ranked = aligned_empty(dates * LANES, values)
    for band in range(bands):
        for start in range(0, pixels, LANES):
            checkpoint()
            x = min(start, pixels - LANES)
            count = lanes_like(values, 0)
            for date in range(dates):
                no_unroll()
                sample = load(values, position(values, band, date, x))
                count = add_where(sample == sample, count, 1)
                store(ranked, date * LANES, minimum(unsigned_zero(sample), np.inf))  # gaps sort last
            sort_in_memory(ranked, dates)

            lower = upper = greatest = lanes_like(values, np.nan)
            for valid in range(max(1, int(lane(minimum_across(count), 0))), int(lane(maximum_across(count), 0)) + 1):
                here = count == valid
                lower = where(here, load(ranked, (valid - 1) // 2 * LANES), lower)
                upper = where(here, load(ranked, valid // 2 * LANES), upper)
                greatest = where(here, load(ranked, (valid - 1) * LANES), greatest)
            store(out, position(out, 0, band, x), where(count > 0, load(ranked, 0), np.nan))
            store(out, position(out, 1, band, x), (lower + upper) * 0.5)
            store(out, position(out, 2, band, x), greatest)
