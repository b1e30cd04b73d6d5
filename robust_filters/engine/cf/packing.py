"""How a variable's stored values become physical ones: their signedness, scale and offset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..._types import DType
from ...kernels.tile.tile import Packing
from .attributes import numbers_in, of_each_band, without

PACKING_ATTRIBUTES = ("scale_factor", "add_offset")
# Attributes whose numbers are stored values.
VALUE_ATTRIBUTES = ("_FillValue", "missing_value", "valid_min", "valid_max", "valid_range", "flag_values", "flag_masks")


def packing_of(array: xr.DataArray, bands: int | None = None) -> Packing:
    """The scale and offset of an array that is still packed. Along the axis `bands`, each band may have its own."""
    numbers = []
    for common, several, default in ("scale_factor", "scales", 1), ("add_offset", "offsets", 0):
        own = numbers_in(of_each_band(array, several)) if common not in array.attrs else []
        differ = bands is not None and len(own) == array.shape[bands] and len(set(own)) > 1
        shared = numbers_in(array.attrs.get(common)) or (own if len(set(own)) == 1 else []) or [default]
        numbers.append(np.reshape(own, (-1, 1, 1)) if differ else shared[0])
    return Packing(numbers[0] if np.all(numbers[0]) else 1, numbers[1])


def is_packed(array: xr.DataArray) -> bool:
    """Whether it has a scale or an offset, or had one before xarray decoded it."""
    # rioxarray gives every raster a scale of 1 and an offset of 0, which are no packing.
    scale, offset = (numbers_in({**array.encoding, **array.attrs}.get(name)) for name in PACKING_ATTRIBUTES)
    return any(value != 1 for value in scale) or any(offset)


def is_unpacked(array: xr.DataArray) -> bool:
    """Whether xarray has applied a scale or an offset."""
    return array.dtype.kind == "f" and any(name in array.encoding for name in PACKING_ATTRIBUTES)


def stored_type(array: xr.DataArray) -> DType:
    """The type that the array has in its file, as ``_Unsigned`` means it."""
    dtype = np.dtype(array.encoding.get("dtype", array.dtype)) if array.dtype.kind == "f" else array.dtype
    return true_type(dtype, {**array.encoding, **array.attrs})


def as_decoded(array: xr.DataArray, stored: list[float]) -> list[float]:
    """Stored values from an attribute, as they appear in an array that xarray may have decoded."""
    if "_Unsigned" in array.encoding and (dtype := stored_type(array)).kind == "u":
        stored = [value + 2 ** (8 * dtype.itemsize) if value < 0 else value for value in stored]
    if not (stored and is_unpacked(array)):
        return stored
    with np.errstate(over="ignore"):
        values = np.array(stored, array.dtype)  # in place and in the array's type, as xarray decodes
        values *= array.encoding.get("scale_factor", 1)
        values += array.encoding.get("add_offset", 0)
    return values.tolist()


def true_type(dtype: DType, attrs: Mapping[Any, Any]) -> DType:
    """The type with ``_Unsigned`` applied, by which netCDF 3 stores unsigned integers in signed types."""
    kind = {"true": "u", "false": "i"}.get(str(attrs.get("_Unsigned")).lower())
    return np.dtype(f"{dtype.byteorder}{kind}{dtype.itemsize}") if kind and dtype.kind in "iu" else dtype


def reinterpreted_attributes(attrs: Mapping[Any, Any], dtype: DType) -> dict[Any, Any]:
    """The attributes of the same bits as integers of the other signedness."""
    result = dict(attrs)
    for name in attrs.keys() & VALUE_ATTRIBUTES:
        if np.asarray(attrs[name]).dtype.kind in "iu":
            result[name] = np.asarray(attrs[name]).astype(dtype)[()]
    return result


def with_true_sign(array: xr.DataArray) -> xr.DataArray:
    """The array with its ``_Unsigned`` attribute applied."""
    dtype = true_type(array.dtype, array.attrs)
    if dtype == array.dtype:
        return array
    result = _reinterpreted(array, dtype, without(array.attrs, "_Unsigned"))
    result.encoding["_Unsigned"] = array.attrs["_Unsigned"]  # where xarray moves it
    return result


def with_stored_sign(result: xr.DataArray, array: xr.DataArray) -> xr.DataArray:
    """Undo `with_true_sign` for a result that has kept the array's type."""
    dtype = true_type(array.dtype, array.attrs)
    if dtype == array.dtype or result.dtype != dtype or "_Unsigned" not in result.encoding:
        return result
    stored = _reinterpreted(result, array.dtype, {**result.attrs, "_Unsigned": array.attrs["_Unsigned"]})
    del stored.encoding["_Unsigned"]
    return stored


def _reinterpreted(array: xr.DataArray, dtype: DType, attrs: Mapping[Any, Any]) -> xr.DataArray:
    data = array.data
    result = array.copy(deep=False, data=data.view(dtype) if isinstance(data, np.ndarray) else data.astype(dtype))
    result.attrs = reinterpreted_attributes(attrs, dtype)
    return result
