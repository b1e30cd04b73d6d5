"""Lists of arrays, which become one array without losing what each knows of its missing pixels."""

import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..cf.attributes import PER_BAND, with_attributes, without
from ..cf.missing import NODATA_ATTRIBUTES, flag_codes, marks_of
from ..cf.packing import PACKING_ATTRIBUTES, VALUE_ATTRIBUTES, packing_of, with_true_sign
from ..validity import Validity
from .xarray import band_mask, describe_data_array

_NEW_DIM = "layer"


def stacked(image: Any) -> Any:
    """A list of masked arrays as one, and a list of labelled arrays as a DataArray. Anything else as it is."""
    if not isinstance(image, list | tuple) or not image or isinstance(image[0], int | float):
        return image
    items = [stacked(item) for item in image]
    labelled = [isinstance(item, xr.DataArray | xr.Variable) for item in items]
    if any(labelled):
        first = xr.DataArray(items[labelled.index(True)])
        return _concatenated([_labelled(item, first) for item in items])
    if any(isinstance(getattr(item, "_meta", item), np.ma.MaskedArray) for item in items):
        return np.ma.stack([item.compute() if hasattr(item, "compute") else item for item in items])
    return image


def _labelled(item: Any, first: xr.DataArray) -> xr.DataArray:
    """An item of a list, with the dimensions of the first labelled one."""
    if not isinstance(item, xr.DataArray):
        item = xr.DataArray(item) if isinstance(item, xr.Variable) else xr.DataArray(item, dims=first.dims)
    item = item.transpose(*first.dims) if set(item.dims) == set(first.dims) else item
    if item.shape != first.shape:
        raise ValueError(f"the arrays in the list have the shapes {first.shape} and {item.shape}: align them first")
    if item.dims != first.dims:
        return xr.DataArray(item.data, dims=first.dims, attrs=item.attrs)
    if any(not index.equals(item.indexes.get(name, index)) for name, index in first.indexes.items()):
        warnings.warn("the arrays in the list differ in their coordinates, and are stacked by position", stacklevel=2)
    return item


def _concatenated(arrays: list[xr.DataArray]) -> xr.DataArray:
    if len({_meaning(array) for array in arrays}) > 1:
        unpack = len({str(packing_of(array)) for array in arrays}) > 1
        arrays = [_with_nan(with_true_sign(array), unpack) for array in arrays]
    first, dim = arrays[0], _new_dim(arrays)
    values = xr.Variable.concat([array.variable for array in arrays], dim, combine_attrs="drop_conflicts")
    coords = {name: own.variable for name, own in first.coords.items() if name != dim}
    if dim in first.coords:
        coords[dim] = xr.Variable.concat([array[dim].variable for array in arrays], dim)
    result = xr.DataArray(values, coords, name=first.name)
    result.encoding = without(values.encoding, "chunks", "chunksizes", "shards")
    return result


def _meaning(array: xr.DataArray) -> str:
    """Text that is the same for arrays whose stored values mean the same."""
    marks = marks_of(array)
    return str((array.dtype, marks, flag_codes(array), packing_of(array), array.attrs.get("_Unsigned")))


def _with_nan(array: xr.DataArray, unpack: bool) -> xr.DataArray:
    """The array as floats with NaN at its gaps, and in physical units if `unpack`."""
    readable, mask = band_mask(array)
    image, options = describe_data_array(readable, {})
    valid = xr.apply_ufunc(Validity.of(options, image).valid, array, dask="parallelized", output_dtypes=[bool])
    values = array.astype(np.result_type(array.dtype, np.float32)).where(valid if mask is None else valid & mask)
    stale: tuple[str, ...] = NODATA_ATTRIBUTES
    if unpack:
        values = values * image.packing.scale + image.packing.offset
        stale = (*stale, *PACKING_ATTRIBUTES, *PER_BAND, *VALUE_ATTRIBUTES)
    return with_attributes(values.drop_encoding(), without(array.attrs, *stale))


def _new_dim(arrays: Sequence[xr.DataArray]) -> Hashable:
    """The scalar coordinate that tells the arrays apart, such as their time, or else a new name."""
    first = arrays[0]
    for name, coordinate in first.coords.items():
        shared = all(name in array.coords and not array[name].ndim for array in arrays)
        if shared and any(not array[name].variable.equals(coordinate.variable) for array in arrays):
            return name
    name = _NEW_DIM
    while name in first.dims or name in first.coords:
        name = f"outer_{name}"
    return name
