"""Separate variables as the bands of one stack, for filters that take a pixel's bands together.

Each variable has a type, a nodata value and a packing of its own. So the stack holds their stored values as floats,
with NaN at gaps, and each band of the result is then stored as its variable is.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..._types import DType
from ..cf import without
from ..plan import Plan
from ..recipe import Call, Recipe, WholeAxis
from .numpy import run_plan
from .xarray import labelled_like, mask_for, plan_data_array

_BANDS = "<bands>"  # the stack's first dimension
_OF_EACH_VARIABLE = ("nodata", "valid_range", "dtype", "fill_value")


@dataclass(frozen=True)
class BandStack:
    """The plan for the stack, and for each band one that says which pixels are valid and how results are stored."""

    plan: Plan
    bands: tuple[Plan, ...]

    @property
    def dtype(self) -> DType:
        return self.plan.output.dtype


def plan_band_stack(calls: list[Call], arrays: list[xr.DataArray]) -> BandStack:
    """Check a call against the variables, whose dimensions must be the same and in the same order.

    Each variable has its own copy of the call, which may differ in the options that mark gaps.
    """
    call, first = calls[0], arrays[0]
    for array in arrays:
        if array.dims != first.dims:
            raise ValueError(
                f"{first.name!r} has the dimensions {first.dims} and {array.name!r} has {array.dims}, so they cannot "
                "be bands of one stack: transpose them alike, or choose with variables"
            )

    def for_one_band(dtype: DType) -> Recipe:
        recipe = call.recipe_for(dtype)
        return replace(recipe, window=replace(recipe.window, bands=None), outputs=recipe.outputs[:1])

    def for_the_stack(dtype: DType) -> Recipe:
        recipe = call.recipe_for(dtype)
        return replace(recipe, window=replace(recipe.window, bands=WholeAxis(_BANDS, None)))

    def plan_bands(**extra: Any) -> list[Plan]:
        pairs = zip(calls, arrays, strict=True)
        return [plan_data_array(Call(own.name, for_one_band, {**own.options, **extra}), array) for own, array in pairs]

    bands = plan_bands()
    if any(band.validity.excludes_values or array.dtype.kind == "f" for band, array in zip(bands, arrays, strict=True)):
        # A gap in one band is a gap in all, so each needs a way to mark it, as it would under a mask.
        bands = plan_bands(mask=True)
    dtype = np.result_type(np.float32, *(array.dtype for array in arrays), *(band.output.dtype for band in bands))
    packing = {"scales": [band.packing.scale for band in bands], "offsets": [band.packing.offset for band in bands]}
    stand_in = np.broadcast_to(np.zeros((), dtype), (len(arrays), *first.shape))
    stack = xr.DataArray(stand_in, dims=(_BANDS, *first.dims), attrs=packing)
    options = without(call.options, *_OF_EACH_VARIABLE)
    plan = plan_data_array(Call(call.name, for_the_stack, options), stack)
    for output in plan.outputs[1:]:
        if any(array.name == output.name for array in arrays):
            raise ValueError(f"{call.name} adds a variable {output.name!r}, and a band has that name: rename it")
    return BandStack(plan, tuple(bands))


def filter_band_stack(stack: BandStack, call: Call, arrays: list[xr.DataArray]) -> dict[Hashable, xr.DataArray]:
    """Each variable's result under its own name, and then the filter's other outputs."""
    pairs = list(zip(stack.bands, arrays, strict=True))
    floats = np.stack([_apply(band.validity.as_floats, array.data, stack.dtype, stack.dtype) for band, array in pairs])
    mask = mask_for(call.options.get("mask"), arrays[0])
    bands, *others = run_plan(stack.plan, floats, mask, call.options.get("workers"))
    results = {}
    for index, (band, array) in enumerate(pairs):
        values = _apply(band.output.from_floats, bands[index, ...], band.output.dtype)
        results[array.name] = labelled_like(array, band.output, values)
    for output, values in zip(stack.plan.outputs[1:], others, strict=True):
        own = replace(output, dropped_axes=stack.bands[0].output.dropped_axes)
        results[output.name] = labelled_like(arrays[0], own, values)
    return results


def _apply(function: Any, data: Any, dtype: DType, *arguments: Any) -> Any:
    """Apply a function of single pixels, lazily if the data are a dask array."""
    if hasattr(data, "map_blocks"):
        return data.map_blocks(function, *arguments, meta=np.empty((0,) * data.ndim, dtype))
    return function(data, *arguments)
