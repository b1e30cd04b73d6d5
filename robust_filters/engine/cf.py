"""What CF and GDAL metadata say about a variable: its horizontal dimensions, its nodata, and its role."""

import contextlib
import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .dtypes import held
from .plan import Plan

NODATA_ATTRIBUTES = ("_FillValue", "missing_value", "nodata", "nodatavals")
_PACKING = ("scale_factor", "add_offset")
# Encoding that describes stored values, and so is wrong for values of another type.
_STORAGE = (
    *_PACKING,
    *NODATA_ATTRIBUTES,
    "dtype",
    "rasterio_dtype",
    "_Unsigned",
    "fill_value",
    "filters",
    "serializer",
)
_RANGES = ("valid_range", "valid_min", "valid_max", "actual_range", "flag_values", "flag_masks", "flag_meanings")

_HORIZONTAL_NAMES = (("y", "x"), ("latitude", "longitude"), ("lat", "lon"))
_STANDARD_NAMES = {
    "Y": ("latitude", "projection_y_coordinate", "grid_latitude"),
    "X": ("longitude", "projection_x_coordinate", "grid_longitude"),
}
_LAYER_NAMES = {"band", "channel", "c", "rgb", "rgba", "color", "colour", "wavelength", "variable", "time", "t", "date"}


def horizontal_dims(labelled: xr.DataArray | xr.Dataset, dims: tuple[Hashable, ...]) -> tuple[Hashable, ...]:
    """The two of `dims` that span the ground, in their given order."""
    if len(dims) <= 2:
        return dims
    pair = named_horizontal_dims(labelled, dims)
    if pair:
        return pair
    for dim in dims[-2:]:
        coordinate = labelled.coords[dim] if dim in labelled.coords else xr.DataArray(0)
        if (
            str(dim).lower().removesuffix("s") in _LAYER_NAMES
            or coordinate.dtype.kind in "MmOSU"
            or coordinate.attrs.get("axis") == "T"
        ):
            raise ValueError(
                f"cannot tell which of {dims} are horizontal, as {dim!r} looks like bands or time: pass dims"
            )
    return dims[-2:]


def named_horizontal_dims(labelled: xr.DataArray | xr.Dataset, dims: tuple[Hashable, ...]) -> tuple[Hashable, ...]:
    """The two of `dims` that their names or CF attributes show to be horizontal, or none."""
    for names in _HORIZONTAL_NAMES:
        pair = tuple(dim for dim in dims if str(dim).lower() in names)
        if len({str(dim).lower() for dim in pair}) == len(pair) == 2:
            return pair
    attrs = {dim: labelled.coords[dim].attrs for dim in dims if dim in labelled.coords}
    found = [
        [dim for dim, own in attrs.items() if str(own.get("axis")).upper() == axis or own.get("standard_name") in names]
        for axis, names in _STANDARD_NAMES.items()
    ]
    return tuple(dim for dim in dims if [dim] in found) if all(len(matches) == 1 for matches in found) else ()


def _numbers(value: Any) -> list[float]:
    """The numbers in an attribute, which may be a sequence, text, or hold None."""
    numbers: list[float] = []
    for item in np.ravel(np.array(value, object)):
        with contextlib.suppress(TypeError, ValueError):
            numbers.append(int(item) if isinstance(item, int | np.integer) else float(item))
    return numbers


def _is_measurement(array: xr.DataArray) -> bool:
    # rioxarray gives every raster a scale of 1 and an offset of 0, which are no packing.
    metadata = {**array.encoding, **array.attrs}
    return "units" in metadata or metadata.get("scale_factor", 1) != 1 or metadata.get("add_offset", 0) != 0


def declared_nodata(array: xr.DataArray) -> list[float]:
    """The values that an array's metadata mark as missing, other than those already decoded to NaN."""
    encoding = array.encoding
    decoded = array.dtype.kind == "f" and any(
        not math.isnan(value) for name in NODATA_ATTRIBUTES[:2] for value in _numbers(encoding.get(name))
    )
    # Decoding moves the CF attributes to the encoding, but leaves GDAL's behind.
    names = NODATA_ATTRIBUTES[:2] if decoded else NODATA_ATTRIBUTES
    return [value for name in names for value in _numbers(array.attrs.get(name))]


