"""Decoded chunks on local disk, for stacks whose dates do not fit in memory together.

A composite needs a small area of every date at once. If each date is one large chunk, decoding it again for each area
would take many times as long as reading the stack. So it is decoded once, and set aside in small squares.
"""

import math
import tempfile
import threading
import weakref
from concurrent.futures import Future

import numpy as np

from ..._types import Array, Box
from ...engine.grid import cells, clipped, extent, slices, whole, within
from ..errors import writing
from ..model.variables import Variable

_SIDE = 256


class Spill:
    """A temporary file, shared by threads, that has no name and so goes when this does or the process ends."""

    def __init__(self, variable: Variable) -> None:
        self._variable = variable
        self._square = (*(1,) * len(variable.shape), _SIDE, _SIDE)[-len(variable.shape) :]
        self._lock = threading.Lock()
        self._chunks: dict[Box, Future[dict[Box, int]]] = {}  # where in the file each chunk's squares begin
        with writing(f"a temporary file in {tempfile.gettempdir()}"):
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def fetch(self, chunk: Box) -> None:
        """Decode a chunk and set it aside, unless some thread has begun to."""
        future: Future[dict[Box, int]] = Future()
        if self._chunks.setdefault(chunk, future) is not future:
            return
        try:
            future.set_result(self._set_aside(self._variable.read(chunk)))
        except BaseException as error:  # every thread that waits for this chunk must hear of it
            future.set_exception(error)
            raise

    def _set_aside(self, values: Array) -> dict[Box, int]:
        starts = {}
        for _, square in cells(whole(values.shape), self._square):
            part = np.ascontiguousarray(values[slices(square)])
            with self._lock, writing(f"a temporary file in {tempfile.gettempdir()}"):
                starts[square] = self._file.seek(0, 2)
                self._file.write(part.data)
        return starts

    def copy(self, chunk: Box, box: Box, out: Array) -> None:
        """Copy the part of a fetched chunk that lies in a box into `out`, which holds that box."""
        starts, wanted = self._chunks[chunk].result(), within(clipped(chunk, box), chunk)
        target = out[slices(within(clipped(chunk, box), box))]
        for _, square in cells(wanted, self._square):
            shape = extent(clipped(square, whole(extent(chunk))))
            content = np.empty(math.prod(shape) * out.itemsize, np.uint8)
            with self._lock:
                self._file.seek(starts[square])
                self._file.readinto(content.data)
            shared = clipped(square, wanted)
            target[slices(within(shared, wanted))] = content.view(out.dtype).reshape(shape)[
                slices(within(shared, square))
            ]
