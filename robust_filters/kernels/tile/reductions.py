"""Sums, minima and maxima over a window, separable on boxes."""

import functools
from collections.abc import Callable
from typing import Literal

import numpy as np

from ..._types import Array, Shape
from ...jit.cancellation import checkpoint
from ...jit.decorators import gufunc
from ...simd.ops import LANES, lane_numbers, lanes_like, load, maximum, minimum, no_unroll, store, where
from ...simd.sums import BLOCK, LONGEST_DIRECT
from .tile import Tile, middle
from .traversal import position

Operation = Literal["sum", "minimum", "maximum"]


def reduce_windows(operation: Operation, array: Array, footprint: Array, out: Array) -> Array:
    """Combine the samples under each window of a padded array, in the type of `out`.

    NaN is skipped. A sum takes its terms in an order that depends on the footprint alone.
    """
    kernel = _kernel(operation)
    span = tuple(length + side - 1 for length, side in zip(out.shape, footprint.shape, strict=True))
    array = np.ascontiguousarray(array[middle(array.shape, span)])
    axes = [axis for axis in range(3) if footprint.shape[axis] > 1]
    if not axes or not footprint.all():
        return kernel(array, np.ravel_multi_index(np.nonzero(footprint), array.shape), False, out)
    for axis in axes:
        shape = _shortened(array.shape, axis, footprint.shape[axis] - 1)
        array = _reduce_along(kernel, array, axis, out if axis == axes[-1] else np.empty(shape, out.dtype))
    return out


def valid_counts(tile: Tile) -> Array | int:
    """How many valid samples each window has."""
    if tile.valid is None:
        return int(np.count_nonzero(tile.footprint))
    return reduce_windows("sum", tile.valid.view(np.uint8), tile.footprint, tile.empty(np.int32))


def _shortened(shape: Shape, axis: int, by: int) -> Shape:
    return (*shape[:axis], shape[axis] - by, *shape[axis + 1 :])


def _reduce_along(kernel: Callable[..., Array], array: Array, axis: int, out: Array) -> Array:
    """Reduce along an axis: single samples, then blocks, then blocks of blocks, as in the digits of the side."""
    remaining, first, step = array.shape[axis] - out.shape[axis] + 1, 0, 1
    while True:
        stride = int(np.prod(array.shape[axis + 1 :]))
        taps = remaining if remaining <= LONGEST_DIRECT else remaining % BLOCK
        if taps:
            kernel(array, (first + np.arange(taps) * step) * stride, first > 0, out)
        if taps == remaining:
            return out
        blocks = np.empty(_shortened(array.shape, axis, (BLOCK - 1) * step), out.dtype)
        array = kernel(array, np.arange(BLOCK) * step * stride, False, blocks)
        remaining, first, step = remaining // BLOCK, first + taps * step, step * BLOCK


@functools.cache
def _kernel(operation: Operation) -> Callable[..., Array]:
    adding, lowest = operation == "sum", operation == "minimum"

    @gufunc
    def combine_taps(array: Array, offsets: Array, onto_out: bool, out: Array) -> None:
        for z in range(out.shape[0]):
            for y in range(out.shape[1]):
                source, place = position(array, z, y, 0), position(out, z, y, 0)
                for start in range(0, out.shape[2], LANES):
                    checkpoint()
                    x = min(start, out.shape[2] - LANES)
                    result = load(out, place + x) if onto_out else lanes_like(out, load(array, source + x + offsets[0]))
                    if adding:
                        result = where(result == result, result, 0)
                    for tap in range(0 if onto_out else 1, offsets.size):
                        no_unroll()
                        sample = lanes_like(out, load(array, source + x + offsets[np.uintp(tap)]))
                        if adding:
                            result += where(sample == sample, sample, 0)
                        else:
                            extreme = minimum(sample, result) if lowest else maximum(sample, result)
                            result = where(result == result, extreme, sample)
                    if onto_out:  # a vector that stepped back must not count its first lanes twice
                        result = where(lane_numbers() < start - x, load(out, place + x), result)
                    store(out, place + x, result)

    return combine_taps
