"""Decoded chunks, kept for the neighbouring pieces whose halos reach into them."""

import math
import threading
from collections import OrderedDict
from concurrent.futures import Future

import numpy as np

from ..._types import Array, Box, Shape
from ...engine.grid import cells, clipped, extent, slices, spans, whole, within
from ..model.variables import Variable
from .pieces import grown
from .spill import Spill

_LEAST_BYTES, _MOST_BYTES = 64 * 2**20, 512 * 2**20
_TOLERATED_WASTE = 1.25
_SPILLS_KEPT = 3  # times as many as one box needs, as threads work on neighbouring boxes


class ChunkCache:
    """Shared by threads. Without it, a halo of one pixel would have every chunk decoded nine times."""

    def __init__(self) -> None:
        self._entries: OrderedDict[tuple[int, Shape], tuple[Future[Array], int]] = OrderedDict()
        self._spills: OrderedDict[tuple[int, Shape], Spill] = OrderedDict()
        self._lock = threading.Lock()
        self._bytes, self._capacity = 0, _LEAST_BYTES

    def read(self, variable: Variable, box: Box) -> Array:
        """A box of a variable, in an array that the caller owns or must not change."""
        if variable.chunks is None:
            return variable.read(box)
        unit = grown(variable.chunks, variable.shape, variable.dtype.itemsize)
        needed = _decoded(box, unit, variable.shape) * variable.dtype.itemsize
        wasteful = _decoded(box, variable.chunks, variable.shape) > _TOLERATED_WASTE * math.prod(extent(box))
        too_large = needed > _MOST_BYTES / 2  # one thread's chunks would push out another's
        if not wasteful or (too_large and variable.dtype.kind not in "biuf"):
            return variable.read(box)
        if too_large and (needed > _MOST_BYTES or math.prod(map(len, spans(box, unit))) > 1):
            return self._read_through_disk(variable, box, unit)
        # Room for two rows of pieces from strips, or for three rows of a panel from tiles.
        room = needed * (2 if unit[-1] >= variable.shape[-1] else 3.5)
        self._capacity = max(self._capacity, min(int(room), _MOST_BYTES))

        # First decode what no other thread has begun, and only then wait for the rest.
        parts = []
        for position, cell in cells(box, unit):
            cell = clipped(cell, whole(variable.shape))
            parts.append((cell, self._fetch(variable, position, cell)))
        out = np.empty(extent(box), variable.dtype)
        for cell, future in parts:
            shared = clipped(cell, box)
            out[slices(within(shared, box))] = future.result()[slices(within(shared, cell))]
        return out

    def _read_through_disk(self, variable: Variable, box: Box, unit: Shape) -> Array:
        """Chunks that differ only along axes which the box covers whole, such as the dates, share a spill."""
        partial = [axis for axis, length in enumerate(variable.shape) if box[axis] != (0, length)]
        chunks = {
            clipped(cell, whole(variable.shape)): tuple(at[axis] for axis in partial) for at, cell in cells(box, unit)
        }
        with self._lock:
            spills = {key: self._spills.get((id(variable), key)) or Spill(variable) for key in set(chunks.values())}
            for key, spill in spills.items():
                self._spills[id(variable), key] = spill
                self._spills.move_to_end((id(variable), key))
            while len(self._spills) > _SPILLS_KEPT * len(spills):
                self._spills.popitem(last=False)
        for chunk, key in chunks.items():
            spills[key].fetch(chunk)
        out = np.empty(extent(box), variable.dtype)
        for chunk, key in chunks.items():
            spills[key].copy(chunk, box, out)
        return out

    def _fetch(self, variable: Variable, position: Shape, cell: Box) -> Future[Array]:
        key, size = (id(variable), position), math.prod(extent(cell)) * variable.dtype.itemsize
        future: Future[Array] = Future()
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
                return self._entries[key][0]
            self._entries[key] = future, size
            self._bytes += size
            while self._bytes > self._capacity:
                self._bytes -= self._entries.popitem(last=False)[1][1]
        try:
            future.set_result(variable.read(cell))
        except BaseException as error:  # every thread that waits for this chunk must hear of it
            future.set_exception(error)
        return future


def _decoded(box: Box, cell: Shape, shape: Shape) -> int:
    """How many pixels are in the cells that a box touches."""
    axes = zip(spans(box, cell), cell, shape, strict=True)
    return math.prod(min(span.stop * step, length) - span.start * step for span, step, length in axes)
