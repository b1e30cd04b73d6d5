"""Running a prepared job, and counting what it writes."""

import itertools
import math
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from tqdm import tqdm

from ..._types import Box, Shape
from ...engine import grid
from ...engine.grid import extent
from ...engine.threads import thread_count
from ..errors import DamagedChunkError, StoreError
from ..formats.base import Target
from .diagnostics import Tally, findings
from .estimates import settle_estimates
from .executors import Runner
from .outputs import Derived, Filtered, Layer
from .pieces import piece_shape, pieces
from .tasks import Piece, Task

# Pieces in a cluster's task: four rows of a panel, or fewer where the results travel back.
_BATCH = {True: 32, False: 8}


class Job:
    """Carries pieces from a runner to a target, and counts the blocks of the filtered variables."""

    def __init__(self, target: Target, runner: Runner, progress: bool) -> None:
        self._target, self._runner, self._progress = target, runner, progress
        self.written = self.skipped = 0
        self.filtered = [name for name, layer in target.layers.items() if isinstance(layer, Filtered)]
        data = target.output.source.stand_in(list(target.output.source.variables)).data_vars
        self.copied = [name for name in target.layers if name not in self.filtered and name in data and data[name].ndim]
        self._damaged: dict[str, DamagedChunkError] = {}
        self._tally: Tally = Counter()

    def run(self) -> None:
        pixels = sum(math.prod(layer.output.shape) for layer in self._target.layers.values())
        self._target.threads = min(self._runner.threads, thread_count(None))
        derived = [layer for layer in self._target.layers.values() if isinstance(layer, Derived)]
        steps = list(dict.fromkeys(step for layer in derived for step in layer.steps))
        with self._target.opened():
            settle_estimates(self._target, steps)
            # Only a finished bar stays, so that an error is the one line on the screen.
            self._bar = tqdm(total=pixels, unit="px", unit_scale=True, leave=False, disable=not self._progress)
            with self._bar:
                self._runner.run(self._tasks(), self._accept)
                if self._damaged:
                    first, *others = self._damaged.values()
                    more = f" (also corrupt: {', '.join(error.key for error in others)})" if others else ""
                    raise StoreError(f"{first}{more}") from first
                self._bar.leave = True
        for message in dict.fromkeys(own for step in steps for own in findings(self._tally, step.source, step.plan)):
            warnings.warn(message, stacklevel=3)

    def _tasks(self) -> Iterator[Task]:
        for layers in _grouped(self._target.layers.values()):
            first, sinks = layers[0], tuple(map(self._target.sink, layers))
            shape = first.output.shape
            piece = piece_shape(self._common_block(layers), shape, first.bytes_per_pixel, first.source_chunks)
            count = math.prod(grid.counts(shape, piece))
            waiting = self._remaining(layers, pieces(shape, piece, first.halo, first.source_chunks))
            most = _BATCH[self._target.keeps_progress]
            while batch := tuple(itertools.islice(waiting, self._runner.batch(count, most))):
                yield Task(layers, sinks, batch, self._runner.threads_per_task(count))

    def _common_block(self, layers: tuple[Layer, ...]) -> Shape:
        """The least box of the first layer that holds whole blocks of all, and spans what must be computed whole."""
        first = layers[0]
        blocks = [dict(zip(layer.output.dims, self._target.block(layer), strict=True)) for layer in layers]
        uncut = {dim for layer in layers if isinstance(layer, Derived) for dim in layer.uncut_dims}
        sides = []
        for dim, length in zip(first.output.dims, first.output.shape, strict=True):
            side = math.lcm(*(block.get(dim, 1) for block in blocks))
            sides.append(max(1, -(-length // side)) * side if dim in uncut else side)
        return tuple(sides) if isinstance(first, Derived) else self._target.block(first)

    def _remaining(self, layers: tuple[Layer, ...], boxes: Iterator[Box]) -> Iterator[Piece]:
        for box in boxes:
            ends, parts = dict(zip(layers[0].output.dims, box, strict=True)), []
            for number, layer in enumerate(layers):
                own = tuple(ends[dim] for dim in layer.output.dims) if number else box
                left = list(self._target.remaining(layer, own))
                self.skipped += self._blocks(layer, own) - sum(self._blocks(layer, part) for part in left)
                self._bar.total -= math.prod(extent(own)) - sum(math.prod(extent(part)) for part in left)
                parts += [(number, part) for part in left]
            if len(layers) == 1 and not (isinstance(layers[0], Derived) and layers[0].uncut_dims):
                yield from (Piece(part, ((0, part),)) for _, part in parts)
            elif parts:
                yield Piece(box, tuple(parts))

    def _accept(self, task: Task, outcomes: list[Any]) -> None:
        for piece, outcome in zip(task.pieces, outcomes, strict=True):
            if isinstance(outcome, DamagedChunkError):
                self._target.note_damage(outcome)
                self._damaged[outcome.key] = outcome
                continue
            self._tally.update(outcome.tally)
            for (number, box), stored in zip(piece.parts, outcome.stored, strict=True):
                self._target.accept(task.layers[number], box, stored)
                self.written += self._blocks(task.layers[number], box)
                self._bar.update(math.prod(extent(box)))

    def _blocks(self, layer: Layer, box: Box) -> int:
        return math.prod(map(len, grid.spans(box, self._target.block(layer)))) if isinstance(layer, Filtered) else 0


def _grouped(layers: Iterable[Layer]) -> list[tuple[Layer, ...]]:
    """The layers, with those that begin with one filtering together. A group's first has the others' dimensions."""
    groups: dict[int, list[Layer]] = {}
    for layer in layers:
        groups.setdefault(id(layer.steps[0] if isinstance(layer, Derived) else layer), []).append(layer)
    result: list[tuple[Layer, ...]] = []
    for group in groups.values():
        group.sort(key=lambda layer: -len(layer.output.dims))
        nested = all(set(layer.output.dims) <= set(group[0].output.dims) for layer in group)
        result += [tuple(group)] if nested else [(layer,) for layer in group]
    return result
