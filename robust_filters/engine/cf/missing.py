"""Which values a variable's metadata mark as missing: those that GDAL, netCDF4, rioxarray or xarray would."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..._types import DType
from ..dtypes import held, held_values, limits
from .attributes import numbers_in, of_each_band
from .packing import PACKING_ATTRIBUTES, as_decoded, is_packed, is_unpacked, stored_type
from .roles import Role, role_of

_CF_ATTRIBUTES = ("_FillValue", "missing_value")
NODATA_ATTRIBUTES = (*_CF_ATTRIBUTES, "nodata", "nodatavals", "fill_value")
DATASET_MASK = "dataset_mask"  # names the coordinate in which a job keeps the mask of a raster

# What netCDF puts in the cells that were never written, if a variable has no _FillValue.
_DEFAULT_FILLS = {
    "i1": -127,
    "u1": 255,
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
_SATURATING_TYPES = ("i1", "u1", "u2")  # in these the default fill is usually a true, saturated value
# xarray's netCDF engines leave the first in a variable's encoding, or else nothing but some of the others.
NETCDF_SIGN, _CLASSIC_ENCODING = "original_shape", {"dtype", "source", "_Unsigned", "coordinates", "grid_mapping"}
_NO_MEASUREMENT = 1e30  # a fill value of this magnitude is missing wherever it is found
_GDAL_TOLERANCE = 2 * float(np.finfo(np.float32).eps)  # of the sum of two floats, whatever their type


class Marks(NamedTuple):
    """The values of an array that are missing by its metadata."""

    declared: list[float]  # by its attributes; the first marks a pixel that becomes missing
    implied: list[float]  # by a library's habits
    bounds: tuple[float, float] = (-math.inf, math.inf)  # values beyond are a declared one before it was rounded


def marks_of(array: xr.DataArray) -> Marks:
    """Every value that is missing by default, other than those already decoded to NaN, and flag codes."""
    declared = declared_nodata(array)
    fill = default_fill(array)
    implied = [] if fill is None or saturates(array) else as_decoded(array, [fill])
    if array.dtype.kind != "f":
        return Marks(declared, implied)
    # xarray decodes only the pixels that equal the fill value exactly.
    decoded = [] if is_packed(array) else _numbers_of(array.encoding, _CF_ATTRIBUTES)
    tags = held_values([*declared, *(value for value in decoded if abs(value) >= _NO_MEASUREMENT)], array.dtype)
    implied += [value for value in held_values(tags, np.dtype(np.float32)) if value]  # data that were once float32
    spans = [gdal_span(tag, array.dtype) for tag in tags]
    low = max((_step(high, array.dtype, 1) for low, high in spans if low == -math.inf), default=-math.inf)
    high = min((_step(low, array.dtype, -1) for low, high in spans if high == math.inf), default=math.inf)
    return Marks(declared, implied, (low, high))


def declared_nodata(array: xr.DataArray) -> list[float]:
    """The values that an array's attributes mark as missing, other than those already decoded to NaN."""
    encoded = _numbers_of(array.encoding, _CF_ATTRIBUTES)
    if array.dtype.kind == "f" and any(not math.isnan(value) for value in encoded):
        # Decoding moves the CF attributes to the encoding, but leaves GDAL's behind.
        return _numbers_of(array.attrs, _CF_ATTRIBUTES)
    attrs = {**array.attrs, "nodatavals": of_each_band(array, "nodatavals")}
    left_behind = _numbers_of(attrs, NODATA_ATTRIBUTES[2:])
    return list(dict.fromkeys([*_numbers_of(attrs, NODATA_ATTRIBUTES), *as_decoded(array, left_behind)]))


def default_fill(array: xr.DataArray) -> float | None:
    """The stored value of unwritten cells, if the array comes from netCDF and declares no fill value of its own."""
    encoding = array.encoding
    classic = "dtype" in encoding and not encoding.keys() - {*_CLASSIC_ENCODING, *_CF_ATTRIBUTES, *PACKING_ATTRIBUTES}
    if not (NETCDF_SIGN in encoding or classic) or "dtype" not in encoding:
        return None
    in_file, meant = np.dtype(encoding["dtype"]), stored_type(array)
    fill = _DEFAULT_FILLS.get(in_file.str[1:])
    own = _numbers_of({**encoding, **array.attrs}, ("_FillValue",))
    if fill is None or (in_file.kind == "f") != (meant.kind == "f"):
        return None
    if any(held(value, dtype) is not None for value in own for dtype in (in_file, meant)):
        return None
    return np.array(fill, in_file).astype(meant).item()


