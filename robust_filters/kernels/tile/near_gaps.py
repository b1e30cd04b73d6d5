"""Filtering a padded plane that has gaps, as runs of columns that are complete, empty or mixed."""

import numpy as np

from ..._types import Array
from ...jit.decorators import call_address, gufunc, inline
from ...jit.scratch import plane_in, two_planes_in
from ...simd.lines import line_lanes, load_line, prefetch_line, stack_empty
from ...simd.ops import (
    as_bits,
    flag_bits,
    item_bytes,
    lanes_like,
    lowest_bit,
    no_unroll,
    put,
    reinterpret,
    store,
    where,
)
from . import cores
from .cores import SURVEY_LENGTH
from .gap_search import COMPLETE, EMPTY, MIXED, magnitude
from .stand_ins import stand_in
from .traversal import ROWS_AHEAD, position

LONGEST_RUN = 256  # mixed columns at a time, so that their copies stay in the first-level cache


@inline
def _copy_with_stand_ins(
    samples: Array, mask: Array, settings: Array, levels: Array, copies: Array, words: Array
) -> bool:
    """Copy a run, and return whether a valid float is too large for the kernel.

    `copies` gets the samples with stand-ins, and below them a plane that is nonzero at gaps. If tallies are needed,
    each row of `words` gets the sums of the marks above that row.
    """
    rows, length, pitch = samples.shape[1], line_lanes(samples), settings[cores.SCRATCH_PITCH]
    share, tallies, bounded = settings[cores.LOW_SHARE], settings[cores.TALLIES], settings[cores.BOUNDED]
    like = load_line(samples, 0, samples)
    unsafe = zero = as_bits(like) & 0
    finite, safe = (
        as_bits(lanes_like(like, levels[cores.GREATEST_FINITE])),
        as_bits(lanes_like(like, levels[cores.GREATEST_SAFE])),
    )
    low, high, hides = levels[cores.LOW], levels[cores.HIGH], zero - settings[cores.MASK_HIDES]
    nodata, has_nodata = levels[np.uintp(levels.size - 1)], zero - (levels.size > cores.NODATA)
    unusual = bounded or levels.size > cores.NODATA + 1
    for column in range(0, samples.shape[2], length):
        x, turn, total = min(column, samples.shape[2] - length), zero, lanes_like(np.uint16, zero)
        store(words, x, total)
        for y in range(rows):
            no_unroll()
            line, place = load_line(samples, position(samples, 0, y, x), samples), y * pitch + x
            gaps = where(line == nodata, has_nodata, 0)
            if mask.shape[2]:
                gaps |= where(load_line(mask, position(mask, 0, y, x), samples) == 0, -1, zero) ^ hides
            if unusual:
                gaps = where((line < levels[cores.LOWEST]) | (line > levels[cores.HIGHEST]), -1, gaps)
                for index in range(cores.NODATA, levels.size - 1):
                    no_unroll()
                    gaps = where(line == levels[np.uintp(index)], -1, gaps)
            if item_bytes(samples) >= 4:
                gaps = where(magnitude(line, samples) > finite, -1, gaps)
                unsafe |= where(magnitude(line, samples) > safe, ~gaps, 0)
            store(copies, rows * pitch + place, reinterpret(copies, gaps))
            if share:
                line, mark, turn = stand_in(line, gaps, turn, share, low, high)
                total += mark
            else:
                line, total = where(gaps < 0, high, line), total - lanes_like(total, gaps)
            if tallies:
                store(words, pitch + place, total)
            store(copies, place, line)
    return flag_bits(unsafe < 0) != 0


@inline
def _tally(words: Array, settings: Array, height: int, width: int) -> None:
    """Turn the sums of marks into each window's tally, in place. The plane has room to run over."""
    pitch = settings[cores.SCRATCH_PITCH]
    for y in range(0, height, 2):
        for at in range(y * pitch, y * pitch + width, line_lanes(words)):
            upper = lower = load_line(words, at, words) & 0
            for tap in range(cores.TAPS, settings.size, 2):
                no_unroll()
                top, bottom = at + settings[np.uintp(tap)], at + settings[np.uintp(tap + 1)]
                upper += load_line(words, bottom, words) - load_line(words, top, words)
                lower += load_line(words, bottom + pitch, words) - load_line(words, top + pitch, words)
            store(words, at, upper)
            store(words, at + pitch, lower)


