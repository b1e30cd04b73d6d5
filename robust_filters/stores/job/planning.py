"""Deciding, from metadata alone, what a job's output holds."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ...engine.adapters.numpy import Call
from ...engine.adapters.xarray import plan_data_array, plan_dataset
from ...engine.cf import NODATA_ATTRIBUTES, measured_variables, result_metadata, without
from ...engine.grid import replaced
from ...engine.plan import Plan, as_values
from ...engine.windows import window_rank
from ..model.bands import BAND, COLOR_TABLE, COLORS, MASK, TAGS, alpha_band, bands_of, select_bands, with_bands
from ..model.variables import Source, Variable
from .masks import GivenMask
from .outputs import Coverage, Filtered, Layer, Mask

# The attributes that list a value for each band, and change what a band's stored values mean.
_PER_BAND = {"scales", "offsets", "nodatavals"}


def plan_layers(
    source: Source, call: Call, averages: bool, variables: Sequence[str] | None, mask: GivenMask | None
) -> dict[str, Layer]:
    """A layer for each variable of the output. `call` has no mask: that is passed beside it."""
    if mask:  # planning asks only whether there is one
        call = replace(call, options={**call.options, "mask": True})
    true_sign = {name: variable.with_true_sign() for name, variable in source.variables.items()}
    readable = replace(source, variables=true_sign)
    plans = _plans(readable, call, variables, mask)

    for name, plan in plans.items():
        image = true_sign[name]
        alpha = alpha_band(image)
        if alpha is not None and (plan.dtype != image.dtype or image.dims.index(BAND) in plan.axes):
            # Alpha cannot take another type, nor be among a window's samples.
            others = [band for band in range(len(bands_of(image))) if band != alpha]
            return plan_layers(select_bands(source, others), call, averages, variables, mask)

    layers = {name: Layer(variable, variable) for name, variable in source.variables.items()}
    for name, plan in plans.items():
        layer = layers[name] = _filtered(readable, name, plan, call, averages, mask)
        if "_Unsigned" in source.variables[name].attrs and layer.output.dtype == layer.source.dtype:
            stored = source.variables[name]
            output = layer.output.reinterpreted(stored.dtype)
            output = replace(output, attrs={**output.attrs, "_Unsigned": stored.attrs["_Unsigned"]})
            layers[name] = replace(layer, output=output)
        if layer.dataset_mask and layer.moves_gaps:
            own = layer.dataset_mask.variable
            layers[own.name] = Coverage(own, own, layer)

    collapsed = {source.variables[name].dims[plan.axes[0]] for name, plan in plans.items() if plan.recipe.collapse}
    dropped = {name for name, layer in layers.items() if collapsed & set(layer.output.dims)}
    return {name: _forgetting(layer, dropped) for name, layer in layers.items() if name not in dropped}


def _plans(source: Source, call: Call, chosen: Sequence[str] | None, mask: GivenMask | None) -> dict[str, Plan]:
    """The plan for each variable that is filtered."""
    names = [name for name, variable in source.variables.items() if not (mask and name == mask.label)]
    dataset = source.stand_in(names)
    arrays = [str(name) for name in dataset.data_vars if dataset[name].ndim]
    measured = [name for name in arrays if name in measured_variables(dataset)]
    for name in chosen or ():
        if name not in names:
            raise ValueError(f"{source.location} has no variable {name!r} to filter: choose among {', '.join(arrays)}")
    if chosen is None and (
        source.bare or "raster" in source.storage or [dataset[name].dtype for name in arrays] == [bool]
    ):
        chosen = arrays
    elif chosen is None and not all(source.variables[name].labelled for name in measured):
        chosen = [name for name in measured if dataset[name].ndim > 1] or measured
    elif chosen is None and len(measured) == 1:
        chosen = measured
    if not chosen:
        if not measured:
            among = f"choose variables among {', '.join(arrays)}" if arrays else "check the path and the group"
            raise ValueError(f"{source.location} has no numeric variable to filter, flags and bounds aside: {among}")
        plans = {str(name): plan for name, plan in plan_dataset(call, dataset).items()}
        if not any(_has_mask(source.variables[name], source) for name in plans):
            return plans
        chosen = list(plans)
    return {name: _plan(call, source.variables[name], dataset[name], source) for name in chosen}


def _plan(call: Call, image: Variable, array: xr.DataArray, source: Source) -> Plan:
    plan = plan_data_array(call, array, masked_array=_has_mask(image, source))
    placed = [call.options.get(name) is not None for name in ("axes", "channel_axis", "dims", "footprint")]
    own_axes = plan.recipe.collapse or (window_rank(plan.recipe.size) and not plan.recipe.planar)
    if not image.labelled and len(image.dims) > 2 and not any(placed) and not own_axes:
        raise ValueError(
            f"{image.name!r} has the shape {image.shape} and no dimension names, which is ambiguous: pass "
            "channel_axis 0 if the bands come first, channel_axis -1 if they come last, or the axes to filter along"
        )
    return plan


def _has_mask(image: Variable, source: Source) -> bool:
    return _dataset_mask(image, source) is not None or alpha_band(image) is not None


def _dataset_mask(image: Variable, source: Source) -> Mask | None:
    mask = source.variables.get(str(image.attrs.get(MASK)))
    if mask is None or mask.dims != tuple(dim for dim in image.dims if dim != BAND):
        return None
    return Mask(mask, tuple(map(image.dims.index, mask.dims)))


def _filtered(source: Source, name: str, plan: Plan, call: Call, averages: bool, mask: GivenMask | None) -> Filtered:
    image = source.variables[name]
    array = xr.DataArray(image.stand_in(), name=name)
    classes = COLOR_TABLE in image.attrs and not plan.recipe.boolean
    if classes and averages:
        raise ValueError(
            f"{source.location} has a colour table, so its values are classes, and {call.name} would average them: "
            "use a filter that selects a sample, such as median"
        )
    dataset_mask = _dataset_mask(image, source)
    collapsed = plan.axes[0] if plan.recipe.collapse else None
    if collapsed is not None and image.dims[collapsed] != BAND and _has_mask(image, source):
        raise ValueError(
            f"{source.location} has a mask, which only a composite of its bands can keep: use dim {BAND!r}"
        )

    plans, bands = [plan], bands_of(image)
    if len({str((band.scale, band.offset, band.nodata)) for band in bands}) > 1 and _PER_BAND & image.attrs.keys():
        if image.dims.index(BAND) in plan.axes:
            raise ValueError(
                f"the bands of {source.location} differ in scale, offset or nodata, so their stored values cannot "
                "share a window: choose bands that agree"
            )
        alike = source.stand_in(list(source.variables))[name]
        own = [alike.drop_attrs(deep=False).assign_attrs(with_bands(image.attrs, [band])) for band in bands]
        plans = [_plan(call, image, band, source) for band in own]

    output = replace(image, dtype=plan.dtype, attrs=_attributes(image, array, plan, call))
    if collapsed is not None:
        dims, shape = replaced(image.dims, collapsed), replaced(image.shape, collapsed)
        output = replace(output, dims=dims, shape=shape, chunks=image.chunks and replaced(image.chunks, collapsed))
    fitted = mask.fitted(image, plan.axes, source) if mask else None
    return Filtered(image, output, tuple(plans), fitted, dataset_mask, alpha_band(image), classes)


def _attributes(image: Variable, array: xr.DataArray, plan: Plan, call: Call) -> dict[str, Any]:
    attrs = {str(name): value for name, value in result_metadata(array, plan)[0].items()}
    if plan.dtype != image.dtype:
        attrs = without(attrs, COLOR_TABLE, *([COLORS] if COLOR_TABLE in attrs or plan.recipe.boolean else []))
    if plan.recipe.collapse and image.dims[plan.axes[0]] == BAND:
        attrs = {name: value for name, value in attrs.items() if name not in _lists_by_band(image)}
    # The user's one nodata value is declared where the source declares none: no valid result can equal it.
    given = [value for value in as_values("nodata", call.options.get("nodata")) if not math.isnan(value)]
    if len(given) == len(plan.reserved) == 1 and not attrs.keys() & NODATA_ATTRIBUTES and plan.dtype.kind != "b":
        attrs["_FillValue"] = plan.dtype.type(plan.reserved[0])
    return attrs


def _lists_by_band(image: Variable) -> set[str]:
    """The attributes that tell an image's bands apart."""
    described = with_bands({}, bands_of(image))
    return {name for name, value in described.items() if np.ndim(value) or name == TAGS}


def _forgetting(layer: Layer, dropped: set[str]) -> Layer:
    """The layer without its references to variables that the output lacks."""
    attrs = dict(layer.output.attrs)
    for role in "coordinates", "ancillary_variables":
        names = str(attrs.get(role, "")).split()
        if dropped & set(names):
            attrs[role] = " ".join(name for name in names if name not in dropped)
            attrs = attrs if attrs[role] else without(attrs, role)
    return replace(layer, output=replace(layer.output, attrs=attrs))
