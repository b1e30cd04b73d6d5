"""ITM and ITTM in small windows: sort each window, one to a lane of a register, and run rounds until all have stopped.

Several registers are in progress at once, each in a record, and a finished one's record goes to the next.
The arithmetic depends on the sorted samples alone, so every way of sorting gives the same bits.
"""

import functools

import numpy as np

from ..._types import Array, DType
from ...jit.cancellation import checkpoint
from ...jit.decorators import gufunc, inline
from ...jit.scratch import aligned_empty
from ...simd.ops import (
    Lanes,
    as_bits,
    count_bits,
    item_bytes,
    lanes_like,
    lowest_bit,
    maximum,
    minimum,
    no_unroll,
    round_half_away,
    store,
)
from ...simd.register_sorts import BLOCK, SHARING_ROWS, merge_blocks, sort_block, sort_squares
from ...simd.registers import any_flag, load_converted, load_register, register_lanes
from ..tile.cores import NO_TALLIES, Core, Kernel, extreme_values
from ..tile.reductions import reduce_windows
from ..tile.tile import Tile
from ..tile.traversal import position
from .iteration import NEGLIGIBLE_IF_ROUNDED, Rule
from .records import fill_record, group_count, record_length
from .sorted_rounds import MOST_RECORDS, result, run_round

# Squares with these sides get a sorting network of their own. Larger ones would take over five seconds to compile.
_SQUARE_SIDES = 3, 5, 7
_TABLE_BYTES = 40_000  # about the size of the first cache; from 34 to 60 kB were as fast
_LAST_KEY = 2**16 - 1  # integers are sorted as uint16, of which a register holds twice as many as of float32
_EFFORT = 10  # see `Core`
_FEW_ITERATIONS = 16  # with more, a call that reads an image where it lies could run for too long

# The places in the kernel's options, after the three of the rule. A square needs only the next two.
_ROUNDED = 3  # whether the result will be rounded to an integer
_ORIGIN = 4  # what to add to the sorted samples
_SIZE = 5
_OFFSETS = 6  # of the window's samples, and then the pairs of blocks to merge


