"""Deciding, from metadata alone, what a job's output holds."""

from collections.abc import Sequence
from dataclasses import replace

import xarray as xr

from ...engine.adapters.band_stack import plan_band_stack
from ...engine.adapters.data_array import plans_by_band, spans_bands, warn_if_classes_are_averaged
from ...engine.adapters.dataset import check_new_names, output_names, variables_are_bands, with_positions
from ...engine.adapters.xarray import Dims, pixel_type, plan_data_array
from ...engine.cf.attributes import differing_bands
from ...engine.cf.axes import band_dim
from ...engine.cf.roles import table_of_classes
from ...engine.plan import Plan
from ...engine.recipe import Call
from ...engine.windows import window_rank
from ..model.bands import BAND, MASK, alpha_band, bands_of, select_bands
from ..model.variables import Source, Variable
from .filtering import Filtering, Mask
from .masks import GivenMask
from .output_variables import forgetting, output_variable, with_stored_sign
from .outputs import Coverage, Filtered, FilteredBand, Layer, StackedBands
from .selection import call_for, chosen_for_job, readable, with_dates, with_plain_fills
from .workspace import Computed


def plan_layers(
    source: Source, call: Call, variables: Sequence[str] | None, mask: GivenMask | None
) -> dict[str, Layer]:
    """A layer for each variable of the output. `call` has no mask: that is passed beside it."""
    if mask:  # planning asks only whether there is one
        call = replace(call, options={**call.options, "mask": True})
    names = [name for name in source.variables if not (mask and name == mask.label)]
    chosen = chosen_for_job(source, readable(source).stand_in(names), call, variables)
    source = with_plain_fills(source, list(chosen), call)
    seen = readable(source, list(chosen), call)
    dataset = seen.stand_in(names)
    recipe = call.recipe_for(pixel_type(dataset[next(iter(chosen))]))
    dataset = with_dates(dataset, seen) if recipe.with_dates else dataset
    arrays = with_positions(dataset, list(chosen))
    if variables_are_bands(recipe.window, arrays):
        filtered = _band_stack_layers(seen, arrays, call, mask)
    else:
        filtered = {}
        for array in arrays:
            image = seen.variables[str(array.name)]
            own = call_for(image, call)
            plan = _plan(own, image, array, seen, chosen[image.name])
            alpha = alpha_band(image)
            if alpha is not None and not _keeps_alpha(image, plan):
                others = [band for band in range(len(bands_of(image))) if band != alpha]
                return plan_layers(select_bands(source, others), call, variables, mask)
            _check_averaging(seen, array, plan, call, named=variables is not None)
            filtered |= _layers_of(_filtering(seen, array, plan, own, mask), own, len(arrays))
    check_new_names(call, [name for name, own in filtered.items() if isinstance(own, Filtered) and own.index], dataset)

    layers = {name: Layer(variable, variable) for name, variable in source.variables.items()}
    layers |= {name: with_stored_sign(layer, source.variables.get(name)) for name, layer in filtered.items()}
    steps = [layer.filtering for layer in filtered.values() if isinstance(layer, Filtered)]
    reduced = {step.source.dims[step.plan.window.reduced] for step in steps if step.plan.window.reduced is not None}
    dropped = {name for name, layer in layers.items() if reduced & set(layer.output.dims)}
    return {name: forgetting(layer, dropped) for name, layer in layers.items() if name not in dropped}


def _plan(call: Call, image: Variable, array: xr.DataArray, source: Source, dims: Dims | None) -> Plan:
    placed = [call.options.get(name) is not None for name in ("axes", "channel_axis", "dims", "footprint")]
    window = call.recipe_for(pixel_type(array)).window
    own_axes = window.series or (window_rank(window.size) and not window.planar)
    if not image.labelled and len(image.dims) > 2 and not any(placed) and not own_axes:
        raise ValueError(
            f"{image.name!r} has the shape {image.shape} and no dimension names, which is ambiguous: pass "
            "channel_axis 0 if the bands come first, channel_axis -1 if they come last, or the axes to filter along"
        )
    return plan_data_array(call, array, dims, masked_array=_has_mask(image, source))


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


