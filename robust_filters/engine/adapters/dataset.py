"""Filtering a Dataset: which of its variables are filtered, and which pass through."""

from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr

from ..cf import band_dim, measured_variables, named_horizontal_dims
from ..plan import Plan
from ..recipe import Call, Window
from ..windows import window_argument, window_rank
from .band_stack import filter_band_stack, plan_band_stack
from .xarray import (
    Dims,
    has_axis_numbers,
    named_dims,
    numbered_window,
    pixel_type,
    plan_data_array,
    run_on_data_array,
    whole_dim,
)


def filter_dataset(call: Call, dataset: xr.Dataset) -> xr.Dataset:
    """Filter the chosen variables, and pass the others through."""
    window = window_of(call, dataset)
    chosen = chosen_variables(dataset, window, call.options)
    if variables_are_bands(window, [dataset[name] for name in chosen]):
        arrays = [dataset[name] for name in chosen]
        results = filter_band_stack(plan_band_stack(call, arrays), call, arrays)
    else:
        results = {}
        for name, dims in chosen.items():
            plan = plan_data_array(call, dataset[name], dims)
            results.update(
                zip(output_names(name, plan, len(chosen)), run_on_data_array(plan, call, dataset[name]), strict=True)
            )
    check_new_names(call, results.keys() - chosen.keys(), dataset)
    output = dataset.assign({name: result.variable for name, result in results.items()})
    if window.series and window.series.reduced:  # what still has the dimension cannot go with a result that lacks it
        dim = whole_dim("dim", window.series, tuple(dataset.dims))
        output = output.drop_dims([dim], errors="ignore")
        if "unlimited_dims" in dataset.encoding:
            output.encoding = {**dataset.encoding, "unlimited_dims": set(dataset.encoding["unlimited_dims"]) - {dim}}
    return output


def window_of(call: Call, dataset: xr.Dataset) -> Window:
    """The call's window, which does not depend on a variable's type."""
    return call.recipe_for(pixel_type(_widest(_candidates(dataset, call.options)))).window


def chosen_variables(dataset: xr.Dataset, window: Window, options: Mapping[str, Any]) -> dict[Hashable, Dims]:
    """The variables to filter, of which there is at least one, each with the dimensions that the window spans."""
    arrays = _candidates(dataset, options)
    whole = [("dim", window.series), ("band_dim", window.bands)]
    unnamed_series = window.series is not None and window.series.dim is None
    if has_axis_numbers(options) or unnamed_series or any(own and own.axis is not None for _, own in whole):
        raise TypeError("the variables of a Dataset have different axis numbers: name dimensions with dims or dim")
    spanned = _spanned_dims(dataset, window, options, _widest(arrays)) if window.slides else ()
    needed = (*spanned, *(dim for name, own in whole if (dim := whole_dim(name, own, tuple(dataset.dims))) is not None))
    fitting = [array for array in arrays if set(needed) <= set(array.dims)]
    if options.get("variables") is not None and len(fitting) < len(arrays):
        name = next(array.name for array in arrays if not set(needed) <= set(array.dims))
        raise ValueError(f"variable {name!r} lacks some of the dimensions {needed}: leave it out of variables")
    if not fitting:
        raise ValueError(f"no numeric variable of the dataset has the dimensions {needed}: pass dims that one has")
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


def _candidates(dataset: xr.Dataset, options: Mapping[str, Any]) -> list[xr.DataArray]:
    given = options.get("variables")
    if given is None:
        names = measured_variables(dataset)
        if not names:
            raise ValueError(
                "the dataset has no numeric variable to filter, flags and bounds aside: select a DataArray"
            )
        return [dataset[name] for name in names]
    names = [given] if isinstance(given, str) else list(dict.fromkeys(given))
    if not names or any(name not in dataset.data_vars for name in names):
        raise ValueError(f"variables must name some of {', '.join(map(repr, dataset.data_vars))}, not {given!r}")
    return [dataset[name] for name in names]


def _widest(arrays: list[xr.DataArray]) -> xr.DataArray:
    return max(arrays, key=lambda array: (array.ndim, array.size))


def _spanned_dims(dataset: xr.Dataset, window: Window, options: Mapping[str, Any], widest: xr.DataArray) -> Dims:
    everything = tuple(dataset.dims)
    dims = named_dims(window, options, everything)
    if not dims and window_rank(window_argument(window, options)[1]) in (None, 2):
        dims = named_horizontal_dims(dataset, everything)
    return dims or tuple(widest.dims[axis] for axis in numbered_window(window, options, widest)[1]["axes"])
