"""The least or greatest sample in a box, for an image that is read where it lies.

Two rows of the result share a pass down the columns, and a pass along the rows follows while that is in the cache.
Of equal samples the earlier always wins, as in `reduce_windows`, which decides between 0.0 and -0.0.
"""

import functools
from typing import Literal

from ..._types import Array, DType
from ...jit.decorators import gufunc, inline
from ...simd.lines import line_lanes, load_line, stack_empty
from ...simd.ops import Lanes, maximum, minimum, no_unroll, store
from ..tile.cores import MOST_COLUMNS, Core, Kernel, extreme_values
from ..tile.traversal import position

_TALLEST = 63  # the pass down the columns reads every row, which beyond this costs more than `reduce_windows`
_MOST_SAMPLES = 2**15 - 1  # that a tally can count
_ROW = 2 * MOST_COLUMNS + 64  # of scratch, with room for a line that runs over
_BOTH_ROWS = 2 * _ROW
_BLOCK = 4  # a long side is first reduced to blocks of this many, and if need be to blocks of those
_MOST_TAPS = 6


def extreme_core(footprint: Array, dtype: DType, which: Literal["minimum", "maximum"]) -> Core | None:
    """The kernels, if the footprint is a box."""
    if not footprint.all() or footprint.shape[1] > _TALLEST or footprint.size > _MOST_SAMPLES:
        return None
    lowest = which == "minimum"
    never_chosen = extreme_values(dtype)[lowest]
    return Core(lambda step, _: _kernel(lowest, step), (never_chosen, never_chosen), 0, True, False)


@inline
def _better(lowest: bool, earlier: Lanes, later: Lanes) -> Lanes:
    return minimum(later, earlier) if lowest else maximum(later, earlier)


@inline
def _down_columns(lowest: bool, samples: Array, y: int, height: int, rows: Array) -> None:
    length, pitch = line_lanes(samples), position(samples, 0, 1, 0)
    for column in range(0, samples.shape[2], length):
        x = min(column, samples.shape[2] - length)
        at = y * pitch + x
        shared = load_line(samples, at + pitch, samples)
        for row in range(2, height):
            no_unroll()
            shared = _better(lowest, shared, load_line(samples, at + row * pitch, samples))
        store(rows, x, _better(lowest, load_line(samples, at, samples), shared))
        store(rows, _ROW + x, _better(lowest, shared, load_line(samples, at + height * pitch, samples)))


@inline
def _along_rows(lowest: bool, rows: Array, x: int, stride: int, last: int) -> tuple[Lanes, Lanes]:
    """Combine every `stride`th column of both rows from `x` up to `x + last`, and that one too."""
    upper, lower, tap = load_line(rows, x, rows), load_line(rows, _ROW + x, rows), stride
    while tap < last:
        no_unroll()
        upper = _better(lowest, upper, load_line(rows, x + tap, rows))
        lower = _better(lowest, lower, load_line(rows, _ROW + x + tap, rows))
        tap += stride
    upper = _better(lowest, upper, load_line(rows, x + last, rows))
    return upper, _better(lowest, lower, load_line(rows, _ROW + x + last, rows))


@functools.cache
def _kernel(lowest: bool, step: int) -> Kernel:
    @gufunc
    def box_extreme(samples: Array, tallies: Array, out: Array) -> None:
        rows, length = stack_empty(_BOTH_ROWS, samples), line_lanes(samples)
        for top in range(0, out.shape[1], 2):
            y = min(top, out.shape[1] - 2)
            _down_columns(lowest, samples, y, samples.shape[1] - out.shape[1] + 1, rows)
            stride, last = step, samples.shape[2] - out.shape[2]
            while last >= _MOST_TAPS * stride:
                last -= (_BLOCK - 1) * stride
                for x in range(0, out.shape[2] + last, length):
                    upper, lower = _along_rows(lowest, rows, x, stride, (_BLOCK - 1) * stride)
                    store(rows, x, upper)
                    store(rows, _ROW + x, lower)
                stride *= _BLOCK
            for column in range(0, out.shape[2], length):
                x = min(column, out.shape[2] - length)
                upper, lower = _along_rows(lowest, rows, x, stride, last)
                store(out, position(out, 0, y, x), upper)
                store(out, position(out, 0, y + 1, x), lower)

    return box_extreme
