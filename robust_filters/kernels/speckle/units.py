"""Converting between the units of radar data and intensity, in which every speckle filter works."""

import math
from typing import Literal

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc
from ...simd.math import exponential, logarithm
from ...simd.ops import LANES, load, minimum, store, where

Units = Literal["intensity", "amplitude", "db"]

_LOG_PER_DECIBEL = math.log(10) / 10
_MOST_DECIBELS = 1400.0  # with more, a sum of squared intensities could overflow
_LEAST_NORMAL = float(np.finfo(np.float64).smallest_normal)


def to_intensity(values: Array, units: Units) -> Array:
    """Float64 values as intensity, which may be the same array. NaN stays NaN."""
    if units == "db":
        return _convert_decibels(values, to_decibels=False)
    return np.square(values) if units == "amplitude" else values


def from_intensity(intensity: Array, units: Units) -> Array:
    """The inverse of `to_intensity`."""
    if units == "db":
        return _convert_decibels(intensity, to_decibels=True)
    return np.sqrt(intensity) if units == "amplitude" else intensity


def _convert_decibels(values: Array, to_decibels: bool) -> Array:
    """NumPy's own exponential and logarithm would give other bits on another processor."""
    flat = values.ravel() if values.size >= LANES else np.resize(values, LANES)
    return _decibel_kernel(flat, to_decibels, np.empty(flat.size))[: values.size].reshape(values.shape)


@gufunc
def _decibel_kernel(values: Array, to_decibels: bool, out: Array) -> None:
    for start in range(0, values.size, LANES):
        at = min(start, values.size - LANES)
        value = load(values, at)
        if to_decibels:
            result = where(value >= _LEAST_NORMAL, logarithm(value) * (1 / _LOG_PER_DECIBEL), -np.inf)
        else:
            result = exponential(minimum(value, _MOST_DECIBELS) * _LOG_PER_DECIBEL, values)
        store(out, at, where(value == value, result, np.nan))
