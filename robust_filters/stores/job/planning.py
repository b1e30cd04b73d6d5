"""Deciding, from metadata alone, what a job's output holds."""

import contextlib
import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..._types import Shape
from ...engine import checks
from ...engine.adapters.band_stack import plan_band_stack
from ...engine.adapters.dataset import check_new_names, chosen_variables, output_names, variables_are_bands, window_of
from ...engine.adapters.xarray import Dims, pixel_type, plan_data_array
from ...engine.cf import NODATA_ATTRIBUTES, measured_variables, result_metadata, without
from ...engine.outputs import OutputPlan
from ...engine.plan import Plan
from ...engine.recipe import Call
from ...engine.windows import window_rank
from ..model.bands import BAND, COLOR_TABLE, COLORS, MASK, TAGS, alpha_band, bands_of, select_bands, with_bands
from ..model.variables import Source, Variable
from .filtering import Filtering, Mask
from .masks import GivenMask
from .outputs import Coverage, Filtered, FilteredBand, Layer, StackedBands

# The attributes that list a value for each band, and change what a band's stored values mean.
_PER_BAND = {"scales", "offsets", "nodatavals"}
_SERIES_BYTES = 128 * 2**20  # the most that the output's chunks along a whole series may hold together


def plan_layers(
    source: Source, call: Call, averages: bool, variables: Sequence[str] | None, mask: GivenMask | None
) -> dict[str, Layer]:
    """A layer for each variable of the output. `call` has no mask: that is passed beside it."""
    if mask:  # planning asks only whether there is one
        call = replace(call, options={**call.options, "mask": True})
    readable = replace(source, variables={name: own.with_true_sign() for name, own in source.variables.items()})
    dataset = readable.stand_in([name for name in source.variables if not (mask and name == mask.label)])
    chosen = _chosen(readable, dataset, call, variables)
    recipe = call.recipe_for(pixel_type(dataset[next(iter(chosen))]))
    dataset = _with_dates(dataset, readable) if recipe.with_dates else dataset
    arrays = [dataset[name] for name in chosen]
    if variables_are_bands(recipe.window, arrays):
        filtered = _band_stack_layers(readable, arrays, call, mask)
    else:
        filtered = {}
        for array in arrays:
            image = readable.variables[str(array.name)]
            plan = _plan(call, image, array, readable, chosen[image.name])
            alpha = alpha_band(image)
            if alpha is not None and not _keeps_alpha(image, plan):
                others = [band for band in range(len(bands_of(image))) if band != alpha]
                return plan_layers(select_bands(source, others), call, averages, variables, mask)
            filtered |= _layers_of(_filtering(readable, array, plan, call, averages, mask), call, len(arrays))
    check_new_names(call, [name for name, own in filtered.items() if isinstance(own, Filtered) and own.index], dataset)

    layers = {name: Layer(variable, variable) for name, variable in source.variables.items()}
    layers |= {name: _with_stored_sign(layer, source.variables.get(name)) for name, layer in filtered.items()}
    steps = [layer.filtering for layer in filtered.values() if isinstance(layer, Filtered)]
    reduced = {step.source.dims[step.plan.window.reduced] for step in steps if step.plan.window.reduced is not None}
    dropped = {name for name, layer in layers.items() if reduced & set(layer.output.dims)}
    return {name: _forgetting(layer, dropped) for name, layer in layers.items() if name not in dropped}


def _with_dates(dataset: xr.Dataset, source: Source) -> xr.Dataset:
    """The stand-in, with the true values of its dimensions' coordinates."""
    coordinates = {name: _decoded(own) for name, own in source.variables.items() if own.dims == (name,)}
    return dataset.assign_coords(xr.Coordinates(coordinates, indexes={}))


