"""Tile-sized arrays whose memory is used again.

The C library tends to hand such memory back to the system after each tile, and to fault it in again for the next. That
made the float64 mean of a large image three times as slow, and the int32 median six times.
"""

import math
import weakref

import numpy as np
from numpy.typing import DTypeLike

from ..._types import Array, Shape

_SMALLEST = 100_000  # bytes; the C library keeps smaller blocks itself
_LARGEST = 8_000_000
_MOST_KEPT = 32_000_000

# By identity, the oldest first. Each step on it is atomic, so threads need no lock, which a fork could leave held.
_idle: dict[int, Array] = {}


def reused_empty(shape: Shape, dtype: DTypeLike) -> Array:
    """As `numpy.empty`. The memory is offered again once the array and all its views are gone."""
    count = math.prod(shape)
    size = count * np.dtype(dtype).itemsize
    if not _SMALLEST <= size <= _LARGEST:
        return np.empty(shape, dtype)
    memory = _take(size)
    array = np.frombuffer(memory.data, dtype, count)  # through a memoryview, so that every view keeps this array alive
    weakref.finalize(array, _give_back, memory).atexit = False
    return array.reshape(shape)


def _take(size: int) -> Array:
    for key, memory in reversed(_idle.copy().items()):  # the latest is the likeliest to be in the cache
        if size <= memory.size <= 2 * size and _idle.pop(key, None) is not None:
            return memory
    return np.empty(size + size // 16, np.uint8)  # with room for a slightly larger tile


def _give_back(memory: Array) -> None:
    _idle[id(memory)], kept = memory, 0
    for key, own in reversed(_idle.copy().items()):
        kept += own.size
        if kept > _MOST_KEPT:
            _idle.pop(key, None)
