"""A raster's place on Earth, to and from CF variables as rioxarray writes them."""

import importlib.util
import json
import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ...engine.cf.axes import direction, horizontal_dims, rows_first
from ..errors import require
from .crs import GRID_MAPPING, crs_of, grid_mapping
from .transform import UnplaceableError, transform_of
from .variables import Source, Variable

_PLACING = re.compile(r"proj:|spatial:(transform|bbox)|_CRS$")


def to_variables(raster: Any) -> dict[str, Variable]:
    """The coordinates and grid mapping of an open rasterio dataset; none if it has no georeferencing."""
    require("rioxarray", "io", "reading a raster")
    points, points_crs = raster.gcps
    dataset = _grid(raster.crs, None if raster.transform.is_identity else raster.transform, ("y", "x"), raster.shape)
    if points:
        dataset = dataset.rio.write_gcps(points, None if raster.crs else points_crs, grid_mapping_name=GRID_MAPPING)
    if raster.rpcs:
        dataset.coords[GRID_MAPPING] = dataset.coords.get(GRID_MAPPING, 0)
        dataset[GRID_MAPPING].attrs["rpcs"] = json.dumps(raster.rpcs.to_dict())
    return _coordinates(dataset)


def _grid(crs: Any, transform: Any, plane: tuple[str, ...], shape: tuple[int, ...]) -> xr.Dataset:
    dataset = xr.Dataset()
    if transform and transform.b == transform.d == 0:  # a rotated grid has no coordinates along its axes
        dataset.coords["y"] = transform.f + transform.e * (np.arange(shape[0]) + 0.5)
        dataset.coords["x"] = transform.c + transform.a * (np.arange(shape[1]) + 0.5)
        for axis in "yx":  # without these GDAL ignores the coordinates in netCDF, and reads the rows from the last
            dataset[axis].attrs = {"axis": axis.upper(), "standard_name": f"projection_{axis}_coordinate"}
    if crs:
        dataset = dataset.rio.write_crs(crs, GRID_MAPPING)
        if "x" in dataset.coords:
            dataset = dataset.rio.write_coordinate_system()
    if transform:
        dataset = dataset.rio.write_transform(transform, GRID_MAPPING)
    return dataset.rename(dict(zip("yx", plane, strict=True))) if "x" in dataset.coords else dataset


def _coordinates(dataset: xr.Dataset) -> dict[str, Variable]:
    return {str(name): Variable.of(str(name), own.dims, own.values, own.attrs) for name, own in dataset.coords.items()}


def to_profile(image: Variable, plane: tuple[str, ...], others: dict[str, Variable], attrs: dict[str, Any]) -> Any:
    """rasterio's arguments for the georeferencing of a variable whose rows and columns are the `plane` dimensions."""
    require("rioxarray", "io", "writing a raster")
    from rasterio.crs import CRS
    from rasterio.rpc import RPC

    mapping, stated = grid_mapping(image, others), {**attrs, **image.attrs}
    axes = [axis for dim in plane if (axis := _axis(dim, image, others))]
    shape = tuple(image.shape[image.dims.index(dim)] for dim in plane)
    profile = {"crs": crs_of(mapping, stated, axes)}
    try:
        transform, problem = transform_of(axes, shape, profile["crs"], mapping, stated), ""
    except UnplaceableError as error:
        transform, problem = None, str(error)
    if transform is None and any(set(own.dims) == set(plane) for own in _positions(image, others)):
        problem = problem or "its coordinates are no regular grid"
    if transform and not transform.is_identity:
        profile["transform"] = transform
    elif "gcps" in mapping:
        profile["gcps"] = xr.DataArray(0, coords={GRID_MAPPING: ((), 0, mapping)}).rio.get_gcps()
        profile["crs"] = profile["crs"] or CRS()
    elif problem:
        warnings.warn(
            f"the raster of {image.name!r} is not georeferenced, as {problem}: write .zarr or .nc to keep them",
            stacklevel=2,
        )
    if "rpcs" in mapping:
        profile["rpcs"] = RPC(**json.loads(mapping["rpcs"]))
    return profile


def _axis(dim: str, image: Variable, others: dict[str, Variable]) -> Variable | None:
    """The coordinate along a dimension: the variable of its name, or else the one position that varies along it."""
    found = [others[dim]] if dim in others else [own for own in _positions(image, others) if own.dims == (dim,)]
    found = [own for own in found if own.dims == (dim,) and own.dtype.kind in "iuf" and own.shape[0]]
    return found[0] if len(found) == 1 else None


def _positions(image: Variable, others: dict[str, Variable]) -> list[Variable]:
    """The variables that may say where an image's pixels are."""
    listed = str(image.attrs.get("coordinates", "")).split()
    return [
        own
        for name, own in others.items()
        if direction(name, own.attrs) or (name in listed and len(own.dims) == 2 and "flag_values" not in own.attrs)
    ]


def with_cf_georeference(source: Source) -> Source:
    """The source with a grid mapping and coordinates, if only attributes such as GeoZarr's give its place.

    Readers of netCDF know no other way.
    """
    images = [
        own
        for own in source.variables.values()
        if len(own.dims) > 1 and own.labelled and any(map(_PLACING.match, {**source.attrs, **own.attrs}))
    ]
    taken = GRID_MAPPING in source.variables or any("grid_mapping" in own.attrs for own in images)
    if not images or taken or importlib.util.find_spec("rioxarray") is None:
        return source
    dataset, grids = source.stand_in(list(source.variables)), []
    for image in images:
        try:
            plane = tuple(map(str, rows_first(dataset[image.name], horizontal_dims(dataset[image.name], image.dims))))
        except ValueError:
            return source
        with warnings.catch_warnings(action="ignore"):  # the attributes themselves are kept
            profile = to_profile(image, plane, source.variables, source.attrs)
        grids.append((profile["crs"], profile.get("transform"), plane, tuple(dataset.sizes[dim] for dim in plane)))
    if any(grid != grids[0] for grid in grids) or not any(grids[0][:2]):
        return source
    mapped = {own.name: replace(own, attrs={**own.attrs, "grid_mapping": GRID_MAPPING}) for own in images}
    return replace(source, variables=_coordinates(_grid(*grids[0])) | source.variables | mapped)
