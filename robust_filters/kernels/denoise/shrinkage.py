"""Shrinking the cosine transform of every patch of a plane, at all shifts, and averaging the overlapping patches."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._types import Array, Shape
from ...jit.cancellation import checkpoint
from ...jit.decorators import gufunc, inline
from ...jit.scratch import aligned_empty
from ...simd.dct import dct, inverse_dct
from ...simd.ops import LANES, Lanes, flag_bits, lane_numbers, lanes_like, load, minimum, no_unroll, store, where
from ..tile.tile import interior
from .planes import position

_BATCH = 8  # rows of a strip that are delivered at once, while they are still in the fastest cache


class Rule(NamedTuple):
    """How much of each coefficient a patch loses. Its mean always stays.

    With r the square of the guide's coefficient over the threshold, the loss is 1 / (1 + r + steepness * r**2): a
    Wiener filter if `steepness` is 0. If it is infinite, all is lost where r < 1 and nothing elsewhere.
    """

    side: int
    threshold: float  # in deviations of the noise
    steepness: float = 0.0
    tilt: float = 0.0  # the threshold at the frequencies (u, v) is 1 + tilt * hypot(u, v) times as high


def shrink(plane: Array, noise: Array, rule: Rule, guide: Array | None = None) -> Array:
    """Two planes: what shrinking takes away from each pixel, and the mean loss of the coefficients that it came from.

    The guide is by default the plane itself. `plane` and `noise` may have a wider rim than the guide. A patch's noise
    is the mean of `noise` over it. Patches with a gap are left out, and the others count for more the less noise they
    let through.
    """
    squares = np.arange(rule.side) ** 2
    thresholds = rule.threshold * (1 + rule.tilt * np.sqrt(np.add.outer(squares, squares).ravel()))
    guided, guide = guide is not None, plane if guide is None else guide
    sums = np.zeros((3, *guide.shape), guide.dtype)
    _kernel(rule.side)(plane, guide, guided, noise, (1 / thresholds).astype(guide.dtype), float(rule.steepness), sums)
    sums = interior(sums, rule.side - 1)
    return sums[:2] / sums[2]


@functools.cache
def _kernel(side: int) -> Callable[..., Array]:
    """The gufunc for one side of patch. It adds to three planes: what is removed, the losses, and their weights.

    It works down one strip of LANES patches at a time, a patch to a lane. Each row of the strip is transformed once,
    for all the patches that hold it, and transformed back once, after they have all been added to it. Every pixel
    gets its terms from left to right and from top to bottom, wherever the strips begin.
    """
    indices = tuple(range(side))

    @gufunc
    def shrink_patches(
        plane: Array, guide: Array, guided: bool, noise: Array, inverse_thresholds: Array, steepness: float, out: Array
    ) -> None:
        height, patches = guide.shape[0], guide.shape[1] - side + 1
        guide_part, _, noise_part, _, _, pitch = _layout(side)
        strip = aligned_empty(height * pitch, guide)
        coefficients = aligned_empty(side * side * LANES, guide)
        guides = aligned_empty(side * side * LANES, guide) if guided else coefficients
        for start in range(0, patches, LANES):
            checkpoint()
            x = min(start, patches - LANES)
            delivered = 0
            for y in range(height):
                _read_row(indices, plane, guide, guided, noise, y, x, strip)
                top = y - side + 1
                if top < 0:
                    continue
                row, total, wanted = top * pitch, lanes_like(guide, 0), lane_numbers() >= start - x
                for index in range(side):
                    total += load(strip, row + index * pitch + noise_part)
                    row_mean = load(strip, row + index * pitch)
                    wanted &= row_mean == row_mean
                if flag_bits(wanted):
                    _transform_columns(indices, strip, row, coefficients)
                    if guided:
                        _transform_columns(indices, strip, row + guide_part, guides)
                    inverse_noise = minimum(side * side / total, np.finfo(guide.dtype).max)
                    loss, weight = _keep_losses(coefficients, guides, inverse_noise, inverse_thresholds, steepness)
                    _add_patches(indices, coefficients, loss, weight, wanted, row, strip)
                finished = height if y == height - 1 else top + 1
                if finished == height or finished - delivered == _BATCH:
                    _deliver(indices, strip, delivered, finished, x, out)
                    delivered = finished

    return shrink_patches


@inline
def _layout(side: int) -> tuple[int, int, int, int, int, int]:
    """Where the parts of a strip's row begin, and its length.

    It holds the transforms of the plane, the guide and the result, and then sums of the noise, losses and weights.
    """
    part = side * LANES
    return part, 2 * part, 3 * part, 3 * part + LANES, 3 * part + 2 * LANES, 3 * part + 3 * LANES


@inline
def _add(array: Array, at: int, value: Lanes) -> None:
    store(array, at, load(array, at) + value)


@inline
def _read_row(
    indices: Shape, plane: Array, guide: Array, guided: bool, noise: Array, y: int, x: int, strip: Array
) -> None:
    """Transform one row of the strip's patches, and clear its sums."""
    guide_part, result_part, noise_part, loss_part, weight_part, pitch = _layout(len(indices))
    place, row = (y, x, guide.shape[0], guide.shape[1]), y * pitch
    dct(indices, plane, position(plane, place), 1, strip, row)
    if guided:
        dct(indices, guide, position(guide, place), 1, strip, row + guide_part)
    total = lanes_like(noise, 0)
    for index in range(len(indices)):
        total += load(noise, position(noise, place) + index)
        store(strip, row + result_part + index * LANES, 0)
    store(strip, row + noise_part, total)
    store(strip, row + loss_part, 0)
    store(strip, row + weight_part, 0)


