"""Running a `Core` on an image where it lies. Only the pieces that reach beyond the image are copied and padded.

Each piece is a few rows high. It is searched for gaps just before it is filtered, so that the kernel finds it in the
cache, and goes to `filter_gaps` if it has any.
"""

from typing import Any

import numpy as np

from ..._types import Array
from ...jit.decorators import call_address, gufunc, inline
from ...jit.scratch import aligned_empty, plane_in
from ...simd.lines import line_lanes, load_line, stack_empty
from ...simd.ops import lanes_like, no_unroll, put, store
from . import cores
from .cores import SURVEY_LENGTH
from .near_gaps import complete_run
from .traversal import position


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
    room = (tallest + 2) * settings[cores.SCRATCH_PITCH] if settings[cores.GAP_ROUTINE] else 0
    copies, words = aligned_empty(2 * room, pixels), aligned_empty(room, np.uint16)
    kinds, declined, unprepared = stack_empty(SURVEY_LENGTH, np.uint8), False, False
    pitch, mask_pitch = settings[cores.PIXEL_PITCH], settings[cores.MASK_PITCH]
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
        gaps = settings[cores.SEARCHES] or flags.shape[2]
        if gaps:
            call_address(settings[cores.SURVEY], (samples, flags, settings, levels, kinds))
            gaps = kinds[np.uintp(wide + 1)]
        if not gaps:
            declined = complete_run(samples, settings, levels, words, piece)
        elif settings[cores.GAP_ROUTINE]:
            call_address(settings[cores.GAP_ROUTINE], (samples, flags, settings, levels, copies, words, kinds, piece))
            declined = kinds[0] != 0
        else:
            unprepared = True
        if declined or unprepared:
            break
    # Only here, after the scratch has been freed: Numba would leak it.
    if unprepared:
        raise GapsFound
    if declined:
        raise Declined
