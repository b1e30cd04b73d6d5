"""Choosing how a recipe's core reads an image: where it lies, or in strips that are copied into a form that suits it.

An image needs copying if it is flipped, transposed or in the other byte order, or if its integers are to give floats.
"""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._types import Array, Box, DType, Shape
from ..kernels.tile.cores import Core
from .dtypes import sample_dtype
from .edges import read_periodic
from .grid import extent, slices, within
from .in_place import filter_where_it_lies, visits
from .in_place_layout import can_be_cut, lies_in_rows
from .plan import Plan
from .threads import run_pieces
from .validity import Validity

_WORK_FOR_THREADS = 25_000_000
_STRIP_SAMPLES = 250_000  # few enough to be read back from the cache; a strip has up to twice as many
_STRIP_ROWS = 32  # the least, besides four times the halo, which each strip copies again
_FEW_BANDS = 8


def filter_by_core(
    plan: Plan, pixels: Array, mask: Array | None, hides: bool, region: Box, out: Array, workers: int
) -> list[Box]:
    """Filter as much of a region into `out` as the recipe's core can, and return the boxes that are left.

    `out` is contiguous. `mask` has the pixels' shape. It is true at gaps if `hides`, and else at valid pixels.
    """
    core = _core_for(plan, pixels.dtype, region) if plan.recipe.core else None
    if core is None:
        return [region]
    workers = workers if out.size * visits(plan, core) > _WORK_FOR_THREADS else 1
    axis = plan.axes[1]
    if (
        pixels.dtype == out.dtype
        and pixels.dtype.isnative
        and pixels.flags.aligned
        and lies_in_rows(pixels.shape, pixels.strides, pixels.itemsize, axis, region)
        and (mask is None or lies_in_rows(mask.shape, mask.strides, 1, axis, region))
    ):
        return filter_where_it_lies(plan, core, pixels, mask, hides, region, out, workers)
    dtype, left = out.dtype.newbyteorder("="), []

    def work(strip: Box) -> None:
        source, target = plan.window.input_box(strip, pixels.shape), out[slices(within(strip, region))]
        samples, flags = _copy(pixels, source, dtype), None if mask is None else _copy(mask, source, mask.dtype)
        result = target if out.dtype.isnative else np.empty(target.shape, dtype)
        if filter_where_it_lies(plan, core, samples, flags, hides, within(strip, source), result, 1):
            left.append(strip)
        elif result is not target:
            target[...] = result

    run_pieces(work, _strips(region, plan.axes[0], plan.window.halo), workers)
    return left


@functools.lru_cache(maxsize=64)
def _core_for(plan: Plan, pixel_type: DType, region: Box) -> Core | None:
    """The recipe's core, if it can meet these options. It takes samples of the output's type."""
    window, validity, dtype = plan.window, plan.validity, plan.output.dtype.newbyteorder("=")
    widens = pixel_type.kind in "iu" and dtype.kind == "f" and pixel_type.itemsize < dtype.itemsize
    suits = (
        not window.whole
        and len(plan.axes) == 2
        and plan.axes[1] == plan.axes[0] + 1
        and can_be_cut(region, plan.axes[0], window.spans[plan.axes[1]])
        and (widens or dtype == pixel_type.newbyteorder("="))
        and dtype == sample_dtype(dtype)
        and (dtype.kind == "f" or dtype.itemsize < 8)
        and validity == Validity(validity.nodata, validity.lowest, validity.highest)
        and set(plan.output.nodata) == set(validity.nodata)
        # Here a sample that "ignore" leaves out is a gap like any other, and all that lies beyond the edges is alike.
        and not (window.has_mode("ignore") and (plan.missing == "propagate" or plan.cval is not None))
    )
    core = plan.recipe.core(window.footprint[None], dtype) if plan.recipe.core and suits else None
    return None if core is None or (widens and not core.takes_integers_as_floats) else core


def _copy(array: Array, box: Box, dtype: DType) -> Array:
    view = read_periodic(lambda part: array[slices(part)], box, array.shape)
    copy = np.empty(view.shape, dtype)
    # NumPy's inner loop runs along the last axis, which is slow if that holds a few bands.
    for band in range(view.shape[-1]) if view.shape[-1] <= _FEW_BANDS else [slice(None)]:
        copy[..., band] = view[..., band]
    return copy


def _strips(region: Box, axis: int, halo: Shape) -> Iterator[Box]:
    """Boxes of whole rows, or of several whole planes, so that each is contiguous in the output."""
    room = _STRIP_SAMPLES // math.prod(extent(region[axis + 1 :]))
    room, cuts = max(room, _STRIP_ROWS + 4 * halo[axis]), [[ends] for ends in region[axis + 1 :]]
    for start, stop in reversed(region[: axis + 1]):
        count = max(1, (stop - start) // max(room, 1))
        cuts.insert(0, list(itertools.pairwise(start + (stop - start) * part // count for part in range(count + 1))))
        room //= stop - start
    return itertools.product(*cuts)
