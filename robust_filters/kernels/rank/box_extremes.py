"""The least or greatest sample in a box, for an image that is read where it lies.

Four rows of the result share a pass down the columns, and a pass along the rows follows.
Of equal samples the earlier always wins, as in `reduce_windows`, which decides between 0.0 and -0.0.
"""

import functools
from typing import Literal

from ..._types import Array, DType
from ...jit.cpu import vector_bytes
from ...jit.decorators import gufunc, inline
from ...jit.scratch import plane_in
from ...simd.lines import line_lanes, load_line, prefetch_line, stack_empty
from ...simd.ops import Lanes, maximum, minimum, no_unroll, store
from ...simd.registers import load_register, register_lanes, shifted
from ..tile.cores import LEAST_ROWS, MOST_COLUMNS, Core, Kernel, extreme_values
from ..tile.traversal import ROWS_AHEAD, fetch_below, position
from .ranks import Ranks
from .shared_network import network_core

_TALLEST = 63  # the pass down the columns reads every row, which beyond this costs more than `reduce_windows`
_MOST_SAMPLES = 2**15 - 1  # that a tally can count
_ROW = 2 * MOST_COLUMNS + 64 * 5  # of scratch, with room for a line that runs over
SCRATCH_LENGTH = LEAST_ROWS * _ROW
_BLOCK = 4  # a long side is first reduced to blocks of this many, and if need be to blocks of those
_MOST_TAPS = 5
_LONGEST_NARROW = 9


def suits(footprint: Array) -> bool:
    """Whether the footprint is a box that these kernels can take."""
    return bool(footprint.all()) and footprint.shape[1] <= _TALLEST and footprint.size <= _MOST_SAMPLES


def extreme_core(footprint: Array, dtype: DType, which: Literal["minimum", "maximum"]) -> Core | None:
    """The kernels for a box. Other footprints get a network, but not for floats, as it drops the sign of a zero."""
    lowest = which == "minimum"
    if not suits(footprint):
        return None if dtype.kind == "f" else network_core(footprint, dtype, Ranks("percentile", 0 if lowest else 1))
    never_chosen = extreme_values(dtype)[lowest]
    height, width = (side if side <= _LONGEST_NARROW else 0 for side in footprint.shape[1:])

    def kernel(step: int, gaps: bool) -> Kernel:
        lanes = vector_bytes() // dtype.itemsize
        if 0 < (width - 1) * step <= lanes:
            return _narrow_kernel(lowest, step, height, width, lanes)
        return _wide_kernel(lowest, step, height)

    return Core(kernel, (never_chosen, never_chosen), 0, True, False)


@inline
def _better(lowest: bool, earlier: Lanes, later: Lanes) -> Lanes:
    return minimum(later, earlier) if lowest else maximum(later, earlier)


@inline
def _best_of(lowest: bool, registers: tuple[Lanes, ...]) -> Lanes:
    best = registers[0]
    for register in registers[1:]:
        best = _better(lowest, best, register)
    return best


@inline
def _three_rows(samples: Array, at: int, pitch: int) -> tuple[Lanes, Lanes, Lanes]:
    return load_register(samples, at), load_register(samples, at + pitch), load_register(samples, at + 2 * pitch)


