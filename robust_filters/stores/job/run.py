"""Running a prepared job, and counting what it writes."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

from tqdm import tqdm

from ..._types import Box
from ...engine import grid
from ...engine.grid import extent
from ...engine.threads import thread_count
from ..errors import OVERWRITE, DamagedChunkError, StoreError
from ..formats.base import Target
from .executors import Runner
from .outputs import Filtered, Layer
from .pieces import piece_shape, pieces
from .tasks import Task

# Pieces in a cluster's task: four rows of a panel, or fewer where the results travel back.
_BATCH = {True: 32, False: 8}


class Job:
    """Carries pieces from a runner to a target, and counts the blocks of the filtered variables."""

    def __init__(self, target: Target, runner: Runner, progress: bool) -> None:
        self._target, self._runner, self._progress = target, runner, progress
        self.written = self.skipped = 0
        self._damaged: dict[str, DamagedChunkError] = {}

    def run(self) -> None:
        pixels = sum(math.prod(layer.output.shape) for layer in self._target.layers.values())
        self._target.threads = min(self._runner.threads, thread_count(None))
        with self._target.opened():
            # Only a finished bar stays, so that an error is the one line on the screen.
            self._bar = tqdm(total=pixels, unit="px", unit_scale=True, leave=False, disable=not self._progress)
            with self._bar:
                self._runner.run(self._tasks(), self._accept)
                if self._damaged:
                    first, *others = self._damaged.values()
                    more = f" (also corrupt: {', '.join(error.key for error in others)})" if others else ""
                    raise StoreError(f"{first}{more}") from first
                source = self._target.output.source
                if "zarr" in source.storage and not source.location.is_zarr():  # absent chunks were read as fill
                    raise StoreError(f"{source.location} vanished during the job: start afresh with {OVERWRITE}")
                self._bar.leave = True

    def _tasks(self) -> Iterator[Task]:
        for layer in self._target.layers.values():
            shape, sink = layer.output.shape, self._target.sink(layer)
            piece = piece_shape(self._target.block(layer), shape, layer.bytes_per_pixel, layer.source_chunks)
            count = math.prod(grid.counts(shape, piece))
            boxes = self._remaining(layer, pieces(shape, piece, layer.halo, layer.source_chunks))
            most = _BATCH[self._target.keeps_progress]
            while batch := tuple(itertools.islice(boxes, self._runner.batch(count, most))):
                yield Task(layer, sink, batch, self._runner.threads_per_task(count))

    def _remaining(self, layer: Layer, wanted: Iterator[Box]) -> Iterator[Box]:
        for piece in wanted:
            boxes = list(self._target.remaining(layer, piece))
            self.skipped += self._blocks(layer, piece) - sum(self._blocks(layer, box) for box in boxes)
            self._bar.total -= math.prod(extent(piece)) - sum(math.prod(extent(box)) for box in boxes)
            yield from boxes

    def _accept(self, task: Task, outcomes: list[Any]) -> None:
        for box, outcome in zip(task.boxes, outcomes, strict=True):
            if isinstance(outcome, DamagedChunkError):
                self._target.note_damage(outcome)
                self._damaged[outcome.key] = outcome
            else:
                self._target.accept(task.layer, box, outcome)
                self.written += self._blocks(task.layer, box)
                self._bar.update(math.prod(extent(box)))

    def _blocks(self, layer: Layer, box: Box) -> int:
        return math.prod(map(len, grid.spans(box, self._target.block(layer)))) if isinstance(layer, Filtered) else 0
