"""One call of a filter, and applying it to an unlabelled array: NumPy, masked or dask."""

import functools
import math
import sys
from collections import namedtuple
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._types import Array, DType, Shape
from ..blocks import filter_block
from ..categorical import snap_to_samples
from ..description import Description
from ..dtypes import real_dtype
from ..grid import whole
from ..plan import Plan, make_plan
from ..recipe import Call
from ..sampling import Sampler
from ..threads import thread_count


def filter_array(call: Call, image: Any) -> Any:
    """Filter anything but xarray, and return the same kind: one array, or a named tuple of several."""
    image = as_array(image)
    plan = plan_array(call, describe_array(image, call.options))
    return bundled(plan, run_plan(plan, image, call.options.get("mask"), call.options.get("workers")))


def as_array(image: Any) -> Any:
    """A NumPy, masked, dask or pint array."""
    return image if _is_dask(image) or is_quantity(image) else np.asanyarray(image)


def describe_array(image: Any, options: Mapping[str, Any]) -> Description:
    """What planning needs to know of an unlabelled array."""
    if options.get("variables") is not None:
        raise TypeError("variables chooses among those of a Dataset: for one array leave it out")
    return Description(known_shape(image), real_dtype("the image", image.dtype), is_masked(image))


def plan_array(call: Call, image: Description) -> Plan:
    """Check a call against an unlabelled array."""
    return make_plan(call.name, call.recipe_for(image.dtype), call.options, image)


def run_plan(plan: Plan, array: Any, mask: Any, workers: Any) -> tuple[Any, ...]:
    """Each of the plan's outputs: now, or lazily for a dask array."""
    if is_quantity(array):
        pairs = zip(plan.outputs, run_plan(plan, array.magnitude, mask, workers), strict=True)
        return tuple(type(array)(own, array.units) if output.has_units else own for output, own in pairs)
    threads = thread_count(workers)
    if mask is not None:
        mask = aligned_mask(mask, array.shape, plan.plane_axes)
    if _is_dask(array):
        from .dask import filter_chunks  # importing dask.array takes a third of a second

        return filter_chunks(plan, array, mask)
    if mask is not None:
        mask = np.broadcast_to(np.asarray(mask), array.shape)
    if plan.sampler:
        plan = replace(plan, parameter=plan.sampler.of_array(array, mask))
    results = filter_block(plan, array, mask, workers=threads)
    if plan.classes:
        snap_to_samples(plan, array, mask, whole(array.shape), results[0])
    pairs = zip(plan.outputs, results, strict=True)
    return tuple([own.squeeze(output.dropped_axes) if output.dropped_axes else own for output, own in pairs])


def bundled(plan: Plan, results: tuple[Any, ...]) -> Any:
    """The only output, or a named tuple of several."""
    if len(results) == 1:
        return results[0]
    return _named_tuple(plan.name, tuple(output.name for output in plan.outputs), results)


def _named_tuple(name: str, fields: tuple[str, ...], values: tuple[Any, ...]) -> Any:
    return _tuple_type(name, fields)(*values)


@functools.cache
def _tuple_type(name: str, fields: tuple[str, ...]) -> Any:
    base = namedtuple(name.capitalize(), fields)  # type: ignore[misc]
    # pickle cannot import the type by its name.
    return type(
        base.__name__,
        (base,),
        {"__slots__": (), "__reduce__": lambda self: (_named_tuple, (name, fields, tuple(self)))},
    )


def estimate_array(sampler: Sampler, array: Any, mask: Any) -> Array:
    """One estimate for each plane, computed now. The result lacks the planes' own axes."""
    array = array.magnitude if is_quantity(array) else array
    if mask is not None:
        mask = aligned_mask(mask, array.shape, sampler.axes)
    if _is_dask(array) and array.size:
        from .dask import estimate_chunks

        return estimate_chunks(sampler, array, mask).squeeze(sampler.axes)
    array, mask = np.asanyarray(array), None if mask is None else np.broadcast_to(np.asarray(mask), array.shape)
    return sampler.of_array(array, mask).squeeze(sampler.axes)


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
