"""Filtering an in-memory array, or a region of one, tile by tile."""

import functools
import itertools
import math
from typing import Any

import numpy as np

from .._types import Array, Box, Shape
from ..kernels.tile.traversal import MIN_WIDTH
from ..simd.ops import LANES
from .core_runner import filter_by_core
from .dtypes import sample_dtype
from .grid import extent, slices, whole, within
from .placement import Placement, Span
from .plan import Plan
from .threads import run_pieces
from .tile_runner import Result, TileWindow, Volume, filter_tile

_TILE_SAMPLES = 300_000  # enough to hide the Python around a kernel, and to hold a 512 x 512 chunk with its halo
# Selecting from gapless samples is quick enough to need more, and makes no copies of them as floats.
_SELECTION_TILE_SAMPLES = 1_400_000
_BANDS_TILE_SAMPLES = 600_000  # a geomedian ends each tile with many rounds on its last few pixels
_QUICK_SELECTION = 250  # with up to this many visits a pixel, selecting takes a tile well under a second
_TILE_WIDTH = 2048
_WORK_FOR_THREADS = 4_000_000  # samples visited; below this, starting threads costs more than they save
_PIXELS_FOR_HEAP = 100_000  # with fewer, the arrays of a tile are too small for page faults to matter
_SPARE = 3  # leading axes of length one, which let every array supply a tile's three


def filter_block(
    plan: Plan, block: Array, mask: Array | None = None, region: Box | None = None, workers: int = 1
) -> tuple[Array, ...]:
    """Filter a NumPy or masked array into one array for each of the plan's outputs. `mask` has the block's shape.

    An output has length 1 along the axes that it drops.

    With `region`, return only that part. The edge mode applies at the block's own ends, so wherever those are not
    the image's, the block must extend as far as `Placement.input_box` says. The region must not cut a whole axis, and
    the plan's parameter must be that of the block's planes.
    """
    pixels, masked = np.asarray(block), isinstance(block, np.ma.MaskedArray)
    region = region or whole(pixels.shape)
    if pixels.size >= _PIXELS_FOR_HEAP:
        _keep_arrays_on_the_heap()
    results = []
    for output in plan.outputs:
        shape = [1 if axis in output.dropped_axes else stop - start for axis, (start, stop) in enumerate(region)]
        results.append(Result(np.empty(shape, output.dtype), np.ones(shape, bool) if masked else None))
    out = results[0].values
    if not (pixels.size and out.size):
        for output, result in zip(plan.outputs, results, strict=True):
            result.values[...] = output.fill or 0
    else:
        hidden: Any = np.ma.getmask(block) if masked else np.ma.nomask
        parameter = None if plan.parameter is None else np.broadcast_to(plan.parameter, pixels.shape)
        volume = Volume(pixels, mask, None if hidden is np.ma.nomask else hidden, parameter)
        for box in _filter_without_tiles(plan, volume, results[0], region, workers):
            part = ... if box == region else slices(within(box, region))
            views = [Result(own.values[part], None if own.hidden is None else own.hidden[part]) for own in results]
            _filter_tiles(plan, volume, views, box, workers)
    return tuple([_like(block, result) for result in results])


def _filter_without_tiles(plan: Plan, block: Volume, result: Result, region: Box, workers: int) -> list[Box]:
    """Filter what the recipe's core can, and return the boxes that must be copied into tiles."""
    mask, hides = block.mask, False
    if result.hidden is not None:
        # A core writes no mask, so the result's must be the input's.
        if not plan.recipe.core or plan.missing != "keep" or plan.output.may_write_fill or mask is not None:
            return [region]
        mask, hides = block.hidden, block.hidden is not None
    left = filter_by_core(plan, block.pixels, mask, hides, region, result.values, workers)
    if result.hidden is not None and left != [region]:
        result.hidden[...] = False if block.hidden is None else block.hidden[slices(region)]
    return left