def saturates(array: xr.DataArray) -> bool:
    """Whether the array's `default_fill` counts as data."""
    return stored_type(array).str[1:] in _SATURATING_TYPES


def dataset_mask(array: xr.DataArray) -> xr.DataArray | None:
    """Where the array is valid by a raster's own mask, if it has one among its coordinates."""
    name = array.attrs.get(DATASET_MASK)
    return array.coords[name] != 0 if isinstance(name, str) and name in array.coords else None


def flag_codes(array: xr.DataArray) -> list[float]:
    """The codes that a measurement lists among its values, as they appear in the array."""
    if "flag_values" not in array.attrs or role_of(array) is Role.CLASSES:
        return []
    return as_decoded(array, numbers_in(array.attrs["flag_values"]))


def declared_range(array: xr.DataArray) -> tuple[float, float] | None:
    """The lowest and highest values that the attributes call valid, as they appear in the array."""
    ends = numbers_in(array.attrs.get("valid_range"))
    if len(ends) != 2:
        low, high = (numbers_in(array.attrs.get(name))[:1] for name in ("valid_min", "valid_max"))
        if not (low or high):
            return None
        ends = [*(low or [-math.inf]), *(high or [math.inf])]
    packed_integers = is_packed(array) and stored_type(array).kind in "iu"
    if packed_integers and any(isinstance(end, float) and math.isfinite(end) for end in ends):
        ends = _stored_ends(array, ends)
    if packed_integers and is_unpacked(array):  # half a step more, which no rounding in the decoding can cross
        ends = as_decoded(array, ends)
        half = abs(float(array.encoding.get("scale_factor", 1))) / 2
        return min(ends) - half, max(ends) + half
    ends = as_decoded(array, ends)
    return None if any(map(math.isnan, ends)) else (min(ends), max(ends))


def _stored_ends(array: xr.DataArray, ends: list[float]) -> list[float]:
    """A range of floats on packed integers, which CF forbids, in stored units.

    netCDF4 takes whole numbers for stored values. Files that follow Unidata's older conventions mean physical ones,
    and show it by a fraction, or by an offset that maps the range into the stored type.
    """
    metadata = {**array.encoding, **array.attrs}
    scale = (numbers_in(metadata.get("scale_factor")) or [1])[0] or 1
    offset = (numbers_in(metadata.get("add_offset")) or [0])[0]
    low, high = sorted((end - offset) / scale for end in ends)
    least, greatest = limits(stored_type(array))
    fits = all(least - 2 <= end <= greatest + 2 for end in (low, high) if math.isfinite(end))
    if all(end == np.floor(end) for end in ends) and not (offset and fits):
        return ends
    slack = 0.01  # of a step, for a scale that was rounded to float32
    return [float(np.ceil(low - slack)), float(np.floor(high + slack))]


def gdal_span(tag: float, dtype: DType) -> tuple[float, float]:
    """The least and greatest floats that GDAL takes for a nodata value, which a file holds as rounded text."""
    size, greatest = abs(tag), limits(dtype)[1]
    if dtype.itemsize < 4 or not size:
        return tag, tag
    ratio = (1 - _GDAL_TOLERANCE) / (1 + _GDAL_TOLERANCE)
    least, most = size * ratio, size / ratio
    if size > greatest / 2:  # wherever the sum overflows, the tolerance is infinite
        least, most = min(least, greatest - size + greatest * float(np.finfo(dtype).eps) / 4), math.inf
    low, high = float(dtype.type(least)), float(dtype.type(most))
    low, high = _step(low, dtype, 1) if low < least else low, _step(high, dtype, -1) if high > most else high
    return (low, high) if tag > 0 else (-high, -low)


def _step(value: float, dtype: DType, sign: int) -> float:
    return float(np.nextafter(dtype.type(value), dtype.type(sign * math.inf)))


def _numbers_of(metadata: dict, names: tuple[str, ...]) -> list[float]:
    return [value for name in names if name in metadata for value in numbers_in(metadata[name])]
