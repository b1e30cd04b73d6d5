"""The mean and the variation of a set of intensities, and the estimates that follow from those two.

The variation is the variance over the squared mean. That of pure speckle, here called `speckle`, is 1 / looks.
Sums are float64 and start afresh in each window, so a bright target costs no accuracy outside the windows that hold it.
"""

import enum

import numpy as np

from ..._types import Array, Shape
from ...jit.cancellation import checkpoint
from ...jit.decorators import gufunc, inline
from ...jit.scratch import aligned_empty
from ...simd.ops import (
    LANES,
    Lanes,
    add_where,
    flag_bits,
    lanes_like,
    load,
    maximum,
    minimum,
    no_unroll,
    sqrt,
    store,
    where,
)
from ..tile.tile import Tile
from ..tile.traversal import position

Sums = tuple[Lanes, Lanes, Lanes]  # how many samples, their sum, and the sum of their squares


class Estimate(enum.IntEnum):
    """What `box_estimate` gives. One kernel serves them all, so that it is compiled once."""

    MEAN = enum.auto()
    VARIATION = enum.auto()
    LEE = enum.auto()
    KUAN = enum.auto()
    GAMMA_MAP = enum.auto()


def box_estimate(
    tile: Tile,
    intensity: Array,
    speckle: Array | None = None,
    *,
    estimate: Estimate,
    sides: Shape | None = None,
    margin: int = 0,
) -> Array:
    """An estimate from each box of the padded intensities, given each plane's `speckle` if it needs that.

    The box has the (y, x) `sides`, by default the tile's window. The result is larger by `margin` on each side.
    """
    height, width = sides or tile.footprint.shape[1:]
    planes, rows, columns = tile.shape
    out = np.empty((planes, rows + 2 * margin, columns + 2 * margin))
    corner = tile.around(np.array([-(height // 2), -(width // 2)]), out.shape)
    speckle = np.zeros(planes) if speckle is None else speckle
    row_offsets = np.arange(height) * intensity.shape[2]
    return _estimate_in_boxes(intensity, corner, row_offsets, width, int(estimate), speckle, out)


@inline
def no_sums() -> Sums:
    """What `add_sample` starts from."""
    return lanes_like(np.float64, 0), lanes_like(np.float64, 0), lanes_like(np.float64, 0)


@inline
def add_sample(sums: Sums, sample: Lanes, chosen: Lanes) -> Sums:
    """Add a sample in the chosen lanes."""
    term = where(chosen, sample, 0)
    return add_where(chosen, sums[0], 1), sums[1] + term, sums[2] + term * term


@inline
def sum_samples(intensity: Array, corner: int, offsets: Array, first: int, last: int) -> Sums:
    """The sums of the valid samples at `offsets[first:last]`. Most have no gap, and that case takes half the time."""
    count, total, squares = sums = no_sums()
    for index in range(first, last):
        no_unroll()
        sample = load(intensity, corner + offsets[np.uintp(index)])
        total, squares = total + sample, squares + sample * sample
    if not flag_bits(total != total):
        return count + (last - first), total, squares
    for index in range(first, last):
        no_unroll()
        sample = load(intensity, corner + offsets[np.uintp(index)])
        sums = add_sample(sums, sample, sample == sample)
    return sums


@inline
def _mean_and_variation(sums: Sums) -> tuple[Lanes, Lanes]:
    """The variance divides by one less than the count. One sample, or a mean of zero, has no variation."""
    count, total, squares = sums
    return total / count, maximum((count * squares - total * total) * count / ((count - 1) * (total * total)), 0)


@inline
def _blend(pixel: Lanes, mean: Lanes, share_of_mean: Lanes) -> Lanes:
    """Unlike a step from the mean towards the pixel, this is accurate for a dark pixel in a bright window."""
    return mean * share_of_mean + pixel * (1 - share_of_mean)


@inline
def _lee(pixel: Lanes, sums: Sums, speckle: float) -> Lanes:
    mean, variation = _mean_and_variation(sums)
    return _blend(pixel, mean, minimum(speckle / variation, 1))


@inline
def kuan_estimate(pixel: Lanes, sums: Sums, speckle: float) -> Lanes:
    """The linear estimate of a pixel that has the least mean squared error; NaN from no samples."""
    mean, variation = _mean_and_variation(sums)
    return _blend(pixel, mean, (speckle + minimum(speckle / variation, 1)) * (1 / (1 + speckle)))


@inline
def _gamma_map(pixel: Lanes, sums: Sums, speckle: float) -> Lanes:
    mean, variation = _mean_and_variation(sums)
    looks, texture = 1 / speckle, (variation - speckle) * (1 / (1 + speckle))
    linear = (1 - (looks + 1) * texture) * mean
    most_probable = (linear + sqrt(maximum(linear * linear + 4 * looks * texture * pixel * mean, 0))) * 0.5
    return where(variation <= speckle, mean, where(variation >= 2 * speckle, pixel, most_probable))


@inline
def _estimate(estimate: int, pixel: Lanes, sums: Sums, speckle: float) -> Lanes:
    if estimate == Estimate.LEE:
        return _lee(pixel, sums, speckle)
    if estimate == Estimate.KUAN:
        return kuan_estimate(pixel, sums, speckle)
    if estimate == Estimate.GAMMA_MAP:
        return _gamma_map(pixel, sums, speckle)
    return sums[1] / sums[0] if estimate == Estimate.MEAN else _mean_and_variation(sums)[1]


@inline
def _sum_columns(intensity: Array, first: int, rows: Array, columns: int, column_sums: Array) -> None:
    """Store the three sums of each column of a row of boxes, as three rows."""
    for start in range(0, columns, LANES):
        checkpoint()
        x = min(start, columns - LANES)
        sums = sum_samples(intensity, first + x, rows, 0, rows.size)
        store(column_sums, x, sums[0])
        store(column_sums, columns + x, sums[1])
        store(column_sums, 2 * columns + x, sums[2])


@inline
def _sum_box(column_sums: Array, columns: int, first: int, width: int) -> Sums:
    count, total, squares = no_sums()
    for x in range(first, first + width):
        no_unroll()
        count += load(column_sums, x)
        total += load(column_sums, columns + x)
        squares += load(column_sums, 2 * columns + x)
    return count, total, squares


@gufunc
def _estimate_in_boxes(
    intensity: Array, corner: int, rows: Array, width: int, estimate: int, speckle: Array, out: Array
) -> None:
    columns, centre = out.shape[2] + width - 1, position(intensity, 0, rows.size // 2, width // 2)
    column_sums = aligned_empty(3 * columns, intensity)
    for z in range(out.shape[0]):
        for y in range(out.shape[1]):
            source, target = corner + position(intensity, z, y, 0), position(out, z, y, 0)
            _sum_columns(intensity, source, rows, columns, column_sums)
            for start in range(0, out.shape[2], LANES):
                x = min(start, out.shape[2] - LANES)
                sums = _sum_box(column_sums, columns, x, width)
                store(out, target + x, _estimate(estimate, load(intensity, source + centre + x), sums, speckle[z]))
