"""Reading the chunks of a zarr array."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import zarr

from ...._types import Array
from ....engine.grid import cells, clipped, slices
from ...errors import SHARE, DamagedChunkError, StoreError, cause, reading
from ...locations import Location
from ...model.variables import Index, Reader
from .store import ChunkStore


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
        self._seen = True  # whether this process has found the store

    def __getstate__(self) -> dict[str, Any]:
        self._note_reading()  # a worker is about to
        return {**self.__dict__, "_seen": False}

    def _note_reading(self) -> None:
        self.store.observed.arrays_read.add(self.store / self.path)

    def array(self, store: Any, **config: Any) -> Any:
        """The array as zarr sees it in a store of its own kind."""
        return zarr.Array(zarr.AsyncArray(self.metadata, zarr.storage.StorePath(store, self.path), cast(Any, config)))

    @property
    def unit(self) -> tuple[int, ...]:
        """The shape that one stored object holds: a shard if there are shards, else a chunk."""
        return self.metadata.shards or self.metadata.chunks

    def key(self, position: tuple[int, ...]) -> str:
        """The path within the store of the object at this position of the grid."""
        return f"{self.path}/{self.metadata.encode_chunk_key(position)}".lstrip("/")

    def read(self, index: Index) -> Array:
        if not (self._seen or self.store.is_zarr()):
            raise StoreError(f"a worker cannot see {self.store}: {SHARE}")
        self._seen = True
        self._note_reading()
        with reading(self.store / self.path, "run the job again"):
            try:
                return self._decode(index)
            except (StoreError, MemoryError):
                raise
            except Exception:
                self._name_damaged_chunk(index)
                return self._decode(index)  # each chunk is sound, so one was garbled on its way here

    def _decode(self, index: Index) -> Array:
        """A failure of the storage is raised as a StoreError, so any other error is a codec's."""
        store = ChunkStore(self.store, self.metadata)
        try:
            return np.asarray(self.array(store).oindex[index] if index else self.array(store)[...])
        except Exception:
            if store.failure is None:
                raise
        raise store.failure  # as it was, where zarr may have put it into a group of exceptions

    def _name_damaged_chunk(self, index: Index) -> None:
        box = tuple((min(part), max(part) + 1) if isinstance(part, list) else (part.start, part.stop) for part in index)
        for position, cell in cells(box, self.unit):
            try:
                self._decode(slices(clipped(cell, box)))
            except (StoreError, MemoryError):
                raise
            except Exception as error:
                key, first = self.key(position), getattr(error, "exceptions", [error])[0]
                damaged = DamagedChunkError(
                    f"chunk {key} of {self.store} is corrupt ({cause(first)}): restore it, then run the job again"
                )
                damaged.key, file = key, self.store / key
                damaged.file = Location(file.url, given_tail=file.tail)  # without the listing, as it may be sent back
                raise damaged from error
