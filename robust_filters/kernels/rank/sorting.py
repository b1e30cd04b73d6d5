"""Order statistics by sorting each window whole, one pixel to a lane."""

import functools
from collections.abc import Callable

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc, inline
from ...jit.scratch import aligned_empty
from ...simd.networks import sort_in_registers
from ...simd.ops import (
    LANES,
    Lanes,
    add_where,
    lane,
    lanes_like,
    load,
    maximum,
    maximum_across,
    minimum,
    minimum_across,
    store,
    where,
)
from ..tile.tile import Tile
from ..tile.traversal import locate, vector_count
from .ranks import Ranks, blend, rank_tables, trimmed_mean

_LARGEST_UNROLLED = 32  # beyond this the registers run out, and a loop, which needs no compiling per size, is as good


def by_sorting(tile: Tile, ranks: Ranks, centres: Array | None = None) -> Array:
    """For any tile: sort each window whole, gaps last. With `centres`, sort the samples' distances from them."""
    offsets = tile.offsets
    kernel = _sorting_kernel(offsets.size if offsets.size <= _LARGEST_UNROLLED else 0)
    out = tile.rounded_result() if tile.samples.dtype.kind == "f" else tile.result(np.float64)
    about = np.empty((0, 0, 0), tile.values.dtype) if centres is None else centres
    return kernel(tile.values, offsets, about, *rank_tables(ranks, offsets.size), ranks.summed, out)


@inline
def pick(stack: Array, count: Lanes, firsts: Array, lasts: Array, fractions: Array, summed: bool) -> Lanes:
    """The statistic of a sorted stack of vectors, of which the first `count` are valid in each lane."""
    lower = upper = lanes_like(stack, np.nan)
    first = last = lanes_like(stack, 0)
    fraction = total = lanes_like(np.float64, 0)
    fewest, most = max(1, int(lane(minimum_across(count), 0))), int(lane(maximum_across(count), 0))
    for valid in range(fewest, most + 1):
        here = count == valid
        lower = where(here, load(stack, firsts[valid] * LANES), lower)
        upper = where(here, load(stack, lasts[valid] * LANES), upper)
        if summed:
            first, last = where(here, firsts[valid], first), where(here, lasts[valid], last)
        else:
            fraction = where(here, fractions[valid], fraction)
    if not summed:
        return blend(lower, upper, fraction)
    for rank in range(most):
        total = where((first <= rank) & (last >= rank), total + lanes_like(total, load(stack, rank * LANES)), total)
    return where(count > 0, trimmed_mean(total, lanes_like(total, last - first + 1), lower, upper), np.nan)


@functools.cache
def _sorting_kernel(unrolled: int) -> Callable[..., Array]:
    @gufunc
    def sort_windows(
        values: Array,
        offsets: Array,
        centres: Array,
        firsts: Array,
        lasts: Array,
        fractions: Array,
        summed: bool,
        out: Array,
    ) -> None:
        size = unrolled if unrolled else offsets.size
        stack = aligned_empty(size * LANES, values)
        for vector in range(vector_count(out)):
            corner, place = locate(values, out, vector)
            count = centre = lanes_like(values, 0)
            if centres.size:
                centre = load(centres, locate(centres, out, vector)[0])
            for index in range(size):
                sample = load(values, corner + offsets[index])
                if centres.size:
                    sample = abs(sample - centre)
                count = add_where(sample == sample, count, 1)
                store(stack, index * LANES, minimum(sample, np.inf))
            if unrolled:
                sort_in_registers(stack, unrolled)
            else:
                sort_in_memory(stack, size)
            store(out, place, pick(stack, count, firsts, lasts, fractions, summed))

    return sort_windows


@inline
def sort_in_memory(stack: Array, count: int) -> None:
    """As `sort_in_registers`, for any count: Batcher's merge exchange, in Knuth's form."""
    top = 1
    while 2 * top < count:
        top *= 2
    block = top
    while block:
        distance, bound, phase = block, top, 0
        while distance:
            index = phase
            while index < count - distance:  # over the indices whose bit `block` equals that of `phase`
                a, b = load(stack, index * LANES), load(stack, (index + distance) * LANES)
                store(stack, index * LANES, minimum(a, b))
                store(stack, (index + distance) * LANES, maximum(a, b))
                index = ((index | block) + 1) & ~block | phase
            distance, bound, phase = bound - block, bound // 2, block
        block //= 2