def in_sorted_windows(tile: Tile, rule: Rule, rounded: bool) -> Array:
    """The filter for any tile."""
    keys, origin, tallies, offsets = tile.samples, 0, NO_TALLIES, tile.offsets
    if tile.valid is not None:
        tallies = reduce_windows("sum", (~tile.valid).view(np.uint8), tile.footprint, tile.empty(np.uint16))
    if keys.dtype.kind == "f":
        keys = tile.values
    else:
        origin = np.iinfo(keys.dtype).min
        keys = keys.view(np.uint16) ^ np.uint16(-origin) if origin else keys.astype(np.uint16, copy=False)
        keys = keys if tile.valid is None else keys | np.subtract(tile.valid, 1, dtype=np.uint16)
    merges = _merge_sort_pairs(-(-offsets.size // BLOCK)).ravel()
    options = np.concatenate([(*rule, rounded, origin, offsets.size), offsets, merges], dtype=np.intp)
    return _kernel(_square_side(tile.footprint), 1, keys.dtype.name)(keys, tallies, options, tile.result())


def sorted_window_core(footprint: Array, dtype: DType, rule: Rule) -> Core | None:
    """The kernel for an image that is read where it lies, if the footprint is a small square."""
    side, floats, last = _square_side(footprint), dtype.kind == "f", extreme_values(dtype)[1]
    if not side or rule[2] > _FEW_ITERATIONS:
        return None
    key, options = (dtype.name, (*rule, False, 0)) if floats else ("uint16", (*rule, True, np.iinfo(dtype).min))
    return Core(lambda step, _: _kernel(side, step, key), (last, last), 0, False, True, options, _EFFORT, False)


def _square_side(footprint: Array) -> int:
    """The side of a square that has its own network, or 0."""
    depth, height, width = footprint.shape
    return width if depth == 1 and height == width and width in _SQUARE_SIDES and footprint.all() else 0


@functools.lru_cache(maxsize=64)
def _merge_sort_pairs(count: int) -> Array:
    """The pairs that Batcher's odd-even merge sort compares, in order, to sort `count` items."""
    pairs = []
    for length in (2**power for power in range((count - 1).bit_length())):  # of the sorted lists that are merged
        for distance in (length >> power for power in range(length.bit_length())):
            for lower in range(distance % length, count - distance):
                leads = (lower - distance % length) // distance % 2 == 0
                if leads and lower // (2 * length) == (lower + distance) // (2 * length):
                    pairs.append((lower, lower + distance))
    return np.array(pairs, np.intp).reshape(-1, 2)


@inline
def _sort_any_windows(keys: Array, corner: int, options: Array, stack: Array) -> None:
    """Sort blocks of samples, and then the blocks, with a merge of two in the place of each comparison."""
    size, lanes, last = options[_SIZE], register_lanes(stack), _LAST_KEY if item_bytes(stack) == 2 else np.inf
    for index in range(size):
        no_unroll()
        store(stack, index * lanes, minimum(load_register(keys, corner + options[np.uintp(_OFFSETS + index)]), last))
    for index in range(size, size + -size % BLOCK):
        no_unroll()
        store(stack, index * lanes, lanes_like(load_register(stack, 0), last))
    for index in range(0, size, BLOCK):
        sort_block(stack, index * lanes)
    for index in range(_OFFSETS + size, options.size, 2):
        merge_blocks(stack, options[np.uintp(index)] * BLOCK * lanes, options[np.uintp(index + 1)] * BLOCK * lanes)


@inline
def _place_of(part: int, first: int, array: Array, stack: Array, table: Array) -> int:
    """Where one register of pixels lies, of those for a register of the stack in each of some rows."""
    row, column = divmod(part * register_lanes(table), register_lanes(stack))
    return first + position(array, 0, row, column)


@inline
def _gap_counts(tallies: Array, place: int, table: Array) -> Lanes:
    """For a register of windows. Without tallies there are no gaps."""
    none = lanes_like(as_bits(load_register(table, 0)), 0)
    return lanes_like(none, load_converted(table, tallies, place)) if tallies.shape[2] else none


@inline
def _store_result(out: Array, place: int, value: Lanes) -> None:
    """An integer gets any value for NaN."""
    store(out, place, value if item_bytes(out) >= 4 else round_half_away(maximum(value, -_LAST_KEY)))


@functools.cache
def _kernel(side: int, step: int, key_name: str) -> Kernel:
    """The kernel for squares of one side whose columns are `step` apart, or with a side of 0 for any window."""
    together = SHARING_ROWS if side else 1  # rows of pixels
    key_type, work_type = getattr(np, key_name), np.float64 if key_name == "float64" else np.float32

    @gufunc
    def sorted_windows(samples: Array, tallies: Array, options: Array, out: Array) -> None:
        lanes, width, size = register_lanes(work_type), register_lanes(key_type), side * side or options[_SIZE]
        rule, groups = (options[0] != 0, options[1], options[2]), group_count(size)
        origin, negligible = options[_ORIGIN], NEGLIGIBLE_IF_ROUNDED * options[_ROUNDED]
        stack, spare = (
            aligned_empty((together * size + BLOCK) * width, key_type),
            aligned_empty(size * lanes, work_type),
        )
        length, at_once = record_length(spare, groups), together * width // lanes
        capacity = min(max(_TABLE_BYTES // (length * item_bytes(spare)), 2 * at_once), MOST_RECORDS)
        table = aligned_empty(capacity * length, spare)
        places, rounds = aligned_empty(capacity, np.intp), aligned_empty(capacity, np.intp)

        busy = z = y = x = 0  # `busy` has a bit for each record that is in use
        while busy or z < out.shape[0]:
            checkpoint()
            if z == out.shape[0] or count_bits(busy) + at_once > capacity:
                unfinished = run_round(table, busy, groups, rule, rounds)
                finished, busy = busy ^ unfinished, unfinished
                while finished:
                    index, finished = lowest_bit(finished), finished & finished - 1
                    _store_result(out, places[np.uintp(index)], result(table, index * length, rule, origin))
                continue

            left, rows, unsorted = min(x, out.shape[2] - width), min(together, out.shape[1] - y), True
            corner, place, counted = (
                position(samples, z, y, left),
                position(out, z, y, left),
                position(tallies, z, y, left),
            )
            for part in range(rows * width // lanes):
                no_unroll()
                gaps = _gap_counts(tallies, _place_of(part, counted, tallies, stack, table), table)
                if not any_flag(gaps < size):
                    _store_result(
                        out, _place_of(part, place, out, stack, table), lanes_like(load_register(table, 0), np.nan)
                    )
                    continue
                if unsorted:
                    if side:
                        sort_squares(samples, corner, (position(samples, 0, 1, 0), np.intp(step)), rows, side, stack)
                    else:
                        _sort_any_windows(samples, corner, options, stack)
                row, column = divmod(part * lanes, width)
                index, busy, unsorted = lowest_bit(~busy), busy | busy + 1, False
                fill_record(table, index * length, stack, row * size * width + column, size, gaps, spare, negligible)
                places[np.uintp(index)], rounds[np.uintp(index)] = _place_of(part, place, out, stack, table), 0
            x, y = (x + width, y) if x + width < out.shape[2] else (0, y + together)
            y, z = (y, z) if y < out.shape[1] else (0, z + 1)

    return sorted_windows
