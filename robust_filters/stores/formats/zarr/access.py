"""Reading the chunks of a zarr array."""

import contextlib
import gzip
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import zarr

from ...._types import Array
from ....engine.grid import cells, clipped, slices
from ...errors import SHARE, DamagedChunkError, StoreError, cause, reading
from ...locations import Location
from ...model.variables import Index, Reader


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Hide zarr's remarks on what its specification has yet to settle, which a job's user can do nothing about."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=zarr.errors.ZarrUserWarning)
        warnings.filterwarnings("ignore", category=zarr.errors.UnstableSpecificationWarning)
        yield


class Chunks(Reader):
    """The chunks of a zarr array, given its metadata, which need not be in the store."""

    def __init__(self, store: Location, path: str, metadata: Any) -> None:
        self.store, self.path, self.metadata = store, path, metadata
        self._place: Any = None
        self._seen = True  # whether this process has found the store

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_place": None, "_seen": False}  # a worker connects with its own credentials

    def array(self, read_only: bool = True, write_empty_chunks: bool = False) -> Any:
        if self._place is None:
            self._place = zarr.storage.StorePath(self.store.zarr_store(read_only), self.path)
        config: Any = {"write_empty_chunks": write_empty_chunks}
        return zarr.Array(zarr.AsyncArray(self.metadata, self._place, config))

    @property
    def unit(self) -> tuple[int, ...]:
        """The shape that one stored object holds: a shard if there are shards, else a chunk."""
        return self.metadata.shards or self.metadata.chunks

    def key(self, position: tuple[int, ...]) -> str:
        """The path within the store of the object at this position of the grid."""
        return f"{self.path}/{self.metadata.encode_chunk_key(position)}".lstrip("/")

    def read(self, index: Index) -> Array:
        if not (self._seen or self.store.is_zarr()):  # zarr would take every chunk for absent, and return fill
            raise StoreError(f"a worker cannot see {self.store}: {SHARE}")
        self._seen = True
        with reading(self.store / self.path, "check your access to it, then run the job again"):
            try:
                return np.asarray(self.array().oindex[index] if index else self.array()[...])
            except Exception as error:
                if _from_a_codec(error):
                    self._name_damaged_chunk(index)
                raise

    def _name_damaged_chunk(self, index: Index) -> None:
        box = tuple((min(part), max(part) + 1) if isinstance(part, list) else (part.start, part.stop) for part in index)
        for position, cell in cells(box, self.unit):
            try:
                self.array()[slices(clipped(cell, box))]
            except Exception as error:
                if not _from_a_codec(error):
                    return
                damaged = DamagedChunkError(
                    f"chunk {self.key(position)} of {self.store} is corrupt ({cause(error)}): "
                    "restore it, then run the job again"
                )
                damaged.store, damaged.key = self.store, self.key(position)
                raise damaged from error


def _from_a_codec(error: Exception) -> bool:
    """Each codec has exceptions of its own, so this rules out those of memory, disks and networks instead."""
    elsewhere = isinstance(error, OSError | MemoryError) or type(error).__module__.startswith(("botocore", "aiohttp"))
    return isinstance(error, gzip.BadGzipFile) or not elsewhere
