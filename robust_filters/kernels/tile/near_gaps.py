"""Filtering the part of a padded plane that lies in and around its gaps."""

import numpy as np

from ..._types import Array, Shape
from ...jit.decorators import call_address, gufunc, inline
from ...jit.scratch import plane_in
from ...simd.lines import line_lanes, load_line
from ...simd.ops import as_bits, flag_bits, item_bytes, lanes_like, no_unroll, store, where
from . import cores
from .gap_search import all_missing, first_gap, gap_columns, too_large
from .stand_ins import stand_in
from .traversal import position

LONGEST_RUN = 256  # columns at a time, so that their copies stay in the first-level cache


@inline
def _copy_with_stand_ins(
    samples: Array, mask: Array, left: int, settings: Array, levels: Array, filled: Array, marks: Array
) -> bool:
    """Fill `filled` and `marks` from column `left` on. Return whether a valid float is too large for the kernel."""
    share, low, high = settings[cores.LOW_SHARE], levels[cores.LOW], levels[cores.HIGH]
    finite, safe = levels[cores.GREATEST_FINITE], levels[cores.GREATEST_SAFE]
    unsafe = zero = as_bits(load_line(samples, 0, samples)) & 0
    for column in range(0, filled.shape[2], line_lanes(samples)):
        x, turn = min(column, filled.shape[2] - line_lanes(samples)), zero
        for y in range(filled.shape[1]):
            no_unroll()
            source, place = position(samples, 0, y, left + x), position(filled, 0, y, x)
            gaps = gap_columns(samples, mask, y, left + x, 1, finite, settings, levels)
            if item_bytes(samples) >= 4 and safe < finite:
                unsafe |= where(too_large(samples, source, 1, safe), ~gaps, 0)
            line, mark, turn = stand_in(load_line(samples, source, samples), gaps, turn, share, low, high)
            store(filled, place, line)
            store(marks, place, mark)
    return flag_bits(unsafe < 0) != 0


@inline
def _add_taps(words: Array, source: int, settings: Array, taps: tuple[int, int], sums: int, shape: Shape) -> None:
    """Add up a range of taps from the plane at `source` in `words` into that at `sums`. Rows have room to run over."""
    for y in range(shape[0]):
        for x in range(0, shape[1], line_lanes(words)):
            at = y * settings[cores.SCRATCH_PITCH] + x
            total = load_line(words, source + at + settings[np.uintp(taps[0])], words)
            for tap in range(taps[0] + 1, taps[1]):
                no_unroll()
                total += load_line(words, source + at + settings[np.uintp(tap)], words)
            store(words, sums + at, total)


@inline
def _settle(
    samples: Array, left: int, marks: Array, tallies: Array, settings: Array, levels: Array, out: Array
) -> bool:
    """Overwrite the results of gaps, and of windows with too many. Return whether another is a nodata value."""
    top, before, at_gaps = settings[cores.ROWS_BEFORE], settings[cores.COLUMNS_BEFORE], settings[cores.AT_GAPS]
    most, fill, checks = settings[cores.MOST_GAPS], levels[cores.FILL], settings[cores.CHECK_LANDING] != cores.NEVER
    gap_bits = cores.LOW_MARK - 1 if settings[cores.LOW_SHARE] else 0x7FFF
    landed = zero = as_bits(load_line(samples, 0, samples)) & 0
    for y in range(out.shape[1]):
        for column in range(0, out.shape[2], line_lanes(out)):
            no_unroll()
            x = min(column, out.shape[2] - line_lanes(out))
            result, replaced = load_line(out, position(out, 0, y, x), out), zero
            if most >= 0:
                replaced = where(load_line(tallies, position(tallies, 0, y, x), out) & gap_bits > most, -1, zero)
                result = where(replaced < 0, fill, result)
            if at_gaps != cores.ESTIMATE:
                gaps = load_line(marks, position(marks, 0, top + y, before + x), out) != 0
                own = load_line(samples, position(samples, 0, top + y, left + before + x), out)
                result = where(gaps, own if at_gaps == cores.KEEP else lanes_like(own, fill), result)
                replaced = where(gaps, -1, replaced)
            store(out, position(out, 0, y, x), result)
            for index in range(cores.NODATA, levels.size if checks else 0):
                no_unroll()
                landed |= where(result == levels[index], ~replaced, 0)
    return flag_bits(landed < 0) != 0


