"""The unit of work that a job gives to a thread or to a worker of a cluster."""

import contextlib
from dataclasses import dataclass
from typing import Any

from ..._types import Box
from ..errors import DamagedChunkError
from ..formats.base import Sink
from .cache import ChunkCache
from .outputs import Layer


@dataclass(frozen=True)
class Task:
    """Neighbouring boxes of one layer."""

    layer: Layer
    sink: Sink
    boxes: tuple[Box, ...]
    threads: int = 1


def run_task(task: Task, cache: ChunkCache | None = None) -> list[Any]:
    """For each box, what the sink returned, or the damaged chunk that stood in the way."""
    outcomes = []
    with contextlib.ExitStack() as stack:
        if cache is None:  # on a worker, which keeps nothing of a job between tasks
            cache = ChunkCache()
            for variable in task.layer.inputs():
                stack.callback(variable.reader.close)
        for box in task.boxes:
            try:
                outcomes.append(task.sink.store(box, task.layer.compute(box, cache, task.threads)))
            except DamagedChunkError as error:
                outcomes.append(error)
    return outcomes
