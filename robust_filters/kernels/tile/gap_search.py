"""Finding which columns of a padded plane have gaps. An empty `mask` means that there is none."""

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc, inline
from ...simd.lines import line_lanes, load_line, prefetch_line
from ...simd.ops import (
    Lanes,
    as_bits,
    flag_bits,
    item_bytes,
    lanes_like,
    maximum,
    minimum,
    no_unroll,
    put,
    reinterpret,
    store,
    where,
)
from .cores import BOUNDED, GREATEST_FINITE, GREATEST_SAFE, HIGHEST, LOWEST, MASK_HIDES, NODATA
from .traversal import position

# The kinds of column. One whose floats add up to more than is safe counts as mixed, and so may one whose pixels are
# all missing, but by different rules.
COMPLETE, MIXED, EMPTY = range(3)
_AHEAD = 4  # lines


@inline
def magnitude(line: Lanes, like: Array) -> Lanes:
    """The bits of floats without their sign. They are in the order of the magnitudes, with NaN above infinity."""
    return as_bits(line) & ~(-1 << 8 * item_bytes(like) - 1)


@inline
def _range_of(array: Array, x: int, like: Array) -> tuple[Lanes, Lanes]:
    least = greatest = load_line(array, x, like)
    for row in range(1, array.shape[1]):
        no_unroll()
        line = load_line(array, position(array, 0, row, x), like)
        least, greatest = minimum(line, least), maximum(line, greatest)
    return least, greatest


@gufunc
def survey(samples: Array, mask: Array, settings: Array, levels: Array, kinds: Array) -> None:
    """Write the kind of each column, then MIXED to end any run, and then whether any column is not complete.

    Each rule has its own loop down the rows, so one that does not apply costs nothing.
    """
    rows, width, length = samples.shape[1], samples.shape[2], line_lanes(samples)
    found = zero = as_bits(load_line(samples, 0, samples)) & 0
    for column in range(0, width, length):
        x, some, every = min(column, width - length), zero, zero
        if item_bytes(samples) >= 4:  # only floats are that wide
            total, common = lanes_like(load_line(samples, x, samples), 0), ~zero
            for row in range(rows):
                no_unroll()
                prefetch_line(samples, position(samples, 0, row, x + _AHEAD * length))
                size = magnitude(load_line(samples, position(samples, 0, row, x), samples), samples)
                total, common = total + reinterpret(samples, size), common & size
            # NaN and infinity reach the total, and only they have every bit of the exponent.
            some = where(total <= levels[GREATEST_SAFE], zero, -1)
            every = where(common > as_bits(lanes_like(total, levels[GREATEST_FINITE])), -1, zero)
        for index in range(NODATA, levels.size):
            no_unroll()
            nodata, throughout = levels[np.uintp(index)], ~zero
            for row in range(rows):
                no_unroll()
                prefetch_line(samples, position(samples, 0, row, x + _AHEAD * length))
                gaps = where(load_line(samples, position(samples, 0, row, x), samples) == nodata, -1, zero)
                some, throughout = some | gaps, throughout & gaps
            every |= throughout
        if settings[BOUNDED]:
            lowest, highest = _range_of(samples, x, samples)
            some = where((lowest < levels[LOWEST]) | (highest > levels[HIGHEST]), -1, some)
            every = where((highest < levels[LOWEST]) | (lowest > levels[HIGHEST]), -1, every)
        if mask.shape[2]:
            all_true, any_true = _range_of(mask, x, samples)
            some = where(any_true != 0 if settings[MASK_HIDES] else all_true == 0, -1, some)
            every = where(all_true != 0 if settings[MASK_HIDES] else any_true == 0, -1, every)
        store(kinds, x, -(some + every))
        found |= some
    put(kinds, width, MIXED)
    put(kinds, width + 1, flag_bits(found < 0) != 0)
