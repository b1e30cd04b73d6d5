"""Which of a variable's attributes and encoding are still true of a result."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from ..._types import DType, Shape
from ..dtypes import held
from ..outputs import OutputPlan
from .attributes import numbers_in, without
from .missing import NODATA_ATTRIBUTES, default_fill
from .packing import PACKING_ATTRIBUTES

# Encoding that describes stored values, and so is wrong for values of another type.
_STORAGE = (*PACKING_ATTRIBUTES, *NODATA_ATTRIBUTES, "dtype", "rasterio_dtype", "_Unsigned", "filters", "serializer")
_RANGES = ("valid_range", "valid_min", "valid_max", "flag_values", "flag_masks", "flag_meanings", "flags_definition")
# Beginnings of the names of statistics, which filtering makes false.
_STATISTICS = ("actual_range", "STATISTICS_", "TIFFTAG_MINSAMPLEVALUE", "TIFFTAG_MAXSAMPLEVALUE")


def without_statistics(attrs: dict[Any, Any]) -> dict[Any, Any]:
    """The attributes, but for those that summarise the pixels."""
    return {name: value for name, value in attrs.items() if not str(name).startswith(_STATISTICS)}


def result_metadata(array: xr.DataArray, output: OutputPlan) -> tuple[dict[Hashable, Any], dict[Hashable, Any]]:
    """The attributes and encoding that still apply to one of an array's results."""
    attrs, encoding = without_statistics(array.attrs), dict(array.encoding)
    retyped = output.dtype.newbyteorder("=") != array.dtype.newbyteorder("=")
    if retyped or output.kind != "values":
        encoding = without(encoding, *_STORAGE)
    if not output.has_units:
        attrs = without(attrs, *_STORAGE, *_RANGES, "units", "standard_name", "scales", "offsets")
        attrs = attrs if output.kind == "flags" else without(attrs, "long_name")
    elif retyped:  # packing attributes stay, as undecoded values are still in stored units
        attrs = _with_retyped_nodata(attrs, array.dtype, output.dtype)
    mark = _mark_to_declare(array, output, retyped)
    if mark is not None and not any(numbers_in({**encoding, **attrs}.get(name)) for name in NODATA_ATTRIBUTES):
        encoding.pop("_FillValue", None)
        attrs["_FillValue"] = output.dtype.type(mark)
    return attrs, _without_axes(encoding, array, output.dropped_axes)


def _mark_to_declare(array: xr.DataArray, output: OutputPlan, retyped: bool) -> float | None:
    """A number that marks missing pixels in the result, and that a reader could not know of otherwise."""
    if output.kind == "flags":
        return None if output.fill in (0, 1) or not math.isfinite(output.fill or 0) else output.fill
    unwritten = default_fill(array)
    if output.may_write_fill and output.fill is not None and math.isfinite(output.fill):
        return None if output.fill == unwritten and not retyped else output.fill
    return unwritten if retyped and unwritten in output.nodata and not output.dropped_axes else None


def _with_retyped_nodata(attrs: dict[Hashable, Any], old: DType, new: DType) -> dict[Hashable, Any]:
    attrs = dict(attrs)
    for name in NODATA_ATTRIBUTES:
        values = [held(held(value, old) or value, new) for value in numbers_in(attrs.get(name))]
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
