"""How each of a filter's results is stored: its type, and what marks a missing pixel in it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Array, DType, Shape
from . import checks
from .description import Description
from .dtypes import converted, held, held_values, limits, real_dtype
from .placement import Placement
from .recipe import Output
from .validity import Validity


@dataclass(frozen=True)
class OutputPlan:
    """One of a recipe's outputs, for one array."""

    name: str
    kind: str
    dtype: DType
    dropped_axes: Shape  # the input's axes that it lacks
    nodata: tuple[float, ...] = ()  # no valid result may land on these
    fill: float | None = None
    may_write_fill: bool = False  # whether some input would make a pixel take `fill`

    @property
    def has_units(self) -> bool:
        """Whether it is in the units of the input."""
        return self.kind in ("values", "unbounded")

    def from_floats(self, values: Array) -> Array:
        """Store results that have NaN where they are missing."""
        out = converted(values, self.dtype, self.nodata)
        if self.fill is not None:
            out[np.isnan(values)] = self.fill
        return out.astype(self.dtype, copy=False)


def plan_output(
    output: Output, options: Mapping[str, Any], image: Description, window: Placement, validity: Validity, loss: str
) -> OutputPlan:
    """Check dtype and fill_value. `loss` says why some pixels may have no result, and is empty if all have one."""
    dropped = tuple(axis for axis in (window.reduced, None if output.per_band else window.bands) if axis is not None)
    if output.kind == "measure":
        return OutputPlan(output.name, output.kind, np.dtype(np.float32), dropped, (), math.nan, bool(loss))
    if output.kind == "count":
        return OutputPlan(output.name, output.kind, np.min_scalar_type(max(window.footprint.size, 2**16 - 1)), dropped)

    dtype = _output_dtype(output, options.get("dtype"), image.dtype)
    declared = [] if output.kind == "flags" else checks.numbers("nodata", options.get("nodata"))
    declared = [held(value, image.dtype) or value for value in declared]  # as the input's type rounds them
    fill = _fill(options.get("fill_value"), [0] if output.kind == "flags" else declared, dtype)
    implied = () if output.kind == "flags" else held_values(image.implied_nodata, dtype)
    fill = implied[0] if fill is None and implied else fill
    if not (loss or _holds_missing_pixels(dtype, options, image, validity)):
        loss = f"dtype {dtype} cannot hold every missing pixel of {image.dtype} input"
    if loss and fill is None and not (image.masked or _gaps_are_unlikely(options, image, validity)):
        raise ValueError(f"{loss}, and {dtype} has no NaN to mark them: pass fill_value or nodata, or a float dtype")
    nodata = held_values([*declared, *implied], dtype)
    return OutputPlan(output.name, output.kind, dtype, dropped, nodata, fill, bool(loss))


def _gaps_are_unlikely(options: Mapping[str, Any], image: Description, validity: Validity) -> bool:
    """Whether only the unwritten cells of a netCDF variable could need a mark. Most files have none."""
    only_implied = bool(image.implied_nodata) and validity == Validity(image.implied_nodata)
    return only_implied and image.dtype.kind != "f" and options.get("mask") is None and options["min_count"] == 1


def _holds_missing_pixels(dtype: DType, options: Mapping[str, Any], image: Description, validity: Validity) -> bool:
    """Whether every missing pixel could come back as it came."""
    if image.dtype.kind == "f" and dtype.kind != "f":
        return False
    any_value = image.masked or options.get("mask") is not None or validity.bounded
    values = (*validity.nodata, *(limits(image.dtype) if any_value else ()))
    return all(held(value, dtype) is not None for value in values)


def _output_dtype(output: Output, requested: Any, dtype: DType) -> DType:
    if requested is not None:
        return real_dtype("dtype", requested)
    if output.kind == "flags":
        return np.dtype(bool)
    return np.result_type(dtype, np.float32) if output.kind == "unbounded" and dtype.kind != "f" else dtype


def _fill(fill_value: Any, nodata: list[float], dtype: DType) -> float | None:
    if fill_value is None:
        candidates = (held(value, dtype) for value in (*nodata, math.nan))
        return next((value for value in candidates if value is not None), None)
    fill = held(checks.scalar("fill_value", fill_value), dtype)
    if fill is None:
        raise ValueError(f"fill_value is {fill_value}, which {dtype} cannot hold: choose another, or another dtype")
    return fill
