"""Pixel types: which are accepted, what they can hold, and how a result is rounded into one."""

import functools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._types import Array, DType
from ..kernels.tile.casting import round_into
from ..kernels.tile.traversal import MIN_WIDTH

# The narrowest type that kernels are compiled for and that holds every value. 64-bit integers have none.
_SAMPLE_TYPES = {"b1": "u1", "i1": "i2", "i4": "f8", "u4": "f8", "f2": "f4"}


def real_dtype(name: str, dtype: Any) -> DType:
    """Check that a type is bool, an integer or a float of at most 64 bits."""
    try:
        checked = np.dtype(dtype)
    except TypeError:
        raise TypeError(f"{name} must be a NumPy type such as 'uint8' or 'float32', not {dtype!r}") from None
    if checked.kind == "c":
        raise TypeError(f"{name} is complex, and complex numbers have no order: filter the amplitude, abs(image)")
    if checked.kind not in "biuf" or checked.itemsize > 8:
        raise TypeError(f"{name} must be bool, integer or float of up to 64 bits, not {checked}: convert with astype()")
    return checked


@functools.cache
def sample_dtype(dtype: DType) -> DType:
    """The native type in which a tile holds pixels of this type."""
    code = dtype.str[1:]
    return np.dtype(_SAMPLE_TYPES.get(code, code))


@functools.cache
def limits(dtype: DType) -> tuple[float, float]:
    """The least and greatest finite values of a type."""
    if dtype.kind == "f":
        return float(np.finfo(dtype).min), float(np.finfo(dtype).max)
    return (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)


def held(value: float, dtype: DType) -> float | None:
    """The value as this type stores it, or None if it cannot. Floats may round; integers may not."""
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            stored = float(dtype.type(value))
        return stored if math.isfinite(stored) or not math.isfinite(value) else None
    least, greatest = limits(dtype)
    return int(value) if least <= value <= greatest and value == int(value) else None


def held_values(values: Iterable[float], dtype: DType) -> tuple[float, ...]:
    """The distinct finite values that the type can hold, as it stores them."""
    stored = [held(value, dtype) for value in values if math.isfinite(value)]
    return tuple(dict.fromkeys(value for value in stored if value is not None))


def holds_each(pixels: Array, dtype: DType) -> Array:
    """Which pixels `held` would accept."""
    if dtype.kind == "f":
        return np.isfinite(pixels.astype(dtype)) | ~np.isfinite(pixels)
    least, greatest = limits(dtype)
    if pixels.dtype.kind == "f":
        return (pixels >= least) & (pixels < greatest + 1) & (pixels.astype(dtype) == pixels)
    lowest, highest = limits(pixels.dtype)  # NumPy 2.0 can crash on comparing with an integer beyond these
    return (pixels >= max(least, lowest)) & (pixels <= min(greatest, highest))


def convert(result: Array, out: Array, nodata: tuple[float, ...], origin: int = 0) -> None:
    """Store ``origin + result``: rounded once, saturated, and moved off the `nodata` values."""
    dtype = out.dtype
    least, greatest = limits(dtype)
    if result is out:
        pass
    elif origin == 0 and result.dtype.kind != "f" and np.can_cast(result.dtype, dtype):
        out[...] = result
    elif dtype.kind == "f":
        total = result.astype(np.float64, copy=False) + float(origin) if origin or result.dtype.kind != "f" else result
        np.clip(total, least, greatest, out=out) if total.itemsize > dtype.itemsize else np.copyto(out, total)
    elif origin or dtype.itemsize == 8:
        out[...] = _round_exactly(result.astype(np.float64, copy=False), origin, int(least), int(greatest))
    else:
        wide_enough = np.result_type(result.dtype, dtype, np.float32)
        numbers = out.view(np.uint8) if dtype.kind == "b" else out
        round_into(np.ascontiguousarray(result, wide_enough), float(least), float(greatest), numbers)
    for value in nodata:
        landed = out == value
        if landed.any():
            lower, higher = _neighbours(value, dtype, nodata)
            out[landed] = np.where(result[landed] < np.float64(value - origin), lower, higher)


def converted(values: Array, dtype: DType, nodata: tuple[float, ...]) -> Array:
    """As `convert`, for floats of any shape, into a new array in native byte order."""
    row = np.zeros((1, 1, max(values.size, MIN_WIDTH)))  # the shape that the rounding kernel needs
    np.clip(values.ravel(), *limits(row.dtype), out=row[0, 0, : values.size], dtype=row.dtype)
    out = np.empty(row.shape, dtype.newbyteorder("="))
    with np.errstate(all="ignore"):
        convert(row, out, nodata)
    return out[0, 0, : values.size].reshape(values.shape)


def _round_exactly(result: Array, origin: int, least: int, greatest: int) -> Array:
    """Round ``origin + result`` to 64-bit integers, though float64 can hold neither the sum nor the limits."""
    whole = np.trunc(result)
    fraction = result - whole
    positive = result > 0 if origin == 0 else origin > 0
    whole += (fraction > 0.5) | ((fraction == 0.5) & positive)
    whole -= (fraction < -0.5) | ((fraction == -0.5) & np.logical_not(positive))
    # Unsigned arithmetic wraps, which is right for every sum that is within the limits.
    magnitude = np.abs(whole).astype(np.uint64)
    total = np.where(whole < 0, -magnitude, magnitude) + np.uint64(origin % 2**64)
    total[whole >= float(greatest - origin)] = greatest
    total[whole <= float(least - origin)] = least % 2**64
    return total.view(np.int64) if least < 0 else total


def _neighbours(value: float, dtype: DType, nodata: tuple[float, ...]) -> tuple[Any, Any]:
    """The nearest values below and above that are not nodata. At the type's limit both are on the one side."""
    least, greatest = limits(dtype)
    found = []
    for sign in -1, 1:
        step = value
        while step in nodata:
            step = (
                float(np.nextafter(dtype.type(step), dtype.type(sign * np.inf))) if dtype.kind == "f" else step + sign
            )
        if least <= step <= greatest:
            found.append(step)
    found = found or [value]
    return dtype.type(found[0]), dtype.type(found[-1])