def _decoded(coordinate: Variable) -> xr.Variable:
    """A coordinate's values, with times as dates if they can be read as such."""
    stored = xr.Variable(coordinate.dims, coordinate.read(), coordinate.attrs)
    with contextlib.suppress(ValueError, OverflowError, TypeError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        values = xr.decode_cf(xr.Dataset({"<dates>": stored}), decode_timedelta=False)["<dates>"].values
        return stored.copy(data=values)
    return stored


def _chosen(source: Source, dataset: xr.Dataset, call: Call, given: Sequence[str] | None) -> dict[str, Dims | None]:
    """The variables to filter, each with the dimensions of its window if the other variables decide those."""
    arrays = [str(name) for name in dataset.data_vars if dataset[name].ndim]
    measured = [name for name in arrays if name in measured_variables(dataset)]
    for name in given or ():
        if name not in dataset.variables:
            raise ValueError(f"{source.location} has no variable {name!r} to filter: choose among {', '.join(arrays)}")
    if given is not None:
        return dict.fromkeys(given)
    if arrays and (source.one_image or [dataset[name].dtype for name in arrays] == [bool]):
        return dict.fromkeys(arrays)
    if not measured:
        among = f"choose variables among {', '.join(arrays)}" if arrays else "check the path and the group"
        raise ValueError(f"{source.location} has no numeric variable to filter, flags and bounds aside: {among}")
    if len(measured) == 1 or not all(source.variables[name].labelled for name in measured):
        return dict.fromkeys([name for name in measured if dataset[name].ndim > 1] or measured)
    return {str(name): dims for name, dims in chosen_variables(dataset, window_of(call, dataset), call.options).items()}


def _plan(call: Call, image: Variable, array: xr.DataArray, source: Source, dims: Dims | None) -> Plan:
    plan = plan_data_array(call, array, dims, masked_array=_has_mask(image, source))
    placed = [call.options.get(name) is not None for name in ("axes", "channel_axis", "dims", "footprint")]
    window = plan.recipe.window
    own_axes = window.series or (window_rank(window.size) and not window.planar)
    if not image.labelled and len(image.dims) > 2 and not any(placed) and not own_axes:
        raise ValueError(
            f"{image.name!r} has the shape {image.shape} and no dimension names, which is ambiguous: pass "
            "channel_axis 0 if the bands come first, channel_axis -1 if they come last, or the axes to filter along"
        )
    return plan


def _keeps_alpha(image: Variable, plan: Plan) -> bool:
    """Alpha cannot take another type, nor be among a window's samples."""
    return plan.output.dtype == image.dtype and image.dims.index(BAND) not in (*plan.axes, *plan.window.whole)


def _has_mask(image: Variable, source: Source) -> bool:
    return _dataset_mask(image, source) is not None or alpha_band(image) is not None


def _dataset_mask(image: Variable, source: Source) -> Mask | None:
    mask = source.variables.get(str(image.attrs.get(MASK)))
    if mask is None or mask.dims != tuple(dim for dim in image.dims if dim != BAND):
        return None
    return Mask(mask, tuple(map(image.dims.index, mask.dims)))


def _filtering(
    source: Source, array: xr.DataArray, plan: Plan, call: Call, averages: bool, mask: GivenMask | None
) -> Filtering:
    image = source.variables[str(array.name)]
    classes = COLOR_TABLE in image.attrs and plan.output.kind != "flags"
    if classes and averages:
        raise ValueError(
            f"{source.location} has a colour table, so its values are classes, and {call.name} would average them: "
            "use a filter that selects a sample, such as median"
        )
    reduced = plan.window.reduced
    if reduced is not None and image.dims[reduced] != BAND and _has_mask(image, source):
        raise ValueError(
            f"{source.location} has a mask, which only a composite of its bands can keep: use dim {BAND!r}"
        )
    masks = (mask.fitted(image, plan.plane_axes, source),) if mask else ()
    plans = _plans_by_band(source, array, plan, call)
    return Filtering(image, plans, masks, _dataset_mask(image, source), alpha_band(image), classes)


def _plans_by_band(source: Source, array: xr.DataArray, plan: Plan, call: Call) -> tuple[Plan, ...]:
    """A plan for each band if their stored values mean different things, and else the one plan."""
    image = source.variables[str(array.name)]
    bands = bands_of(image)
    coupled = bool(bands) and image.dims.index(BAND) == plan.window.bands  # then the plan has each band's packing
    meanings = {str((band.nodata,) if coupled else (band.scale, band.offset, band.nodata)) for band in bands}
    if len(meanings) < 2 or not _PER_BAND & image.attrs.keys():
        return (plan,)
    if image.dims.index(BAND) in (*plan.axes, *plan.window.whole):
        raise ValueError(
            f"the bands of {source.location} differ in scale, offset or nodata, so their stored values cannot "
            "share a window: choose bands that agree"
        )
    dims = tuple(array.dims[axis] for axis in sorted(plan.axes))
    own = [array.drop_attrs(deep=False).assign_attrs(with_bands(image.attrs, [band])) for band in bands]
    return tuple(_plan(call, image, band, source, dims) for band in own)


def _layers_of(filtering: Filtering, call: Call, variables: int) -> dict[str, Layer]:
    """A layer for each of the filter's outputs, and for a dataset mask that must follow them."""
    image, plan = filtering.source, filtering.plan
    layers: dict[str, Layer] = {}
    for index, name in enumerate(map(str, output_names(image.name, plan, variables))):
        layers[name] = Filtered(image, _output_variable(name, image, plan, plan.outputs[index], call), filtering, index)
    if filtering.dataset_mask and filtering.moves_gaps:
        own = filtering.dataset_mask.variable
        layers[own.name] = Coverage(own, own, filtering)
    return layers


def _band_stack_layers(
    source: Source, arrays: list[xr.DataArray], call: Call, mask: GivenMask | None
) -> dict[str, Layer]:
    """The layers of a filter that takes these variables for its bands."""
    stack, images = plan_band_stack(call, arrays), tuple(source.variables[str(array.name)] for array in arrays)
    first, reader = images[0], StackedBands(images, stack.bands, stack.dtype)
    dims, shape, chunks = (BAND, *first.dims), (len(images), *first.shape), first.chunks and (1, *first.chunks)
    stacked = Variable(", ".join(image.name for image in images), dims, shape, stack.dtype, {}, reader, chunks)
    filtering = Filtering(
        stacked, (stack.plan,), (mask.fitted(stacked, stack.plan.plane_axes, source),) if mask else ()
    )
    layers: dict[str, Layer] = {}
    for band, (image, plan) in enumerate(zip(images, stack.bands, strict=True)):
        variable = _output_variable(image.name, image, plan, plan.output, call)
        layers[image.name] = FilteredBand(image, variable, filtering, band=band, storage=plan.output)
    for index, output in enumerate(stack.plan.outputs[1:], 1):
        own = replace(output, dropped_axes=stack.bands[0].output.dropped_axes)
        layers[own.name] = Filtered(
            first, _output_variable(own.name, first, stack.bands[0], own, call), filtering, index
        )
    return layers


def _output_variable(name: str, image: Variable, plan: Plan, output: OutputPlan, call: Call) -> Variable:
    def kept(items: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(item for axis, item in enumerate(items) if axis not in output.dropped_axes)

    chunks, storage = image.chunks, image.storage
    if chunks and plan.window.series is not None and plan.window.reduced is None:
        chunks = _chunks_of_series(image, plan.window.series)
        if chunks != image.chunks and "zarr" in storage:
            storage = {**storage, "zarr": {**storage["zarr"], "shards": None}}
    layout: dict[str, Any] = {
        "dims": kept(image.dims),
        "shape": kept(image.shape),
        "chunks": chunks and kept(chunks),
        "storage": storage,
    }
    return replace(image, name=name, dtype=output.dtype, attrs=_attributes(image, output, call), **layout)


def _chunks_of_series(image: Variable, series: int) -> Shape:
    """The image's chunks, made smaller if those of a whole series, which are computed together, would be too large."""
    chunks = list(image.chunks or ())
    others = [axis for axis in range(len(chunks)) if axis != series]
    length = image.shape[series] * image.dtype.itemsize
    while length * math.prod(chunks[axis] for axis in others) > _SERIES_BYTES and any(chunks[a] > 1 for a in others):
        axis = max(others, key=chunks.__getitem__)
        chunks[axis] = -(-chunks[axis] // 2)
    return tuple(chunks)


def _with_stored_sign(layer: Layer, stored: Variable | None) -> Layer:
    """The layer in the signedness that its source is stored with, if that has ``_Unsigned`` and the type is kept."""
    if stored is None or "_Unsigned" not in stored.attrs or layer.output.dtype != layer.source.dtype:
        return layer
    output = layer.output.reinterpreted(stored.dtype)
    return replace(layer, output=replace(output, attrs={**output.attrs, "_Unsigned": stored.attrs["_Unsigned"]}))


def _attributes(image: Variable, output: OutputPlan, call: Call) -> dict[str, Any]:
    attrs = {str(name): value for name, value in result_metadata(xr.DataArray(image.stand_in()), output)[0].items()}
    if output.dtype != image.dtype:
        attrs = without(attrs, COLOR_TABLE, *([COLORS] if COLOR_TABLE in attrs or not output.has_units else []))
    if any(image.dims[axis] == BAND for axis in output.dropped_axes):
        attrs = without(attrs, *_lists_by_band(image))
    # The user's one nodata value is declared where the source declares none: no valid result can equal it.
    given = [value for value in checks.numbers("nodata", call.options.get("nodata")) if not math.isnan(value)]
    if len(given) == len(output.nodata) == 1 and not attrs.keys() & NODATA_ATTRIBUTES and output.dtype.kind != "b":
        attrs["_FillValue"] = output.dtype.type(output.nodata[0])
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
