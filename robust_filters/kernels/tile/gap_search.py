"""Finding the gaps in a padded plane, one line of columns at a time. An empty `mask` means that there is none."""

from ..._types import Array
from ...jit.decorators import inline
from ...simd.lines import line_lanes, load_line
from ...simd.ops import (
    Lanes,
    as_bits,
    flag_bits,
    item_bytes,
    lanes_like,
    lowest_bit,
    maximum,
    minimum,
    no_unroll,
    where,
)
from .cores import BOUNDED, GREATEST_FINITE, GREATEST_SAFE, HIGHEST, LOWEST, MASK_HIDES, NODATA
from .traversal import position


@inline
def too_large(samples: Array, first: int, rows: int, limit: float) -> Lanes:
    """Flag the columns of floats in which a magnitude exceeds `limit`. NaN does, as its bits exceed infinity's."""
    unsigned, pitch = ~(-1 << 8 * item_bytes(samples) - 1), position(samples, 0, 1, 0)
    line = load_line(samples, first, samples)
    peak = as_bits(line) & unsigned
    for row in range(1, rows):
        no_unroll()
        peak = maximum(as_bits(load_line(samples, first + row * pitch, samples)) & unsigned, peak)
    return peak > as_bits(lanes_like(line, limit))


@inline
def _range_of(array: Array, first: int, rows: int, like: Array) -> tuple[Lanes, Lanes]:
    least = greatest = load_line(array, first, like)
    for row in range(1, rows):
        no_unroll()
        line = load_line(array, first + row * position(array, 0, 1, 0), like)
        least, greatest = minimum(line, least), maximum(line, greatest)
    return least, greatest


@inline
def gap_columns(
    samples: Array, mask: Array, y: int, x: int, rows: int, limit: float, settings: Array, levels: Array
) -> Lanes:
    """-1 in each column of a line that has a gap, or a float above `limit`, in one of these rows; else 0.

    Each rule has its own loop over the rows, so one that does not apply costs nothing.
    """
    first, pitch = position(samples, 0, y, x), position(samples, 0, 1, 0)
    gaps = as_bits(load_line(samples, first, samples)) & 0
    if item_bytes(samples) >= 4:  # only floats are that wide
        gaps = where(too_large(samples, first, rows, limit), -1, gaps)
    for index in range(NODATA, levels.size):
        no_unroll()
        nodata = levels[index]
        gaps = where(load_line(samples, first, samples) == nodata, -1, gaps)
        for row in range(1, rows):
            no_unroll()
            gaps = where(load_line(samples, first + row * pitch, samples) == nodata, -1, gaps)
    if settings[BOUNDED]:
        least, greatest = _range_of(samples, first, rows, samples)
        gaps = where((least < levels[LOWEST]) | (greatest > levels[HIGHEST]), -1, gaps)
    if mask.shape[2]:
        lowest, highest = _range_of(mask, position(mask, 0, y, x), rows, samples)
        gaps = where(highest != 0, -1, gaps) if settings[MASK_HIDES] else where(lowest == 0, -1, gaps)
    return gaps


@inline
def first_gap(samples: Array, mask: Array, start: int, stop: int, settings: Array, levels: Array) -> int:
    """The first column of a range with a gap, or with a float that is too large to be safe; `stop` if none has."""
    rows, limit = samples.shape[1], levels[GREATEST_SAFE]
    for column in range(start, stop, line_lanes(samples)):
        x = min(column, stop - line_lanes(samples))
        found = flag_bits(gap_columns(samples, mask, 0, x, rows, limit, settings, levels) < 0) >> (column - x)
        if found:
            return column + lowest_bit(found)
    return stop


@inline
def _rest_is_missing(samples: Array, mask: Array, top: int, x: int, rows: int, settings: Array) -> bool:
    """A quick test for the usual empty area, given that its top row is missing: all is masked, or repeats that row."""
    if mask.shape[2]:
        lowest, highest = _range_of(mask, position(mask, 0, top, x), rows, samples)
        return not flag_bits(lowest == 0 if settings[MASK_HIDES] else highest != 0)
    first = position(samples, 0, top, x)
    above = as_bits(load_line(samples, first, samples))
    changes = above & 0
    for row in range(1, rows):
        no_unroll()
        changes |= above ^ as_bits(load_line(samples, first + row * position(samples, 0, 1, 0), samples))
    return not flag_bits(changes != 0)


@inline
def all_missing(
    samples: Array, mask: Array, top: int, left: int, height: int, width: int, settings: Array, levels: Array
) -> bool:
    """Whether a box, at least a line wide, has no valid sample."""
    for column in range(0, width, line_lanes(samples)):
        x = left + min(column, width - line_lanes(samples))
        for y in range(top, top + height):
            no_unroll()
            if flag_bits(gap_columns(samples, mask, y, x, 1, levels[GREATEST_FINITE], settings, levels) >= 0):
                return False
            if y == top and _rest_is_missing(samples, mask, top, x, height, settings):
                break
    return True
