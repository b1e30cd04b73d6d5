"""Estimating the deviation of additive noise from the finest detail of a plane's flattest blocks."""

import math

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc
from ...jit.scratch import aligned_empty
from ...simd.dct import dct
from ...simd.ops import LANES, lanes_like, load, no_unroll
from .neighbours import neighbours
from .planes import FILL_RADIUS, box_sums, filled, place_of, vectors, write

SAMPLE_SIDE, SAMPLE_COUNT = 48, 64  # some 8,000 blocks

_BLOCK, _STEP = 8, 4  # the side of a block, and the distance between blocks
_INDICES = tuple(range(_BLOCK))
_FREQUENCIES = np.add.outer(_INDICES, _INDICES).ravel()
# Blocks are chosen by their coarse band and measured in their fine one. In white noise the two are independent, so
# choosing the quietest does not bias the measure.
_BANDS = np.array([(_FREQUENCIES > 0) & (_FREQUENCIES < 9), _FREQUENCIES > 9])
# The median of a chi-squared variable with the fine band's 15 degrees of freedom is 0.956 of its mean, and taking
# the tails of the noise for impulses costs 3% more.
_MEDIAN_OVER_MEAN = 0.93
_FLATTEST = 25  # one block in this many is always measured
_NOISE_ALONE = 1.3  # and so is any whose coarse band has at most this many times the variance of the noise
_SPIKE = 3  # in deviations; at 3.5, random impulses raise a deviation of 25 in 255 by over a tenth
_ROUNDS = 4
_ENOUGH_BLOCKS = 50


