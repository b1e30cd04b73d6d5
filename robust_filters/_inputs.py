"""Any kind of array as plain pixels, with the filters' own rules for missing data and axes."""

import inspect
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from ._types import Array
from .engine.adapters.any_array import as_data_array, inspect_image
from .engine.adapters.containers import stacked
from .engine.adapters.numpy import aligned_mask, is_quantity
from .engine.adapters.xarray import band_mask, mask_for
from .engine.cf.packing import true_type, with_true_sign
from .filters.registry import FILTERS, SHARED

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Pixels:
    """An image in memory, without its labels."""

    values: Array
    valid: Array
    nodata: tuple[float, ...]  # those that the type can hold
    axes: tuple[int, ...]  # those that a window would span


def window_axes_of(image: Any, **options: Any) -> tuple[int, ...]:
    """The axes that a filter with these shared options would span. Nothing is read."""
    return inspect_image("this", as_array(image), options)[2]


def read(image: Any, *, nodata: Any = None, mask: Any = None, **placement: Any) -> Pixels:
    """Load an image. Without axes, channel_axis or dims among the arguments, its axes do not matter."""
    image, own_mask = as_array(image), None
    if isinstance(image, xr.DataArray):
        image, own_mask = band_mask(with_true_sign(image), nodata)
    _, validity, axes = inspect_image("this", image, {"nodata": nodata, **(placement or {"axes": -1})})
    image = loaded(image)
    data = as_array(image.data if isinstance(image, xr.DataArray) else image)
    valid = validity.valid(data, None if mask is None else loaded(fitted_mask(mask, image, axes)))
    valid = valid if own_mask is None else valid & own_mask.values
    return Pixels(np.asarray(data), valid, validity.nodata, axes)


def loaded(image: Any) -> Any:
    """The image in memory."""
    lazy = hasattr(image, "__dask_graph__") and image.__dask_graph__() is not None
    return image.compute() if lazy else image


def fitted_mask(mask: Any, image: Any, axes: tuple[int, ...]) -> Any:
    """A mask as booleans that broadcast to the image."""
    if isinstance(image, xr.DataArray):
        mask = mask_for(mask, image)
    return aligned_mask(mask, np.shape(image), axes)


def as_array(image: Any) -> Any:
    """An array of some kind, without units."""
    if is_quantity(image):
        return image.magnitude
    image = as_data_array(image) if isinstance(image, xr.Variable) else stacked(image)
    return image if hasattr(image, "dtype") or isinstance(image, xr.Dataset | xr.DataTree) else np.asarray(image)


def like(image: Any, values: Array) -> Any:
    """New values with the image's labels, units or mask."""
    image = stacked(image)
    if isinstance(image, xr.DataArray | xr.Variable):
        if "_Unsigned" in image.attrs and values.dtype == true_type(image.dtype, image.attrs):
            values = values.view(image.dtype)
        return image.copy(deep=False, data=like(image.data, values))
    if is_quantity(image):
        return type(image)(values, image.units)
    if isinstance(image, np.ma.MaskedArray):
        return np.ma.MaskedArray(values, image.mask.copy(), fill_value=image.fill_value, hard_mask=image.hardmask)
    return values


def matched(name: str, image: Any, reference: Any) -> Any:
    """The image with its axes in the order of the reference, which must be on the same grid."""
    if isinstance(image, xr.DataArray) and isinstance(reference, xr.DataArray):
        if set(image.dims) == set(reference.dims):
            image = image.transpose(*reference.dims)
        if image.shape == reference.shape:
            try:
                xr.align(image, reference, join="exact", copy=False)
            except ValueError:
                raise ValueError(f"{name} has other coordinates: align it first, with reindex_like") from None
    if not isinstance(image, xr.Dataset) and np.shape(image) != np.shape(reference):
        raise ValueError(f"{name} has the shape {np.shape(image)}, and must have the other's, {np.shape(reference)}")
    return image


def with_shared_options(function: Function) -> Function:
    """Describe the function's shared options where its docstring says ``{shared}``, in the filters' words."""
    options = FILTERS["mean"].options
    entries = [
        f"{name}\n{textwrap.fill(options[name].description, 88, initial_indent='    ', subsequent_indent='    ')}"
        for name in inspect.signature(function).parameters
        if name in SHARED
    ]
    function.__doc__ = (inspect.getdoc(function) or "").replace("{shared}", "\n".join(entries))
    return function
