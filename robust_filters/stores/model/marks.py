"""Making a variable's missing pixels plain to every reader, whatever format it is written to."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._types import Array, DType
from ...engine.adapters.data_array import band_variants
from ...engine.adapters.xarray import describe_data_array
from ...engine.cf import band_dim, declared_nodata, without
from ...engine.cf.attributes import numbers_in
from ...engine.cf.missing import NETCDF_SIGN, declared_range, default_fill, gdal_span, saturates
from ...engine.cf.packing import true_type
from ...engine.dtypes import held, held_values, limits
from ...engine.grid import cells, clipped, whole
from ...engine.validity import Validity
from .variables import Doubt, Index, Reader, Variable

_SEARCHED_BYTES = 128 * 2**20  # of a source, for unwritten cells: under a second of decompression
# A result that lands on a nodata value moves by one step, which is within GDAL's tolerance. So stores, where such a
# result may be read again, get the tolerance only for values that no result lands on.
LEAST_SENTINEL = 999


def with_held_marks(variable: Variable) -> Variable:
    """The variable with its CF marks as numbers of its type. One that the type cannot hold marks nothing, and goes."""
    if variable.dtype.kind not in "iuf":
        return variable
    attrs, types = dict(variable.attrs), (variable.dtype, true_type(variable.dtype, variable.attrs))
    for name in attrs.keys() & {"_FillValue", "missing_value"}:
        values = [
            np.array(held(value, holder), holder).astype(variable.dtype)[()]
            for value in numbers_in(attrs[name])
            if (holder := next((own for own in types if held(value, own) is not None), None)) is not None
        ]
        if not values:
            del attrs[name]
        else:
            attrs[name] = values[0] if len(values) == 1 or name == "_FillValue" else np.array(values)
    return replace(variable, attrs=attrs)


def with_declared_fills(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """The variables, with netCDF's default fill as the _FillValue of those that have unwritten cells.

    Declaring it where there are none would make xarray read integers as floats. So the smallest variables are
    searched, and the rest are taken to have some.
    """
    result, budget = dict(variables), _SEARCHED_BYTES
    for name, variable in sorted(variables.items(), key=lambda item: item[1].nbytes):
        array = variable.with_true_sign().as_array()
        if default_fill(array) is None or saturates(array) or not variable.dims:
            continue
        fill, budget = np.array(default_fill(array)).astype(variable.dtype)[()], budget - variable.nbytes
        attrs = {**variable.attrs, "_FillValue": fill} if budget < 0 or _holds(variable, fill) else variable.attrs
        result[name] = replace(variable, attrs=attrs, encoding=without(variable.encoding, NETCDF_SIGN, "dtype"))
    return result


def _holds(variable: Variable, value: Any) -> bool:
    if not variable.nbytes:
        return False
    step = (variable.chunks or (1,))[0]
    slab = (step * max(1, variable.shape[0] // (8 * step)), *variable.shape[1:])
    boxes = (clipped(box, whole(variable.shape)) for _, box in cells(whole(variable.shape), slab))
    return any((variable.read(box) == value).any() for box in boxes)


@dataclass(frozen=True)
class _Rewriting:
    """The pixels of one band that are missing without being equal to a nodata value, and what they become."""

    near: tuple[tuple[float, float, float], ...]  # a nodata value, and the ends of the span that GDAL takes for it
    outside: Validity | None  # what the valid_range option leaves out
    mark: float

    def applied(self, pixels: Array) -> Array:
        for value, low, high in self.near:
            rounded = (pixels >= low) & (pixels <= high) & (pixels != value)
            pixels = np.where(rounded, pixels.dtype.type(value), pixels) if rounded.any() else pixels
        if self.outside:
            stays = replace(self.outside, nodata=()).valid(pixels) | ~np.isfinite(pixels)
            stays |= np.isin(pixels, np.array(self.outside.nodata, pixels.dtype))
            pixels = np.where(stays, pixels, pixels.dtype.type(self.mark))
        return pixels


@dataclass(frozen=True)
class _Rewritten(Reader):
    stored: Variable
    bands: tuple[_Rewriting, ...]  # or one for all
    axis: int | None

    def read(self, index: Index) -> Array:
        pixels = self.stored.reader.read(index).astype(self.stored.dtype, copy=False)
        if self.axis is None:
            return self.bands[0].applied(pixels)
        pairs = zip(np.arange(len(self.bands))[index[self.axis]], np.moveaxis(pixels, self.axis, 0), strict=True)
        return np.stack([self.bands[band].applied(values) for band, values in pairs], self.axis)

    def close(self) -> None:
        self.stored.reader.close()


def with_exact_marks(variable: Variable, options: Mapping[str, Any], read_by_gdal: bool) -> Variable:
    """The variable as a job filters it: a pixel near a float's nodata value or outside valid_range is read as nodata.

    No output could mark those otherwise, as xarray knows neither GDAL's tolerance nor the option.
    """
    array, dtype = variable.as_array(), variable.dtype
    rewritings, attrs = [], variable.attrs
    for band in band_variants(array):
        image, own = describe_data_array(band, options)
        floats = dtype.kind == "f" and options.get("nodata") is None
        tags = held_values(declared_nodata(band), dtype) if floats else ()
        near = [(tag, *gdal_span(tag, dtype)) for tag in tags if tag and (read_by_gdal or abs(tag) >= LEAST_SENTINEL)]
        validity = Validity.of(own, image)
        bounded = options.get("valid_range") is not None and validity.bounded and dtype.kind != "b"
        marks = held_values([*declared_nodata(band), *numbers_in(options.get("nodata"))], dtype)
        mark = next((value for value in marks if value in validity.nodata), _spare_value(validity, dtype))
        if bounded and not marks and dtype.kind != "f":
            attrs = {**attrs, "_FillValue": dtype.type(mark)}
        rewritings.append(_Rewriting(tuple(near), validity if bounded else None, mark))
    if not any(own.near or own.outside for own in rewritings):
        return variable
    axis = array.dims.index(band_dim(array)) if len(rewritings) > 1 else None
    return replace(variable, attrs=attrs, reader=_Rewritten(variable, tuple(rewritings), axis))


def _spare_value(validity: Validity, dtype: DType) -> float:
    """A value that is missing, for a variable that declares none."""
    least, greatest = limits(dtype)
    if dtype.kind == "f":
        return math.nan
    return least if validity.lowest is not None and (validity.highest is None or least) else greatest


def with_doubts(variable: Variable, options: Mapping[str, Any]) -> Variable:
    """The variable, with the values that some library takes for missing and a job does not."""
    array, doubts = variable.as_array(), []
    ends = declared_range(array)
    if ends and Validity.within(*ends, variable.dtype).bounded and options.get("valid_range") is None:
        advice = "pass valid_range='declared' (--valid-range declared) if they are missing"
        doubts.append(Doubt(Validity.within(*ends, variable.dtype), "lie outside the declared valid range", advice))
    fill = default_fill(array) if saturates(array) else None
    for value, meaning in (fill, "netCDF's default fill"), (variable.absent_value, "the array's fill_value"):
        if value is not None and options.get("nodata") is None:
            advice = f"pass nodata={value} (--nodata {value}) if they are missing"
            doubts.append(Doubt(Validity((value,)), f"equal {value}, which is {meaning}", advice))
    return replace(variable, doubts=tuple(doubts))
