"""Estimating unknown pixels from the known ones around them.

From an initial estimate, gradient steps with momentum lower the squared second and first
differences along the row, the column and both diagonals. Each direction is weighted by how flat the image is along it,
so that edges and lines continue through a gap. The weights are ratios, which leaves no scale to choose.

Every array has the tile's padded shape. Each step makes a wider rim of it unreliable, which the halo allows for.
"""

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc, inline
from ...simd.ops import LANES, Lanes, flag_bits, lanes_like, load, store, where
from ..tile.accumulators import clamp, fill_nan
from ..tile.reductions import reduce_windows
from ..tile.tile import Tile, direction_strides, interior, square
from ..tile.traversal import locate, vector_count
from .initial_estimate import InitialEstimate

# From a coordinate search on the scenes that docs/repair.md names. Two more rounds gain 0.1 dB at most.
_ROUNDS, _STEPS = 4, 5  # the weights are refreshed each round
_SMOOTHING = 11  # the side of the box over which slopes are summed
_FLAT = 0.05  # slopes below this share of the four directions' mean all count as flat
_DIAGONAL_SLOPE, _DIAGONAL_WEIGHT = 0.8, 0.075
_TENSION = (0.4, 0.4, 1.3, 1.3)  # the weight of first differences, by direction
_RATE, _MOMENTUM = 1.2, 0.8  # stable while rate * 16 / 6 < 2 * (1 + momentum)


def halo_of(radius: int) -> int:
    """How far the samples that decide a pixel can be, when the initial estimate looks as far as `radius`."""
    return radius + _ROUNDS * (2 * _STEPS + _SMOOTHING // 2)


def inpaint(tile: Tile, known: Array, unknown: Array, initial_estimate: InitialEstimate, radius: int) -> Array:
    """The `known` pixels, which are NaN elsewhere, and an estimate of each `unknown` one within `radius` of them."""
    if not tile.centre(unknown).any():
        return tile.centre(known)
    # Work on the box around the unknown pixels that matter, which saves the padding beyond the image at least.
    box = [slice(None)]
    for axis, across in (1, (0, 2)), (2, (0, 1)):
        margin = (known.shape[axis] - tile.shape[axis]) // 2
        lines = np.flatnonzero(unknown.any(across))
        first = max(lines[0] - radius - LANES, margin - halo_of(radius), 0)
        box.append(slice(first, min(lines[-1] + 1 + radius + LANES, margin + tile.shape[axis] + halo_of(radius))))
    result = known.copy()
    result[*box] = _solve(
        np.ascontiguousarray(known[*box]), np.ascontiguousarray(unknown[*box]), initial_estimate, radius
    )
    return tile.centre(result)


def _solve(known: Array, unknown: Array, initial_estimate: InitialEstimate, radius: int) -> Array:
    strides, initial = direction_strides(known), initial_estimate(known, unknown, radius)
    before, current, after, rates = (initial[0].copy() for _ in range(4))
    slopes, weights = (np.zeros((4, *known.shape), known.dtype) for _ in range(2))
    for _ in range(_ROUNDS):
        for stride, slope, scratch in zip(strides, slopes, weights, strict=True):
            _slope(current, stride, interior(scratch, 1))
            reduce_windows("sum", scratch, square(_SMOOTHING), interior(slope, _SMOOTHING // 2))
        _weigh(slopes, weights)
        _rates(weights, strides, interior(rates, 1))
        for _ in range(_STEPS):
            _step(current, before, unknown, initial[1:], weights, rates, strides, interior(after, 2))
            before, current, after = current, after, before
    return current


@gufunc
def _slope(image: Array, stride: int, out: Array) -> None:
    for vector in range(vector_count(out)):
        corner, place = locate(image, out, vector)
        at = corner + image.shape[2] + 1
        back, forth = abs(load(image, at) - load(image, at - stride)), abs(load(image, at) - load(image, at + stride))
        store(out, place, fill_nan(back, forth) + fill_nan(forth, back))


@inline
def _flatness(slope: Lanes, mean: Lanes) -> Lanes:
    relative = fill_nan(slope / mean, 1) + _FLAT
    return 1 / (relative * relative * relative)


@gufunc
def _weigh(slopes: Array, out: Array) -> None:
    first = slopes[0]
    for vector in range(vector_count(first)):
        at, size = locate(first, first, vector)[0], first.size
        row, column = load(slopes, at), load(slopes, size + at)
        falling, rising = load(slopes, 2 * size + at) * _DIAGONAL_SLOPE, load(slopes, 3 * size + at) * _DIAGONAL_SLOPE
        mean = (row + column + falling + rising) * 0.25
        row, column = _flatness(row, mean), _flatness(column, mean)
        falling, rising = _flatness(falling, mean) * _DIAGONAL_WEIGHT, _flatness(rising, mean) * _DIAGONAL_WEIGHT
        share = 1 / (row + column + falling + rising)
        for direction, weight in enumerate((row, column, falling, rising)):
            store(out, direction * size + at, weight * share)


@gufunc
def _rates(weights: Array, strides: Array, out: Array) -> None:
    """The step size: the rate over the energy's second derivative in the pixel."""
    first = weights[0]
    for vector in range(vector_count(out)):
        corner, place = locate(first, out, vector)
        curvature = lanes_like(out, 0)
        for direction in range(4):
            own = direction * first.size + corner + first.shape[2] + 1
            weight, beside = load(weights, own), load(weights, own - strides[direction])
            beside += load(weights, own + strides[direction])
            curvature += 4 * weight + beside + (beside + weight + weight) * _TENSION[direction]
        store(out, place, _RATE / curvature)


@inline
def _gradient_along(image: Array, weights: Array, at: int, direction: int, stride: int, gaps: bool) -> Lanes:
    """One direction's part of the energy's gradient. With `gaps`, differences that touch one drop out."""
    pixel, own = load(image, at), direction * image.size + at
    back, forth = load(image, at - stride) - pixel, load(image, at + stride) - pixel
    bend_back = load(image, at - 2 * stride) - pixel - (back + back)
    bend_forth = load(image, at + 2 * stride) - pixel - (forth + forth)
    bend = back + forth
    if gaps:
        zero = lanes_like(image, 0)
        back, forth, bend = fill_nan(back, zero), fill_nan(forth, zero), fill_nan(bend, zero)
        bend_back, bend_forth = fill_nan(bend_back, zero), fill_nan(bend_forth, zero)
    behind, weight, ahead = load(weights, own - stride), load(weights, own), load(weights, own + stride)
    pull = ((behind + weight) * back + (ahead + weight) * forth) * _TENSION[direction]
    return behind * bend_back + ahead * bend_forth - weight * (bend + bend) - pull


@gufunc
def _step(
    current: Array,
    before: Array,
    unknown: Array,
    ranges: Array,
    weights: Array,
    rates: Array,
    strides: Array,
    out: Array,
) -> None:
    for vector in range(vector_count(out)):
        corner, place = locate(current, out, vector)
        at = corner + 2 * current.shape[2] + 2
        wanted = load(unknown, at)
        if not flag_bits(wanted):
            continue
        for gaps in False, True:
            gradient = lanes_like(current, 0)
            for direction in range(4):
                gradient += _gradient_along(current, weights, at, direction, strides[direction], gaps)
            if not flag_bits(wanted & (gradient != gradient)):
                break
        pixel = load(current, at)
        moved = pixel - gradient * load(rates, at) + (pixel - load(before, at)) * _MOMENTUM
        store(out, place, where(wanted, clamp(moved, load(ranges, at), load(ranges, current.size + at)), pixel))
