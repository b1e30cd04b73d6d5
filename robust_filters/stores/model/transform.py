"""A variable's affine transform: from its coordinates, or from GDAL's, GeoZarr's or STAC's attributes."""

import math
from typing import Any

import numpy as np

from ..._types import Array
from ...engine.cf.attributes import numbers_in
from .crs import to_crs_units
from .variables import Variable

Spacing = tuple[float, float]  # the outer edge of the first pixel, and the step


class UnplaceableError(ValueError):
    """The metadata say that the pixels have a place, and no affine transform can be trusted to give it."""


def transform_of(
    axes: list[Variable], shape: tuple[int, ...], crs: Any, mapping: dict[str, Any], stated: dict[str, Any]
) -> Any:
    """The transform of a plane, in the units of its CRS; None if nothing places it. `axes` has the rows' first."""
    from rasterio.transform import Affine

    try:
        declared = _declared(mapping, stated, shape)
    except UnplaceableError:
        if len(axes) < 2:
            raise
        declared = None
    if len(axes) < 2 or (declared and (declared.b or declared.d)):
        if axes and not declared:
            raise UnplaceableError("only one of its axes has coordinates")
        return declared
    top, down = _spacing(axes[0], declared and (declared.f, declared.e), crs)
    left, across = _spacing(axes[1], declared and (declared.c, declared.a), crs)
    return Affine(across, 0, left, 0, down, top)


def _declared(mapping: dict[str, Any], stated: dict[str, Any], shape: tuple[int, ...]) -> Any:
    from rasterio.transform import Affine

    if "GeoTransform" in mapping:
        return Affine.from_gdal(*_six_numbers("GeoTransform", mapping["GeoTransform"]))
    for prefix in "spatial", "proj":
        transform, box = stated.get(f"{prefix}:transform"), numbers_in(stated.get(f"{prefix}:bbox"))
        if transform is None and len(box) != 4:
            continue
        made_for = tuple(numbers_in(stated.get(f"{prefix}:shape"))[-2:])
        if made_for not in ((), shape):
            raise UnplaceableError(f"its {prefix}:shape is {made_for}, and its pixels have the shape {shape}")
        on_nodes = stated.get("spatial:registration") == "node"  # then the numbers are those of pixel centres
        if transform is not None:
            declared = Affine(*_six_numbers(f"{prefix}:transform", transform))
        else:
            rows, columns = (max(1, length - on_nodes) for length in shape)
            declared = Affine((box[2] - box[0]) / columns, 0, box[0], 0, (box[1] - box[3]) / rows, box[3])
        a, b, c, d, e, f = declared[:6]
        return Affine(a, b, c - (a + b) / 2, d, e, f - (d + e) / 2) if on_nodes else declared
    return None


def _six_numbers(name: str, value: Any) -> list[float]:
    numbers = numbers_in(value)
    numbers = numbers[:6] if numbers[6:] == [0, 0, 1] else numbers  # STAC may give the whole matrix
    if len(numbers) == 6 and all(map(math.isfinite, numbers)):
        a, b, d, e = (numbers[index] for index in ((1, 2, 4, 5) if name == "GeoTransform" else (0, 1, 3, 4)))
        if a * e != b * d:
            return numbers
    raise UnplaceableError(f"its {name}, {value!r}, is not the six numbers of a transform")


def _spacing(axis: Variable, declared: Spacing | None, crs: Any) -> Spacing:
    """The spacing of evenly spaced pixel centres.

    The declared one is exact, but a crop or a resampling leaves it stale, so the coordinates have the last word.
    """
    stored = axis.read()
    scale, offset = (numbers_in(axis.attrs.get(name, own))[0] for name, own in (("scale_factor", 1), ("add_offset", 0)))
    centres = stored.astype(float) * scale + offset
    rounding = 2 * float(np.spacing(np.abs(stored).max())) * abs(scale) if stored.dtype.kind == "f" else 0
    factor = to_crs_units(axis, crs)
    # A reprojection can leave the old units behind. GDAL's transform is never in kilometres or radians, though
    # rioxarray writes one that is.
    stale_units = factor is None or 0.1 < factor < 10
    if stale_units and declared and _fits(declared, centres, 1e-6, rounding):
        return declared
    if factor is None:
        if crs.is_geographic or np.abs(centres).max() <= 360:
            raise UnplaceableError(f"its axis {axis.name!r} is in {axis.attrs['units']}, which its CRS does not use")
        factor = 1
    centres, rounding = centres * factor, rounding * factor
    if crs and crs.is_geographic:  # longitudes may jump at the date line
        centres = np.unwrap(centres, period=360) if len(centres) > 2 else centres
    candidates = [(declared, 1e-6), ((centres[0] - declared[1] / 2, declared[1]), 1e-6)] if declared else []
    if len(centres) > 1:
        step = (centres[-1] - centres[0]) / (len(centres) - 1)
        candidates.append(((centres[0] - step / 2, step), 0.01))
    elif declared and factor != 1 and _fits(declared, centres / factor, 1e-6, rounding / factor):
        return declared[0] * factor, declared[1] * factor
    for spacing, tolerance in candidates:
        if _fits(spacing, centres, tolerance, rounding):
            return float(spacing[0]), float(spacing[1])
    raise UnplaceableError("its coordinates are no regular grid")


def _fits(spacing: Spacing, centres: Array, tolerance: float, rounding: float) -> bool:
    edge, step = spacing
    error = np.abs(edge + step * (np.arange(len(centres)) + 0.5) - centres).max()
    return bool(step and error <= tolerance * abs(step) + rounding)
