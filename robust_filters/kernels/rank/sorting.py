"""Order statistics by sorting networks, one pixel to a lane."""

import functools
from collections.abc import Callable

import numpy as np

from ..._types import Array
from ...jit.cpu import vector_bytes
from ...jit.decorators import core_address, gufunc, inline
from ...jit.scratch import aligned_empty
from ...simd.networks import select_rows, sort_in_registers
from ...simd.ops import (
    LANES,
    Lanes,
    add_where,
    floor,
    item_bytes,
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
from ..tile.in_place import NO_FLAGS, Core
from ..tile.tile import Tile
from ..tile.traversal import locate, position, vector_count
from .ranks import MEDIAN, Ranks, blend, rank_tables, trimmed_mean, unsigned_zero

_LARGEST_UNROLLED = 32  # beyond this the registers run out, and a loop, which needs no compiling per size, is as good


def by_shared_network(tile: Tile, ranks: Ranks) -> Array:
    """A network in the samples' own type, pruned to the wanted ranks and shared between rows. At most 255 samples."""
    footprint, dtype, gaps = tile.footprint, tile.samples.dtype, tile.valid is not None
    kernel, rows, selects, rounds = _shared_kernel(footprint.tobytes(), footprint.shape, ranks, dtype, gaps)
    out = tile.result(dtype) if selects else tile.rounded_result() if rounds else tile.result(np.float64)
    inputs = [tile.samples, NO_FLAGS if tile.valid is None else tile.valid]
    short = rows - tile.shape[1]
    if short <= 0:
        return kernel(*inputs, out)
    taller = np.empty((out.shape[0], rows, out.shape[2]), out.dtype)
    out[...] = kernel(*(np.pad(array, ((0, 0), (0, short), (0, 0))) for array in inputs), taller)[:, :-short]
    return out


def network_core(footprint: Array, dtype: np.dtype, ranks: Ranks) -> Core | None:
    """The network for streaming, if it can give results in the samples' type."""
    kernel, rows, selects, rounds = _shared_kernel(footprint.tobytes(), footprint.shape, ranks, dtype, False)
    like = np.empty((0, 0, 0), dtype)
    if not (selects or rounds):
        return None
    return Core(core_address(kernel, like, NO_FLAGS, like), rows, vector_bytes() // dtype.itemsize)


@functools.lru_cache(maxsize=256)
def _shared_kernel(
    footprint: bytes, shape: tuple[int, ...], ranks: Ranks, dtype: np.dtype, gaps: bool
) -> tuple[Callable[..., Array], int, bool, bool]:
    """The kernel; how many rows it takes at once; whether it returns a sample; whether it can round to their type."""
    places = np.argwhere(np.frombuffer(footprint, bool).reshape(shape)).tolist()
    size, integers = len(places), dtype.kind != "f"
    firsts, lasts, _ = (table.tolist() for table in rank_tables(ranks, size))
    wanted = [(count, firsts[count], lasts[count]) for count in range(1 if gaps else size, size + 1)]
    if gaps:
        wanted.insert(0, (0, 0, 0))
    # More rows share more work, and take longer to compile.
    effort = size * (3 if gaps else 2 if ranks.summed else 1)
    rows = 1 if shape[1] == 1 or effort > 243 else 2 if effort > 169 else 4
    width = vector_bytes() // dtype.itemsize
    description = repr((places, rows, wanted, ranks.summed))

    selects, summed, share = not gaps and firsts[size] == lasts[size], ranks.summed, ranks.share
    halfway = ranks.kind != "percentile" or ranks == MEDIAN
    plain = halfway and dtype != np.float64  # sums of narrower samples cannot overflow, or round beyond their range
    whole = plain and integers and not gaps

    @gufunc
    def shared_network(samples: Array, valid: Array, out: Array) -> None:
        for z in range(out.shape[0]):
            for top in range(0, out.shape[1], rows):
                y = min(top, out.shape[1] - rows)
                corner, first, pitch = position(samples, z, y, 0), position(out, z, y, 0), position(out, 0, 1, 0)
                for start in range(0, out.shape[2], width):
                    x = min(start, out.shape[2] - width)
                    selected = select_rows(samples, valid, corner + x, description)
                    for row, (lower, upper, total, terms, count) in enumerate(selected):
                        place = first + row * pitch + x
                        if selects:
                            store(out, place, unsigned_zero(lower))
                        elif whole and item_bytes(out) < 8:  # halves round away from zero
                            divisor = lanes_like(total, terms)
                            store(
                                out, place, where(total < 0, total - (divisor >> 1), total + (divisor >> 1)) / divisor
                            )
                        else:
                            if plain:
                                result = unsigned_zero(lanes_like(np.float64, total) / lanes_like(np.float64, terms))
                            elif summed:
                                result = trimmed_mean(total, lanes_like(np.float64, terms), lower, upper)
                            else:
                                rank = (lanes_like(np.float64, count) - 1) * (0.0 if halfway else share)
                                result = blend(lower, upper, rank - floor(rank) + 0.5 * halfway)
                            store(out, place, where(count > 0, result, np.nan))

    return shared_network, rows, selects, whole or not integers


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