@inline
def _transform_columns(indices: Shape, strip: Array, first: int, coefficients: Array) -> None:
    side = len(indices)
    for frequency in range(side):
        no_unroll()
        dct(indices, strip, first + frequency * LANES, _layout(side)[5], coefficients, frequency * side * LANES)


@inline
def _keep_losses(
    coefficients: Array, guides: Array, inverse_noise: Lanes, inverse_thresholds: Array, steepness: float
) -> tuple[Lanes, Lanes]:
    """Replace each coefficient by the part that it loses, and return the patch's mean loss and its weight.

    Working with the part that is lost keeps a large mean from costing precision.
    """
    losses, squared_gains = lanes_like(guides, 0), lanes_like(guides, 1)
    store(coefficients, 0, 0)
    for index in range(1, inverse_thresholds.size):
        no_unroll()
        # Dividing before squaring keeps the result right at any magnitude: an overflow just means no loss.
        ratio = load(guides, index * LANES) * inverse_noise * inverse_thresholds[index]
        ratio *= ratio
        if steepness == np.inf:
            loss = where(ratio < 1, lanes_like(guides, 1), 0)
        elif steepness:
            loss = 1 / (1 + ratio * (1 + ratio * steepness))
        else:
            loss = 1 / (1 + ratio)
        store(coefficients, index * LANES, load(coefficients, index * LANES) * loss)
        losses += loss
        squared_gains += (1 - loss) * (1 - loss)
    return losses * (1 / inverse_thresholds.size), 1 / squared_gains


@inline
def _add_patches(
    indices: Shape, coefficients: Array, loss: Lanes, weight: Lanes, wanted: Lanes, row: int, strip: Array
) -> None:
    """Transform the columns back, and add the wanted patches to the rows of the strip that they cover."""
    side = len(indices)
    _, result_part, _, loss_part, weight_part, pitch = _layout(side)
    if flag_bits(~wanted):  # a weight of zero would not cancel a NaN
        for at in range(0, coefficients.size, LANES):
            no_unroll()
            store(coefficients, at, where(wanted, load(coefficients, at), 0))
    weighted_loss, weight = where(wanted, loss * weight, 0), where(wanted, weight, 0)
    for frequency in range(side):
        no_unroll()
        first = frequency * side * LANES
        inverse_dct(indices, coefficients, first, LANES, coefficients, first)
        for index in range(side):
            term = load(coefficients, first + index * LANES) * weight
            _add(strip, row + index * pitch + result_part + frequency * LANES, term)
    for index in range(side):
        _add(strip, row + index * pitch + loss_part, weighted_loss)
        _add(strip, row + index * pitch + weight_part, weight)


@inline
def _deliver(indices: Shape, strip: Array, first: int, stop: int, x: int, out: Array) -> None:
    """Transform some finished rows of the strip back, and add them to the planes."""
    _, result_part, _, loss_part, weight_part, pitch = _layout(len(indices))
    _, height, width = out.shape
    for row in range(first * pitch, stop * pitch, pitch):
        inverse_dct(indices, strip, row + result_part, LANES, strip, row + result_part)
    # With the rows innermost, no load waits for a store that it partly overlaps.
    for shift in range(len(indices) - 1, -1, -1):
        no_unroll()
        for y in range(first, stop):
            no_unroll()
            at = y * width + x + shift
            _add(out, at, load(strip, y * pitch + result_part + shift * LANES))
            _add(out, at + height * width, load(strip, y * pitch + loss_part))
            _add(out, at + 2 * height * width, load(strip, y * pitch + weight_part))
