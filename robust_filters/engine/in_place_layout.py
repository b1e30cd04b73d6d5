"""Cutting a region into the pieces that `filter_in_place` walks, and grouping those into tasks for threads."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from .._types import Array, Box, Shape
from ..kernels.tile.cores import LEAST_ROWS, MOST_COLUMNS
from ..kernels.tile.traversal import MIN_WIDTH
from ..simd.lines import line_length
from .edges import source_map
from .grid import extent, whole
from .placement import Span

Strides = tuple[Shape, Shape | None]  # of the pixels, and of the mask if there is one


class Task(NamedTuple):
    """One call of the gufunc."""

    planes: slice
    corners: Array
    row_cuts: Array
    box: Box  # its part of the region


class Layout(NamedTuple):
    """A region as planes of rows. Axes after the window's, such as bands that come last, are part of a row."""

    step: int  # between neighbouring pixels in a row
    pitches: tuple[int, int]  # between the rows of the pixels, and of the mask
    rows: Array
    columns: Array
    column_cuts: Array
    tasks: list[Task]


def can_be_cut(region: Box, axis: int, columns: Span) -> bool:
    """Whether a region is large enough for a window over `axis` and the next, and the window narrow enough."""
    height, width, *others = extent(region[axis:])
    step, padding = math.prod(others), columns.before + columns.after
    return height >= LEAST_ROWS and width * step >= MIN_WIDTH and padding * step <= MOST_COLUMNS


@functools.lru_cache(maxsize=64)
def lies_in_rows(shape: Shape, strides: Shape, itemsize: int, axis: int, region: Box) -> bool:
    """Whether an array's region is contiguous from this axis on, and runs forwards along the others."""
    inner = all(
        strides[own] == math.prod(shape[own + 1 :]) * itemsize or shape[own] == 1 for own in range(axis, len(shape))
    )
    forwards = all(stride >= 0 and stride % itemsize == 0 for stride in strides[:axis])
    return inner and forwards and region[axis + 1 :] == whole(shape[axis + 1 :])


@functools.lru_cache(maxsize=64)
def lay_out(
    shape: Shape,
    strides: Strides,
    itemsize: int,
    axis: int,
    spans: tuple[Span, ...],
    region: Box,
    piece_rows: int,
    task_pixels: int,
) -> Layout:
    """The layout for a window over `axis` and the next, in a region that `can_be_cut` and `lies_in_rows`."""
    step, (height, width) = math.prod(shape[axis + 2 :]), extent(region[axis : axis + 2])
    rows, columns = (
        source_map(start - span.before, stop + span.after, length, span.mode)
        for (start, stop), span, length in zip(region[axis:], spans, shape[axis:], strict=False)
    )
    columns = np.where(columns[:, None] < 0, -1, columns[:, None] * step + np.arange(step)).ravel()
    row_cuts = _cuts(rows, height, LEAST_ROWS, piece_rows)
    column_cuts = _cuts(columns, width * step, line_length(itemsize), MOST_COLUMNS - MIN_WIDTH)
    column_cuts = np.roll(column_cuts, -1, axis=0)  # the left end last, when the middle has brought it into the cache
    steps = np.array([np.floor_divide(strides[0], itemsize), strides[1] or (0,) * len(shape)], np.intp).T
    tasks = _tasks(region, axis, steps, row_cuts, task_pixels // (width * step))
    return Layout(step, tuple(steps[axis].tolist()), rows, columns, column_cuts, tasks)


def _cuts(indices: Array, length: int, least: int, step: int) -> Array:
    """Cut an axis into parts of at least `least`. Those at the ends may need copying, so they are short."""
    inner = [*range(least, length - 2 * least + 1, step), length - least] if length >= 2 * least else []
    starts, stops = np.array([0, *inner]), np.array([*inner, length])
    padded = stops - starts + indices.size - length
    # Consecutive pixels share a number, and each index beyond the image has its own.
    runs = np.cumsum((np.diff(indices, prepend=-1) != 1) | (indices == 0))
    middle = runs[starts + padded // 2]
    unbroken = [np.clip(runs.searchsorted(middle, side) - starts, 0, padded) for side in ("left", "right")]
    return np.stack([starts, stops - starts, *unbroken], axis=1).astype(np.intp)


def _tasks(region: Box, axis: int, steps: Array, row_cuts: Array, task_rows: int) -> list[Task]:
    """Tasks of about `task_rows` rows: parts of a large plane, or several small planes along the last outer axis."""
    top, bottom = region[axis]
    groups = np.array_split(row_cuts, min(-(-(bottom - top) // max(task_rows, 1)), len(row_cuts)))
    start, stop = region[axis - 1] if axis else (0, 1)
    together, tasks, done = max(1, task_rows // (bottom - top)), [], 0
    for *outer, first in itertools.product(
        *[range(*ends) for ends in region[:axis][:-1]], range(start, stop, together)
    ):
        count = min(together, stop - first)
        planes = (*[(index, index + 1) for index in outer], (first, first + count))[:axis]
        indices = np.array(list(itertools.product(*[range(*ends) for ends in planes])), np.intp)
        corners = np.ascontiguousarray(indices @ steps[:axis])
        for group in groups:
            rows = top + int(group[0, 0]), top + int(group[-1, :2].sum())
            tasks.append(Task(slice(done, done + count), corners, group, (*planes, rows, *region[axis + 1 :])))
        done += count
    return tasks
