"""The improved Lee sigma filter: Kuan's estimate from the samples that speckle alone could have made of the pixel."""

import functools
import math

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc
from ...simd.ops import flag_bits, load, no_unroll, store
from ..tile.accumulators import fill_nan
from ..tile.reductions import reduce_windows
from ..tile.tile import Tile, middle, square
from ..tile.traversal import locate, vector_count
from .moments import Estimate, add_sample, box_estimate, kuan_estimate, no_sums

HALO = 2  # a neighbour's 3 x 3 decides whether that neighbour is the core of a target

_BRIGHT_IN_A_CORE = 6
_WIDEST_LOG_RATIO = 700.0  # of the range's ends, so that the lower is still a float


def lee_sigma(tile: Tile, intensity: Array, speckle: Array, coverage: float, target_level: float | None) -> Array:
    """The filtered intensities."""
    guesses = box_estimate(tile, intensity, speckle, estimate=Estimate.KUAN, sides=(3, 3))
    ranges = np.array([sigma_range(1 / variation, coverage) for variation in speckle])
    filtered = _filter_within_ranges(intensity, tile.offsets, guesses, ranges, tile.empty(np.float64))
    if target_level is not None:
        np.copyto(filtered, tile.centre(intensity), where=_find_targets(tile, target_level))
    return filtered


@functools.lru_cache(maxsize=1024)
def sigma_range(looks: float, coverage: float) -> tuple[float, ...]:
    """The ends of the range that holds this share of speckle and keeps its mean at one, and the variation there."""
    from scipy.special import gammainc

    def ends(log_ratio: float) -> tuple[float, float]:
        """The mean is one if both ends give the same x exp(-x)."""
        return log_ratio / math.expm1(log_ratio), -log_ratio / math.expm1(-log_ratio)

    def share(shape: float, low: float, high: float) -> float:
        return float(gammainc(shape, looks * high) - gammainc(shape, looks * low))

    narrow, wide = 0.0, _WIDEST_LOG_RATIO
    for _ in range(80):
        trial = (narrow + wide) / 2
        narrow, wide = (trial, wide) if share(looks, *ends(trial)) < coverage else (narrow, trial)
    low, high = ends(wide)
    variation = max(0.0, (1 + 1 / looks) * share(looks + 2, low, high) / coverage - 1)
    # Rounding drops the last bits, which the maths library of another processor may give otherwise.
    return tuple(float(f"{number:.9g}") for number in (low, high, variation))


def _find_targets(tile: Tile, level: float) -> Array:
    """Which pixels are bright and touch a core, which is a bright pixel among mostly bright ones."""
    bright = (tile.physical(tile.values) > tile.physical(np.array(tile.level(level)))).view(np.uint8)
    planes, rows, columns = tile.shape
    counts = reduce_windows("sum", bright, square(3), np.empty((planes, rows + 2, columns + 2), np.int32))
    cores = (counts >= _BRIGHT_IN_A_CORE).view(np.uint8) & bright[middle(bright.shape, counts.shape)]
    return (reduce_windows("maximum", cores, square(3), tile.empty(np.uint8)) & tile.centre(bright)).view(bool)


@gufunc
def _filter_within_ranges(intensity: Array, offsets: Array, guesses: Array, ranges: Array, out: Array) -> None:
    vectors_a_plane = vector_count(out) // out.shape[0]
    for vector in range(vector_count(out)):
        corner, place = locate(intensity, out, vector)
        pixel, sums = load(intensity, corner + offsets[offsets.size // 2]), no_sums()
        guess, plane = load(guesses, place), vector // vectors_a_plane
        low, high = guess * ranges[plane, 0], guess * ranges[plane, 1]
        for index in range(offsets.size if flag_bits(pixel == pixel) else 0):
            no_unroll()
            sample = load(intensity, corner + offsets[index])
            sums = add_sample(sums, sample, (sample >= low) & (sample <= high))
        store(out, place, fill_nan(kuan_estimate(pixel, sums, ranges[plane, 2]), pixel))
