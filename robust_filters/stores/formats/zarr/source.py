"""Reading zarr stores of format 2 or 3."""

import base64
import struct
from dataclasses import replace
from typing import Any

import numpy as np
import zarr

from ....engine.cf.axes import SPATIAL_DIMENSIONS
from ...errors import reading
from ...locations import Location
from ...model.marks import with_held_marks
from ...model.variables import Source, Variable
from .access import Chunks, quietly
from .pyramids import levels_of, with_axes, with_distinct_dims
from .store import MetadataStore

DIMENSIONS = "_ARRAY_DIMENSIONS"  # where xarray keeps the names in format 2
_CF_SIGNS = {"grid_mapping", "coordinates", "scale_factor", "add_offset", "missing_value", "standard_name", "_CRS"}


def open_zarr(location: Location, group: str) -> Source | None:
    """The group or array at this path within a store, or None if there is none."""
    with reading(location, "its metadata are damaged or of an unsupported kind; restore them"), quietly():
        # Consolidated metadata may be stale, but they are the only listing that a web server has.
        store = MetadataStore(location)
        root: Any = zarr.open(store, mode="r")
        if isinstance(root, zarr.Group) and not location.web:
            root = zarr.open_group(store, mode="r", use_consolidated=False)
        node: Any = root if not group else root.get(group) if isinstance(root, zarr.Group) else None
        if node is None:
            return None
        version = node.metadata.zarr_format
        consolidated = version == 2 and (location / ".zmetadata").kind() == "file"
        storage = {"zarr": {"format": version, "consolidated": consolidated}}
        if isinstance(node, zarr.Array):
            name = node.basename or location.name.removesuffix(".zarr") or "data"
            variable = _variable(location, name, node, consolidated)
            return Source(
                location,
                {name: variable},
                {},
                (location,),
                bare=True,
                storage=storage,
                one_image=True,
            )
        members = dict(sorted(node.members()))
        arrays = {name: member for name, member in members.items() if isinstance(member, zarr.Array)}
        variables = {name: _variable(location, name, array, consolidated) for name, array in arrays.items()}
        levels = {name: axes for name, axes in levels_of(dict(node.attrs)).items() if name in variables}
        variables |= {name: with_axes(variables[name], axes) for name, axes in levels.items()}
        if SPATIAL_DIMENSIONS in node.attrs:
            implied = {SPATIAL_DIMENSIONS: node.attrs[SPATIAL_DIMENSIONS]}
            variables = {name: replace(own, implied_attrs=implied) for name, own in variables.items()}
        return Source(
            location,
            with_distinct_dims(variables),
            dict(node.attrs),
            (location,),
            tuple(name for name in members if name not in arrays),
            storage=storage,
            levels=tuple(levels),
        )


def _variable(store: Location, name: str, array: Any, consolidated: bool) -> Variable:
    attrs = dict(array.attrs)
    version = array.metadata.zarr_format
    dims = attrs.pop(DIMENSIONS, None) or getattr(array.metadata, "dimension_names", None) or ()
    labelled = len(dims) == array.ndim and all(dims)
    if array.dtype.kind in "iuf":
        if attrs.get("_FillValue") is not None:
            attrs["_FillValue"] = _decoded_fill(attrs["_FillValue"], array.dtype)
        elif version == 2 and array.fill_value is not None:
            # Format 2 has one field for both zarr's default of 0 and the _FillValue that xarray writes.
            from_xarray = labelled and (consolidated or bool(_CF_SIGNS & attrs.keys()))
            if array.fill_value != 0 or from_xarray:
                attrs["_FillValue"] = array.fill_value
    storage = {
        "dtype": array.dtype,
        "data_type": array.metadata.dtype if version == 2 else array.metadata.data_type,
        "fill_value": array.fill_value,
        "shards": array.shards,
        "filters": array.filters,
        "compressors": array.compressors,
        "serializer": array.serializer,
        "metadata": array.metadata,
        "dimension_names": tuple(dims) if labelled else (),
    }
    dims = tuple(dims) if labelled else tuple(f"{name}_{axis}" for axis in range(array.ndim))
    reader = Chunks(store, array.path, array.metadata)
    variable = Variable(
        name, dims, array.shape, array.dtype, attrs, reader, array.chunks, True, labelled, {"zarr": storage}
    )
    # In format 3, GDAL takes the fill value for nodata, and xarray does not.
    undeclared = version == 3 and array.dtype.kind in "iuf" and np.isfinite(array.fill_value) and array.fill_value
    return with_held_marks(replace(variable, absent_value=array.fill_value.item() if undeclared else None))


def _decoded_fill(value: Any, dtype: Any) -> Any:
    """A ``_FillValue`` attribute as a number. xarray writes a float's in base 64, as JSON has no NaN."""
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            value = struct.unpack("<d", base64.standard_b64decode(value))[0]
    return dtype.type(value) if dtype.kind == "f" else value
