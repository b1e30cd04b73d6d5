"""One call of a filter, and applying it to an unlabelled array: NumPy, masked or dask."""

import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._types import DType, Shape
from ..blocks import filter_block
from ..dtypes import real_dtype
from ..plan import Plan, Recipe, make_plan
from ..threads import thread_count


@dataclass(frozen=True)
class Call:
    """A filter with its arguments, before it meets an array."""

    name: str
    recipe_for: Callable[[DType], Recipe]  # checks the filter's own arguments against the pixel type
    options: Mapping[str, Any]  # the shared ones


def filter_array(call: Call, image: Any) -> Any:
    """Filter anything but xarray, and return the same kind."""
    if not (_is_dask(image) or is_quantity(image)):
        image = np.asanyarray(image)
    plan = plan_array(call, known_shape(image), image.dtype, is_masked(image))
    return run_plan(plan, image, call.options.get("mask"), call.options.get("workers"))


def plan_array(call: Call, shape: Shape, dtype: DType, masked: bool = False) -> Plan:
    """Check a call against an unlabelled array's shape and type."""
    dtype = real_dtype("the image", dtype)
    return make_plan(call.name, call.recipe_for(dtype), call.options, shape, dtype, masked)


def run_plan(plan: Plan, array: Any, mask: Any, workers: Any) -> Any:
    """Filter an array now, or lazily if it is a dask array."""
    if is_quantity(array):
        result = run_plan(plan, array.magnitude, mask, workers)
        return result if plan.recipe.boolean else type(array)(result, array.units)
    threads = thread_count(workers)
    if mask is not None:
        mask = aligned_mask(mask, array.shape, plan.axes)
    if _is_dask(array):
        from .dask import filter_chunks  # importing dask.array takes a third of a second

        return filter_chunks(plan, array, mask)
    return filter_block(plan, array, None if mask is None else np.broadcast_to(mask, array.shape), workers=threads)


def known_shape(array: Any) -> Shape:
    """An array's shape, which dask may not know."""
    if math.isnan(sum(array.shape)):
        raise ValueError("the image has chunks of unknown size: call its compute_chunk_sizes() first")
    return array.shape


def is_masked(array: Any) -> bool:
    """Whether an array, or each chunk of it, is a masked array."""
    return isinstance(getattr(array, "_meta", array), np.ma.MaskedArray)


def _is_dask(array: Any) -> bool:
    return isinstance(array, getattr(sys.modules.get("dask.array"), "Array", ()))


def is_quantity(array: Any) -> bool:
    """Whether an array has pint's units."""
    return isinstance(array, getattr(sys.modules.get("pint"), "Quantity", ()))


def check_mask_type(dtype: DType) -> None:
    """Accept booleans, and integers that are zero where a pixel is missing."""
    if dtype.kind not in "biu":
        raise TypeError(f"mask must be boolean, true where a pixel is valid, not {dtype}: pass a comparison")


def aligned_mask(mask: Any, shape: Shape, axes: Shape) -> Any:
    """A boolean mask with one axis for each of the image's, of the same length or of one."""
    mask = mask.data if hasattr(mask, "dims") else mask
    if not _is_dask(mask):
        mask = np.ma.filled(np.asanyarray(mask), False)
    check_mask_type(mask.dtype)
    mask = mask if mask.dtype.kind == "b" else mask != 0
    if mask.shape == tuple(shape[axis] for axis in sorted(axes)):
        return mask[tuple(slice(None) if axis in axes else None for axis in range(len(shape)))]
    if mask.ndim > len(shape) or any(own not in (1, n) for own, n in zip(mask.shape[::-1], shape[::-1], strict=False)):
        raise ValueError(f"mask has shape {mask.shape}: give it the image's shape, {shape}, or that of one plane")
    return mask[(None,) * (len(shape) - mask.ndim)] if mask.ndim < len(shape) else mask
