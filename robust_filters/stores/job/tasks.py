"""The unit of work that a job gives to a thread or to a worker of a cluster."""

import contextlib
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..._types import Box
from ..errors import DamagedChunkError
from ..formats.base import Sink
from .cache import ChunkCache
from .diagnostics import Tally
from .outputs import Derived, Layer
from .workspace import Workspace


class Piece(NamedTuple):
    """What is computed at once."""

    box: Box  # of the task's first layer
    parts: tuple[tuple[int, Box], ...]  # what is still to be stored of it: boxes, each with the number of its layer


class Outcome(NamedTuple):
    """What came of a piece."""

    stored: list[Any]  # what the sinks returned for its parts
    tally: Tally


@dataclass(frozen=True)
class Task:
    """Neighbouring pieces of one layer, or of several that come of one filtering."""

    layers: tuple[Layer, ...]
    sinks: tuple[Sink, ...]
    pieces: tuple[Piece, ...]
    threads: int = 1


def run_task(task: Task, cache: ChunkCache | None = None) -> list[Any]:
    """For each piece its `Outcome`, or the damaged chunk that stood in the way."""
    outcomes: list[Any] = []
    with contextlib.ExitStack() as stack:
        if cache is None:  # on a worker, which keeps nothing of a job between tasks
            cache = ChunkCache()
            for variable in task.layers[0].inputs():
                stack.callback(variable.reader.close)
        for piece in task.pieces:
            try:
                outcomes.append(_run_piece(task, piece, Workspace(cache, task.threads)))
            except DamagedChunkError as error:
                outcomes.append(error)
    return outcomes


def _run_piece(task: Task, piece: Piece, work: Workspace) -> Outcome:
    first = task.layers[0]
    if len(piece.parts) > 1 and isinstance(first, Derived):
        first.results(piece.box, work)  # which the workspace keeps for the parts
    stored = [task.sinks[layer].store(box, task.layers[layer].compute(box, work)) for layer, box in piece.parts]
    return Outcome(stored, work.tally)
