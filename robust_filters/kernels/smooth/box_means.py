"""The mean of a box, for an image that is read where it lies. It has the bits of `means.mean`.

Four rows of the result share a pass down the columns, and a pass along the rows follows while that is in the cache.
"""

import functools

import numpy as np

from ..._types import Array, DType
from ...jit.decorators import gufunc, inline
from ...simd.lines import line_lanes, load_line, prefetch_line, stack_empty
from ...simd.ops import Lanes, as_bits, lanes_like, maximum, minimum, no_unroll, store, where
from ...simd.registers import any_flag
from ...simd.sums import LONGEST_DIRECT, sums_along, sums_down
from ..tile.cores import AT_GAPS, ESTIMATE, LEAST_ROWS, MOST_COLUMNS, Core, Kernel
from ..tile.rounding import MOST_FLOAT32_TERMS, rounded_mean
from ..tile.traversal import position

_LONGEST_SIDE = 41  # every sample is read, which beyond this costs more than blocks do
_ROW = 2 * MOST_COLUMNS + 160  # or the rows would compete for the same places in the cache
_ALL_ROWS = LEAST_ROWS * _ROW
_NEARLY = 2.0**-36  # more than the relative error of a float64 mean times the number of its samples


def mean_core(footprint: Array, dtype: DType) -> Core | None:
    """The kernels, if the footprint is a box."""
    # Only sums of float64 can round to beyond their samples' range. Finding that range is too slow in a large box.
    floats, clips = dtype.kind == "f", bool(dtype == np.float64)
    if not footprint.all() or max(footprint.shape) > (LONGEST_DIRECT if clips else _LONGEST_SIDE):
        return None
    few = footprint.size <= MOST_FLOAT32_TERMS
    sums = "float64" if floats else "uint16" if few and dtype == np.uint8 else "int32"
    quotients = "float32" if few and not floats else "float64"
    return Core(functools.partial(_kernel, sums, quotients, clips, *footprint.shape[1:]), (0, 0), 0, False, True)


@inline
def _move_column_sums(samples: Array, y: int, height: int, rows: Array) -> None:
    """Find the sums of integers down the columns from those of the rows before. Their order makes no difference."""
    length, pitch = line_lanes(samples), position(samples, 0, 1, 0)
    last = samples.shape[2] - length
    at_end = load_line(rows, 3 * _ROW + last, samples)  # the last line steps back over sums that have already moved
    for column in range(0, samples.shape[2], length):
        x = min(column, last)
        sums = at_end if x == last else load_line(rows, 3 * _ROW + x, samples)
        for row in range(LEAST_ROWS):
            at = (y + row - 1) * pitch + x
            sums += lanes_like(rows, load_line(samples, at + height * pitch, samples))
            sums -= lanes_like(rows, load_line(samples, at, samples))
            store(rows, row * _ROW + x, sums)


@inline
def _is_gap(samples: Array, at: int) -> Lanes:
    """For a line of float64. Samples without a second plane have no gaps."""
    flags = as_bits(load_line(samples, position(samples, samples.shape[0] - 1, 0, at), samples))
    return (flags & (1 - samples.shape[0])) < 0


@inline
def _kept_in_range(mean: Lanes, samples: Array, corner: int, box: tuple[int, int, int], at_gaps: bool) -> Lanes:
    """Clip float64 means to the range of their windows, given the box's height, width and step.

    Rounding takes a mean beyond that only if all samples are nearly equal to it, so two of them clear most windows.
    The mean at a missing pixel is needed only if `at_gaps`.
    """
    (height, width, step), tolerance = box, abs(mean) * _NEARLY
    centre = corner + position(samples, 0, height // 2, width // 2 * step)
    distance = abs(mean - load_line(samples, centre, samples))
    if samples.shape[0] == 1 and not any_flag(distance <= tolerance):
        return mean
    doubtful = where(_is_gap(samples, centre), abs(mean) * at_gaps, where(distance <= tolerance, distance, 0)) > 0
    also_near = abs(mean - load_line(samples, corner, samples)) <= tolerance
    if not any_flag(doubtful & (also_near | _is_gap(samples, corner))):
        return mean
    least, greatest = lanes_like(mean, np.inf), lanes_like(mean, -np.inf)
    for y in range(height):
        for x in range(width):
            no_unroll()
            at = corner + position(samples, 0, y, x * step)
            sample = where(_is_gap(samples, at), np.nan, load_line(samples, at, samples))
            least, greatest = minimum(sample, least), maximum(sample, greatest)
    return minimum(maximum(mean, least), greatest)


@functools.cache
def _kernel(sum_name: str, quotient_name: str, clips: bool, height: int, width: int, step: int, gaps: bool) -> Kernel:
    """The sides are constants, as neighbouring registers can then share what they load."""
    sum_type, precision, integers = getattr(np, sum_name), getattr(np, quotient_name), sum_name != "float64"

    @gufunc
    def box_mean(samples: Array, tallies: Array, options: Array, out: Array) -> None:
        rows, length = stack_empty(_ALL_ROWS, sum_type), line_lanes(samples)
        size = lanes_like(np.int32, as_bits(load_line(samples, 0, samples)) & 0) + height * width
        for turn in range(0, out.shape[1] + -out.shape[1] % LEAST_ROWS, 2):
            # Each turn gives two rows, and every other one first sums down the columns for all four.
            top, pair = turn & ~2, turn & 2
            y = min(top, out.shape[1] - LEAST_ROWS) + pair
            if integers and turn == top == y > 0:
                _move_column_sums(samples, y, height, rows)
            elif turn == top:
                for column in range(0, samples.shape[2], length):
                    x = min(column, samples.shape[2] - length)
                    starts = x, _ROW + x, 2 * _ROW + x, 3 * _ROW + x
                    sums_down(samples, position(samples, 0, y, x), position(samples, 0, 1, 0), height, rows, starts)
            for column in range(0, out.shape[2], length):
                x = min(column, out.shape[2] - length)
                upper, lower = sums_along(rows, (pair * _ROW + x, (pair + 1) * _ROW + x), width, step, samples)
                for row in range(2):
                    prefetch_line(samples, position(samples, 0, y + row + samples.shape[1], x))
                    prefetch_line(out, position(out, 0, y + row + 2, x))
                    total, count = lower if row else upper, size
                    if gaps:
                        missing = load_line(tallies, position(tallies, 0, y + row, x), samples)
                        count = maximum(size - lanes_like(size, missing), 1)
                    if integers:
                        store(out, position(out, 0, y + row, x), rounded_mean(total, count, precision))
                    elif clips:
                        corner, at_gaps = position(samples, 0, y + row, x), options[AT_GAPS] == ESTIMATE
                        mean = total / lanes_like(total, count)
                        mean = _kept_in_range(mean, samples, corner, (height, width, step), at_gaps)
                        store(out, position(out, 0, y + row, x), mean + 0)  # without the sign of a zero
                    else:
                        store(out, position(out, 0, y + row, x), total / lanes_like(total, count))

    return box_mean
