"""Cutting a padded box out of an array, with an edge mode for each axis."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._types import Array, Box, DType, Shape
from ..kernels.tile.padding import fill_border
from .grid import extent

_MOST_PIECES = 27  # with more, the box goes round a small array many times, and indexing it is quicker


@functools.lru_cache(maxsize=256)
def edge_map(start: int, stop: int, length: int, mode: str) -> Array:
    """For each index of a padded range, the index in that range that it copies: itself within the image, -1 for none.

    Under "wrap" the padding is more of a periodic image, so every index is its own source.
    """
    index = np.arange(start, stop)
    if mode == "wrap":
        return index - start
    if mode in ("constant", "ignore"):
        return np.where((index >= 0) & (index < length), index - start, -1)
    if mode != "nearest":
        period = 2 * length if mode == "reflect" else max(2 * length - 2, 1)
        index %= period
        index = np.minimum(index, period - index - (mode == "reflect"))
    # Only the columns that widen a narrow tile can have a source outside the range, and their results are dropped.
    return np.clip(index, max(start, 0), min(stop, length) - 1) - start


@functools.lru_cache(maxsize=256)
def source_map(start: int, stop: int, length: int, mode: str) -> Array:
    """As `edge_map`, as indices in the image."""
    relative = edge_map(start, stop, length, mode)
    return np.where(relative < 0, -1, (relative + start) % length)


def edge_maps(box: Box, shape: Shape, modes: tuple[str, ...]) -> tuple[Array, ...]:
    """`edge_map` for each axis."""
    return tuple([edge_map(*ends, length, mode) for ends, length, mode in zip(box, shape, modes, strict=True)])


def gather(
    array: Array, box: Box, edges: tuple[Array, ...], modes: tuple[str, ...], outside: float, dtype: DType
) -> Array:
    """A contiguous copy of a box of a 3-D array."""
    # An even window reaches further back than forward, so the mirror image of its first sample can lie beyond the box.
    needed = tuple(
        (start, max(stop, 1 - start) if mode == "mirror" else stop)
        for (start, stop), mode in zip(box, modes, strict=True)
    )
    if needed != box:
        larger = gather(array, needed, edge_maps(needed, array.shape, modes), modes, outside, dtype)
        return np.ascontiguousarray(larger[tuple(slice(stop - start) for start, stop in box)])
    padded = np.empty(extent(box), dtype)
    pieces, has_border = [], False
    for (start, stop), length, mode in zip(box, array.shape, modes, strict=True):
        if mode == "wrap":
            pieces.append(_periodic_pieces(start, stop, length))
        else:
            first, last = max(start, 0), min(stop, length)
            pieces.append([(slice(first - start, last - start), slice(first, last))])
            has_border = has_border or (first, last) != (start, stop)
    if math.prod(map(len, pieces)) > _MOST_PIECES:
        padded[...] = array[np.ix_(*(np.arange(*ends) % n for ends, n in zip(box, array.shape, strict=True)))]
    else:
        for piece in itertools.product(*pieces):
            place, source = zip(*piece, strict=True)
            padded[place] = array[source]
    if has_border:
        fill_border(padded, edges[0], edges[1], edges[2], dtype.type(outside))
    return padded


def _periodic_pieces(start: int, stop: int, length: int) -> list[tuple[slice, slice]]:
    """Cut a range of a periodic axis at the seams: each piece's place in the range, and its source on the axis."""
    cuts = [start, *range((start // length + 1) * length, stop, length), stop]
    return [(slice(a - start, b - start), slice(a % length, a % length + b - a)) for a, b in itertools.pairwise(cuts)]


def read_periodic(read: Callable[[Box], Array], box: Box, shape: Shape) -> Array:
    """Read a box that may run over the array's ends and come back on the other side."""
    if all(start >= 0 and stop <= length for (start, stop), length in zip(box, shape, strict=True)):
        return read(box)
    out: Any = None
    for parts in itertools.product(*(_periodic_pieces(*ends, n) for ends, n in zip(box, shape, strict=True))):
        values = read(tuple((source.start, source.stop) for _, source in parts))
        out = np.empty(extent(box), values.dtype) if out is None else out
        out[tuple(place for place, _ in parts)] = values
    return out
