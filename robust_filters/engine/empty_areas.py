"""Running a statistic on only the parts of a tile that have a valid sample within reach."""

import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._types import Array, Box, Shape
from ..kernels.tile.tile import Tile
from ..kernels.tile.traversal import MIN_WIDTH
from .grid import extent, slices
from .recipe import Recipe

_LEAST_SAVING = 8000  # pixels that must be skipped to pay for cutting out a part and calling the statistic on it
_LEAST_SHARE = 0.125  # and the share of the tile, to pay for copying the rest and its results


def skipping_empty_areas(recipe: Recipe, tile: Tile, uncut: Shape) -> Recipe:
    """The recipe, with a statistic that skips this tile's empty areas if they are large. `uncut` axes stay whole."""
    if tile.valid is None or tile.valid.size - np.count_nonzero(tile.valid) < _LEAST_SAVING:
        return recipe
    boxes = _occupied_boxes(tile.valid, tile.shape, uncut)
    skipped = 1 - sum(math.prod(extent(box)) for box in boxes) / math.prod(tile.shape)
    if skipped < _LEAST_SHARE or skipped * tile.valid.size < _LEAST_SAVING:
        return recipe
    return replace(recipe, statistic=functools.partial(_run_within, recipe, boxes, uncut))


def _occupied_boxes(valid: Array, shape: Shape, uncut: Shape) -> list[Box]:
    """Boxes of the result, side by side, that hold every pixel with a valid sample within its halo.

    An empty tile gets one small box, from which the types of the results are learnt.
    """
    padding = np.subtract(valid.shape, shape).tolist()
    columns = np.flatnonzero(valid.any((0, 1)))
    if not columns.size:
        return [tuple((0, shape[axis] if axis in uncut else (1, 1, MIN_WIDTH)[axis]) for axis in range(3))]

    def reaching(axis: int, found: Array) -> tuple[int, int]:
        if axis in uncut:
            return 0, shape[axis]
        return max(int(found[0]) - padding[axis], 0), min(int(found[-1]) + 1, shape[axis])

    least_break = MIN_WIDTH + 2 * padding[2] + _LEAST_SAVING // (valid.shape[0] * valid.shape[1])
    breaks: Any = [] if 2 in uncut else np.flatnonzero(np.diff(columns) > least_break) + 1
    boxes: list[Box] = []
    for run in np.split(columns, breaks):
        start, stop = reaching(2, run)
        start = min(start, shape[2] - MIN_WIDTH)
        stop = max(stop, start + MIN_WIDTH)
        rows: Any = valid[..., start : stop + padding[2]].any(2)
        outer = [reaching(axis, np.flatnonzero(rows.any(1 - axis))) for axis in (0, 1)]
        boxes.append((*outer, (start, stop)))
    return boxes


def _run_within(recipe: Recipe, boxes: list[Box], uncut: Shape, tile: Tile) -> Any:
    """The statistic within the boxes. Elsewhere it is what an empty window gives: NaN, no flag, or a count of 0."""
    wholes: list[Array] = []
    for box in boxes:
        part = _cut(tile, box)
        results = recipe.statistic(part) if len(recipe.outputs) > 1 else (recipe.statistic(part),)
        if not wholes:
            for output, result in zip(recipe.outputs, results, strict=True):
                shape = [result.shape[axis] if axis in uncut else tile.shape[axis] for axis in range(3)]
                has_nan = result.dtype.kind == "f" and output.kind != "count"
                wholes.append(np.full(shape, np.nan if has_nan else 0, result.dtype))
        place = tuple(slice(None) if axis in uncut else own for axis, own in enumerate(slices(box)))
        for whole, result in zip(wholes, results, strict=True):
            whole[place] = result
    return tuple(wholes) if len(wholes) > 1 else wholes[0]


def _cut(tile: Tile, box: Box) -> Tile:
    """The tile for a box of the result."""
    padding = np.subtract(tile.samples.shape, tile.shape).tolist()
    padded = tuple(slice(start, stop + extra) for (start, stop), extra in zip(box, padding, strict=True))
    wanted = tile.destination
    return replace(
        tile,
        samples=np.ascontiguousarray(tile.samples[padded]),
        valid=None if tile.valid is None else np.ascontiguousarray(tile.valid[padded]),
        shape=extent(box),
        edges=tile.edges.cut(padded),
        parameter=None if tile.parameter is None else tile.parameter[slice(*box[0])],
        destination=wanted and wanted._replace(array=wanted.array[slices(box)]),
    )