@inline
def _filter_run(
    samples: Array, mask: Array, left: int, settings: Array, levels: Array, copies: Array, words: Array, out: Array
) -> bool:
    """Filter the windows from column `left` on into `out`. Return whether that is beyond this kernel."""
    rows, height, width, pitch = samples.shape[1], out.shape[1], out.shape[2], settings[cores.SCRATCH_PITCH]
    columns, down = width + settings[cores.COLUMN_PADDING], cores.TAPS + settings[cores.TAPS_DOWN]
    filled, marks = plane_in(copies, 0, rows, columns, pitch), plane_in(words, 0, rows, columns, pitch)
    tallies = plane_in(words, 2 * rows * pitch, height, width, pitch)
    unsafe = _copy_with_stand_ins(samples, mask, left, settings, levels, filled, marks)
    if settings[cores.TALLIES]:
        _add_taps(words, 0, settings, (cores.TAPS, down), rows * pitch, (height, width + settings[-1]))
        _add_taps(words, rows * pitch, settings, (down, settings.size), 2 * rows * pitch, (height, width))
    call_address(settings[cores.GAP_KERNEL], (filled, tallies, out))
    return _settle(samples, left, marks, tallies, settings, levels, out) or unsafe


@inline
def _skip(samples: Array, mask: Array, x: int, settings: Array, levels: Array, out: Array) -> bool:
    """If the line of columns at `x` needs no filtering as it is all missing, store its results and say so."""
    top, left, length = settings[cores.ROWS_BEFORE], x + settings[cores.COLUMNS_BEFORE], line_lanes(out)
    box = top, left, out.shape[1], length
    if settings[cores.AT_GAPS] == cores.ESTIMATE:
        box = 0, x, samples.shape[1], length + settings[cores.COLUMN_PADDING]
    if not all_missing(samples, mask, box[0], box[1], box[2], box[3], settings, levels):
        return False
    keeps, fill = settings[cores.AT_GAPS] == cores.KEEP, levels[cores.FILL]
    for y in range(out.shape[1]):
        no_unroll()
        own = load_line(samples, position(samples, 0, top + y, left), out)
        store(out, position(out, 0, y, x), own if keeps else lanes_like(own, fill))
    return True


@gufunc
def filter_gaps(
    samples: Array,
    mask: Array,
    settings: Array,
    levels: Array,
    copies: Array,
    words: Array,
    progress: Array,
    out: Array,
) -> None:
    """Filter from column `progress[0]` until the windows are complete again, and put that column there.

    It is -1 instead if a float is too large or a result is a nodata value. `copies` and `words` are scratch.
    """
    height, width, length, padding = out.shape[1], out.shape[2], line_lanes(out), settings[cores.COLUMN_PADDING]
    start = column = progress[0]  # the columns from `start` up to `column` wait to be filtered together
    finished = False
    while not finished:
        x = min(column, width - length)
        finished = column >= width
        skipped = not finished and _skip(samples, mask, x, settings, levels, out)
        if not (finished or skipped):
            reach = x + length + padding
            finished = column > progress[0] and first_gap(samples, mask, x, reach, settings, levels) == reach
        stop = column if finished or skipped else column + length
        column += 0 if finished else length
        if finished or skipped or stop - start >= LONGEST_RUN:
            left, stop = min(start, width - length), min(stop, width)
            run = plane_in(out, left, height, stop - left, position(out, 0, 1, 0))
            if stop > start and _filter_run(samples, mask, left, settings, levels, copies, words, run):
                progress[0] = -1
                return
            start = column
    progress[0] = column
