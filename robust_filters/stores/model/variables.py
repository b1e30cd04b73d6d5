"""A source of any format, as CF variables of stored values."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..._types import Array, Box, DType, Shape
from ...engine.cf import without
from ...engine.cf.packing import reinterpreted_attributes, true_type
from ...engine.grid import slices
from ...engine.validity import Validity
from ..locations import Location

Index = tuple[Any, ...]  # a slice for each axis; the axis of bands may have a list


class Reader:
    """Reads parts of one array, from any thread. It can be pickled, and opens its file where it is used."""

    def read(self, index: Index) -> Array:
        raise NotImplementedError

    def close(self) -> None:
        """Release any open file. A later read opens it again."""


@dataclass(frozen=True)
class InMemory(Reader):
    values: Array

    def read(self, index: Index) -> Array:
        return np.asarray(self.values[np.ix_(*map(_positions, index))] if _has_list(index) else self.values[index])


def _has_list(index: Index) -> bool:
    return any(isinstance(part, list) for part in index)


def _positions(part: slice | list[int]) -> Sequence[int]:
    return part if isinstance(part, list) else range(part.start, part.stop)


class Doubt(NamedTuple):
    """Values that a job filters as data, though some library takes them for missing. It warns if it meets any."""

    undoubted: Validity
    reason: str  # completes "so many pixels ..."
    advice: str
    variable: str = ""  # if it is one of several that are stacked as bands: its name, and its position
    band: int | None = None


@dataclass(frozen=True)
class Variable:
    """One array, and how it is stored."""

    name: str
    dims: tuple[str, ...]
    shape: Shape
    dtype: DType
    attrs: dict[str, Any]
    reader: Reader
    chunks: Shape | None = None  # what must be decoded whole; None if any part can be read alone
    tiled: bool = True  # whether the chunks are worth keeping, as strips are not
    labelled: bool = True  # whether the source names the dimensions
    storage: dict[str, Any] = field(default_factory=dict)  # under a format's name, what only that format can keep
    planes_last: bool = False  # whether the last two axes are rows and columns, and each plane is best stored alone
    # What the format says of it besides its attributes, in the terms of `engine.cf`. No output keeps these.
    implied_attrs: dict[str, Any] = field(default_factory=dict)
    encoding: dict[str, Any] = field(default_factory=dict)
    absent_value: float | None = None  # what unwritten chunks are read as, if that is neither 0 nor declared missing
    doubts: tuple[Doubt, ...] = ()

    @classmethod
    def of(cls, name: str, dims: Sequence[Any], values: Any, attrs: dict[Any, Any]) -> "Variable":
        """A variable that is held in memory."""
        values = np.asarray(values)
        return cls(name, tuple(map(str, dims)), values.shape, values.dtype, dict(attrs), InMemory(values))

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def read(self, box: Box | None = None) -> Array:
        """A box of the array, or all of it."""
        box = tuple((0, length) for length in self.shape) if box is None else box
        return self.reader.read(slices(box)).astype(self.dtype, copy=False)

    def stand_in(self) -> xr.Variable:
        """The metadata around pixels that take no memory, to plan with."""
        dtype = self.dtype if self.dtype.kind in "biufcMm" else np.dtype(object)
        pixels = np.broadcast_to(np.zeros((), dtype), self.shape)
        return xr.Variable(self.dims, pixels, {**self.implied_attrs, **self.attrs}, self._own_encoding)

    def as_array(self) -> xr.DataArray:
        """The stand-in, to ask `engine.cf` what the variable means."""
        array = xr.DataArray(self.stand_in(), name=self.name)
        array.encoding = self._own_encoding
        return array

    @property
    def _own_encoding(self) -> dict[str, Any]:
        """The encoding, unless the values have been converted to another type since they left their file."""
        in_file = np.dtype(self.encoding.get("dtype", self.dtype))
        alike = (in_file.itemsize, in_file.kind == "f") == (self.dtype.itemsize, self.dtype.kind == "f")
        return self.encoding if alike else {}

    def reinterpreted(self, dtype: DType) -> "Variable":
        """The same bits as integers of the other signedness."""
        return replace(self, dtype=dtype, attrs=reinterpreted_attributes(self.attrs, dtype))

    def with_true_sign(self) -> "Variable":
        """With ``_Unsigned`` applied, by which netCDF 3 stores unsigned integers in signed types."""
        if self.dtype.kind not in "iu" or "_Unsigned" not in self.attrs:
            return self
        variable = self.reinterpreted(true_type(self.dtype, self.attrs))
        return replace(variable, attrs=without(variable.attrs, "_Unsigned"))


@dataclass(frozen=True)
class Source:
    """One group of variables."""

    location: Location
    variables: dict[str, Variable]
    attrs: dict[str, Any]
    files: tuple[Location, ...]  # every file or folder that it is read from
    subgroups: tuple[str, ...] = ()
    bare: bool = False  # a zarr array on its own
    storage: dict[str, Any] = field(default_factory=dict)  # as a variable's
    one_image: bool = False  # a raster or a bare array, which is filtered without being chosen
    read_by_gdal: bool = False
    levels: tuple[str, ...] = ()  # the variables that are one image at several resolutions

    def stand_in(self, names: Sequence[str]) -> xr.Dataset:
        """These variables as a Dataset to plan with."""
        variables = {name: self.variables[name].stand_in() for name in names}
        owners = [self.attrs, *(own.attrs for own in variables.values())]
        listed = {name for attrs in owners for name in str(attrs.get("coordinates", "")).split()}
        coords = {name: own for name, own in variables.items() if name in listed or name in own.dims}
        return xr.Dataset(without(variables, *coords), xr.Coordinates(coords, indexes={}))

    def close(self) -> None:
        for variable in self.variables.values():
            variable.reader.close()


def plain(value: Any) -> Any:
    """An attribute or option as what JSON can hold."""
    if isinstance(value, pd.Index | pd.Series | xr.DataArray):
        value = np.asarray(value)
    if isinstance(value, np.ndarray | np.generic):
        value = (np.datetime_as_string(np.asarray(value)) if value.dtype.kind == "M" else value).tolist()
    if isinstance(value, dict):
        return {str(name): plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple | range | set | frozenset):
        return [plain(item) for item in value]
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if value is None or isinstance(value, str | int | float) else str(value)


def renamed(attrs: dict[str, Any], legal: Callable[[str], str]) -> dict[str, Any]:
    """The attributes under the names that a format allows. A changed name gains underscores until it is unique."""
    result = {}
    for name, value in attrs.items():
        new = legal(name)
        while new != name and (new in attrs or new in result):
            new += "_"
        result[new] = value
    return result
