"""Cutting a padded box out of an array, under an edge mode."""

import functools
import itertools
import math

import numpy as np

from .._types import Array, Box, DType
from ..kernels.tile.padding import fill_border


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


def edge_maps(box: Box, shape: tuple[int, ...], mode: str) -> tuple[Array, ...]:
    """`edge_map` for each axis."""
    return tuple([edge_map(start, stop, length, mode) for (start, stop), length in zip(box, shape, strict=True)])


def gather(array: Array, box: Box, edges: tuple[Array, ...], mode: str, outside: float, dtype: DType) -> Array:
    """A contiguous copy of a box of a 3-D array."""
    padded = np.empty([stop - start for start, stop in box], dtype)
    if mode != "wrap":
        inside = [(max(start, 0), min(stop, n), start) for (start, stop), n in zip(box, array.shape, strict=True)]
        part = array[tuple([slice(first, last) for first, last, _ in inside])]
        padded[tuple([slice(first - start, last - start) for first, last, start in inside])] = part
        if part.shape != padded.shape:
            fill_border(padded, edges[0], edges[1], edges[2], dtype.type(outside))
        return padded
    pieces = [periodic_pieces(start, stop, length) for (start, stop), length in zip(box, array.shape, strict=True)]
    if math.prod(map(len, pieces)) > 27:  # the box goes round a small array many times
        padded[...] = array[np.ix_(*(np.arange(*ends) % n for ends, n in zip(box, array.shape, strict=True)))]
    else:
        for piece in itertools.product(*pieces):
            target, source = zip(*piece, strict=True)
            padded[target] = array[source]
    return padded


def periodic_pieces(start: int, stop: int, length: int) -> list[tuple[slice, slice]]:
    """Cut a range of a periodic axis at the seams: each piece's place in the range, and its source on the axis."""
    cuts = [start, *range((start // length + 1) * length, stop, length), stop]
    return [(slice(a - start, b - start), slice(a % length, a % length + b - a)) for a, b in itertools.pairwise(cuts)]
