"""A source of any format, as CF variables of stored values."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from ..._types import Array, Box, DType, Shape
from ...engine.cf import without
from ...engine.grid import slices
from ..locations import Location

Index = tuple[Any, ...]  # a slice for each axis; the axis of bands may have a list

# Attributes whose numbers are stored values.
VALUE_ATTRIBUTES = ("_FillValue", "missing_value", "valid_min", "valid_max", "valid_range", "flag_values", "flag_masks")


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
        return xr.Variable(self.dims, np.broadcast_to(np.zeros((), dtype), self.shape), self.attrs)

    def reinterpreted(self, dtype: DType) -> "Variable":
        """The same bits as integers of the other signedness."""
        attrs = dict(self.attrs)
        for name in attrs.keys() & VALUE_ATTRIBUTES:
            if np.asarray(attrs[name]).dtype.kind in "iu":
                attrs[name] = np.asarray(attrs[name]).astype(dtype)[()]
        return replace(self, dtype=dtype, attrs=attrs)

    def with_true_sign(self) -> "Variable":
        """With ``_Unsigned`` applied, by which netCDF 3 stores unsigned integers in signed types."""
        kind = {"true": "u", "false": "i"}.get(str(self.attrs.get("_Unsigned")).lower())
        if kind is None or self.dtype.kind not in "iu":
            return self
        variable = self.reinterpreted(np.dtype(f"{kind}{self.dtype.itemsize}"))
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
    absent_is_fill: bool = False  # whether files that have vanished are read as fill, without an error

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
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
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