def _like(block: Array, result: Result) -> Array:
    if not isinstance(block, np.ma.MaskedArray):
        return result.values
    hidden: Any = result.hidden
    fill_value = block.fill_value if result.values.dtype == block.dtype else None
    return np.ma.MaskedArray(result.values, hidden, fill_value=fill_value, hard_mask=block.hardmask)


def _filter_tiles(plan: Plan, block: Volume, results: list[Result], region: Box, workers: int) -> None:
    order = _axis_order((1,) * _SPARE + block.pixels.shape, plan.window)
    window = _tile_window(plan.window, order[-3:])
    region = tuple([region[axis - _SPARE] if axis >= _SPARE else (0, 1) for axis in order])
    arrays = [_transposed(array, order) for array in (*block, *itertools.chain(*results))]
    inputs, outputs = arrays[: len(block)], arrays[len(block) :]
    lengths = extent(region)

    visits = window.footprint.size + 4 * max(plan.window.halo) ** 2  # roughly, for one pixel
    large = outputs[0].size * visits >= _WORK_FOR_THREADS
    workers = workers if large else 1
    budget = _tile_budget(plan, block)
    if workers > 1:
        budget = min(budget, math.prod(lengths) // workers + 1)
    halo = tuple([span.before for span in window.spans])
    steps = (1,) * (len(lengths) - 3) + _tile_shape(lengths[-3:], window.uncut, halo, budget, workers)
    joins_rows = plan.window.bands is not None
    if joins_rows:
        steps = (*steps[:-4], max(1, budget // math.prod(steps)), *steps[-3:])

    def work(corner: Shape) -> None:
        part = tuple([(first, min(first + step, n)) for first, step, n in zip(corner, steps, lengths, strict=True)])
        box = [(start + first, start + last) for (start, _), (first, last) in zip(region, part, strict=True)]
        outer = len(box) - (4 if joins_rows else 3)
        plane, place = tuple([start for start, _ in box[:outer]]), corner[:outer] + slices(part[outer:])
        source = plane + slices(tuple(box[outer:])) if joins_rows else plane
        arrays: list[Any] = [array if array is None else array[source] for array in inputs]
        views: list[Any] = [array if array is None else array[place] for array in outputs]
        with np.errstate(all="ignore"):
            if joins_rows:
                _filter_joined_rows(plan, arrays, window, views)
            else:
                filter_tile(plan, Volume(*arrays), window, tuple(box[-3:]), list(map(Result, views[::2], views[1::2])))

    corners = itertools.product(*[range(0, length, step) for length, step in zip(lengths, steps, strict=True)])
    quick = plan.recipe.arithmetic == "selects" and visits <= _QUICK_SELECTION
    run_pieces(work, corners, workers, slow=large and not quick)


@functools.cache
def _keep_arrays_on_the_heap() -> None:
    """Free one large block, after which glibc keeps smaller ones for reuse, as it would after any array of that size.

    Until then it gives each tile's arrays back to the system and faults them in again for the next tile. That made the
    float64 mean of a large image three times as slow, and the int32 median six times.
    """
    np.empty(16_000_000, np.uint8)


def _transposed(array: Array | None, order: list[int]) -> Any:
    return None if array is None else array[(None,) * _SPARE].transpose(order)


def _axis_order(shape: Shape, window: Placement) -> list[int]:
    """Order the axes so that the last three are a tile's: any bands or dates, the window's, and the longest others."""
    axes = [axis + _SPARE for axis in window.axes]
    leading = [axis + _SPARE for axis in window.whole if axis not in window.axes]
    planes = [axis for axis in range(len(shape)) if axis not in (*axes, *leading)]
    last = []
    if len(axes) == 1:
        longest, length = max(reversed(planes), key=shape.__getitem__), shape[axes[0]]
        # A composite of a few pixels can have its samples in the lanes. Other filters of a series need pixels there.
        pixels_in_lanes = window.series is not None and (window.reduced is None or leading or shape[longest] >= LANES)
        # A window along one axis, such as time, leaves vectors free to run along the array's own rows.
        if planes[-1] > axes[0] and shape[planes[-1]] >= min(MIN_WIDTH, length):
            last = [planes[-1]]
        elif length < MIN_WIDTH or pixels_in_lanes:
            last = [longest]
    return [*sorted((axis for axis in planes if axis not in last), key=shape.__getitem__), *leading, *axes, *last]


def _tile_window(window: Placement, axes: list[int]) -> TileWindow:
    sides = dict(zip(window.axes, window.footprint.shape, strict=True))
    footprint = window.footprint.reshape([sides.get(axis - _SPARE, 1) for axis in axes])
    spans = tuple([window.spans[axis - _SPARE] if axis >= _SPARE else Span() for axis in axes])
    uncut = tuple([index for index, axis in enumerate(axes) if axis - _SPARE in window.whole])
    return TileWindow(footprint, spans, tuple(sorted(range(3), key=axes.__getitem__)), uncut)


def _filter_joined_rows(plan: Plan, inputs: list[Any], window: TileWindow, outputs: list[Any]) -> None:
    """Filter (rows, bands, dates, x) views as one long row, as bands and dates leave a tile no axis for rows."""

    def joined(array: Array | None) -> Any:
        return None if array is None else np.moveaxis(array, 0, 2).reshape(*array.shape[1:3], -1)

    volume, flat = Volume._make(map(joined, inputs)), list(map(joined, outputs))
    filter_tile(plan, volume, window, whole(volume.pixels.shape), list(map(Result, flat[::2], flat[1::2])))
    for out, row in zip(outputs, flat, strict=True):
        if out is not None:  # joining may have made a copy
            out[...] = np.moveaxis(row.reshape(*out.shape[1:3], len(out), -1), 2, 0)


def _tile_budget(plan: Plan, block: Volume) -> int:
    """How many samples a tile should hold."""
    gapless = plan.gapless and block.mask is None and block.hidden is None
    if plan.recipe.arithmetic == "selects" and gapless and not plan.window.whole:
        return _SELECTION_TILE_SAMPLES // max(1, sample_dtype(block.pixels.dtype).itemsize // 2)
    if plan.window.bands is not None:
        return _BANDS_TILE_SAMPLES
    # A filter of one pass over narrow samples holds few arrays, and so can afford more. That saves ittm a twentieth.
    one_pass = not (plan.recipe.window.halo or plan.window.whole) and sample_dtype(block.pixels.dtype).itemsize <= 4
    return _TILE_SAMPLES * 5 // 2 if one_pass else _TILE_SAMPLES


@functools.lru_cache(maxsize=64)
def _tile_shape(lengths: Shape, uncut: Shape, halo: Shape, budget: int, workers: int) -> Shape:
    """Even steps that keep a tile and its halo near `budget` samples, unless that would leave it mostly halo."""
    least = [
        length if axis in uncut else max(1, min(length, (2 if halo[0] else 6) * margin))
        for axis, (length, margin) in enumerate(zip(lengths, halo, strict=True))
    ]
    least[2] = max(least[2], MIN_WIDTH)
    steps = [1, 1, 1]
    for axis in 2, 1, 0:
        room = budget // math.prod([least[outer] + 2 * halo[outer] for outer in range(axis)]) - 2 * halo[axis]
        if axis == 2 and lengths[0] * lengths[1] > 1 and len(uncut) < 2:
            room = min(room, _TILE_WIDTH)
        pieces = -(-lengths[axis] // max(room, least[axis]))
        if axis == 1 and lengths[axis] >= (pieces + -pieces % workers) * least[axis] and pieces > 1:
            pieces += -pieces % workers  # so that no thread idles at the end
        steps[axis] = -(-lengths[axis] // pieces)
        budget //= max(steps[axis], least[axis]) + 2 * halo[axis]
    return tuple(steps)
