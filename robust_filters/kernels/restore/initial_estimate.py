"""Initial estimates of unknown pixels, for inpainting to refine.

Each takes the known pixels with NaN elsewhere, the flags of the unknown ones and how far to look. It returns three
images: the known pixels and the estimates, and the least and greatest sample behind each estimate.
"""

from collections.abc import Callable

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc, inline
from ...simd.ops import Lanes, add_where, flag_bits, lanes_like, load, store, where
from ..tile.accumulators import accumulate, fill_nan, mean_of, no_totals
from ..tile.tile import direction_strides, interior, rings
from ..tile.traversal import locate, vector_count

InitialEstimate = Callable[[Array, Array, int], Array]

_SUPPORT = 6  # known samples that `from_nearest` wants for each pixel of distance to the nearest one


def from_nearest(known: Array, unknown: Array, radius: int) -> Array:
    """An inverse-distance mean over the smallest box that holds enough known samples.

    In dense noise this is 0.7 dB better than `along_runs`, whose rays pass close samples by.
    """
    places, initial = rings(radius), np.stack([known] * 3)
    closeness = (np.maximum((places**2).sum(1), 1) ** -4.0).astype(known.dtype)
    _nearest_mean(known, unknown, (places + radius) @ (known.shape[2], 1), closeness, interior(initial, radius))
    return initial


def along_runs(known: Array, unknown: Array, radius: int) -> Array:
    """Linear interpolation along the row, the column and the diagonals, weighted towards the shortest run.

    Unlike `from_nearest` it carries a trend across a wide gap, which would take the refinement many more steps.
    """
    initial = np.stack([known] * 3)
    _interpolate(known, unknown, direction_strides(known), radius, interior(initial, radius))
    return initial


@inline
def _store_estimate(
    out: Array, size: int, place: int, wanted: Lanes, totals: tuple[Lanes, Lanes, Lanes, Lanes]
) -> None:
    store(out, place, where(wanted, mean_of(totals), load(out, place)))
    store(out, size + place, totals[2])
    store(out, 2 * size + place, totals[3])


@gufunc
def _nearest_mean(known: Array, unknown: Array, offsets: Array, closeness: Array, out: Array) -> None:
    zero, estimates = lanes_like(known, 0), out[0]
    for vector in range(vector_count(estimates)):
        corner, place = locate(known, estimates, vector)
        wanted = load(unknown, corner + offsets[0])
        waiting, totals, count, nearest = wanted, no_totals(known), zero, zero
        radius, start = 0, 1
        while start < offsets.size and flag_bits(waiting):
            radius += 1
            nearest = where(count == 0, radius, nearest)
            for index in range(start, (2 * radius + 1) ** 2):
                sample = load(known, corner + offsets[index])
                chosen = waiting & (sample == sample)
                totals, count = accumulate(totals, sample, closeness[index], chosen), add_where(chosen, count, 1)
            start = (2 * radius + 1) ** 2
            waiting &= count < nearest * _SUPPORT
        _store_estimate(out, known.size, place, wanted, totals)


@inline
def _ray_end(known: Array, at: int, stride: int, radius: int, wanted: Lanes) -> tuple[Lanes, Lanes]:
    """The first known sample along a ray, or NaN, and how many steps away it is."""
    sample, steps = lanes_like(known, np.nan), lanes_like(known, 1)
    for step in range(1, radius + 1):
        sample = fill_nan(sample, load(known, at + step * stride))
        steps = where(sample == sample, steps, steps + 1)
        if not flag_bits(wanted & (sample != sample)):
            break
    return sample, steps


@gufunc
def _interpolate(known: Array, unknown: Array, strides: Array, radius: int, out: Array) -> None:
    estimates = out[0]
    for vector in range(vector_count(estimates)):
        corner, place = locate(known, estimates, vector)
        at = corner + radius * (known.shape[2] + 1)
        wanted, totals = load(unknown, at), no_totals(known)
        if not flag_bits(wanted):
            continue
        for direction in range(4):
            ends = (
                _ray_end(known, at, -strides[direction], radius, wanted),
                _ray_end(known, at, strides[direction], radius, wanted),
            )
            length = ends[0][1] + ends[1][1]
            share = (0.35 if direction > 1 else 1) / (length * length)
            for sample, steps in ends:
                totals = accumulate(totals, sample, share / steps, sample == sample)
        _store_estimate(out, known.size, place, wanted, totals)
