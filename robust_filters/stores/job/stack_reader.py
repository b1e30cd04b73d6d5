"""Reading one variable from a file for each date, where each file has a nodata value and a packing of its own."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._types import Array, DType
from ...engine.grid import replaced
from ...engine.validity import Validity
from ...kernels.tile.tile import Packing
from ..model.variables import Index, Reader, Variable

OWN_VALIDITY = "valid"  # in a stacked variable's storage, the reader of which pixels are valid in their own files
DECODED = "decoded"  # in the storage of a variable that the stack has decoded, and of whatever is made of that
GAP_OPTIONS = ("nodata", "valid_range")  # in stored units, so a stack applies them to each file before it decodes it
_MOST_OPEN = 16  # files; each of a longer stack is closed after a read, as a process may have only 256 open


@dataclass(frozen=True)
class Member:
    """One file's part of a stacked variable."""

    variable: Variable
    dated: bool  # whether it has the axis of time itself
    meanings: tuple[tuple[Validity, Packing], ...] = ()  # of its stored values: one, or one for each band
    band_axis: int | None = None  # its own, if it has a meaning for each band
    mask: Variable | None = None  # a dataset mask, over its last two axes

    def valid(self, index: Index, values: Array) -> Array:
        """Which of the values that were read at this index are valid."""
        valid = np.empty(values.shape, bool)
        for part, validity, _ in self._by_meaning(index):
            valid[part] = validity.valid(values[part])
        return valid & (self.mask.reader.read(index[-2:]) != 0) if self.mask else valid

    def physical(self, index: Index, values: Array) -> Array:
        out = np.empty(values.shape)
        for part, _, packing in self._by_meaning(index):
            out[part] = values[part] * np.float64(packing.scale) + packing.offset
        return out

    def _by_meaning(self, index: Index) -> Iterator[tuple[Any, Validity, Packing]]:
        if self.band_axis is None:
            yield (..., *self.meanings[0])
            return
        for place, band in enumerate(np.arange(len(self.meanings))[index[self.band_axis]]):
            validity, packing = self.meanings[band]
            yield (slice(None),) * self.band_axis + (place,), validity, packing

    def close(self) -> None:
        for variable in filter(None, (self.variable, self.mask)):
            variable.reader.close()


@dataclass(frozen=True)
class Stacked(Reader):
    """The members' stored values, one after another along the axis of time."""

    members: tuple[Member, ...]
    axis: int
    dtype: DType

    def read(self, index: Index) -> Array:
        wanted: slice = index[self.axis]
        lengths = [member.variable.shape[self.axis] if member.dated else 1 for member in self.members]
        out = np.empty([len(own) if isinstance(own, list) else own.stop - own.start for own in index], self.dtype)
        for member, (first, end) in zip(
            self.members, itertools.pairwise([0, *np.cumsum(lengths).tolist()]), strict=True
        ):
            start, stop = max(first, wanted.start), min(end, wanted.stop)
            if start < stop:
                own = replaced(index, self.axis, *[slice(start - first, stop - first)] * member.dated)
                values = member.variable.reader.read(own).astype(member.variable.dtype, copy=False)
                place = slice(start - wanted.start, stop - wanted.start) if member.dated else start - wanted.start
                out[(slice(None),) * self.axis + (place,)] = self.converted(member, own, values)
                if len(self.members) > _MOST_OPEN:
                    member.close()
        return out

    def converted(self, member: Member, index: Index, values: Array) -> Array:
        return values

    def close(self) -> None:
        for member in self.members:
            member.close()


class Decoded(Stacked):
    """Physical values, with NaN at each member's own gaps."""

    def converted(self, member: Member, index: Index, values: Array) -> Array:
        return np.where(member.valid(index, values), member.physical(index, values), np.nan)


@dataclass(frozen=True)
class Remarked(Stacked):
    """Stored values, with one nodata value at each member's own gaps. A valid pixel may have that value too."""

    nodata: float

    def converted(self, member: Member, index: Index, values: Array) -> Array:
        return np.where(member.valid(index, values), values, self.dtype.type(self.nodata))


class Valid(Stacked):
    """Whether each pixel is valid in its own file."""

    def converted(self, member: Member, index: Index, values: Array) -> Array:
        return member.valid(index, values)
