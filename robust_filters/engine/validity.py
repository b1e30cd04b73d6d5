"""Which pixels are valid. Filters, jobs, noise models and metrics all ask here."""

import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Array, DType
from . import checks
from .description import Description
from .dtypes import held, held_values, limits


@dataclass(frozen=True)
class Validity:
    """The stored values that mean missing in one array, besides NaN and infinity. Its type can hold them all."""

    nodata: tuple[float, ...] = ()
    lowest: float | None = None  # the least valid value, where that is above the type's own
    highest: float | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any], image: Description) -> "Validity":
        """Check the nodata and valid_range options."""
        nodata = held_values([*checks.numbers("nodata", options.get("nodata")), *image.implied_nodata], image.dtype)
        low, high = _valid_range(options.get("valid_range"))
        return cls(nodata, *_stored_bounds(max(low, image.bounds[0]), min(high, image.bounds[1]), image.dtype))

    @classmethod
    def within(cls, low: float, high: float, dtype: DType) -> "Validity":
        """Only values beyond these are missing."""
        return cls((), *_stored_bounds(low, high, dtype))

    def without_negatives(self, image: Description) -> "Validity":
        """The same, but pixels whose physical value is below zero are missing too."""
        low = -math.inf if self.lowest is None else self.lowest
        high = math.inf if self.highest is None else self.highest
        zero = image.packing.zero
        low, high = (max(low, zero), high) if image.packing.scale > 0 else (low, min(high, zero))
        return Validity(self.nodata, *_stored_bounds(low, high, image.dtype))

    @property
    def bounded(self) -> bool:
        """Whether a whole range of values is missing."""
        return self.lowest is not None or self.highest is not None

    @property
    def excludes_values(self) -> bool:
        """Whether any finite value is missing."""
        return bool(self.nodata) or self.bounded

    def value_tests(self, pixels: Array) -> Iterator[Array]:
        """New arrays of flags that are all true at a finite pixel if it is valid."""
        for value in self.nodata:
            yield pixels != value
        if self.lowest is not None:
            yield pixels >= self.lowest
        if self.highest is not None:
            yield pixels <= self.highest

    def valid(self, pixels: Array, mask: Array | None = None) -> Array:
        """Which pixels of a plain or masked array are valid. `mask` is the mask option, and broadcasts to them."""
        values = np.asarray(pixels)
        tests = [np.isfinite(values), *self.value_tests(values), *([] if mask is None else [mask])]
        if np.ma.is_masked(pixels):
            tests.append(~np.ma.getmaskarray(pixels))
        return functools.reduce(np.logical_and, tests)

    def as_floats(self, pixels: Array, dtype: DType, mask: Array | None = None) -> Array:
        """A plain copy in a floating-point type, with NaN at each missing pixel."""
        return np.where(self.valid(pixels, mask), np.asarray(pixels).astype(dtype), dtype.type(np.nan))


def _valid_range(given: Any) -> tuple[float, float]:
    if given is None:
        return -math.inf, math.inf
    if isinstance(given, str) and given == "declared":
        raise ValueError("valid_range='declared' needs xarray's attributes: for other arrays pass a pair, (low, high)")
    if isinstance(given, str) or np.shape(given) != (2,):
        raise TypeError(f"valid_range must be a pair of values, (low, high), or 'declared', not {given!r}")
    low, high = (checks.scalar("valid_range", value) for value in given)
    if not low <= high:
        raise ValueError(f"valid_range must be two numbers, the lower first, not {given!r}")
    return low, high


def _stored_bounds(low: float, high: float, dtype: DType) -> tuple[float | None, float | None]:
    """The bounds as values of the type, and None for one that excludes nothing."""
    least, greatest = limits(dtype)
    if low > greatest or high < least:
        return greatest, least  # nothing is valid
    lowest = None if low <= least else held(low if dtype.kind == "f" else math.ceil(low), dtype)
    highest = None if high >= greatest else held(high if dtype.kind == "f" else math.floor(high), dtype)
    return lowest, highest
