"""A zarr output, which workers write block by block and a later run can finish."""

import contextlib
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...._types import Array, Box, Shape
from ....engine.grid import cells, clipped, counts, slices, spans
from ...errors import OVERWRITE, SHARE, DamagedChunkError, StoreError, reading, writing
from ...job.outputs import Layer
from ...locations import ZARR_DOCUMENTS, Location, claimed, staging_folder
from ..base import Output, Sink, Target, check_replaceable, is_raster
from .access import Chunks
from .layout import describe
from .progress import FOLDER, Record, has_record

_UNDONE = -1  # in place of a block's stored size, which is 0 for one that is all fill and so has no file
_MOST_DAMAGED = 20  # chunks; with more, the source is beyond repair and the job stops
_ROOT_DOCUMENTS = (".zmetadata", *ZARR_DOCUMENTS)


@dataclass(frozen=True)
class _Blocks(Sink):
    chunks: Chunks

    def store(self, box: Box, values: Array) -> dict[Shape, int]:
        store = self.chunks.store
        if store.local and not has_record(store):
            raise StoreError(f"a worker cannot see {store}: {SHARE}")
        with writing(store):
            self.chunks.array(read_only=False, write_empty_chunks=self._stores_every_chunk(values))[slices(box)] = (
                values
            )
            positions = [position for position, _ in cells(box, self.chunks.unit)]
            return {position: (store / self.chunks.key(position)).size() for position in positions}

    def _stores_every_chunk(self, values: Array) -> bool:
        """Whether zarr can skip its search for chunks that are all fill, which takes longer than a median."""
        metadata = self.chunks.metadata
        if metadata.fill_value is None:  # other readers would take an absent chunk for undefined
            return True
        corners = values[tuple(slice(None, None, side) for side in metadata.chunks)]
        return values.dtype.kind in "iuf" and bool(np.all((corners != metadata.fill_value) & (corners == corners)))


