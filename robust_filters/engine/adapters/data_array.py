"""Filtering a DataArray: as one array, or band by band where its bands' stored values mean different things."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..cf.attributes import differing_bands, numbers_in, with_attributes
from ..cf.axes import band_dim
from ..cf.missing import dataset_mask
from ..cf.packing import true_type, with_stored_sign, with_true_sign
from ..cf.roles import Role, role_of
from ..plan import Plan
from ..recipe import Call
from .numpy import aligned_mask, run_plan
from .xarray import Dims, band_mask, labelled_like, mask_for, plan_data_array


def filter_data_array(call: Call, array: xr.DataArray) -> xr.DataArray | xr.Dataset:
    """Filter a DataArray, and keep its labels and metadata. Several outputs make a Dataset."""
    if call.options.get("variables") is not None:
        raise TypeError("variables chooses among those of a Dataset: for a DataArray leave it out")
    plan, results = filtered(call, array)
    if len(results) == 1:
        return results[0]
    return xr.Dataset({output.name: own for output, own in zip(plan.outputs, results, strict=True)})


def filtered(call: Call, stored: xr.DataArray, dims: Dims | None = None) -> tuple[Plan, list[xr.DataArray]]:
    """The plan, and each of its outputs with its labels and metadata. `dims` replaces the default dimensions."""
    call, array = _with_unsigned_options(call, stored), with_true_sign(stored)
    plan = plan_data_array(call, array, dims)
    warn_if_classes_are_averaged(call, array, plan)
    mask, workers = mask_for(call.options.get("mask"), array), call.options.get("workers")
    mask = _with_dataset_mask(mask, array, plan)
    if not differing_bands(array):
        results = run_plan(plan, array.data, mask, workers)
    elif spans_bands(plan, array):
        plan, results = _run_across_bands(call, array, plan, mask)
    else:
        results = _run_by_band(plans_by_band(call, array, plan), array, mask, workers)
    pairs = zip(plan.outputs, results, strict=True)
    return plan, [with_stored_sign(labelled_like(array, output, data), stored) for output, data in pairs]


def warn_if_classes_are_averaged(call: Call, array: xr.DataArray, plan: Plan) -> None:
    """It is done if asked for, as the mean of a cloud flag is a cloud frequency."""
    if call.averages and plan.output.has_units and role_of(array) is Role.CLASSES:
        subject = "the image" if array.name is None else repr(array.name)
        warnings.warn(
            f"{subject} holds classes or flags, and {call.name} averages them into values that may be no class: "
            "to keep classes, use majority or median",
            stacklevel=2,
        )


def spans_bands(plan: Plan, array: xr.DataArray) -> bool:
    """Whether samples of different bands share a window."""
    return array.dims.index(band_dim(array)) in (*plan.axes, *plan.window.whole)


def plans_by_band(call: Call, array: xr.DataArray, plan: Plan, masked_array: bool = False) -> tuple[Plan, ...]:
    """For each of the `differing_bands`, the plan that the array would have if all its bands were like that one."""
    dims = tuple(array.dims[axis] for axis in sorted(plan.axes))
    return tuple(plan_data_array(call, own, dims, masked_array) for own in band_variants(array))


def band_variants(array: xr.DataArray) -> list[xr.DataArray]:
    """The array under the attributes of each of its `differing_bands` in turn; itself alone if they agree."""
    lists = differing_bands(array)
    bands = [dict(zip(lists, values, strict=True)) for values in zip(*lists.values(), strict=True)]
    return [with_attributes(array, {**array.attrs, **band}) for band in bands] or [array]


def _with_dataset_mask(mask: Any, array: xr.DataArray, plan: Plan) -> Any:
    """The mask option, and the array's own mask if the gaps stay where they are, so that it is true of the result."""
    own = dataset_mask(array)
    stays = plan.missing == "keep" and plan.min_count == 1 and plan.window.holds_own_pixel
    if own is None or not stays or plan.output.dropped_axes:
        return mask
    valid = mask_for(own, array)
    return valid if mask is None else valid & aligned_mask(mask, array.shape, plan.plane_axes)


def _run_by_band(plans: tuple[Plan, ...], array: xr.DataArray, mask: Any, workers: Any) -> tuple[Any, ...]:
    axis = array.dims.index(band_dim(array))
    mask = None if mask is None else aligned_mask(mask, array.shape, plans[0].plane_axes)

    def part(values: Any, band: int) -> Any:
        whole = values is None or values.shape[axis] == 1
        return values if whole else values[(slice(None),) * axis + (slice(band, band + 1),)]

    results = [
        run_plan(replace(plan, parameter=part(plan.parameter, band)), part(array.data, band), part(mask, band), workers)
        for band, plan in enumerate(plans)
    ]
    joined = []
    for output, bands in zip(plans[0].outputs, zip(*results, strict=True), strict=True):
        values = np.concatenate(bands, axis - sum(dropped < axis for dropped in output.dropped_axes))
        rechunk = array.chunks is not None and not output.dropped_axes
        joined.append(values.rechunk(array.chunks) if rechunk else values)  # type: ignore[attr-defined]
    return tuple(joined)


def _run_across_bands(call: Call, array: xr.DataArray, plan: Plan, mask: Any) -> tuple[Plan, tuple[Any, ...]]:
    """A window that holds several bands takes each one's own nodata as a mask."""
    readable, valid = band_mask(array, call.options.get("nodata"))
    if valid is not None:
        mask = valid.data if mask is None else valid.data & aligned_mask(mask, array.shape, plan.plane_axes)
        options = {**call.options, "mask": True, "fill_value": plan.output.fill}
        plan = plan_data_array(
            replace(call, options=options), readable, tuple(array.dims[a] for a in sorted(plan.axes))
        )
    return plan, run_plan(plan, array.data, mask, call.options.get("workers"))


def _with_unsigned_options(call: Call, array: xr.DataArray) -> Call:
    """The call, with any marks that were given as the signed numbers in which an unsigned array is stored."""
    if "_Unsigned" not in array.attrs or (array.dtype.kind, true_type(array.dtype, array.attrs).kind) != ("i", "u"):
        return call
    options = dict(call.options)
    for name in ("nodata", "cval", *(["fill_value"] if options.get("dtype") is None else [])):
        values = numbers_in(options.get(name))
        if any(value < 0 for value in values):
            values = [value + 2 ** (8 * array.dtype.itemsize) if value < 0 else value for value in values]
            options[name] = values if name == "nodata" else values[0]
    return replace(call, options=options)
