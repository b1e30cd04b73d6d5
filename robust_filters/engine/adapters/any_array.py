"""What can be asked of an array of any kind, by handing it to its adapter."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from ..._types import Shape
from ..cf.packing import with_true_sign
from ..cf.roles import measured_variables
from ..description import Description
from ..placement import spanned_axes
from ..recipe import Call, Window
from ..sampling import Sampler
from ..validity import Validity
from .containers import stacked
from .data_array import filter_data_array
from .dataset import chosen_variables, filter_dataset
from .numpy import aligned_mask, as_array, describe_array, estimate_array, filter_array
from .tree import filter_tree
from .xarray import Dims, band_mask, describe_data_array, mask_for, numbered_window, without_axes


def apply(call: Call, image: Any) -> Any:
    """Filter an image, and return the same kind."""
    image = stacked(image)
    if isinstance(image, xr.DataArray):
        return filter_data_array(call, image)
    if isinstance(image, xr.Dataset):
        return filter_dataset(call, image)
    if isinstance(image, xr.DataTree):
        return filter_tree(call, image)
    if isinstance(image, xr.Variable):
        result = filter_data_array(call, as_data_array(image))
        return result.variable if isinstance(result, xr.DataArray) else result
    return filter_array(call, image)


def as_data_array(variable: xr.Variable) -> xr.DataArray:
    """A variable with its attributes and its encoding."""
    array = xr.DataArray(variable.to_base_variable())
    array.encoding = variable.encoding
    return array


def inspect_image(
    name: str, image: Any, options: Mapping[str, Any], planar: bool = False, dims: Dims | None = None
) -> tuple[Description, Validity, Shape]:
    """An image as a filter with these shared options sees it: which values are valid, and the axes of a window."""
    if isinstance(image, xr.Dataset | xr.DataTree):
        names = ", ".join(map(repr, image))
        raise TypeError(f"this takes one array, not a {type(image).__name__}: select a variable among {names}")
    if isinstance(image, xr.DataArray):
        description, options = describe_data_array(image, numbered_window(Window(1), options, image, dims)[1])
    else:
        description = describe_array(as_array(image), options)
    axes = spanned_axes(name, options, len(description.shape), planar=planar)
    return description, Validity.of(options, description), axes


def estimate(call: Call, image: Any, dims: Dims | None = None) -> Any:
    """Compute one number for each plane, by the call's `Estimator`. For one unlabelled plane it is a float."""
    image, own_mask = stacked(image), None
    if isinstance(image, xr.DataTree):
        return image.map_over_datasets(lambda node: estimate(call, node) if measured_variables(node) else xr.Dataset())
    if isinstance(image, xr.Dataset):
        chosen = chosen_variables(image, Window(1), call.options)
        return xr.Dataset({name: estimate(call, image[name], own) for name, own in chosen.items()})
    if isinstance(image, xr.Variable):
        return estimate(call, as_data_array(image)).variable
    if isinstance(image, xr.DataArray):
        image, own_mask = band_mask(with_true_sign(image), call.options.get("nodata"))
    description, validity, axes = inspect_image(call.name, image, call.options, True, dims)
    estimator = call.recipe_for(description.dtype)
    if estimator.negative_is_missing:
        validity = validity.without_negatives(description)
    sampler = Sampler(estimator, axes, validity, description.packing)
    if isinstance(image, xr.DataArray):
        mask = mask_for(call.options.get("mask"), image)
        if own_mask is not None:
            mask = own_mask.data if mask is None else own_mask.data & aligned_mask(mask, image.shape, axes)
        return without_axes(image, axes, estimate_array(sampler, image.data, mask))
    estimates = estimate_array(sampler, as_array(image), call.options.get("mask"))
    return estimates if estimates.ndim else float(estimates)
