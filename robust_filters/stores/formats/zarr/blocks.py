"""Storing the blocks of a zarr output, and keeping count of those that are stored."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import zarr
from zarr.buffer.cpu import Buffer

from ...._types import Array, Box, Shape
from ....engine.grid import cells, counts, slices
from ...errors import SHARE, StoreError, writing
from ...files.waiting import side_by_side
from ...locations import ZARR_DOCUMENTS, Location
from ..base import Sink
from .access import Chunks
from .progress import FOLDER

ROOT_DOCUMENTS = (".zmetadata", *ZARR_DOCUMENTS)
_CHUNK_KEY = re.compile(r"(c[./])?\d+([./]\d+)*")


@dataclass(frozen=True)
class BlockWriter(Sink):
    chunks: Chunks
    run_log: Location  # it exists for as long as the store is this job's

    def store(self, box: Box, values: Array) -> dict[Shape, int]:
        """Write whole blocks, and return the size of each: 0 for one that is all fill, and so has no file."""
        root, encoded = self.chunks.store, self._encoded(box, values)
        if self.run_log.status() is None:
            raise StoreError(f"a worker cannot see {root}, or another job has taken it over: {SHARE}")

        def write(key: str) -> None:
            (root / key).write(encoded[key].to_bytes(), durable=False)  # the record waits for the disk instead

        with writing(root):
            list(map(write, encoded)) if root.local else side_by_side(write, encoded)
        keys = {position: self.chunks.key(position) for position, _ in cells(box, self.chunks.unit)}
        return {position: len(encoded.get(key, b"")) for position, key in keys.items()}

    def _encoded(self, box: Box, values: Array) -> dict[str, Any]:
        encoded: dict[str, Any] = {}
        with writing(self.chunks.store):
            every = self._stores_every_chunk(values)
            self.chunks.array(zarr.storage.MemoryStore(encoded), write_empty_chunks=every)[slices(box)] = values
        return encoded

    def _stores_every_chunk(self, values: Array) -> bool:
        """Whether zarr can skip its search for chunks that are all fill, which takes longer than a median."""
        metadata = self.chunks.metadata
        if metadata.fill_value is None:  # other readers would take an absent chunk for undefined
            return True
        corners = values[tuple(slice(None, None, side) for side in metadata.chunks)]
        return values.dtype.kind in "iuf" and bool(np.all((corners != metadata.fill_value) & (corners == corners)))


class Blocks:
    """Which blocks of each variable are done, and the size of their files."""

    def __init__(self, root: Location, arrays: dict[str, Any], bare: bool) -> None:
        self._root, self._bare = root, bare
        self.chunks = {name: Chunks(root, "" if bare else name, metadata) for name, metadata in arrays.items()}
        self.done, self._sizes = self._zeros(bool), self._zeros(np.int64)

    def _zeros(self, dtype: Any) -> dict[str, Array]:
        """A number for each block. Zeros take no memory until they are changed."""
        return {name: np.zeros(counts(own.metadata.shape, own.unit), dtype) for name, own in self.chunks.items()}

    def file(self, name: str, position: Shape) -> Location:
        return self._root / self.chunks[name].key(position)

    def mark(self, name: str, position: Shape, size: int) -> None:
        self.done[name][position], self._sizes[name][position] = True, size

    def marked(self) -> Iterator[tuple[str, Shape, int]]:
        for name, done in self.done.items():
            for position in map(tuple, np.argwhere(done).tolist()):
                yield name, position, int(self._sizes[name][position])

    def read(self, name: str, position: Shape, box: Box) -> Array | None:
        """A finished block's values, or None if they are not encoded as this job would."""
        chunks = self.chunks[name]
        stored: dict[str, Any] = {}
        if self._sizes[name][position]:
            stored[chunks.key(position)] = Buffer.from_bytes(self.file(name, position).read())
        try:
            return np.asarray(chunks.array(zarr.storage.MemoryStore(stored))[slices(box)])
        except Exception:  # each codec has errors of its own
            return None

    def adopt(self, recorded: Iterator[tuple[str, Shape, int]]) -> None:
        """Count as done the recorded blocks that are stored at their recorded size."""
        stored = self._stored_sizes()
        for name, position, size in recorded:
            if self._on_grid(name, position) and stored[name][position] == size:
                self.mark(name, position, size)

    def delete_undone(self) -> None:
        """Delete every file that is no finished block: temporary files, metadata, and blocks that are not trusted."""
        stray = []
        for key, _, block in self._files():
            if block is None or not self.done[block[0]][block[1]] or not self._sizes[block[0]][block[1]]:
                stray.append(self._root / key)
        side_by_side(Location.remove, stray)

    def count_wrong(self) -> int:
        """How many blocks are not done, or are not stored as they were written."""
        stored = self._stored_sizes()
        return sum(int((~done | (stored[name] != self._sizes[name])).sum()) for name, done in self.done.items())

    def _on_grid(self, name: str, position: Shape) -> bool:
        shape = self.done[name].shape if name in self.done else None
        if shape is None or len(shape) != len(position):
            return False
        return all(type(index) is int and 0 <= index < count for index, count in zip(position, shape, strict=True))

    def _stored_sizes(self) -> dict[str, Array]:
        """The size of each block's file. Deletes the temporary files that a kill has left."""
        sizes = self._zeros(np.int64)
        for key, size, block in self._files():
            if block:
                sizes[block[0]][block[1]] = size or -1  # an empty file is not the same as none
            elif key.endswith(".partial"):
                (self._root / key).remove()
        return sizes

    def _files(self) -> Iterator[tuple[str, int, tuple[str, Shape] | None]]:
        """The key and size of each file that a job has written outside the record, and its block if it is one."""
        for key, status in self._root.files():
            folder, _, rest = key.partition("/")
            if folder == FOLDER:
                continue
            name, rest = (next(iter(self.done)), key) if self._bare else (folder, rest)
            position = tuple(map(int, re.findall(r"\d+", rest)))[: self.done[name].ndim] if name in self.done else ()
            if self._on_grid(name, position) and key == self.chunks[name].key(position):
                yield key, status.size or 0, (name, position)
            elif key.endswith((".partial", ".zattrs", *ROOT_DOCUMENTS)) or _CHUNK_KEY.fullmatch(rest):
                yield key, status.size or 0, None
