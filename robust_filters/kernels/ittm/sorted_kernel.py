"""The kernel that sorts each window, one to a lane of a register, and runs rounds until all have stopped.

Several registers are in progress at once, each in a record, and a finished one's record goes to the next.
The arithmetic depends on the sorted samples alone, so every way of sorting gives the same bits.
"""

import functools

import numpy as np

from ..._types import Array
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
    no_unroll,
    round_half_away,
    store,
)
from ...simd.register_sorts import BLOCK, SHARING_ROWS, sort_squares
from ...simd.registers import any_flag, load_converted, load_register, register_lanes
from ..tile.cores import Kernel
from ..tile.traversal import position
from .iteration import NEGLIGIBLE_IF_ROUNDED
from .records import fill_record, group_count, record_length
from .sorted_rounds import MOST_RECORDS, result, run_round
from .window_sort import LAST_KEY, sort_any_windows

_TABLE_BYTES = 22_000  # two thirds of the first cache, which the image passes through too; 40 kB is a tenth slower

# The places in the kernel's options, after the three of the rule.
_ROUNDED = 3  # whether the result will be rounded to an integer
_ORIGIN = 4  # what to add to the sorted samples
_STEPS = 5  # from here on: the `sorting_steps`, which a square does not need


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
    store(out, place, value if item_bytes(out) >= 4 else round_half_away(maximum(value, -LAST_KEY)))


@functools.cache
def sorted_kernel(side: int, step: int, key_name: str) -> Kernel:
    """The kernel for squares of one side whose columns are `step` apart, or with a side of 0 for any window."""
    together = SHARING_ROWS if side else 1  # rows of pixels
    key_type, work_type = getattr(np, key_name), np.float64 if key_name == "float64" else np.float32

    @gufunc
    def sorted_windows(samples: Array, tallies: Array, options: Array, out: Array) -> None:
        lanes, width, size = register_lanes(work_type), register_lanes(key_type), side * side or options[_STEPS]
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
                        sort_any_windows(samples, corner, options, _STEPS, stack)
                row, column = divmod(part * lanes, width)
                index, busy, unsorted = lowest_bit(~busy), busy | busy + 1, False
                fill_record(table, index * length, stack, row * size * width + column, size, gaps, spare, negligible)
                places[np.uintp(index)], rounds[np.uintp(index)] = _place_of(part, place, out, stack, table), 0
            x, y = (x + width, y) if x + width < out.shape[2] else (0, y + together)
            y, z = (y, z) if y < out.shape[1] else (0, z + 1)

    return sorted_windows
