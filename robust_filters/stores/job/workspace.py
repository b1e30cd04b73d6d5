"""What one task has at hand while it computes."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from ..._types import Array, Box
from ..model.variables import Index, Reader, Variable
from .cache import ChunkCache


@dataclass
class Workspace:
    """One thread uses it, though the cache may be shared with others."""

    cache: ChunkCache = field(default_factory=ChunkCache)
    threads: int = 1
    tally: Counter[tuple[str, str]] = field(default_factory=Counter)  # what `diagnostics` counts, by variable
    latest: dict[Any, tuple[Box, tuple[Array, ...]]] = field(default_factory=dict)  # each `Filtering`'s last results

    def read(self, variable: Variable, box: Box) -> Array:
        """A box of a variable, in an array that the caller must not change."""
        if isinstance(variable.reader, Computed):
            return variable.reader.layer.compute(box, self).astype(variable.dtype, copy=False)
        return self.cache.read(variable, box)


@dataclass(frozen=True)
class Computed(Reader):
    """The result of an earlier step of a chain, or a stack of such results, which is computed whenever it is read."""

    layer: Any

    def read(self, index: Index) -> Array:
        box = tuple((min(part), max(part) + 1) if isinstance(part, list) else (part.start, part.stop) for part in index)
        values = self.layer.compute(box, Workspace())
        for axis, part in enumerate(index):
            values = (
                values.take([position - min(part) for position in part], axis) if isinstance(part, list) else values
            )
        return values

    def close(self) -> None:
        for variable in self.layer.inputs():
            variable.reader.close()
