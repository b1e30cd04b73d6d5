"""A raster's place on Earth, to and from CF variables as rioxarray writes them."""

import json
import warnings
from typing import Any

import numpy as np
import xarray as xr

from ..errors import require
from .variables import Variable

GRID_MAPPING = "spatial_ref"


def to_variables(raster: Any) -> dict[str, Variable]:
    """The coordinates and grid mapping of an open rasterio dataset; none if it has no georeferencing."""
    require("rioxarray", "io", "reading a raster")
    transform, (points, points_crs) = raster.transform, raster.gcps
    placed = not transform.is_identity
    dataset = xr.Dataset()
    if placed and transform.b == transform.d == 0:  # a rotated grid has no coordinates along its axes
        dataset.coords["y"] = transform.f + transform.e * (np.arange(raster.height) + 0.5)
        dataset.coords["x"] = transform.c + transform.a * (np.arange(raster.width) + 0.5)
    if raster.crs:
        dataset = dataset.rio.write_crs(raster.crs, GRID_MAPPING)
        if "x" in dataset.coords:
            dataset = dataset.rio.write_coordinate_system()
    if placed:
        dataset = dataset.rio.write_transform(transform, GRID_MAPPING)
    if points:
        dataset = dataset.rio.write_gcps(points, None if raster.crs else points_crs, grid_mapping_name=GRID_MAPPING)
    if raster.rpcs:
        dataset.coords[GRID_MAPPING] = dataset.coords.get(GRID_MAPPING, 0)
        dataset[GRID_MAPPING].attrs["rpcs"] = json.dumps(raster.rpcs.to_dict())
    return {str(name): Variable.of(str(name), own.dims, own.values, own.attrs) for name, own in dataset.coords.items()}


def grid_mapping_names(variable: Variable) -> list[str]:
    """The variables that describe this one's CRS. CF's long form is ``crs: x y other: lat lon``."""
    words = str(variable.attrs.get("grid_mapping", "")).split()
    return [word.removesuffix(":") for word in words if word.endswith(":")] or words


def to_profile(image: Variable, plane: tuple[str, ...], others: dict[str, Variable], attrs: dict[str, Any]) -> Any:
    """rasterio's arguments for the georeferencing of a variable whose rows and columns are the `plane` dimensions."""
    require("rioxarray", "io", "writing a raster")
    from rasterio.crs import CRS
    from rasterio.rpc import RPC
    from rasterio.transform import Affine

    names = [name for name in (*grid_mapping_names(image), GRID_MAPPING, "crs") if name in others]
    mapping = others[names[0]].attrs if names else {}
    # GDAL's zarr driver and some catalogues put the CRS straight into an attribute.
    stated = [own.get(name) for own in (image.attrs, attrs) for name in ("crs", "proj:wkt2", "proj:code")]
    stated.append(image.attrs.get("_CRS", {}).get("wkt") if isinstance(image.attrs.get("_CRS"), dict) else None)
    holder = xr.DataArray(0, coords={GRID_MAPPING: ((), 0, mapping)})
    profile = {"crs": holder.rio.crs}
    for text in filter(None, stated if profile["crs"] is None else ()):
        try:
            profile["crs"] = CRS.from_user_input(text)
        except ValueError:
            warnings.warn(f"the CRS {text!r} is not understood, and is kept only as a tag", stacklevel=2)

    numbers = mapping.get("GeoTransform")
    numbers = numbers.split() if isinstance(numbers, str) else numbers
    declared = None if numbers is None else Affine.from_gdal(*map(float, numbers))
    axes = [others[dim] for dim in plane if dim in others and others[dim].dims == (dim,)]
    axes = [axis for axis in axes if axis.dtype.kind in "iuf"]
    if len(axes) == 2 and not (declared and (declared.b or declared.d)):
        rows = _spacing(axes[0], declared and (declared.f, declared.e))
        columns = _spacing(axes[1], declared and (declared.c, declared.a))
        declared = Affine(columns[1], 0, columns[0], 0, rows[1], rows[0]) if rows and columns else None
    if declared and not declared.is_identity:
        profile["transform"] = declared
    elif "gcps" in mapping:
        profile["gcps"] = holder.rio.get_gcps()
        profile["crs"] = profile["crs"] or CRS()
    elif not declared and (axes or any(other.dims == plane for other in _named_coordinates(image, others))):
        warnings.warn(
            f"the coordinates of {image.name!r} are no regular grid, so the raster is not georeferenced: "
            "write .zarr or .nc to keep them",
            stacklevel=2,
        )
    if "rpcs" in mapping:
        profile["rpcs"] = RPC(**json.loads(mapping["rpcs"]))
    return profile


def _named_coordinates(image: Variable, others: dict[str, Variable]) -> list[Variable]:
    names = str(image.attrs.get("coordinates", "")).split()
    return [others[name] for name in names if name in others and "flag_values" not in others[name].attrs]


def _spacing(axis: Variable, declared: tuple[float, float] | None) -> tuple[float, float] | None:
    """The outer edge and the step of evenly spaced pixel centres.

    The declared pair is exact, but a crop or a resampling leaves it stale, so the coordinates have the last word.
    """
    stored = axis.read()
    centres = stored.astype(float) * axis.attrs.get("scale_factor", 1) + axis.attrs.get("add_offset", 0)
    rounding = 2 * float(np.spacing(np.abs(stored).max())) if stored.dtype.kind == "f" else 0
    candidates = [(*declared, 1e-6), (centres[0] - declared[1] / 2, declared[1], 1e-6)] if declared else []
    if len(centres) > 1:
        step = (centres[-1] - centres[0]) / (len(centres) - 1)
        candidates.append((centres[0] - step / 2, step, 0.01))
    for edge, step, tolerance in candidates:
        error = np.abs(edge + step * (np.arange(len(centres)) + 0.5) - centres).max()
        if step and error <= tolerance * abs(step) + rounding:
            return float(edge), float(step)
    return None
