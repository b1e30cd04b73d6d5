"""Filtering an in-memory array, or a region of one, tile by tile."""

import functools
import itertools
import math
from typing import Any

import numpy as np

from .._types import Array, Box, Shape
from ..kernels.tile.traversal import MIN_WIDTH
from ..simd.ops import LANES
from .dtypes import sample_dtype
from .in_place import stream_block
from .plan import Plan
from .threads import run_pieces
from .tile_runner import Volume, filter_tile

_TILE_SAMPLES = 200_000  # enough to hide the Python around a kernel
# Selecting from gapless samples is quick enough to need more, and makes no copies of them as floats.
_SELECTION_TILE_SAMPLES = 1_400_000
_QUICK_SELECTION = 250  # with up to this many visits a pixel, selecting takes a tile well under a second
_TILE_WIDTH = 2048
_WORK_FOR_THREADS = 4_000_000  # samples visited; below this, starting threads costs more than they save

# Freeing one large block makes glibc keep tile-sized ones on its heap, instead of mapping fresh pages for each tile.
np.empty(16_000_000, np.uint8)


def filter_block(
    plan: Plan, block: Array, mask: Array | None = None, region: Box | None = None, workers: int = 1
) -> Array:
    """Filter a NumPy or masked array; `mask` has its shape.

    With `region`, return only that part. The edge mode applies at the block's own ends, so wherever those are not
    the image's, the block must extend beyond the region by the plan's halo. A collapsed axis must be whole.
    """
    pixels = np.asarray(block)
    masked = isinstance(block, np.ma.MaskedArray)
    hidden = np.ma.getmask(block) if masked else np.ma.nomask
    region = region or tuple([(0, length) for length in pixels.shape])
    collapsed = plan.axes[0] if plan.recipe.collapse else None
    shape = [1 if axis == collapsed else stop - start for axis, (start, stop) in enumerate(region)]
    out = np.empty(shape, plan.dtype)
    out_hidden: Any = np.ones(shape, bool) if masked else None
    if not (pixels.size and out.size):
        if plan.fill is not None:
            out[...] = plan.fill
    elif masked or mask is not None or not stream_block(plan, pixels, region, out, workers):
        arrays = [pixels, mask, None if hidden is np.ma.nomask else hidden, out, out_hidden]
        _filter_tiles(plan, arrays, region, workers)

    if isinstance(block, np.ma.MaskedArray):
        fill_value = block.fill_value if out.dtype == block.dtype else None
        out = np.ma.MaskedArray(out, out_hidden, fill_value=fill_value, hard_mask=block.hardmask)
    return out if collapsed is None else out.squeeze(collapsed)


def _filter_tiles(plan: Plan, arrays: list[Any], region: Box, workers: int) -> None:
    # Two leading axes of length one let every array supply a tile's three.
    shape, region = (1, 1, *arrays[0].shape), ((0, 1), (0, 1), *region)
    axes = [axis + 2 for axis in plan.axes]
    order = _axis_order(shape, axes, bool(plan.recipe.collapse))
    arrays = [array if array is None else array[None, None].transpose(order) for array in arrays]
    sides, halo = dict(zip(axes, plan.footprint.shape, strict=True)), dict(zip(axes, plan.reach, strict=True))
    footprint = plan.footprint.reshape([sides.get(axis, 1) for axis in order[-3:]])
    reach = tuple([halo.get(axis, 0) for axis in order[-3:]])
    starts = [region[axis][0] for axis in order]
    lengths = arrays[3].shape

    visits = footprint.size + 4 * max(reach) ** 2  # roughly, for one pixel
    large = arrays[3].size * visits >= _WORK_FOR_THREADS
    workers = workers if large else 1
    budget = _TILE_SAMPLES
    gapless = plan.gapless and arrays[1] is None and arrays[2] is None
    if plan.recipe.selects and gapless and not plan.recipe.collapse:
        budget = _SELECTION_TILE_SAMPLES // max(1, sample_dtype(arrays[0].dtype).itemsize // 2)
    if workers > 1:
        budget = min(budget, arrays[3].size // workers + 1)
    steps = _tile_shape(lengths[-3:], footprint.shape if plan.recipe.collapse else (1, 1, 1), reach, budget, workers)
    # A collapsed axis reads its whole length for one result.
    extras = [side - 1 if plan.recipe.collapse else 0 for side in footprint.shape]

    def work(corner: Shape) -> None:
        outer, inner = corner[:-3], corner[-3:]
        plane = tuple([index + start for index, start in zip(outer, starts, strict=False)])
        volume = Volume(arrays[0][plane], *[array if array is None else array[plane] for array in arrays[1:3]])
        part = outer + tuple([slice(first, first + step) for first, step in zip(inner, steps, strict=True)])
        out, out_hidden = arrays[3][part], None if arrays[4] is None else arrays[4][part]
        box = tuple(
            [
                (start + first, start + first + length + extra)
                for start, first, length, extra in zip(starts[-3:], inner, out.shape, extras, strict=True)
            ]
        )
        with np.errstate(all="ignore"):
            filter_tile(plan, volume, footprint, reach, box, out, out_hidden)

    all_steps = (1,) * (len(lengths) - 3) + steps
    corners = itertools.product(*[range(0, length, step) for length, step in zip(lengths, all_steps, strict=True)])
    run_pieces(work, corners, workers, slow=large and not (plan.recipe.selects and visits <= _QUICK_SELECTION))


def _axis_order(shape: Shape, axes: list[int], collapse: bool) -> list[int]:
    """Order the axes so that the last three are a tile's: the window's, in order, and the longest others."""
    planes = [axis for axis in range(len(shape)) if axis not in axes]
    last = []
    # A window along one axis, such as time, leaves vectors free to run along the array's own rows.
    if len(axes) == 1 and planes[-1] > axes[0] and shape[planes[-1]] >= min(MIN_WIDTH, shape[axes[0]]):
        last = [planes.pop()]
    elif len(axes) == 1 and (shape[axes[0]] < MIN_WIDTH or (collapse and max(shape[p] for p in planes) >= LANES)):
        last = [max(planes, key=shape.__getitem__)]
        planes.remove(last[0])
    return [*sorted(planes, key=shape.__getitem__), *axes, *last]


@functools.lru_cache(maxsize=64)
def _tile_shape(lengths: Shape, depths: Shape, reach: Shape, budget: int, workers: int) -> Shape:
    """Even steps that keep a tile and its halo near `budget` samples, unless that would leave it mostly halo."""
    budget //= math.prod(depths)
    least = [max(1, min(length, (2 if reach[0] else 6) * halo)) for length, halo in zip(lengths, reach, strict=True)]
    least[2] = max(least[2], MIN_WIDTH)
    steps = [1, 1, 1]
    for axis in 2, 1, 0:
        room = budget // math.prod([least[outer] + 2 * reach[outer] for outer in range(axis)]) - 2 * reach[axis]
        if axis == 2 and lengths[0] * lengths[1] > 1:
            room = min(room, _TILE_WIDTH)
        pieces = -(-lengths[axis] // max(room, least[axis]))
        if axis == 1 and lengths[axis] >= (pieces + -pieces % workers) * least[axis] and pieces > 1:
            pieces += -pieces % workers  # so that no thread idles at the end
        steps[axis] = -(-lengths[axis] // pieces)
        budget //= max(steps[axis], least[axis]) + 2 * reach[axis]
    return tuple(steps)
