"""Running a kernel on pieces of the image where they lie, and on padded copies of those that reach beyond it."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np
from numba import types

from ..._types import Array
from ...jit.cache import compiled_for
from ...jit.decorators import call_address, inline
from ...jit.scratch import plane_in
from ...simd.ops import (
    LANES,
    as_bits,
    item_bytes,
    lane,
    lanes_like,
    load,
    maximum,
    maximum_across,
    no_unroll,
    put,
    store,
)

NO_FLAGS = np.empty((0, 0, 0), bool)


class Core(NamedTuple):
    """A compiled kernel that takes padded samples without gaps, unused flags, and a result of the samples' type."""

    address: int
    rows: int  # the least height of a result
    columns: int  # and its least width


@inline
def _below(samples: Array, pitch: int, limit: float) -> bool:
    """Whether a plane's floats are all smaller in magnitude than `limit`. NaN's bits exceed any."""
    unsigned, last = ~(-1 << 8 * item_bytes(samples) - 1), samples.shape[2] - LANES
    peak = as_bits(load(samples, 0)) & unsigned
    for y in range(samples.shape[1]):
        for x in range(y * pitch, y * pitch + last, LANES):
            no_unroll()
            peak = maximum(as_bits(load(samples, x)) & unsigned, peak)
        peak = maximum(as_bits(load(samples, y * pitch + last)) & unsigned, peak)
    return lane(maximum_across(peak), 0) < lane(as_bits(lanes_like(samples, limit)), 0)


def streamer(sizes: Array, rows: Array, columns: Array, strips: Array, constants: Array) -> Callable[..., bool]:
    """`_stream` with its first arguments given."""
    flat, index_map, table = numba.typeof(constants), types.intp[::1], types.intp[:, ::1]
    fixed = (index_map, index_map, index_map, table, flat, numba.typeof(NO_FLAGS))
    signature = (*fixed, flat.copy(readonly=True), flat, types.intp, types.intp, table, flat)
    return functools.partial(compiled_for(_stream, signature), sizes, rows, columns, strips, constants, NO_FLAGS)


def _stream(
    sizes: Array,
    rows: Array,
    columns: Array,
    strips: Array,
    constants: Array,
    flags: Array,
    pixels: Array,
    out: Array,
    source: int,
    target: int,
    bands: Array,
    scratch: Array,
) -> bool:
    """Filter bands of the plane that starts at `source` in flat `pixels` into the one at `target` in flat `out`.

    `sizes` holds the core's address, the lengths of a row of the image and of the result, and the rows of padding.
    The maps `rows` and `columns` give, for the padded result, the index to read or -1. A band or a strip is four
    numbers: where its result starts, its length, and the range of its padded length that reads consecutive pixels.
    `constants` holds the sample for -1, and for floats a limit: the answer is whether all were smaller than that.
    """
    address, pitch, width, extra_rows = sizes[0], sizes[1], sizes[2], sizes[3]
    outside, limit, extra_columns = constants[0], constants[1], columns.size - width
    for band in range(len(bands)):
        top, height = bands[band, 0], bands[band, 1]
        span = height + extra_rows
        for strip in range(len(strips)):
            left, length, first, stop = strips[strip, 0], strips[strip, 1], strips[strip, 2], strips[strip, 3]
            padded, corner = length + extra_columns, columns[left + first] - first
            if bands[band, 3] - bands[band, 2] == span and stop - first == padded:
                samples, step = plane_in(pixels, source + rows[top] * pitch + corner, span, padded, pitch), pitch
            else:
                samples, step = plane_in(scratch, 0, span, padded, padded), padded
                for y in range(span):
                    row = rows[top + y]
                    base = source + row * pitch
                    low, high = (first, stop) if row >= 0 and stop - first >= LANES else (0, 0)
                    for start in range(low, high, LANES):
                        no_unroll()
                        x = min(start, high - LANES)
                        store(scratch, y * padded + x, load(pixels, base + corner + x))
                    for other in range(padded - (high - low)):
                        no_unroll()
                        x = other if other < low else other + high - low
                        column = columns[left + x]
                        put(scratch, y * padded + x, outside if row | column < 0 else pixels[base + column])
            call_address(address, (samples, flags, plane_in(out, target + top * width + left, height, length, width)))
            if limit and not _below(samples, step, limit):
                return False
    return True