@inline
def _settle(samples: Array, settings: Array, levels: Array, copies: Array, tallies: Array, out: Array) -> bool:
    """Overwrite the results of gaps, and of windows with too many. Return whether another is a nodata value."""
    top, before, pitch = settings[cores.ROWS_BEFORE], settings[cores.COLUMNS_BEFORE], settings[cores.SCRATCH_PITCH]
    own, flags, length = position(samples, 0, top, before), (samples.shape[1] + top) * pitch + before, line_lanes(out)
    at_gaps, most, fill = settings[cores.AT_GAPS], settings[cores.MOST_GAPS], levels[cores.FILL]
    checks, gap_bits = settings[cores.CHECK_LANDING], cores.LOW_MARK - 1 if settings[cores.LOW_SHARE] else 0x7FFF
    unusual = most >= 0 or checks != cores.NEVER or at_gaps != cores.KEEP
    landed = zero = as_bits(load_line(samples, 0, samples)) & 0
    for column in range(0, out.shape[2], length):
        x = min(column, out.shape[2] - length)
        for y in range(out.shape[1]):
            no_unroll()
            result = load_line(out, position(out, 0, y, x), out)
            gaps = as_bits(load_line(copies, flags + y * pitch + x, out))
            if unusual:
                gaps = zero if at_gaps == cores.ESTIMATE else gaps
                lost = gaps
                if most >= 0:
                    lost = where(load_line(tallies, y * pitch + x, out) & gap_bits > most, -1, lost)
                for index in range(cores.NODATA, levels.size if checks != cores.NEVER else 0):
                    no_unroll()
                    landed |= where(result == levels[np.uintp(index)], ~lost, 0)
                result, gaps = where(lost < 0, fill, result), gaps if at_gaps == cores.KEEP else zero
            kept = load_line(samples, own + position(samples, 0, y, x), out)
            store(out, position(out, 0, y, x), where(gaps < 0, kept, result))
    return flag_bits(landed < 0) != 0


@inline
def _run_end(kinds: Array, column: int, kind: int) -> int:
    """The first column from this one on that is of another kind."""
    while True:
        others = flag_bits(load_line(kinds, column, kinds) != kind)
        if others:
            return column + lowest_bit(others)
        column += line_lanes(kinds)


@inline
def complete_run(samples: Array, settings: Array, levels: Array, words: Array, out: Array) -> bool:
    """Filter windows without gaps. Return whether a result is a nodata value."""
    call_address(settings[cores.COMPLETE_KERNEL], (samples, plane_in(words, 0, 0, 0, 0), settings, out))
    if settings[cores.CHECK_LANDING] != cores.ANYWHERE:
        return False
    kinds = stack_empty(SURVEY_LENGTH, np.uint8)
    call_address(settings[cores.SURVEY], (out, plane_in(kinds, 0, 0, 0, 0), settings, levels, kinds))
    return kinds[np.uintp(out.shape[2] + 1)] != 0


@gufunc
def filter_gaps(
    samples: Array, mask: Array, settings: Array, levels: Array, copies: Array, words: Array, kinds: Array, out: Array
) -> None:
    """Filter a plane whose columns are of these `kinds`. `copies` and `words` are scratch.

    Afterwards the first of the kinds says whether a float was too large, or a result was a nodata value.
    """
    rows, height, width, length = samples.shape[1], out.shape[1], out.shape[2], line_lanes(out)
    pitch, padding, at_gaps = settings[cores.SCRATCH_PITCH], settings[cores.COLUMN_PADDING], settings[cores.AT_GAPS]
    before = settings[cores.COLUMNS_BEFORE]
    # A column needs no filtering if its own pixels are missing or, where gaps get results too, all within reach.
    lead, reach = (0, padding) if at_gaps == cores.ESTIMATE else (before, before)
    own, fill = position(samples, 0, settings[cores.ROWS_BEFORE], lead), levels[cores.FILL]
    left, failed = 0, False
    while left < width and not failed:
        left = min(left, width - length)
        stop, kind = left, MIXED
        while stop < min(width, left + LONGEST_RUN):
            x = min(stop, width - length)
            complete, empty = _run_end(kinds, x, COMPLETE) - padding, _run_end(kinds, x + lead, EMPTY) - reach
            if max(complete, empty) - x >= length:
                if stop == left:
                    stop, kind = (complete, COMPLETE) if complete > empty else (min(empty, width), EMPTY)
                break
            stop = x + length
        part = plane_in(samples, left, rows, stop - left + padding, position(samples, 0, 1, 0))
        run = plane_in(out, left, height, stop - left, position(out, 0, 1, 0))
        if kind == COMPLETE:
            failed = complete_run(part, settings, levels, words, run)
        elif kind == EMPTY:
            for y in range(height):
                for column in range(left, stop, length):
                    no_unroll()
                    x = min(column, stop - length)
                    prefetch_line(out, position(out, 0, y + ROWS_AHEAD, x))
                    prefetch_line(samples, position(samples, 0, y + ROWS_AHEAD, x))
                    kept = load_line(samples, own + position(samples, 0, y, x), out)
                    store(out, position(out, 0, y, x), kept if at_gaps == cores.KEEP else lanes_like(kept, fill))
        else:
            flags = plane_in(mask, left, rows, mask.shape[2] and part.shape[2], position(mask, 0, 1, 0))
            failed = _copy_with_stand_ins(part, flags, settings, levels, copies, words)
            if settings[cores.TALLIES]:
                _tally(words, settings, height, stop - left)
            filled, tallies = (
                two_planes_in(copies, 0, rows, part.shape[2], pitch),
                plane_in(words, 0, height, stop - left, pitch),
            )
            call_address(settings[cores.GAP_KERNEL], (filled, tallies, settings, run))
            failed |= _settle(part, settings, levels, copies, words, run)
        left = stop
    put(kinds, 0, failed)
