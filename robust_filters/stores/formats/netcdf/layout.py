"""The types, compression and attributes with which netCDF stores a variable."""

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np

from ....engine.cf import without
from ....engine.cf.packing import VALUE_ATTRIBUTES
from ...model.variables import Variable, plain, renamed

_TIME_UNITS = {"D": "days", "h": "hours", "m": "minutes", "s": "seconds", "ms": "milliseconds", "us": "microseconds"}
# The library writes these itself.
_OWN = ("_FillValue", "_NCProperties", "_Netcdf4Dimid", "_Netcdf4Coordinates", "_nczarr_attr", "_nczarr_array")
# Names that it keeps for HDF5 and for its own use, and refuses to write.
_RESERVED = re.compile(
    r"CLASS|NAME|DIMENSION_LIST|REFERENCE_LIST|_ARRAY_DIMENSIONS|_Codecs|_Format|_IsNetcdf4|_SuperblockVersion"
    r"|_nc3_strict|_(nczarr|NCZARR)_\w+"
)
_LONGEST_NAME = 250  # bytes


def storable(variable: Variable) -> Variable:
    """The variable in a type that netCDF has, with the attributes by which xarray restores its own."""
    dtype, attrs = variable.dtype, dict(variable.attrs)
    if dtype.kind == "b":
        dtype, attrs = np.dtype(np.int8), {**without(attrs, "_FillValue"), "dtype": "bool"}
    elif dtype.kind in "Mm":
        unit, count = np.datetime_data(dtype)
        if count != 1 or unit not in (*_TIME_UNITS, "ns"):
            raise TypeError(f"netCDF cannot hold variable {variable.name!r} of type {dtype}: write .zarr")
        attrs["units"] = _TIME_UNITS.get(unit, "nanoseconds") + (" since 1970-01-01" if dtype.kind == "M" else "")
        dtype = np.dtype(np.int64)
    elif dtype.kind in "OTU" or (dtype.kind == "S" and dtype.itemsize > 1):
        dtype = np.dtype(object)
    elif dtype.kind in "iufS":
        dtype = np.dtype(np.float32) if dtype.str[1:] == "f2" else dtype.newbyteorder("=")
    else:
        raise TypeError(f"netCDF cannot hold variable {variable.name!r} of type {dtype}: write .zarr")
    if "netcdf" not in variable.storage and dtype.kind in "iuf":  # JSON has lost their type, which CF wants
        for name in attrs.keys() & VALUE_ATTRIBUTES:
            values = np.asarray(attrs[name])
            with np.errstate(all="ignore"):
                if values.dtype.kind in "iuf" and (values.astype(dtype) == values).all():
                    attrs[name] = values.astype(dtype)[()]
    return replace(variable, dtype=dtype, attrs=attrs)


def compression_of(variable: Variable) -> dict[str, Any]:
    """A netCDF source's own settings, with zlib, which every reader has, in place of any other compressor."""
    filters = variable.storage.get("netcdf", {"zlib": True, "shuffle": True})
    if not any(filters.get(name) for name in ("zlib", "szip", "zstd", "bzip2", "blosc")):
        return {"fletcher32": bool(filters.get("fletcher32"))}
    level = filters.get("complevel") if filters.get("zlib") else None
    kept = {name: bool(filters.get(name)) for name in ("shuffle", "fletcher32")}
    return {"compression": "zlib", "complevel": level or 4, **kept}


def storable_attributes(attrs: dict[str, Any]) -> dict[str, Any]:
    """Attributes as netCDF can hold them: what is no text, number or flat list of either becomes JSON."""
    converted = {}
    for name, value in without(attrs, *_OWN).items():
        items = value if isinstance(value, list | tuple) else [value]
        flat = any(all(type(item) in kinds for item in items) for kinds in ((str,), (int, float)))
        native = isinstance(value, np.ndarray | np.generic | bytes) and np.asarray(value).dtype.kind != "b"
        converted[name] = value if flat or native else json.dumps(plain(value))
    return renamed(converted, _legal_name)


def _legal_name(name: str) -> str:
    legal = re.sub(r"^[^\w\x80-\U0010ffff]|[/\x00-\x1f\x7f]|\s$|^$", "_", name)
    legal = legal.encode()[:_LONGEST_NAME].decode(errors="ignore")
    return f"{legal}_" if _RESERVED.fullmatch(legal) else legal
