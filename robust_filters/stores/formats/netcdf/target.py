"""A netCDF output: in a netCDF source's own format if that can hold the result, and else netCDF 4."""

import contextlib
from collections.abc import Iterator
from typing import Any

from ...._types import Array, Box, Shape
from ....engine.grid import slices
from ...errors import writing
from ...job.outputs import Layer
from ...locations import Location
from ..base import FileTarget, Output, chunks_for
from .access import LOCK, library, raw_access
from .layout import compression_of, storable, storable_attributes

_CLASSIC_TYPES = {"i1", "i2", "i4", "f4", "f8", "S1"}
_CLASSIC_BYTES = 2**31 - 2**24  # what a file with 32-bit offsets is sure to hold


class NetcdfTarget(FileTarget):
    sidecars = (".aux.xml",)

    def __init__(self, location: Location, output: Output, overwrite: bool) -> None:
        super().__init__(location, output, overwrite)
        library()
        self._variables = {name: storable(layer.output) for name, layer in self.layers.items()}
        layout = output.source.storage.get("netcdf", {})
        self._format, self._unlimited = layout.get("format", "NETCDF4"), layout.get("unlimited", set())
        retyped = any(self._variables[name].dtype != layer.source.dtype for name, layer in self.layers.items())
        types = {variable.dtype.str[1:] for variable in self._variables.values()}
        size = sum(variable.nbytes for variable in self._variables.values())
        if retyped and (not types <= _CLASSIC_TYPES or size > _CLASSIC_BYTES):
            self._format = "NETCDF4"
        self._file: Any = None
        self._defined = False

    def block(self, layer: Layer) -> Shape:
        variable = layer.output
        return tuple(max(1, min(sides)) for sides in zip(chunks_for(variable), variable.shape, strict=True))

    @contextlib.contextmanager
    def write_file(self, path: str) -> Iterator[None]:
        with writing(self.location), LOCK:
            self._file = library().Dataset(path, "w", format=self._format)
        try:
            yield
            with writing(self.location), LOCK:
                self._define()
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
        """Write the header, once. That waits for the first block, when the attributes are settled."""
        if self._defined:
            return
        self._defined = True
        file, modern = self._file, self._format.startswith("NETCDF4")
        if not modern:
            file.set_fill_off()  # every value is written, and filling would write the file twice
        file.setncatts(storable_attributes(self.output.attrs))
        for name, variable in self._variables.items():
            for dim, length in zip(variable.dims, variable.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, None if dim in self._unlimited else length)
            arguments: dict[str, Any] = {}
            contiguous = "netcdf" in variable.storage and variable.chunks is None
            if modern and variable.dims and variable.dtype.kind != "O" and not contiguous:
                arguments = {"chunksizes": self.block(self.layers[name]), **compression_of(variable)}
            datatype = str if variable.dtype.kind == "O" else variable.dtype
            # With filling on, netCDF4 would read a byte of 255 as missing.
            fill = variable.attrs.get("_FillValue", None if "netcdf" in variable.storage else False)
            stored = file.createVariable(name, datatype, variable.dims, fill_value=fill, **arguments)
            raw_access(stored)
            stored.setncatts(storable_attributes(variable.attrs))

    def accept(self, layer: Layer, box: Box, stored: Array) -> None:
        name = layer.output.name
        dtype = self._variables[name].dtype
        values = stored.astype(str) if stored.dtype.kind == "S" and dtype.kind == "O" else stored
        with writing(self.location), LOCK:
            self._define()
            self._file[name][slices(box) or ...] = values.astype(dtype, copy=False)
