"""A netCDF output: in a netCDF source's own format if that can hold the result, and else netCDF 4."""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ....engine.cf import without
from ....engine.edges import Box
from ....jit.decorators import Array
from ....kernels.tile.tile import Shape
from ...errors import writing
from ...job.outputs import Layer
from ...locations import Location
from ...model.variables import VALUE_ATTRIBUTES, Variable, plain, slices
from ..base import FileTarget, Output, chunks_for
from .source import LOCK, library, raw_access

_CLASSIC_TYPES = {"i1", "i2", "i4", "f4", "f8", "S1"}
_CLASSIC_BYTES = 2**31 - 2**24  # what a file with 32-bit offsets is sure to hold
_TIME_UNITS = {"D": "days", "h": "hours", "m": "minutes", "s": "seconds", "ms": "milliseconds", "us": "microseconds"}
_RESERVED = ("_FillValue", "_NCProperties", "_Netcdf4Dimid", "_Netcdf4Coordinates", "_nczarr_attr", "_nczarr_array")


class NetcdfTarget(FileTarget):
    sidecars = (".aux.xml",)

    def __init__(self, location: Location, output: Output, overwrite: bool) -> None:
        super().__init__(location, output, overwrite)
        library()
        self._variables = {name: _storable(layer.output) for name, layer in self.layers.items()}
        layout = output.source.storage.get("netcdf", {})
        self._format, self._unlimited = layout.get("format", "NETCDF4"), layout.get("unlimited", set())
        retyped = any(self._variables[name].dtype != layer.source.dtype for name, layer in self.layers.items())
        types = {variable.dtype.str[1:] for variable in self._variables.values()}
        size = sum(variable.nbytes for variable in self._variables.values())
        if retyped and (not types <= _CLASSIC_TYPES or size > _CLASSIC_BYTES):
            self._format = "NETCDF4"
        self._file: Any = None

    def block(self, layer: Layer) -> Shape:
        variable = layer.output
        return tuple(max(1, min(sides)) for sides in zip(chunks_for(variable), variable.shape, strict=True))

    @contextlib.contextmanager
    def write_file(self, path: str) -> Iterator[None]:
        with writing(self.location), LOCK:
            self._file = library().Dataset(path, "w", format=self._format)
        try:
            with writing(self.location), LOCK:
                self._define()
            yield
        except BaseException:
            with contextlib.suppress(Exception):
                self._close()
            raise
        with writing(self.location):
            self._close()

    def _close(self) -> None:
        with LOCK:
            try:
                self._file.close()
            except Exception:
                # The library has freed the file all the same, and netCDF4 would crash on closing it a second time.
                type(self._file)._isopen.__set__(self._file, 0)
                raise

    def _define(self) -> None:
        file, modern = self._file, self._format.startswith("NETCDF4")
        if not modern:
            file.set_fill_off()  # every value is written, and filling would write the file twice
        file.setncatts(_attributes(self.output.attrs))
        for name, variable in self._variables.items():
            for dim, length in zip(variable.dims, variable.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, None if dim in self._unlimited else length)
            arguments: dict[str, Any] = {}
            contiguous = "netcdf" in variable.storage and variable.chunks is None
            if modern and variable.dims and variable.dtype.kind != "O" and not contiguous:
                arguments = {"chunksizes": self.block(self.layers[name]), **_compression(variable)}
            datatype = str if variable.dtype.kind == "O" else variable.dtype
            fill = variable.attrs.get("_FillValue")
            stored = file.createVariable(name, datatype, variable.dims, fill_value=fill, **arguments)
            raw_access(stored)
            stored.setncatts(_attributes(variable.attrs))

    def accept(self, layer: Layer, box: Box, stored: Array) -> None:
        name = layer.output.name
        dtype = self._variables[name].dtype
        values = stored.astype(str) if stored.dtype.kind == "S" and dtype.kind == "O" else stored
        with writing(self.location), LOCK:
            self._file[name][slices(box) or ...] = values.astype(dtype, copy=False)


def _storable(variable: Variable) -> Variable:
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


def _compression(variable: Variable) -> dict[str, Any]:
    """A netCDF source's own settings, with zlib, which every reader has, in place of any other compressor."""
    filters = variable.storage.get("netcdf", {"zlib": True, "shuffle": True})
    if not any(filters.get(name) for name in ("zlib", "szip", "zstd", "bzip2", "blosc")):
        return {"fletcher32": bool(filters.get("fletcher32"))}
    level = filters.get("complevel") if filters.get("zlib") else None
    kept = {name: bool(filters.get(name)) for name in ("shuffle", "fletcher32")}
    return {"compression": "zlib", "complevel": level or 4, **kept}


def _attributes(attrs: dict[str, Any]) -> dict[str, Any]:
    """Attributes as netCDF can hold them: what is no text, number or flat list of either becomes JSON."""
    converted = {}
    for name, value in without(attrs, *_RESERVED).items():
        items = value if isinstance(value, list | tuple) else [value]
        flat = any(all(type(item) in kinds for item in items) for kinds in ((str,), (int, float)))
        native = isinstance(value, np.ndarray | np.generic | bytes) and np.asarray(value).dtype.kind != "b"
        converted[name.replace("/", "_")] = value if flat or native else json.dumps(plain(value))
    return converted
