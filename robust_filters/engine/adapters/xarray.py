"""Filtering xarray objects."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
import xarray as xr

from ..cf import (
    declared_nodata,
    flag_codes,
    horizontal_dims,
    measured_variables,
    named_horizontal_dims,
    result_metadata,
    stored_zero,
)
from ..dtypes import real_dtype
from ..plan import Plan, Recipe, as_values, make_plan, window_argument
from ..windows import window_rank
from .numpy import Call, known_shape, run_plan

Dims = tuple[Hashable, ...]


def filter_data_array(call: Call, array: xr.DataArray) -> xr.DataArray:
    """Filter a DataArray, and keep its labels and metadata."""
    return _apply(plan_data_array(call, array), call, array)


def filter_dataset(call: Call, dataset: xr.Dataset) -> xr.Dataset:
    """Filter the measurements that have the window's dimensions, and pass the other variables through."""
    plans = plan_dataset(call, dataset)
    results = {name: _apply(plan, call, dataset[name]).variable for name, plan in plans.items()}
    name, plan = next(iter(plans.items()))
    output = dataset.assign(results)
    if plan.recipe.collapse:  # what still has the dimension cannot go with a result that lacks it
        dim = dataset[name].dims[plan.axes[0]]
        output = output.drop_dims([dim], errors="ignore")
        if "unlimited_dims" in dataset.encoding:
            output.encoding = {**dataset.encoding, "unlimited_dims": set(dataset.encoding["unlimited_dims"]) - {dim}}
    return output


def plan_data_array(call: Call, array: xr.DataArray, dims: Dims | None = None, masked_array: bool = False) -> Plan:
    """Resolve names and metadata into a plan, without reading a pixel.

    `dims` replaces the default dimensions. With `masked_array`, the plan is for blocks that are masked arrays.
    """
    dtype = real_dtype("the image" if array.name is None else f"variable {array.name!r}", array.dtype)
    recipe, options = call.recipe_for(dtype), dict(call.options)
    named = _named_dims(recipe, options, array.dims)
    if recipe.collapse and named:
        recipe = replace(recipe, collapse=(None, array.get_axis_num(named[0])))
    elif not recipe.collapse and not _numbered(options):
        size = window_argument(recipe, options)[1]
        rank = None if recipe.planar else window_rank(size)
        if named:
            dims = named
        elif rank not in (None, 2):
            dims = array.dims[-rank:] if rank else ()
        elif dims is None:
            dims = horizontal_dims(array, array.dims)
        if isinstance(size, Mapping):
            recipe = replace(recipe, size=tuple(size[dim] for dim in dims))
        options["axes"], options["dims"] = array.get_axis_num(dims), None
    if recipe.zero is not None and (zero := stored_zero(array)):
        recipe = replace(recipe, zero=zero, statistic=partial(cast(Any, recipe.statistic), zero=zero))
    nodata = options.get("nodata")
    options["nodata"] = [
        *(declared_nodata(array) if nodata is None else as_values("nodata", nodata)),
        *flag_codes(array),
    ]
    return make_plan(call.name, recipe, options, known_shape(array), dtype, masked_array)


def plan_dataset(call: Call, dataset: xr.Dataset) -> dict[Hashable, Plan]:
    """A plan for each variable that the call filters; there is at least one."""
    arrays = [dataset[name] for name in measured_variables(dataset)]
    if not arrays:
        raise ValueError("the dataset has no numeric variable to filter, flags and bounds aside: select a DataArray")
    widest = max(arrays, key=lambda array: (array.ndim, array.size))
    recipe = call.recipe_for(real_dtype(f"variable {widest.name!r}", widest.dtype))
    if _numbered(call.options) or (recipe.collapse and recipe.collapse[0] is None):
        raise TypeError("the variables of a Dataset have different axis numbers: name dimensions with dims or dim")
    everything = tuple(dataset.dims)
    dims = _named_dims(recipe, call.options, everything)
    if not dims and window_rank(window_argument(recipe, call.options)[1]) in (None, 2):
        dims = named_horizontal_dims(dataset, everything)
    if not dims:
        dims = tuple(widest.dims[axis] for axis in plan_data_array(call, widest).axes)
    plans = {
        array.name: plan_data_array(call, array, tuple(dim for dim in array.dims if dim in dims))
        for array in arrays
        if set(dims) <= set(array.dims)
    }
    if not plans:
        raise ValueError(f"no numeric variable of the dataset has the dimensions {dims}: pass dims that one has")
    return plans


def _numbered(options: Mapping[str, Any]) -> bool:
    return options.get("axes") is not None or options.get("channel_axis") is not None


def _named_dims(recipe: Recipe, options: Mapping[str, Any], available: Dims) -> Dims:
    """The dimensions that the arguments name, if any."""
    argument, given = "dims", options.get("dims")
    if recipe.collapse:
        argument, given = "dim", None if recipe.collapse[0] is None else [recipe.collapse[0]]
    dims = () if given is None else tuple(given) if isinstance(given, list | tuple) else (given,)
    if isinstance(recipe.size, Mapping):
        if given is not None and set(dims) != set(recipe.size):
            raise ValueError("size and dims name different dimensions: leave dims out")
        argument, given = "size", recipe.size
        dims = (*(dim for dim in available if dim in given), *(dim for dim in given if dim not in available))
    if given is not None and (not dims or len(set(dims)) < len(dims) or any(dim not in available for dim in dims)):
        raise ValueError(f"{argument} must name different dimensions among {available}, not {dims}")
    if dims and _numbered(options):
        raise ValueError(f"{argument} names the dimensions already: leave axes and channel_axis out")
    return dims


def _apply(plan: Plan, call: Call, array: xr.DataArray) -> xr.DataArray:
    mask = call.options.get("mask")
    if isinstance(mask, xr.DataArray):
        mask = mask_data(mask, array)
    data = run_plan(plan, array.data, mask, call.options.get("workers"))
    if plan.recipe.collapse:
        dim = array.dims[plan.axes[0]]
        coords = array.coords.to_dataset().drop_dims([dim], errors="ignore").coords
        result = xr.DataArray(data, coords, tuple(other for other in array.dims if other != dim))
        result.name = array.name
    else:
        result = array.copy(deep=False, data=data)
    result.attrs, result.encoding = result_metadata(array, plan)
    # xarray opens a sharded store in its inner chunks, and then refuses to write those into shards.
    layout = zip(result.chunks or (), result.encoding.get("shards") or (), strict=False)
    if any(cut % shard for cuts, shard in layout for cut in cuts[:-1]):
        del result.encoding["shards"]
    return result


def mask_data(mask: xr.DataArray, array: xr.DataArray) -> Any:
    """A labelled mask's data, with the array's axes in the array's order."""
    if not set(mask.dims) <= set(array.dims):
        raise ValueError(f"mask has the dimensions {mask.dims}: they must be among the image's, {array.dims}")
    try:
        xr.align(array, mask, join="exact", copy=False)
    except ValueError:
        raise ValueError("mask has other coordinates than the image: align it first, with mask.reindex_like") from None
    data = mask.transpose(*array.dims, missing_dims="ignore").data
    return data[tuple(slice(None) if dim in mask.dims else np.newaxis for dim in array.dims)]
