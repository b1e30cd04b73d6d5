"""Reading attributes, whatever form a file gave them."""

import contextlib
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .axes import band_dim

# rioxarray's lists of a value for each band, which change what a band's stored values mean.
PER_BAND = ("nodatavals", "scales", "offsets")


def numbers_in(value: Any) -> list[float]:
    """The numbers in an attribute, which may be a sequence, text such as GDAL's ``{0,100}``, or hold None."""
    if isinstance(value, str):
        value = value.strip("{}[]() ").replace(",", " ").split()
    numbers: list[float] = []
    for item in np.ravel(np.array(value, object)):
        with contextlib.suppress(TypeError, ValueError):
            whole = isinstance(item, int | np.integer) or (isinstance(item, str) and item.lstrip("-").isdigit())
            numbers.append(int(item) if whole else float(item))
    return numbers


def of_each_band(array: xr.DataArray, name: str) -> list[Any]:
    """One of the `PER_BAND` lists, without the bands that a selection has left behind."""
    listed = np.ravel(np.array(array.attrs.get(name, ()), object)).tolist()
    dim = band_dim(array) or "band"
    if len(listed) > array.sizes.get(dim, 1) and dim in array.coords and array[dim].dtype.kind in "iu":
        numbers = np.ravel(array[dim].values)  # rasterio's, which count from 1
        if numbers.size and numbers.min() >= 1 and numbers.max() <= len(listed):
            return [listed[number - 1] for number in numbers]
    return listed


def differing_bands(array: xr.DataArray) -> dict[str, list[Any]]:
    """Those of the `PER_BAND` lists that have an entry for each of the array's bands, and not the same in all."""
    if not array.attrs.keys() & PER_BAND or (dim := band_dim(array)) is None:
        return {}
    lists = {name: of_each_band(array, name) for name in PER_BAND}
    return {name: own for name, own in lists.items() if len(own) == array.sizes[dim] and len(set(map(str, own))) > 1}


def with_attributes(array: xr.DataArray, attrs: Mapping[Any, Any]) -> xr.DataArray:
    """The same data and encoding under other attributes."""
    result = array.copy(deep=False)
    result.attrs = dict(attrs)
    return result


def without(mapping: Mapping[Any, Any], *names: Hashable) -> dict[Any, Any]:
    """A copy that lacks these keys."""
    return {name: value for name, value in mapping.items() if name not in names}
