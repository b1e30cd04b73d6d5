"""Filtering a Dataset: which of its variables are filtered, and which pass through."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..cf.axes import band_dim, named_horizontal_dims
from ..cf.packing import with_stored_sign, with_true_sign
from ..cf.roles import Role, variables_with_role
from ..plan import Plan
from ..recipe import Call, Window
from ..windows import window_argument, window_rank
from .band_stack import filter_band_stack, plan_band_stack
from .data_array import filtered, warn_if_classes_are_averaged
from .xarray import Dims, NothingToFilterError, has_axis_numbers, named_dims, numbered_window, pixel_type, whole_dim

_NOT_CLASSES = (Role.MEASUREMENT, Role.POSITION)


def filter_dataset(call: Call, dataset: xr.Dataset) -> xr.Dataset:
    """Filter the chosen variables, and pass the others through."""
    chosen = variables_for(call, dataset)
    arrays = [dataset[name] for name in chosen]
    window = call.recipe_for(pixel_type(arrays[0])).window
    if variables_are_bands(window, arrays):
        arrays = [with_true_sign(array) for array in arrays]
        stack = plan_band_stack([call] * len(arrays), arrays)
        for array, plan in zip(arrays, stack.bands, strict=True):
            warn_if_classes_are_averaged(call, array, plan)
        results = filter_band_stack(stack, call, arrays)
        results |= {name: with_stored_sign(results[name], dataset[name]) for name in chosen}
    else:
        results = {}
        for name, dims in chosen.items():
            plan, outputs = filtered(call, dataset[name], dims)
            results.update(zip(output_names(name, plan, len(chosen)), outputs, strict=True))
    check_new_names(call, results.keys() - chosen.keys(), dataset)
    output = dataset.assign({name: result.variable for name, result in results.items()})
    if window.series and window.series.reduced:  # what still has the dimension cannot go with a result that lacks it
        dim = whole_dim("dim", window.series, tuple(dataset.dims))
        output = output.drop_dims([dim], errors="ignore")
        if "unlimited_dims" in dataset.encoding:
            output.encoding = {**dataset.encoding, "unlimited_dims": set(dataset.encoding["unlimited_dims"]) - {dim}}
    return output


def variables_for(call: Call, dataset: xr.Dataset) -> dict[Hashable, Dims]:
    """The variables that a call filters, each with the dimensions that the window spans."""
    roles = roles_to_filter(call)
    window = call.recipe_for(pixel_type(_widest(_candidates(dataset, call.options, roles)))).window
    return chosen_variables(dataset, window, call.options, roles)


def roles_to_filter(call: Call) -> tuple[Role, ...]:
    """By default a call filters the variables of the first of these roles that any image of a Dataset has."""
    if call.averages:
        return _NOT_CLASSES
    recipe = call.recipe_for(np.dtype(np.uint8))
    votes = recipe.arithmetic == "exact" and recipe.window.bands is None  # as majority does
    return (Role.CLASSES, *_NOT_CLASSES) if votes else (Role.MEASUREMENT, Role.CLASSES, Role.POSITION)


def default_variables(dataset: xr.Dataset, roles: tuple[Role, ...]) -> list[Hashable]:
    """The variables of the first of these roles that has an image, or else of the first that has anything."""
    groups = {role: variables_with_role(dataset, role) for role in Role}
    arrays = {role: [name for name in names if dataset.variables[name].ndim] for role, names in groups.items()}
    # Positions are filtered only where there is nothing else, as in a map of the dates of snow melt.
    if arrays[Role.MEASUREMENT] or arrays[Role.CLASSES]:
        roles = tuple(role for role in roles if role is not Role.POSITION)
    images = [role for role in roles if any(dataset.variables[name].ndim > 1 for name in arrays[role])]
    return next((groups[role] for role in images or roles if groups[role]), [])


def chosen_variables(
    dataset: xr.Dataset, window: Window, options: Mapping[str, Any], roles: tuple[Role, ...] = _NOT_CLASSES
) -> dict[Hashable, Dims]:
    """The variables to filter, of which there is at least one, each with the dimensions that the window spans."""
    arrays = _candidates(dataset, options, roles)
    whole = [("dim", window.series), ("band_dim", window.bands)]
    unnamed_series = window.series is not None and window.series.dim is None
    if has_axis_numbers(options) or unnamed_series or any(own and own.axis is not None for _, own in whole):
        raise TypeError("the variables of a Dataset have different axis numbers: name dimensions with dims or dim")
    spanned = _spanned_dims(dataset, window, options, _widest(arrays)) if window.slides else ()
    uncut = [whole_dim(name, own, tuple(dataset.dims)) for name, own in whole]
    needed = (*spanned, *(dim for dim in uncut if dim is not None))
    fitting = [array for array in arrays if set(needed) <= set(array.dims)]
    if options.get("variables") is not None and len(fitting) < len(arrays):
        name = next(array.name for array in arrays if not set(needed) <= set(array.dims))
        raise ValueError(f"variable {name!r} lacks some of the dimensions {needed}: leave it out of variables")
    if not fitting:
        raise NothingToFilterError(
            f"no numeric variable of the dataset has the dimensions {needed}: pass dims that one has"
        )
    if variables_are_bands(window, [_widest(fitting)]) and options.get("variables") is None:
        fitting = [array for array in fitting if array.ndim == _widest(fitting).ndim]  # not a sun angle for each date
    return {array.name: tuple(dim for dim in array.dims if dim in spanned) for array in fitting}


def variables_are_bands(window: Window, arrays: list[xr.DataArray]) -> bool:
    """Whether a filter that couples bands should take these variables for them, as they have no bands of their own."""
    if window.bands is None or window.bands.dim is not None or window.bands.axis is not None:
        return False
    return all(band_dim(array) is None for array in arrays)


def output_names(name: Hashable, plan: Plan, variables: int) -> list[Hashable]:
    """What a variable's outputs are called. The first keeps its name; the others add it if several are filtered."""
    return [name, *(output.name if variables == 1 else f"{name}_{output.name}" for output in plan.outputs[1:])]


