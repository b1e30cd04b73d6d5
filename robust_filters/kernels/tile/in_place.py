"""Running a `Core` on an image where it lies. Only the pieces that reach beyond the image are copied and padded.

Each piece is a few rows high. It is searched for gaps just before it is filtered, while it is in the cache, and only
the columns near a gap go to `filter_gaps`.
"""

from typing import Any

import numpy as np

from ..._types import Array
from ...jit.decorators import call_address, gufunc, inline
from ...jit.scratch import aligned_empty, plane_in
from ...simd.lines import line_lanes, load_line, stack_empty
from ...simd.ops import as_bits, flag_bits, lanes_like, no_unroll, put, store, where
from . import cores
from .gap_search import first_gap
from .traversal import position

_DECLINED, _UNPREPARED = -1, -2  # in place of a column


class Declined(Exception):
    """A float is too large for the kernel, or a result has landed on a nodata value."""


class GapsFound(Exception):
    """There are gaps, and the settings have no routine for them."""


@inline
def _copy_padded(
    image: Array,
    corner: int,
    pitch: int,
    maps: tuple[Array, Array],
    cuts: tuple[int, ...],
    outside: float,
    copy: Array,
    like: Array,
) -> None:
    """Copy a piece of a flat image, whose rows and columns are looked up in the maps."""
    (rows, columns), (top, left, first, stop), length = maps, cuts, line_lanes(like)
    height, width = copy.shape[1], copy.shape[2]
    stop = stop if stop - first >= length else first
    # Most pieces are tall and narrow, so the inner loops go down the columns.
    for start in range(first, stop, length):
        x = min(start, stop - length)
        source = corner + columns[np.uintp(left + x)]
        for y in range(height):
            no_unroll()
            row = rows[np.uintp(top + y)]
            line = load_line(image, source + max(row, 0) * pitch, like)
            store(copy, y * width + x, line if row >= 0 else lanes_like(line, outside))
    for other in range(width - (stop - first)):
        x = other if other < first else other + stop - first
        column = columns[np.uintp(left + x)]
        for y in range(height):
            no_unroll()
            row = rows[np.uintp(top + y)]
            put(copy, y * width + x, outside if row | column < 0 else image[np.uintp(corner + row * pitch + column)])


@inline
def _holds_nodata(out: Array, levels: Array) -> bool:
    found = as_bits(load_line(out, 0, out)) & 0
    for index in range(cores.NODATA, levels.size):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], line_lanes(out)):
                no_unroll()
                line = load_line(out, position(out, 0, y, min(x, out.shape[2] - line_lanes(out))), out)
                found = where(line == levels[index], -1, found)
    return flag_bits(found < 0) != 0


@inline
def _filter_piece(
    samples: Array, mask: Array, settings: Array, levels: Array, copies: Array, words: Array, out: Array
) -> int:
    """Filter a padded piece. The answer is negative if that could not be done."""
    height, width, length, padding = out.shape[1], out.shape[2], line_lanes(out), settings[cores.COLUMN_PADDING]
    progress, column = stack_empty(1, np.intp), 0
    while 0 <= column < width:
        left, stop = min(column, width - length), width
        if settings[cores.SEARCHES] or mask.shape[2]:
            stop = first_gap(samples, mask, left, width + padding, settings, levels) - padding
        if stop < width:
            stop = column + max(stop - column, 0) // length * length
        if stop > column:
            complete = plane_in(samples, left, samples.shape[1], stop - left + padding, position(samples, 0, 1, 0))
            run = plane_in(out, left, height, stop - left, position(out, 0, 1, 0))
            call_address(settings[cores.COMPLETE_KERNEL], (complete, plane_in(words, 0, 0, 0, 0), run))
            if settings[cores.CHECK_LANDING] == cores.ANYWHERE and _holds_nodata(run, levels):
                return _DECLINED
        progress[0] = stop
        if stop < width:
            if not settings[cores.GAP_ROUTINE]:
                return _UNPREPARED
            call_address(settings[cores.GAP_ROUTINE], (samples, mask, settings, levels, copies, words, progress, out))
        column = progress[0]
    return column


@gufunc
def filter_in_place(
    pixels: Array,
    mask: Array,
    corners: Array,
    rows: Array,
    columns: Array,
    row_cuts: Array,
    column_cuts: Array,
    settings: Array,
    levels: Array,
    out: Array,
) -> None:
    """Filter some pieces of each plane of `out`. Each row of `corners` says where a plane starts in the flat inputs.

    The maps `rows` and `columns` give the index in the image of each row and column of the padded result, or -1.
    A cut is four numbers: where its result starts, its length, and the part of its padded length that is unbroken.
    """
    row_padding, padding, tallest, widest = rows.size - out.shape[1], settings[cores.COLUMN_PADDING], 0, 0
    for index in range(len(row_cuts)):
        tallest = max(tallest, row_cuts[index, 1] + row_padding)
    for index in range(len(column_cuts)):
        widest = max(widest, column_cuts[index, 1] + padding)
    padded, padded_mask = aligned_empty(tallest * widest, pixels), aligned_empty(tallest * widest, mask)
    room = tallest * settings[cores.SCRATCH_PITCH] if settings[cores.GAP_ROUTINE] else 0
    copies, words = aligned_empty(room, pixels), aligned_empty(3 * room, np.uint16)
    pitch, mask_pitch, status = settings[cores.PIXEL_PITCH], settings[cores.MASK_PITCH], 0
    for number in range(out.shape[0] * len(row_cuts) * len(column_cuts)):
        rest, across = divmod(number, len(column_cuts))
        plane, down = divmod(rest, len(row_cuts))
        top, height, left, width = row_cuts[down, 0], row_cuts[down, 1], column_cuts[across, 0], column_cuts[across, 1]
        tall, wide, cuts = (
            height + row_padding,
            width + padding,
            (top, left, column_cuts[across, 2], column_cuts[across, 3]),
        )
        if row_cuts[down, 3] - row_cuts[down, 2] == tall and cuts[3] - cuts[2] == wide:
            samples = plane_in(pixels, corners[plane, 0] + rows[top] * pitch + columns[left], tall, wide, pitch)
            mask_corner = corners[plane, 1] + rows[top] * mask_pitch + columns[left]
            flags = plane_in(mask, mask_corner, tall, wide * settings[cores.MASKED], mask_pitch)
        else:
            masked = settings[cores.MASKED] | settings[cores.OPEN_EDGE]
            samples, flags = plane_in(padded, 0, tall, wide, wide), plane_in(padded_mask, 0, tall, wide * masked, wide)
            _copy_padded(
                pixels, corners[plane, 0], pitch, (rows, columns), cuts, levels[cores.OUTSIDE], samples, pixels
            )
            if masked:
                outside: Any = np.uint8(settings[cores.OPEN_EDGE] == settings[cores.MASK_HIDES])
                _copy_padded(mask, corners[plane, 1], mask_pitch, (rows, columns), cuts, outside, flags, pixels)
        piece = plane_in(out, position(out, plane, top, left), height, width, position(out, 0, 1, 0))
        status = _filter_piece(samples, flags, settings, levels, copies, words, piece)
        if status < 0:
            break
    # Only here, after the scratch has been freed: Numba would leak it.
    if status == _UNPREPARED:
        raise GapsFound
    if status == _DECLINED:
        raise Declined