def _check_averaging(source: Source, array: xr.DataArray, plan: Plan, call: Call, named: bool) -> None:
    table = table_of_classes(array)
    if table and call.averages and plan.output.kind != "flags" and not named:
        raise ValueError(
            f"{source.location} has {table}, so its values are classes, and {call.name} would average them: use a "
            f"filter that selects a sample, such as majority or median, or insist by naming {array.name} in variables"
        )
    warn_if_classes_are_averaged(call, array, plan)


def _filtering(source: Source, array: xr.DataArray, plan: Plan, call: Call, mask: GivenMask | None) -> Filtering:
    image = source.variables[str(array.name)]
    reduced = plan.window.reduced
    if reduced is not None and image.dims[reduced] != BAND and _has_mask(image, source):
        raise ValueError(
            f"{source.location} has a mask, which only a composite of its bands can keep: use dim {BAND!r}"
        )
    masks = (mask.fitted(image, plan.plane_axes, source),) if mask else ()
    plans = _plans_by_band(source, array, plan, call)
    return Filtering(image, plans, masks, _dataset_mask(image, source), alpha_band(image))


def _plans_by_band(source: Source, array: xr.DataArray, plan: Plan, call: Call) -> tuple[Plan, ...]:
    """A plan for each band if their stored values mean different things, and else the one plan."""
    differing = set(differing_bands(array))
    if differing and array.dims.index(band_dim(array)) == plan.window.bands:  # the plan has each band's packing
        differing -= {"scales", "offsets"}
    if not differing:
        return (plan,)
    if band_dim(array) != BAND:  # a job goes band by band only along that dimension
        return (plan,)
    if spans_bands(plan, array):
        raise ValueError(
            f"the bands of {source.location} differ in scale, offset or nodata, so their stored values cannot "
            "share a window: choose bands that agree"
        )
    return plans_by_band(call, array, plan, _has_mask(source.variables[str(array.name)], source))


def _layers_of(filtering: Filtering, call: Call, variables: int) -> dict[str, Layer]:
    """A layer for each of the filter's outputs, and for a dataset mask that must follow them."""
    image, plan = filtering.source, filtering.plan
    layers: dict[str, Layer] = {}
    for index, name in enumerate(map(str, output_names(image.name, plan, variables))):
        layers[name] = Filtered(image, output_variable(name, image, plan, plan.outputs[index], call), filtering, index)
    if filtering.dataset_mask and filtering.moves_gaps:
        own = filtering.dataset_mask.variable
        layers[own.name] = Coverage(own, own, filtering)
    return layers


def _band_stack_layers(
    source: Source, arrays: list[xr.DataArray], call: Call, mask: GivenMask | None
) -> dict[str, Layer]:
    """The layers of a filter that takes these variables for its bands."""
    images = tuple(source.variables[str(array.name)] for array in arrays)
    calls = [call_for(image, call) for image in images]
    stack = plan_band_stack(calls, arrays)
    first, bands = images[0], StackedBands(images, stack.bands, stack.dtype)
    reader = Computed(bands) if any(isinstance(image.reader, Computed) for image in images) else bands
    dims, shape, chunks = (BAND, *first.dims), (len(images), *first.shape), first.chunks and (1, *first.chunks)
    doubts = [own._replace(variable=image.name, band=band) for band, image in enumerate(images) for own in image.doubts]
    name = ", ".join(image.name for image in images)
    stacked = Variable(name, dims, shape, stack.dtype, {}, reader, chunks, doubts=tuple(doubts))
    for array, plan in zip(arrays, stack.bands, strict=True):
        warn_if_classes_are_averaged(call, array, plan)
    filtering = Filtering(
        stacked, (stack.plan,), (mask.fitted(stacked, stack.plan.plane_axes, source),) if mask else ()
    )
    layers: dict[str, Layer] = {}
    for band, (image, plan) in enumerate(zip(images, stack.bands, strict=True)):
        variable = output_variable(image.name, image, plan, plan.output, calls[band])
        layers[image.name] = FilteredBand(image, variable, filtering, band=band, storage=plan.output)
    for index, output in enumerate(stack.plan.outputs[1:], 1):
        own = replace(output, dropped_axes=stack.bands[0].output.dropped_axes)
        layers[own.name] = Filtered(
            first, output_variable(own.name, first, stack.bands[0], own, call), filtering, index
        )
    return layers
