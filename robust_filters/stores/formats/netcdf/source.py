"""Reading netCDF 3 and 4."""

import os
import warnings
from typing import Any

import numpy as np

from ....engine.cf.missing import NETCDF_SIGN
from ...errors import StoreError, reading
from ...locations import Location
from ...model.marks import with_held_marks
from ...model.variables import Source, Variable
from .access import LOCK, NetcdfReader, least_size, library


def open_netcdf(location: Location, group: str) -> Source | None:
    """The group at this path within a file, or None if there is none."""
    if not location.local:
        raise ValueError(f"netCDF is read only from a file system: download {location} first")
    with reading(location), LOCK, library().Dataset(location.url) as file:
        if file.data_model.startswith("NETCDF3") and os.path.getsize(location.url) < least_size(file):
            raise StoreError(f"{location} is truncated, as its header lists more data than it holds: fetch it again")
        node = file
        for name in filter(None, group.split("/")):
            if name not in node.groups:
                return None
            node = node.groups[name]
        variables = {}
        for name, stored in node.variables.items():
            if stored.dtype is str or isinstance(stored.datatype, np.dtype | library().EnumType):
                variables[name] = _variable(location, f"{node.path.rstrip('/')}/{name}", stored)
            else:
                warnings.warn(f"variable {name!r} has a compound or ragged type, and is left out", stacklevel=2)
        dims = [dim for stored in node.variables.values() for dim in stored.get_dims()]
        storage = {"format": file.data_model, "unlimited": {dim.name for dim in dims if dim.isunlimited()}}
        return Source(location, variables, node.__dict__, (location,), tuple(node.groups), storage={"netcdf": storage})


def _variable(location: Location, path: str, stored: Any) -> Variable:
    attrs = stored.__dict__
    if isinstance(stored.datatype, library().EnumType):  # CF's way to say the same, which every output can hold
        members = stored.datatype.enum_dict
        attrs.setdefault("flag_values", np.array(list(members.values()), stored.dtype))
        attrs.setdefault("flag_meanings", " ".join(name.replace(" ", "_") for name in members))
    dtype = np.dtype(object) if stored.dtype is str else stored.dtype.newbyteorder("=")
    chunks = tuple(stored.chunking()) if isinstance(stored.chunking(), list) else None
    storage = {"netcdf": stored.filters() or {}}
    reader = NetcdfReader(location, path)
    # With filling off, netCDF4 takes no byte for missing.
    unfilled = dtype.itemsize == 1 and dtype.kind in "iu" and stored.get_fill_value() is None
    encoding = {NETCDF_SIGN: stored.shape, "dtype": dtype} if dtype.kind in "iuf" and not unfilled else {}
    return with_held_marks(
        Variable(
            stored.name,
            stored.dimensions,
            stored.shape,
            dtype,
            attrs,
            reader,
            chunks,
            storage=storage,
            encoding=encoding,
        )
    )
