"""ITM and ITTM in small windows: sort each window, one to a lane of a register, and run rounds until all have stopped.

Several registers are in progress at once, each in a record, and a finished one's record goes to the next.
The arithmetic depends on the sorted samples alone, so every way of sorting gives the same bits.
"""

import functools
from collections.abc import Callable

import numpy as np

from ..._types import Array
from ...jit.cancellation import checkpoint
from ...jit.decorators import gufunc, inline
from ...jit.scratch import aligned_empty
from ...simd.ops import count_bits, item_bytes, lanes_like, lowest_bit, minimum, no_unroll, store
from ...simd.register_sorts import BLOCK, SHARING_ROWS, merge_blocks, sort_block, sort_squares
from ...simd.registers import any_flag, load_converted, load_register, register_lanes
from ..tile.tile import Tile
from ..tile.traversal import position
from .iteration import Rule
from .records import fill_record, group_count, record_length
from .sorted_rounds import MOST_RECORDS, result, run_round

# Squares with these sides get a sorting network of their own. Larger ones would take over five seconds to compile.
_SQUARE_SIDES = 3, 5, 7
_TABLE_BYTES = 40_000  # about the size of the first cache; from 34 to 60 kB were as fast
_LAST_KEY = 2**16 - 1


def in_sorted_windows(tile: Tile, rule: Rule, negligible: float) -> Array:
    """The filter for any tile. Rounds stop once the bounds are within `negligible` of the median."""
    depth, height, width = tile.footprint.shape
    square = depth == 1 and height == width and width in _SQUARE_SIDES and tile.footprint.all()
    offsets = tile.offsets
    merges = _merge_sort_pairs(-(-offsets.size // BLOCK))
    return _kernel(width if square else 0)(*_sort_keys(tile), offsets, merges, *rule, negligible, tile.result())


def _sort_keys(tile: Tile) -> tuple[Array, float, float]:
    """The samples in the type that is quickest to sort; what to add to them; and the value that gaps sort as.

    A register holds twice as many uint16 as float32. They serve for integers, unless gaps leave no value to spare.
    """
    if tile.samples.dtype.kind == "f":
        return tile.values, 0.0, np.inf
    origin = np.iinfo(tile.samples.dtype).min
    keys = tile.samples.view(np.uint16) ^ np.uint16(-origin) if origin else tile.samples.astype(np.uint16, copy=False)
    if tile.valid is None:
        return keys, float(origin), np.inf
    keys = keys * tile.valid
    if keys.max() == _LAST_KEY:
        return tile.values, 0.0, np.inf
    keys |= np.subtract(tile.valid, 1, dtype=np.uint16)
    return keys, float(origin), float(_LAST_KEY)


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
def _sort_any_windows(keys: Array, corner: int, offsets: Array, merges: Array, stack: Array) -> None:
    """Sort blocks of samples, and then the blocks, with a merge of two in the place of each comparison."""
    lanes, last = register_lanes(keys), _LAST_KEY if item_bytes(keys) == 2 else np.inf
    for index in range(offsets.size):
        no_unroll()
        store(stack, index * lanes, minimum(load_register(keys, corner + offsets[index]), last))
    for index in range(0, offsets.size, BLOCK):
        sort_block(stack, index * lanes)
    for index in range(len(merges)):
        merge_blocks(stack, merges[index, 0] * BLOCK * lanes, merges[index, 1] * BLOCK * lanes)


@inline
def _all_missing(keys: Array, corner: int, offsets: Array, rows: int, gap: float, like: Array) -> bool:
    """Whether a register of windows has no valid sample, in any of some rows."""
    for row in range(rows):
        for offset in offsets:
            for part in range(0, register_lanes(keys), register_lanes(like)):
                if any_flag(load_converted(like, keys, corner + row * keys.shape[2] + offset + part) < gap):
                    return False
    return True


@inline
def _place_of(part: int, first: int, out: Array, keys: Array) -> int:
    """Where one register of results goes, of those for a register of keys in each of some rows."""
    row, column = divmod(part * register_lanes(out), register_lanes(keys))
    return first + position(out, 0, row, column)


@functools.cache
def _kernel(side: int) -> Callable[..., Array]:
    """The kernel for squares of one side, or with 0 for any window."""
    together = SHARING_ROWS if side else 1  # rows of pixels

    @gufunc
    def sorted_windows(
        keys: Array,
        origin: float,
        gap: float,
        offsets: Array,
        merges: Array,
        trim: bool,
        variant: int,
        iterations: int,
        negligible: float,
        out: Array,
    ) -> None:
        lanes, width, size = register_lanes(out), register_lanes(keys), side * side if side else offsets.size
        rule, groups = (trim, variant, iterations), group_count(size)
        length, at_once = record_length(out, groups), together * width // lanes
        capacity = min(max(_TABLE_BYTES // (length * item_bytes(out)), 2 * at_once), MOST_RECORDS)
        table = aligned_empty(capacity * length, out)
        places, rounds = aligned_empty(capacity, np.intp), aligned_empty(capacity, np.intp)
        stack, spare = aligned_empty((together * size + BLOCK) * width, keys), aligned_empty(size * lanes, out)
        table[:], stack[:] = 0, _LAST_KEY if item_bytes(keys) == 2 else np.inf

        busy = z = y = x = 0  # `busy` has a bit for each record that is in use
        while busy or z < out.shape[0]:
            checkpoint()
            if z == out.shape[0] or count_bits(busy) + at_once > capacity:
                unfinished = run_round(table, busy, groups, rule, rounds)
                finished, busy = busy ^ unfinished, unfinished
                while finished:
                    index, finished = lowest_bit(finished), finished & finished - 1
                    store(out, places[np.uintp(index)], result(table, index * length, rule, origin))
                continue

            left, rows = min(x, out.shape[2] - width), min(together, out.shape[1] - y)
            corner, place = position(keys, z, y, left), position(out, z, y, left)
            if _all_missing(keys, corner, offsets, rows, gap, out):
                for part in range(rows * width // lanes):
                    store(out, _place_of(part, place, out, keys), lanes_like(load_register(table, 0), np.nan))
            else:
                if side:
                    sort_squares(keys, corner + offsets[0], keys.shape[2], rows, side, stack)
                else:
                    _sort_any_windows(keys, corner, offsets, merges, stack)
                for part in range(rows * width // lanes):
                    no_unroll()
                    row, column = divmod(part * lanes, width)
                    index, busy = lowest_bit(~busy), busy | busy + 1
                    fill_record(table, index * length, stack, row * size * width + column, size, gap, spare, negligible)
                    places[np.uintp(index)], rounds[np.uintp(index)] = _place_of(part, place, out, keys), 0
            x, y = (x + width, y) if x + width < out.shape[2] else (0, y + together)
            y, z = (y, z) if y < out.shape[1] else (0, z + 1)

    return sorted_windows
