"""A zarr output, which workers write block by block and a later run can finish."""

import contextlib
import hashlib
import os
import warnings
from collections.abc import Iterable, Iterator

from ...._types import Box, Shape
from ....engine.cf import without
from ....engine.grid import cells, clipped, spans
from ...errors import ChangedSourceError, DamagedChunkError, StoreError, reading, writing
from ...files.local import flush_to_disk
from ...job.outputs import Layer
from ...job.revisions import revisions_of
from ...locations import Location, replaced_folder, staging_folder
from ...snapshot import Snapshot, share_of
from ..base import Output, Sink, Target, is_raster
from ..publishing import LOCK_NAME, claimed
from . import resuming
from .access import quietly
from .blocks import ROOT_DOCUMENTS, Blocks, BlockWriter
from .layout import describe
from .progress import FOLDER, Header, Record, has_record, remove_record

_MOST_DAMAGED = 20  # chunks; with more, the source is beyond repair and the job stops


class ZarrTarget(Target):
    """Until the last block is stored, the output has a progress record and no zarr metadata, so nothing opens it."""

    keeps_progress = True

    def __init__(self, location: Location, output: Output, overwrite: bool) -> None:
        super().__init__(location, output, overwrite)
        if FOLDER in self.layers:
            raise ValueError(f"a variable is named {FOLDER!r}, as the progress record is: rename it")
        self._arrays, _ = describe(output)
        self._check_block_counts()
        self._choose_root()

    def _choose_root(self) -> Location:
        """Where to build: in place, unless a finished local output must outlive a failure of this job."""
        location, staging = self.location, staging_folder(self.location)
        if has_record(location):
            return location
        taken = location.kind() == "file" or bool(set(location.children()) - {LOCK_NAME})
        if taken:
            self._check_may_replace(is_raster(location) or location.is_zarr())
        return staging if location.local and (taken or has_record(staging)) else location

    def block(self, layer: Layer) -> Shape:
        metadata = self._arrays[layer.output.name]
        return metadata.shards or metadata.chunks

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        snapshot = Snapshot(self.output.inputs)
        self._header = Header(self.output.job, snapshot.stamp, self._revisions())
        with claimed(self.location):
            self._root = self._choose_root()  # again, as another job may have finished meanwhile
            self._start(snapshot)
            try:
                yield
                with writing(self.location):
                    self._record.close()
                snapshot.check()
            except BaseException as error:
                self._stop(error)
                raise
            with writing(self.location):
                self._finish()

    def _revisions(self) -> dict[str, object]:
        """What decides the stored bytes, beside the arguments and the source. zarr's defaults are part of that."""
        with quietly():
            encodings = [without(metadata.to_dict(), "attributes") for metadata in self._arrays.values()]
        return {**revisions_of(self.output), "encoding": hashlib.sha256(repr(encodings).encode()).hexdigest()[:16]}

    def _forget_blocks(self) -> None:
        self._blocks = Blocks(self._root, self._arrays, self.output.source.bare)
        self._record = Record(self._root, self._blocks.file)

    def _start(self, snapshot: Snapshot) -> None:
        self._forget_blocks()
        try:
            resumed = self._resume(snapshot)
        except FileExistsError:
            if not self.overwrite:
                raise
            resumed = False
        if not resumed:
            self._forget_blocks()
        with writing(self.location):
            self._record.begin()
            if resumed:
                self._record.keep_only(self._blocks.marked())
                self._blocks.delete_undone()
            else:
                self._clear()
            self._record.write_header(self._header)

    def _resume(self, snapshot: Snapshot) -> bool:
        """Take over the blocks that earlier runs of this job have stored, or raise if they are another job's."""
        old = self._record.header()
        if old is None:
            return False
        resuming.check_same_job(old, self.output.job, self.location)
        changed = resuming.refusal(self.location, "read a source that has changed since")
        if not resuming.is_same_source(old, self.output, snapshot):
            raise changed
        with writing(self.location):
            self._blocks.adopt(self._record.blocks())
        estimated = bool(self.recall_estimates())  # then no block can be computed yet, to compare
        if estimated and old.revisions != self._header.revisions:  # the estimates may differ, and so every block
            message = f"{self.location} was begun by a version that gave other pixels: it is written again"
            warnings.warn(message, stacklevel=2)
            return False
        unwatched = resuming.undetectable_changes(old, self.output, snapshot)
        # The query of a URL is not recorded, and it may be what chooses the file.
        queried = [location for location in self.output.inputs if location.web and location.tail]
        review = resuming.Review(self.output, self._blocks, self.threads)
        if estimated:
            unwatched += queried
        elif old.revisions != self._header.revisions or resuming.is_from_another_release(old, self.output.job):
            review.drop_outdated(self.location, old.revisions, self._header.revisions)
        elif (unwatched or queried) and not review.sample_agrees():
            raise changed
        if unwatched:
            warnings.warn(
                f"a change to {unwatched[0]} since the job began cannot be detected: "
                f"if it may have changed, delete {self._root} and run the job again",
                stacklevel=2,
            )
        return True

    def _clear(self) -> None:
        """Empty the store in an order that never leaves it passing for finished, nor for somebody else's folder."""
        self._record.reset()
        for name in sorted(self._root.children(), key=lambda name: name not in ROOT_DOCUMENTS):
            if name not in (FOLDER, LOCK_NAME):
                (self._root / name).remove()

    def _stop(self, error: BaseException) -> None:
        """Leave a true record of a run that has failed. What cannot be recorded is only done again."""
        with contextlib.suppress(Exception):
            self._record.close()
        if isinstance(error, ChangedSourceError):  # the source may yet be put back as it was
            with contextlib.suppress(Exception):
                self._record.forget_this_run()

    def recall_estimates(self) -> dict[str, list[float]]:
        with reading(self._root / FOLDER, f"delete {self._root}, and run the job again"):
            return self._record.estimates()

    def keep_estimates(self, estimates: dict[str, list[float]]) -> None:
        if estimates:
            with writing(self.location):
                self._record.write_estimates(estimates)

    def remaining(self, layer: Layer, piece: Box) -> Iterable[Box]:
        block, done = self.block(layer), self._blocks.done[layer.output.name]
        if not done[tuple(slice(span.start, span.stop) for span in spans(piece, block))].any():
            return [piece]
        return [clipped(cell, piece) for position, cell in cells(piece, block) if not done[position]]

    def sink(self, layer: Layer) -> Sink:
        return BlockWriter(self._blocks.chunks[layer.output.name], self._record.run_log)

    def accept(self, layer: Layer, box: Box, stored: dict[Shape, int]) -> None:
        for position, size in stored.items():
            self._blocks.mark(layer.output.name, position, size)
        with writing(self.location):
            self._record.add(layer.output.name, stored)

    def note_damage(self, error: DamagedChunkError) -> None:
        name, damaged = str(error.file), self._header.damaged
        if name not in damaged:
            if len(damaged) == _MOST_DAMAGED:
                raise error
            damaged[name] = share_of(error.file, error.file.status())
            with writing(self.location):
                self._record.write_header(self._header)

    def _finish(self) -> None:
        if self._record.run_log.status() is None:
            raise StoreError(f"another job has taken over {self.location}: choose another output")
        if wrong := self._blocks.count_wrong():
            raise StoreError(
                f"{wrong} blocks of {self.location} are not as they were written: check that all workers share its "
                "storage, then run the job again"
            )
        if self._root.local:
            for folder, _, _ in os.walk(self._root.url):
                flush_to_disk(folder)
        for key, content in describe(self.output)[1].items():
            (self._root / key).write(content)
        if self._root != self.location:
            self._replace_old_output()
        if self.location.local:
            for leftover in replaced_folder(self.location), staging_folder(self.location):  # also of a killed job
                leftover.remove()
        remove_record(self.location)

    def _replace_old_output(self) -> None:
        self._choose_root()  # raises if something else has taken the output's name
        old = replaced_folder(self.location)
        if self.location.status():
            old.remove()
            self.location.move(old)
        self._root.move(self.location)
        flush_to_disk(self.location.parent.url)
