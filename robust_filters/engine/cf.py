"""What CF and GDAL metadata say about a variable: its horizontal dimensions, its nodata, and its role."""

import contextlib
import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._types import DType, Shape
from ..kernels.tile.tile import Packing
from .dtypes import held
from .outputs import OutputPlan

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
_BAND_NAMES = {"band", "channel", "c", "rgb", "rgba", "color", "colour", "wavelength", "variable"}
_LAYER_NAMES = {*_BAND_NAMES, "time", "t", "date"}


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


def packing_of(array: xr.DataArray, bands: int | None = None) -> Packing:
    """The scale and offset of an array that is still packed. Along the axis `bands`, each band may have its own."""
    numbers = []
    for common, several, default in ("scale_factor", "scales", 1), ("add_offset", "offsets", 0):
        own = _numbers(array.attrs.get(several)) if bands is not None and common not in array.attrs else []
        differ = bands is not None and len(own) == array.shape[bands] and len(set(own)) > 1
        shared = _numbers(array.attrs.get(common)) or own or [default]
        numbers.append(np.reshape(own, (-1, 1, 1)) if differ else shared[0])
    return Packing(numbers[0] if np.all(numbers[0]) else 1, numbers[1])


def band_dim(array: xr.DataArray) -> Hashable | None:
    """The one dimension whose name says that it holds bands, if there is one."""
    found = [dim for dim in array.dims if str(dim).lower().removesuffix("s") in _BAND_NAMES]
    return found[0] if len(found) == 1 else None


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


def result_metadata(array: xr.DataArray, output: OutputPlan) -> tuple[dict[Hashable, Any], dict[Hashable, Any]]:
    """The attributes and encoding that still apply to one of an array's results."""
    attrs, encoding = dict(array.attrs), dict(array.encoding)
    retyped = output.dtype.newbyteorder("=") != array.dtype.newbyteorder("=")
    if retyped or output.kind != "values":
        encoding = without(encoding, *_STORAGE)
    if not output.has_units:
        attrs = without(attrs, *_STORAGE, *_RANGES, "units", "standard_name", "scales", "offsets")
        attrs = attrs if output.kind == "flags" else without(attrs, "long_name")
    elif retyped:  # packing attributes stay, as undecoded values are still in stored units
        attrs = _with_retyped_nodata(attrs, array.dtype, output.dtype)
    writes_fill = output.fill not in (0, 1) if output.kind == "flags" else output.may_write_fill
    if writes_fill and output.fill is not None and math.isfinite(output.fill):
        declared = {**encoding, **attrs}
        if not any(_numbers(declared.get(name)) for name in NODATA_ATTRIBUTES):
            encoding.pop("_FillValue", None)
            attrs["_FillValue"] = output.dtype.type(output.fill)
    return attrs, _without_axes(encoding, array, output.dropped_axes)


def _with_retyped_nodata(attrs: dict[Hashable, Any], old: DType, new: DType) -> dict[Hashable, Any]:
    attrs = dict(attrs)
    for name in NODATA_ATTRIBUTES:
        values = [held(held(value, old) or value, new) for value in _numbers(attrs.get(name))]
        if values and None not in values:
            attrs[name] = np.array(values, new) if np.ndim(attrs[name]) else new.type(values[0])
        else:
            attrs.pop(name, None)
    return attrs


def _without_axes(encoding: dict[Hashable, Any], array: xr.DataArray, axes: Shape) -> dict[Hashable, Any]:
    """The encoding of a result that lacks these axes of the array."""
    encoding = dict(encoding)
    for name in ("chunks", "shards", "chunksizes", "original_shape") if axes else ():
        if np.shape(encoding.get(name, ())) == (array.ndim,):
            encoding[name] = tuple(length for axis, length in enumerate(encoding[name]) if axis not in axes)
    if axes and "preferred_chunks" in encoding:
        encoding["preferred_chunks"] = without(encoding["preferred_chunks"], *(array.dims[axis] for axis in axes))
    return encoding


def without(mapping: Mapping[Any, Any], *names: Hashable) -> dict[Any, Any]:
    """A copy that lacks these keys."""
    return {name: value for name, value in mapping.items() if name not in names}