def check_new_names(call: Call, names: Any, dataset: xr.Dataset) -> None:
    """Refuse outputs that would replace a variable which passes through."""
    for name in names:
        if name in dataset.variables:
            raise ValueError(f"{call.name} adds a variable {name!r}, and there is one already: rename or drop it")


def _candidates(dataset: xr.Dataset, options: Mapping[str, Any], roles: tuple[Role, ...]) -> list[xr.DataArray]:
    given = options.get("variables")
    if given is None:
        names = default_variables(dataset, roles)
        if not names:
            raise NothingToFilterError(
                "the dataset has no numeric variable to filter, flags and bounds aside: name one in variables"
            )
        return [dataset[name] for name in names]
    names = [given] if isinstance(given, str) else list(dict.fromkeys(given))
    if not names or any(name not in dataset.data_vars for name in names):
        raise ValueError(f"variables must name some of {', '.join(map(repr, dataset.data_vars))}, not {given!r}")
    return [dataset[name] for name in names]


def with_positions(dataset: xr.Dataset, names: Sequence[Hashable]) -> list[xr.DataArray]:
    """These variables, with the latitudes and longitudes that the Dataset holds as data among their coordinates."""
    placed = dataset.set_coords([own for own in variables_with_role(dataset, Role.POSITION) if own not in names])
    return [placed[name] for name in names]


def _widest(arrays: list[xr.DataArray]) -> xr.DataArray:
    return max(arrays, key=lambda array: (array.ndim, array.size))


def _spanned_dims(dataset: xr.Dataset, window: Window, options: Mapping[str, Any], widest: xr.DataArray) -> Dims:
    everything = tuple(dataset.dims)
    dims = named_dims(window, options, everything)
    if not dims and window_rank(window_argument(window, options)[1]) in (None, 2):
        dims = named_horizontal_dims(dataset, everything)
    (widest,) = with_positions(dataset, [widest.name])
    return dims or tuple(widest.dims[axis] for axis in numbered_window(window, options, widest)[1]["axes"])
