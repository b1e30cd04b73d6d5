"""Estimates between the mean and the median."""

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc
from ...jit.scratch import aligned_empty
from ...simd.math import gaussian
from ...simd.ops import LANES, lanes_like, load, minimum, store, where
from ..rank.dispatch import order_statistic
from ..rank.mad import robust_deviation, window_median
from ..rank.ranks import MEDIAN
from ..tile.accumulators import accumulate, clamp, count_min_max, fill_nan, mean_of, no_totals
from ..tile.tile import Statistic, Tile
from ..tile.traversal import locate, vector_count
from .means import mean


def _medians_and_widths(tile: Tile, width: float | None, deviations: int) -> tuple[Array, Array]:
    """Each window's median, and either the given width or so many robust deviations."""
    medians = window_median(tile)
    if width is None:
        return medians, robust_deviation(tile, medians) * deviations
    return medians, np.full_like(medians, min(tile.distance(width), np.finfo(medians.dtype).max.item()))


def mean_about_median(tile: Tile, width: float | None, bell: bool) -> Array:
    """The mean of the samples within `width` of the median or, if `bell`, with Gaussian weights of that deviation."""
    return _mean_about(tile.values, tile.offsets, *_medians_and_widths(tile, width, 2), bell, tile.empty())


@gufunc
def _mean_about(values: Array, offsets: Array, medians: Array, widths: Array, bell: bool, out: Array) -> None:
    for vector in range(vector_count(out)):
        corner, place = locate(values, out, vector)
        median, width, totals = load(medians, place), load(widths, place), no_totals(values)
        inverse = minimum(1 / width, np.finfo(values.dtype).max)
        for offset in offsets:
            deviation = load(values, corner + offset) - median
            weight = gaussian(deviation * inverse, values) if bell else lanes_like(values, abs(deviation) <= width)
            totals = accumulate(totals, deviation, weight, weight > 0)
        _, least, greatest = count_min_max(values, corner, offsets, False)
        store(out, place, clamp(fill_nan(median + where(width > 0, mean_of(totals), 0), median), least, greatest))


def myriad(tile: Tile, k: float | None, iterations: int) -> Array:
    """From the median, repeat the mean with Cauchy weights."""
    return _myriad(tile.values, tile.offsets, *_medians_and_widths(tile, k, 1), iterations, tile.empty())


@gufunc
def _myriad(values: Array, offsets: Array, medians: Array, widths: Array, iterations: int, out: Array) -> None:
    # Distances are in units of k. A sample at this distance has next to no weight, so it stands in for gaps and for
    # more distant samples. It is small enough that the product of two squared distances cannot overflow.
    far = lanes_like(values, 2.0 ** (30 if values.itemsize == 4 else 250))
    distances, zero = aligned_empty((offsets.size + 1) * LANES, values), lanes_like(values, 0)
    store(distances, offsets.size * LANES, far)
    for vector in range(vector_count(out)):
        corner, place = locate(values, out, vector)
        median, width, shift = load(medians, place), load(widths, place), zero
        inverse = minimum(1 / width, np.finfo(values.dtype).max)
        for index in range(offsets.size):
            distance = (load(values, corner + offsets[index]) - median) * inverse
            store(distances, index * LANES, where(abs(distance) < far, distance, far))
        for _ in range(iterations):
            total = weights = zero
            for at in range(0, offsets.size * LANES, 2 * LANES):  # division is the cost, so two weights share one
                first, second = load(distances, at) - shift, load(distances, at + LANES) - shift
                a, b = first * first + 1, second * second + 1
                common = 1 / (a * b)
                total, weights = total + (first * b + second * a) * common, weights + (a + b) * common
            shift += where(weights * far * far > 4 * offsets.size, total / weights, 0)
        _, least, greatest = count_min_max(values, corner, offsets, False)
        store(out, place, clamp(median + shift * width, least, greatest))


def mixed_with_mean(tile: Tile, weight: float, other: Statistic | None = None) -> Array:
    """`weight` of the mean, and the rest of another statistic: by default the median."""
    tile = tile.stage(tile.footprint)
    means, others = mean(tile), (other(tile) if other else order_statistic(tile, MEDIAN)).astype(np.float64)
    return np.clip(weight * means + (1 - weight) * others, np.minimum(means, others), np.maximum(means, others))