@inline
def _down_columns(lowest: bool, samples: Array, at: int, height: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """For a register of columns, the best of `height` samples from each of four rows on."""
    pitch = position(samples, 0, 1, 0)
    (a, b, c), (d, e, f) = _three_rows(samples, at, pitch), _three_rows(samples, at + height * pitch, pitch)
    middle = load_register(samples, at + 3 * pitch)
    for row in range(4, height):
        middle = _better(lowest, middle, load_register(samples, at + row * pitch))
    if height == 2:
        return _better(lowest, a, b), _better(lowest, b, d), _better(lowest, d, e), _better(lowest, e, f)
    upper = _better(lowest, b, _better(lowest, c, middle) if height > 3 else c)
    lower = _better(lowest, _better(lowest, middle, d), e)
    return _better(lowest, a, upper), _better(lowest, upper, d), _better(lowest, c, lower), _better(lowest, lower, f)


@inline
def _along_row(lowest: bool, rows: Array, x: int, stride: int, taps: int, last: int) -> Lanes:
    """Combine some columns that are `stride` apart from `x` on, and then the one at `x + last`."""
    best = load_line(rows, x, rows)
    # Written out, since the compiler would leave a loop as it is.
    if taps > 1:
        best = _better(lowest, best, load_line(rows, x + stride, rows))
    if taps > 2:
        best = _better(lowest, best, load_line(rows, x + 2 * stride, rows))
    if taps > 3:
        best = _better(lowest, best, load_line(rows, x + 3 * stride, rows))
    return _better(lowest, best, load_line(rows, x + last, rows))


@functools.cache
def _narrow_kernel(lowest: bool, step: int, known_height: int, width: int, lanes: int) -> Kernel:
    """For a box that is no wider than a register's `lanes`. A height of 0 is not known until the kernel runs."""
    padding = (width - 1) * step
    first = lanes - padding

    @gufunc
    def narrow_extreme(samples: Array, tallies: Array, options: Array, out: Array) -> None:
        height, whole = known_height or samples.shape[1] - out.shape[1] + 1, out.shape[2] // lanes * lanes
        for top in range(0, out.shape[1], LEAST_ROWS):
            y = min(top, out.shape[1] - LEAST_ROWS)
            corner, place, pitch = position(samples, 0, y, 0), position(out, 0, y, 0), position(out, 0, 1, 0)
            for end in range(1 + (whole < out.shape[2])):  # the last register steps back, and so starts afresh
                no_unroll()
                start, stop = (out.shape[2] - lanes, out.shape[2]) if end else (0, whole)
                a, b, c, d = _down_columns(lowest, samples, corner + start, height)
                a, b = shifted(a, a, padding, 1, 0)[0], shifted(b, b, padding, 1, 0)[0]
                c, d = shifted(c, c, padding, 1, 0)[0], shifted(d, d, padding, 1, 0)[0]
                for x in range(start, stop, lanes):
                    no_unroll()
                    fetch_below(samples, corner + x, x, LEAST_ROWS)
                    fetch_below(out, place + x, x, LEAST_ROWS)
                    e, f, g, h = _down_columns(lowest, samples, corner + padding + x, height)
                    store(out, place + x, _best_of(lowest, shifted(a, e, first, width, step)))
                    store(out, place + x + pitch, _best_of(lowest, shifted(b, f, first, width, step)))
                    store(out, place + x + 2 * pitch, _best_of(lowest, shifted(c, g, first, width, step)))
                    store(out, place + x + 3 * pitch, _best_of(lowest, shifted(d, h, first, width, step)))
                    a, b, c, d = e, f, g, h

    return narrow_extreme


@inline
def four_rows(lowest: bool, step: int, samples: Array, height: int, rows: Array, out: Array) -> None:
    """For any box. The columns' results go through scratch `rows`, which are still in the cache when they are read."""
    length = line_lanes(samples)
    for column in range(0, samples.shape[2], register_lanes(samples)):
        no_unroll()
        x = min(column, samples.shape[2] - register_lanes(samples))
        for row, line in enumerate(_down_columns(lowest, samples, x, height)):
            store(rows, row * _ROW + x, line)
    for row in range(LEAST_ROWS):
        no_unroll()
        first, stride, last = row * _ROW, step, samples.shape[2] - out.shape[2]
        while last > (_MOST_TAPS - 1) * stride:
            last -= (_BLOCK - 1) * stride
            for x in range(first, first + out.shape[2] + last, length):
                no_unroll()
                store(rows, x, _along_row(lowest, rows, x, stride, _BLOCK - 1, (_BLOCK - 1) * stride))
            stride *= _BLOCK
        taps = (last + stride - 1) // stride
        for column in range(0, out.shape[2], length):
            no_unroll()
            x = min(column, out.shape[2] - length)
            prefetch_line(samples, position(samples, 0, row + ROWS_AHEAD, x))
            prefetch_line(out, position(out, 0, row + LEAST_ROWS, x))
            store(out, position(out, 0, row, x), _along_row(lowest, rows, first + x, stride, taps, last))


@functools.cache
def _wide_kernel(lowest: bool, step: int, known_height: int) -> Kernel:
    @gufunc
    def wide_extreme(samples: Array, tallies: Array, options: Array, out: Array) -> None:
        rows, height = stack_empty(SCRATCH_LENGTH, samples), known_height or samples.shape[1] - out.shape[1] + 1
        pitch, out_pitch = position(samples, 0, 1, 0), position(out, 0, 1, 0)
        for top in range(0, out.shape[1], LEAST_ROWS):
            y = min(top, out.shape[1] - LEAST_ROWS)
            part = plane_in(samples, y * pitch, height + LEAST_ROWS - 1, samples.shape[2], pitch)
            four_rows(
                lowest, step, part, height, rows, plane_in(out, y * out_pitch, LEAST_ROWS, out.shape[2], out_pitch)
            )

    return wide_extreme
