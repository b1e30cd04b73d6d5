"""Half way between the extremes of a box, for an image that is read where it lies."""

import functools

from ..._types import Array, DType
from ...jit.decorators import gufunc, inline
from ...jit.scratch import aligned_empty, plane_in
from ...simd.lines import line_lanes, load_line, stack_empty
from ...simd.ops import as_bits, lanes_like, no_unroll, store, where
from ..tile.cores import LEAST_ROWS, Core, Kernel, extreme_values
from ..tile.rounding import rounded_midpoint
from ..tile.traversal import position
from .box_extremes import SCRATCH_LENGTH, four_rows, suits
from .ranks import blend


def midpoint_core(footprint: Array, dtype: DType) -> Core | None:
    """The kernel, if the footprint is a box. Gaps are given to it as high samples, which suits the minimum."""
    low, high = extreme_values(dtype)
    return Core(lambda step, _: _kernel(step, low), (high, high), 0, False, False) if suits(footprint) else None


@inline
def _lower_gaps(samples: Array, low: float, copy: Array) -> None:
    for y in range(samples.shape[1]):
        for column in range(0, samples.shape[2], line_lanes(samples)):
            no_unroll()
            x = min(column, samples.shape[2] - line_lanes(samples))
            line = load_line(samples, position(samples, 0, y, x), samples)
            gaps = as_bits(load_line(samples, position(samples, 1, y, x), samples))
            store(copy, position(copy, 0, y, x), where(gaps != 0, low, line))


@functools.cache
def _kernel(step: int, low: float) -> Kernel:
    integers = isinstance(low, int)

    @gufunc
    def box_midpoint(samples: Array, tallies: Array, options: Array, out: Array) -> None:
        rows, extremes = stack_empty(SCRATCH_LENGTH, samples), aligned_empty(2 * LEAST_ROWS * out.shape[2], samples)
        tall, wide, width, length = samples.shape[1], samples.shape[2], out.shape[2], line_lanes(out)
        height, pitch, gaps = tall - out.shape[1] + 1, position(samples, 0, 1, 0), samples.shape[0] > 1
        copy, span = aligned_empty(tall * wide * gaps, samples), height + LEAST_ROWS - 1
        if gaps:
            _lower_gaps(samples, low, plane_in(copy, 0, tall, wide, wide))
        for top in range(0, out.shape[1], LEAST_ROWS):
            y = min(top, out.shape[1] - LEAST_ROWS)
            least = plane_in(extremes, 0, LEAST_ROWS, width, width)
            greatest = plane_in(extremes, LEAST_ROWS * width, LEAST_ROWS, width, width)
            part = plane_in(samples, y * pitch, span, wide, pitch)
            four_rows(True, step, part, height, rows, least)
            four_rows(False, step, plane_in(copy, y * wide, span, wide, wide) if gaps else part, height, rows, greatest)
            for row in range(LEAST_ROWS):
                for column in range(0, width, length):
                    no_unroll()
                    x = min(column, width - length)
                    lower, upper = load_line(least, row * width + x, out), load_line(greatest, row * width + x, out)
                    if integers:
                        store(out, position(out, 0, y + row, x), rounded_midpoint(lower, upper))
                    else:
                        store(out, position(out, 0, y + row, x), blend(lower, upper, lanes_like(lower, 0.5)))

    return box_midpoint