def noise_deviation(cells: Array) -> float:
    """The deviation of the noise in a stack of square cells with NaN at gaps, or 0 if they hold too little to tell."""
    # Side by side, with gaps between them that no fill can cross.
    mosaic = np.pad(cells, ((0, 0), (0, 0), (0, _BLOCK)), constant_values=np.nan).transpose(1, 0, 2)
    mosaic = mosaic.reshape(cells.shape[1], -1)
    ordered = np.sort(mosaic[mosaic == mosaic])
    if not ordered.size or ordered[0] == ordered[-1]:
        return 0.0
    with np.errstate(all="ignore"):
        pinned = _pinned(mosaic, ordered)
        # Centred, and scaled to a typical distance from the centre, data of any magnitude can be squared.
        centre = ordered[ordered.size // 2] / 2
        distances = np.abs(ordered / 2 - centre)
        exponent = math.frexp(np.median(distances[distances > 0]) if distances.any() else 1)[1]
        scaled = np.clip(np.ldexp(mosaic / 2 - centre, -exponent), -(2.0**50), 2.0**50)
        rounded = scaled.astype(np.float32)
        sigma = _deviation(rounded, pinned)
        if sigma < 2.0**-16 and not np.array_equal(rounded, scaled, equal_nan=True):  # rounding drowns such faint noise
            sigma = _deviation(scaled, pinned)
        return float(min(np.ldexp(sigma, exponent + 1), np.finfo(np.float64).max))


def _pinned(mosaic: Array, ordered: Array) -> Array:
    """Which pixels may be clipped or stuck: those at either end of the histogram, or on a lone peak of it."""
    starts = np.flatnonzero(np.r_[True, ordered[1:] != ordered[:-1], True])
    counts = np.pad(np.diff(starts), 1)
    peaks = (counts[1:-1] > ordered.size / 100) & (counts[1:-1] > 16 * np.maximum(counts[:-2], counts[2:]))
    tail = ordered.size // 2000  # so that a few hot pixels do not hide the level of saturation
    return (mosaic <= ordered[tail]) | (mosaic >= ordered[-1 - tail]) | np.isin(mosaic, ordered[starts[:-1][peaks]])


def _deviation(mosaic: Array, pinned: Array) -> float:
    """Refill the impulses, measure the noise, and use that measure to find the impulses better."""

    def share_of_blocks(flags: Array) -> Array:
        return box_sums(flags.astype(mosaic.dtype), _BLOCK)[::_STEP, ::_STEP] / _BLOCK**2

    free = np.where(pinned, np.nan, mosaic)
    valid = free == free
    if not valid.any():
        return 0.0
    medians, spreads, _ = neighbours(np.pad(free, 1, constant_values=np.nan))
    distances, offsets = np.abs(free - medians), mosaic - _refilled(free)

    gaps = share_of_blocks(np.isnan(mosaic))
    candidates = gaps <= max(0.4, _lowest(gaps, 10))
    # Salt and pepper lie on both sides of the other pixels. A block that is pinned on one side is saturated.
    for beyond in offsets < 0, offsets > 0:
        candidates &= share_of_blocks(pinned & ~beyond) < 0.45

    sigma = float(np.median(spreads[valid]))
    for round_number in range(_ROUNDS):
        clipped = pinned & (np.abs(offsets) <= _SPIKE * sigma)
        lost = ~(valid | clipped) | ((distances > _SPIKE * sigma) & (distances > spreads))
        kept = 1 - share_of_blocks(lost)
        usable = candidates & (kept > 0.2)
        unclipped = usable & (share_of_blocks(clipped) == 0)  # clipping hides noise
        usable = unclipped if np.count_nonzero(unclipped) >= _ENOUGH_BLOCKS else usable
        if not usable.any():
            return 0.0
        coarse, fine = _band_energies(_refilled(np.where(lost, np.nan, mosaic)))[:, usable]
        # A refilled pixel has no noise, and also smooths its neighbours' out of the fine band: the power is measured.
        coarse, fine = coarse / kept[usable], fine / (kept[usable] * np.sqrt(kept[usable]))
        # In the first two rounds sigma may still hold texture, which would let textured blocks in.
        ceiling = max(_lowest(coarse, _FLATTEST), _NOISE_ALONE * sigma * sigma if round_number > 1 else 0)
        sigma = math.sqrt(float(np.median(fine[coarse <= ceiling])) / _MEDIAN_OVER_MEAN)
    return sigma


def _lowest(values: Array, parts: int) -> float:
    """The greatest value in the lowest of so many equal parts."""
    rank = values.size // parts
    return float(np.partition(values, rank, axis=None)[rank])


def _refilled(plane: Array) -> Array:
    return filled(np.pad(plane, FILL_RADIUS, constant_values=np.nan))


def _band_energies(plane: Array) -> Array:
    """For the coarse and the fine band, the mean square of each block's coefficients."""
    shape = len(_BANDS), (plane.shape[0] - _BLOCK) // _STEP + 1, plane.shape[1] - _BLOCK + 1
    weights = (_BANDS / _BANDS.sum(1, keepdims=True)).astype(plane.dtype)
    return _weigh_squares(plane, weights, np.empty(shape, plane.dtype))[:, :, ::_STEP]


@gufunc
def _weigh_squares(plane: Array, weights: Array, out: Array) -> None:
    """Two weighted sums of the squared coefficients of the blocks that start in every column, and every _STEP rows."""
    pitch = _BLOCK * LANES
    rows, coefficients = aligned_empty(_BLOCK * pitch, plane), aligned_empty(pitch, plane)
    for vector in range(vectors(out)):
        place = place_of(out, vector)
        for row in range(_BLOCK):
            no_unroll()
            dct(_INDICES, plane, (place[0] * _STEP + row) * plane.shape[1] + place[1], 1, rows, row * pitch)
        coarse = fine = lanes_like(plane, 0)
        for column in range(_BLOCK):
            no_unroll()
            dct(_INDICES, rows, column * LANES, pitch, coefficients, 0)
            for row in range(_BLOCK):
                square = load(coefficients, row * LANES) * load(coefficients, row * LANES)
                coarse += square * weights[0, row * _BLOCK + column]
                fine += square * weights[1, row * _BLOCK + column]
        write(out, 0, place, coarse)
        write(out, 1, place, fine)