def flag_codes(array: xr.DataArray) -> list[float]:
    """The codes that a measurement lists among its values, as they appear in the array."""
    codes = _numbers(array.attrs.get("flag_values")) if _is_measurement(array) else []
    if codes and array.dtype.kind == "f" and any(name in array.encoding for name in _PACKING):
        unpacked = np.array(codes, array.dtype)  # in place and in the array's type, as xarray decodes
        unpacked *= array.encoding.get("scale_factor", 1)
        unpacked += array.encoding.get("add_offset", 0)
        return unpacked.tolist()
    return codes


def stored_zero(array: xr.DataArray) -> float:
    """The value that stands for physical zero in an array that is still packed."""
    scale, offset = (_numbers(array.attrs.get(name)) for name in _PACKING)
    if scale and scale[0] <= 0:
        raise ValueError(
            f"this filter needs values that grow with the quantity, but scale_factor is {scale[0]}: decode them"
        )
    return -offset[0] / (scale or [1])[0] if offset else 0


def measured_variables(dataset: xr.Dataset) -> list[Hashable]:
    """The numeric data variables that are not bounds, coordinates or flags."""
    supporting = {
        name
        for variable in dataset.variables.values()
        for metadata in (variable.attrs, variable.encoding)
        for role in ("bounds", "climatology", "coordinates")
        for name in str(metadata.get(role, "")).split()
    }
    return [
        name
        for name, array in dataset.data_vars.items()
        if array.dtype.kind in "iufc"
        and str(array.attrs.get("dtype")) != "bool"  # as xarray stores booleans in netCDF
        and name not in supporting
        and (_is_measurement(array) or not {"flag_values", "flag_masks"} & array.attrs.keys())
    ]


def result_metadata(array: xr.DataArray, plan: Plan) -> tuple[dict[Hashable, Any], dict[Hashable, Any]]:
    """The attributes and encoding that still apply to an array's result."""
    attrs, encoding = dict(array.attrs), dict(array.encoding)
    retyped = plan.dtype.newbyteorder("=") != array.dtype.newbyteorder("=")
    if retyped or plan.recipe.floating or plan.recipe.boolean:
        encoding = without(encoding, *_STORAGE)
    if plan.recipe.boolean:
        attrs = without(attrs, *_STORAGE, *_RANGES, "units", "standard_name", "scales", "offsets")
    elif retyped:
        # Packing attributes stay: undecoded values are still in stored units.
        for name in NODATA_ATTRIBUTES:
            values = [held(held(value, array.dtype) or value, plan.dtype) for value in _numbers(attrs.get(name))]
            if values and None not in values:
                attrs[name] = np.array(values, plan.dtype) if np.ndim(attrs[name]) else plan.dtype.type(values[0])
            else:
                attrs.pop(name, None)
    marks = plan.fill not in (0, 1) if plan.recipe.boolean else plan.marks
    if marks and plan.fill is not None and math.isfinite(plan.fill):
        declared = {**encoding, **attrs}
        if not any(_numbers(declared.get(name)) for name in NODATA_ATTRIBUTES):
            encoding.pop("_FillValue", None)
            attrs["_FillValue"] = plan.dtype.type(plan.fill)
    if plan.recipe.collapse:
        axis = plan.axes[0]
        for name in "chunks", "shards", "chunksizes", "original_shape":
            if np.shape(encoding.get(name, ())) == (array.ndim,):
                encoding[name] = (*encoding[name][:axis], *encoding[name][axis + 1 :])
        if "preferred_chunks" in encoding:
            encoding["preferred_chunks"] = without(encoding["preferred_chunks"], array.dims[axis])
    return attrs, encoding


def without(mapping: Mapping[Any, Any], *names: Hashable) -> dict[Any, Any]:
    """A copy that lacks these keys."""
    return {name: value for name, value in mapping.items() if name not in names}
