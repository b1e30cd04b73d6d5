"""Planning for a DataArray: names become axis numbers, and metadata become options."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..._types import Shape
from .. import checks
from ..cf.attributes import differing_bands, numbers_in, with_attributes, without
from ..cf.axes import Dims, band_dim, horizontal_dims
from ..cf.metadata import result_metadata
from ..cf.missing import Marks, declared_range, flag_codes, marks_of
from ..cf.packing import packing_of
from ..cf.roles import Role, role_of
from ..description import Description
from ..dtypes import held_values, real_dtype
from ..outputs import OutputPlan
from ..plan import Plan, make_plan
from ..recipe import Call, Recipe, WholeAxis, Window
from ..windows import axis_number, window_argument, window_rank
from .numpy import known_shape


class NothingToFilterError(ValueError):
    """No variable has the dimensions or the role that a call needs, though one in another node of a tree may."""


def plan_data_array(call: Call, array: xr.DataArray, dims: Dims | None = None, masked_array: bool = False) -> Plan:
    """Resolve names and metadata into a plan, without reading a pixel.

    `dims` replaces the default dimensions. With `masked_array`, the plan is for blocks that are masked arrays.
    """
    recipe = call.recipe_for(pixel_type(array))
    window, options = numbered_window(recipe.window, call.options, array, dims)
    image, options = describe_data_array(array, options, window)
    if recipe.with_dates and window.series and window.series.axis is not None:
        dim = array.dims[axis_number("axis", window.series.axis, array.ndim)]
        image = replace(image, dates=_coordinate(array, dim) if dim in array.coords else None)
    recipe = _with_ordered_parameter(replace(recipe, window=window), array)
    plan = make_plan(call.name, recipe, options, replace(image, masked=masked_array))
    may_invent = not call.averages and recipe.arithmetic != "exact" and plan.output.kind == "values"
    return replace(plan, classes=True) if may_invent and role_of(array) is Role.CLASSES else plan


def _coordinate(array: xr.DataArray, dim: Hashable) -> Any:
    return np.asarray(array.indexes[dim]) if dim in array.indexes else array[dim].values


def pixel_type(array: xr.DataArray) -> np.dtype[Any]:
    """The array's type, if it can be filtered."""
    return real_dtype("the image" if array.name is None else f"variable {array.name!r}", array.dtype)


def describe_data_array(
    array: xr.DataArray, options: Mapping[str, Any], window: Window | None = None
) -> tuple[Description, dict[str, Any]]:
    """What planning needs to know of the array, and the options with what its metadata call missing."""
    given = options.get("nodata")
    marks = marks_of(array) if given is None else Marks(checks.numbers("nodata", given), [])
    options = {**options, "nodata": [*marks.declared, *flag_codes(array)]}
    if isinstance(options.get("valid_range"), str) and options["valid_range"] == "declared":
        options["valid_range"] = declared_range(array)
    bands = window.bands.axis if window and window.bands else None
    packing = packing_of(array, None if bands is None else axis_number("channel_axis", bands, array.ndim))
    dtype = pixel_type(array)
    implied = held_values(marks.implied, dtype)
    return Description(known_shape(array), dtype, False, array.dims, packing, None, implied, marks.bounds), options


def band_mask(array: xr.DataArray, nodata: Any = None) -> tuple[xr.DataArray, xr.DataArray | None]:
    """If bands differ in nodata and the option gives none: the array without that list, and where it is valid by it."""
    listed = differing_bands(array).get("nodatavals")
    if listed is None or nodata is not None or not set(numbers_in(listed)) & set(marks_of(array).declared):
        return array, None
    own, dim = [held_values(numbers_in(value), array.dtype) for value in listed], band_dim(array)
    values = xr.Variable([dim], np.array([value[0] if value else 0 for value in own], array.dtype))
    valid = (array != values) | xr.Variable([dim], [not value for value in own])
    return with_attributes(array, without(array.attrs, "nodatavals")), valid


def numbered_window(
    window: Window, options: Mapping[str, Any], array: xr.DataArray, dims: Dims | None = None
) -> tuple[Window, dict[str, Any]]:
    """The window and the options, with axis numbers in place of dimensions."""
    bands = window.bands
    if bands and bands.dim is None and bands.axis is None:
        bands = replace(bands, dim=band_dim(array))
    window = replace(window, series=_numbered("dim", window.series, array), bands=_numbered("band_dim", bands, array))
    named = named_dims(window, options, array.dims)
    if not window.slides or has_axis_numbers(options):
        return window, dict(options)

    series = window.series and window.series.axis
    series_dims = [] if series is None else [array.dims[axis_number("axis", series, array.ndim)]]
    others = tuple(dim for dim in array.dims if dim not in series_dims)
    size = window_argument(window, options)[1]
    rank = None if window.planar else window_rank(size)
    if named:
        dims = named
    elif rank not in (None, 2):
        dims = others[-rank:] if rank else ()
    elif dims is None:
        dims = horizontal_dims(array, others)
    if isinstance(size, Mapping):
        window = replace(window, size=tuple(size[dim] for dim in dims))
    return window, {**options, "axes": array.get_axis_num(dims), "dims": None}


