"""Walking planes of different sizes that share one centre, and sums and extremes over their boxes.

Each step of `denoise` reads a rim that it cannot compute, so its result is smaller than its input. All planes are
contiguous floats, with NaN at gaps. A kernel with several results stacks them along a first axis.
"""

import math

import numpy as np

from ..._types import Array
from ...jit.cancellation import checkpoint
from ...jit.decorators import gufunc, inline
from ...simd.ops import LANES, Lanes, add_where, lanes_like, load, maximum, minimum, no_unroll, store
from ..tile.tile import interior, middle

FILL_RADIUS = 7
_FILL_WEIGHTS = 1 / (1 << 2 * np.abs(np.arange(-FILL_RADIUS, FILL_RADIUS + 1)))
_SUM, _MINIMUM, _MAXIMUM = range(3)

Place = tuple[int, int, int, int]


def smaller(plane: Array, rim: int, results: int = 1) -> Array:
    """An empty stack of planes like this one, without a rim."""
    return np.empty((results, plane.shape[0] - 2 * rim, plane.shape[1] - 2 * rim), plane.dtype)


def under(plane: Array, smaller_plane: Array) -> Array:
    """The view of a plane that lies under a smaller one."""
    return plane[middle(plane.shape, smaller_plane.shape)]


@inline
def vectors(out: Array) -> int:
    """How many vectors cover one plane of a stack."""
    return out.shape[1] * ((out.shape[2] + LANES - 1) // LANES)


@inline
def place_of(out: Array, vector: int) -> Place:
    """The row and column of a vector's first pixel, and the height and width that they count in."""
    checkpoint()
    y, column = divmod(vector, (out.shape[2] + LANES - 1) // LANES)
    return y, min(column * LANES, out.shape[2] - LANES), out.shape[1], out.shape[2]


@inline
def position(plane: Array, place: Place) -> int:
    """How many elements past its first a place lies, in a plane with any rim."""
    y, x, height, width = place
    return (y + (plane.shape[0] - height) // 2) * plane.shape[1] + x + (plane.shape[1] - width) // 2


@inline
def read(plane: Array, place: Place) -> Lanes:
    """The vector at a place."""
    return load(plane, position(plane, place))


@inline
def write(out: Array, result: int, place: Place, value: Lanes) -> None:
    """Store a vector in one plane of a stack."""
    y, x, height, width = place
    store(out, (result * height + y) * width + x, value)


def box_sums(plane: Array, side: int) -> Array:
    """The sum of the valid values in each square box."""
    return _over_boxes(plane, side, _SUM)


def box_minima(plane: Array, side: int) -> Array:
    """The least valid value in each square box, or infinity."""
    return _over_boxes(plane, side, _MINIMUM)


def box_maxima(plane: Array, side: int) -> Array:
    """The greatest valid value in each square box, or minus infinity."""
    return _over_boxes(plane, side, _MAXIMUM)


def _over_boxes(plane: Array, side: int, operation: int) -> Array:
    """A side of 49 takes 7 neighbours and then 7 of those results, 7 apart: 14 steps in place of 49."""
    factor = max(divisor for divisor in range(1, math.isqrt(side) + 1) if side % divisor == 0)
    for count, spacing in (side // factor, 1), (factor, side // factor):
        if count > 1:
            plane = _along_both_axes(plane, np.ones(count, plane.dtype), spacing, operation)
    return plane


def _along_both_axes(plane: Array, weights: Array, spacing: int, operation: int) -> Array:
    span = (len(weights) - 1) * spacing
    for rows, columns in (1, 0), (0, 1):
        out = np.empty((1, plane.shape[0] - span * rows, plane.shape[1] - span * columns), plane.dtype)
        plane = _combine(plane, weights, spacing * (rows * plane.shape[1] + columns), operation, out)[0]
    return plane


@gufunc
def _combine(plane: Array, weights: Array, step: int, operation: int, out: Array) -> None:
    """The weighted sum or an extreme of the valid samples among some that lie `step` elements apart."""
    for y in range(out.shape[1]):
        checkpoint()
        for start in range(0, out.shape[2], LANES):
            x = min(start, out.shape[2] - LANES)
            result = lanes_like(plane, 0.0 if operation == _SUM else np.inf if operation == _MINIMUM else -np.inf)
            for index in range(weights.size):
                no_unroll()
                sample = load(plane, y * plane.shape[1] + x + index * step)
                if operation == _SUM:
                    result = add_where(sample == sample, result, sample * weights[index])
                else:
                    result = minimum(sample, result) if operation == _MINIMUM else maximum(sample, result)
            store(out, y * out.shape[2] + x, result)


def filled(plane: Array) -> Array:
    """Give each gap a mean of the valid pixels within FILL_RADIUS, in which the nearest dominate."""
    result = interior(plane, FILL_RADIUS).copy()
    if (gaps := np.isnan(result)).any():
        weights = _FILL_WEIGHTS.astype(plane.dtype)
        totals = _along_both_axes(plane, weights, 1, _SUM)
        np.copyto(result, totals / _along_both_axes((plane == plane).astype(plane.dtype), weights, 1, _SUM), where=gaps)
    return result