class ZarrTarget(Target):
    """Until the last block is stored, the output has a progress record and no zarr metadata, so nothing opens it."""

    keeps_progress = True

    def __init__(self, location: Location, output: Output, overwrite: bool) -> None:
        super().__init__(location, output, overwrite)
        if FOLDER in self.layers:
            raise ValueError(f"a variable is named {FOLDER!r}, as the progress record is: rename it")
        arrays, _ = describe(output)
        self._root = self._choose_root()
        self._chunks = {
            name: Chunks(self._root, "" if output.source.bare else name, metadata) for name, metadata in arrays.items()
        }
        self._sizes = {
            name: np.full(counts(chunks.metadata.shape, chunks.unit), _UNDONE) for name, chunks in self._chunks.items()
        }
        self._record = Record(self._root)
        self._stamp = 0
        self._damaged: dict[str, str] = {}

    def _choose_root(self) -> Location:
        """Where to build: in place, unless a finished local output must outlive a failure of this job."""
        location, staging = self.location, staging_folder(self.location)
        if has_record(location):
            return location
        taken = location.kind() == "file" or bool(location.children())
        if taken:
            check_replaceable(location, is_raster(location) or location.is_zarr(), self.overwrite)
        return staging if location.local and (taken or has_record(staging)) else location

    def block(self, layer: Layer) -> Shape:
        return self._chunks[layer.output.name].unit

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        self._stamp = sum(location.stamp() for location in self.output.inputs)
        with contextlib.ExitStack() as stack:
            with writing(self.location):
                stack.enter_context(claimed(self._root, self.location))
            resuming = self._can_resume()
            with writing(self.location):
                self._resume() if resuming else self._clear()
                self._record.write_header(self.output.job, self._stamp, {})
            try:
                yield
            finally:
                with contextlib.suppress(Exception):  # an unrecorded block is only done again
                    self._record.flush()
            with writing(self.location):
                self._finish()

    def _can_resume(self) -> bool:
        try:
            header = self._record.header()
            if header is not None:
                self._check_same_job(header)
        except FileExistsError:
            if not self.overwrite:
                raise
            return False
        return header is not None

    def _check_same_job(self, header: dict[str, Any]) -> None:
        old, new = header["job"], self.output.job
        # Chunks that could not be read gave nothing to the output, so they may have been restored.
        restored = sum(self.output.source.location.stamp(key) - int(was, 16) for key, was in header["damaged"].items())
        differing = [name for name in new if old.get(name) != new[name]]
        if "options" in differing and "filter" not in differing:
            before, now = old.get("options", {}), new["options"]
            names = [name for name in {**before, **now} if before.get(name) != now.get(name)]
            problem = f"had other options ({', '.join(f'{name}={before.get(name)}' for name in names)})"
        elif differing:
            problem = f"differed in its {differing[0]} ({old.get(differing[0])})"
        elif header["stamp"] + restored != self._stamp:
            problem = "read a source that has changed since"
        else:
            return
        fix = "repeat that job to finish it, or " if differing else ""
        raise FileExistsError(
            f"{self.location} is unfinished, and its job {problem}: {fix}start afresh with {OVERWRITE}"
        )

    def _clear(self) -> None:
        """Empty the store in an order that never leaves it passing for finished, nor for somebody else's folder."""
        self._record.reset()
        for name in sorted(self._root.children(), key=lambda name: name not in _ROOT_DOCUMENTS):
            if name != FOLDER:
                (self._root / name).remove()

    def _resume(self) -> None:
        """Count as done the recorded blocks that are stored at their recorded size, and delete the others."""
        recorded = list(self._record.blocks())
        stored = self._stored_sizes()
        for name, position, size in recorded:
            with contextlib.suppress(KeyError, IndexError):
                if stored[name][position] == size:
                    self._sizes[name][position] = size
        for name, sizes in stored.items():
            for index in np.argwhere((sizes > 0) & (self._sizes[name] == _UNDONE)).tolist():
                (self._root / self._chunks[name].key(tuple(index))).remove()

    def _stored_sizes(self) -> dict[str, Array]:
        """The size of each block's file. Deletes what a kill has left: temporary files, empty ones and metadata."""
        sizes = {name: np.zeros_like(own) for name, own in self._sizes.items()}
        for key, size, _ in self._root.files():
            folder, _, rest = key.partition("/")
            if folder == FOLDER:
                continue
            name, rest = (next(iter(sizes)), key) if self.output.source.bare else (folder, rest)
            position = tuple(map(int, re.findall(r"\d+", rest)))[: sizes[name].ndim] if name in sizes else ()
            known = name in sizes and len(position) == sizes[name].ndim and key == self._chunks[name].key(position)
            if known and size and all(index < count for index, count in zip(position, sizes[name].shape, strict=True)):
                sizes[name][position] = size
            elif known or key.endswith((".partial", ".zattrs", *_ROOT_DOCUMENTS)):
                (self._root / key).remove()
        return sizes

    def recall_estimates(self) -> dict[str, list[float]]:
        with reading(self._root / FOLDER, f"start afresh with {OVERWRITE}"):
            return self._record.estimates()

    def keep_estimates(self, estimates: dict[str, list[float]]) -> None:
        if estimates:
            with writing(self.location):
                self._record.write_estimates(estimates)

    def remaining(self, layer: Layer, piece: Box) -> Iterable[Box]:
        block, sizes = self.block(layer), self._sizes[layer.output.name]
        if (sizes[tuple(slice(span.start, span.stop) for span in spans(piece, block))] == _UNDONE).all():
            return [piece]
        return [clipped(cell, piece) for position, cell in cells(piece, block) if sizes[position] == _UNDONE]

    def sink(self, layer: Layer) -> Sink:
        return _Blocks(self._chunks[layer.output.name])

    def accept(self, layer: Layer, box: Box, stored: dict[Shape, int]) -> None:
        for position, size in stored.items():
            self._sizes[layer.output.name][position] = size
        with writing(self.location):
            self._record.add(layer.output.name, stored)

    def note_damage(self, error: DamagedChunkError) -> None:
        if error.store != self.output.source.location or len(self._damaged) == _MOST_DAMAGED:
            raise error
        if error.key not in self._damaged:
            self._damaged[error.key] = f"{error.store.stamp(error.key):x}"
            with writing(self.location):
                self._record.write_header(self.output.job, self._stamp, self._damaged)

    def _finish(self) -> None:
        stored = self._stored_sizes()
        wrong = sum(int((stored[name] != sizes).sum()) for name, sizes in self._sizes.items())
        if wrong:
            raise StoreError(
                f"{wrong} blocks of {self.location} are not as they were written: check that all workers share its "
                "storage, then run the job again"
            )
        for key, content in describe(self.output)[1].items():
            (self._root / key).write(content)
        if self._root != self.location:
            old = Location(f"{self.location}.robust-filters-replaced")
            old.remove()
            if os.path.exists(self.location.url):
                os.rename(self.location.url, old.url)
            os.rename(self._root.url, self.location.url)
            old.remove()
        (self.location / FOLDER).remove()