def whole_dim(argument: str, given: WholeAxis | None, available: Dims) -> Hashable | None:
    """The dimension that an argument such as dim names, if it names one."""
    if given is None or given.dim is None:
        return None
    dims = tuple(given.dim) if isinstance(given.dim, list | tuple) and given.dim not in available else (given.dim,)
    if len(dims) != 1 or dims[0] not in available:
        raise NothingToFilterError(f"{argument} must name one of the dimensions {available}, not {given.dim!r}")
    return dims[0]


def _numbered(argument: str, given: WholeAxis | None, array: xr.DataArray) -> WholeAxis | None:
    dim = whole_dim(argument, given, array.dims)
    if given is None or dim is None or given.axis is not None:  # planning refuses both a name and a number
        return given
    return replace(given, dim=None, axis=array.get_axis_num(dim))


def has_axis_numbers(options: Mapping[str, Any]) -> bool:
    """Whether the options place the window by number."""
    return options.get("axes") is not None or options.get("channel_axis") is not None


def named_dims(window: Window, options: Mapping[str, Any], available: Dims) -> Dims:
    """The dimensions that dims or size tell the window to span, if any."""
    argument, given = "dims", options.get("dims")
    dims = () if given is None else tuple(given) if isinstance(given, list | tuple) else (given,)
    if isinstance(window.size, Mapping):
        if given is not None and set(dims) != set(window.size):
            raise ValueError("size and dims name different dimensions: leave dims out")
        argument, given = "size", window.size
        dims = (*(dim for dim in available if dim in given), *(dim for dim in given if dim not in available))
    if given is not None and (not dims or len(set(dims)) < len(dims) or any(dim not in available for dim in dims)):
        raise NothingToFilterError(f"{argument} must name different dimensions among {available}, not {dims}")
    if dims and has_axis_numbers(options):
        raise ValueError(f"{argument} names the dimensions already: leave axes and channel_axis out")
    return dims


def _with_ordered_parameter(recipe: Recipe, array: xr.DataArray) -> Recipe:
    """The recipe, with any labelled numbers for the planes in the order of the array's own dimensions."""
    if recipe.parameter is None or not isinstance(recipe.parameter.value, xr.DataArray | xr.Dataset):
        return recipe
    name, value = recipe.parameter.name, recipe.parameter.value
    if isinstance(value, xr.Dataset):
        if array.name not in value:
            raise ValueError(f"{name} has no variable {array.name!r}: give it one for each that is filtered")
        value = value[array.name]
    _check_aligned(name, value, array)
    return replace(
        recipe, parameter=replace(recipe.parameter, value=value.transpose(*array.dims, missing_dims="ignore").values)
    )


def labelled_like(array: xr.DataArray, output: OutputPlan, data: Any) -> xr.DataArray:
    """An output's data, with the array's labels and the metadata that still apply."""
    result = (
        without_axes(array, output.dropped_axes, data) if output.dropped_axes else array.copy(deep=False, data=data)
    )
    result.attrs, result.encoding = result_metadata(array, output)
    # xarray opens a sharded store in its inner chunks, and then refuses to write those into shards.
    layout = zip(result.chunks or (), result.encoding.get("shards") or (), strict=False)
    if any(cut % shard for cuts, shard in layout for cut in cuts[:-1]):
        del result.encoding["shards"]
    return result


def without_axes(array: xr.DataArray, axes: Shape, data: Any) -> xr.DataArray:
    """Data that lack some of the array's axes, with its name and the coordinates that are left."""
    dropped = [array.dims[axis] for axis in axes]
    coords = array.coords.to_dataset().drop_dims(dropped, errors="ignore").coords
    result = xr.DataArray(data, coords, tuple(dim for dim in array.dims if dim not in dropped))
    result.name = array.name  # given as None, it would be taken from a dask array
    return result


def mask_for(mask: Any, array: xr.DataArray) -> Any:
    """The mask option without labels. A labelled mask's data get the array's axes, in the array's order."""
    if not isinstance(mask, xr.DataArray):
        return mask
    _check_aligned("mask", mask, array)
    data = mask.transpose(*array.dims, missing_dims="ignore").data
    return data[tuple(slice(None) if dim in mask.dims else np.newaxis for dim in array.dims)]


def _check_aligned(name: str, other: xr.DataArray, array: xr.DataArray) -> None:
    if not set(other.dims) <= set(array.dims):
        raise ValueError(f"{name} has the dimensions {other.dims}: they must be among the image's, {array.dims}")
    try:
        xr.align(array, other, join="exact", copy=False)
    except ValueError:
        raise ValueError(
            f"{name} has other coordinates than the image: align it first, with {name}.reindex_like"
        ) from None
