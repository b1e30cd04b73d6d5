"""Grouping an output's blocks, which are stored whole, into pieces, which are computed at once."""

import math
from collections.abc import Iterator, Sequence

from ..._types import Box, Shape
from ...engine.grid import cells, clipped, whole

_PIECE_BYTES = 2 * 2**20  # enough to hide the cost of a call, when blocks are smaller
_COVERING_BYTES = 4 * 2**20  # how far a piece grows to take in a whole chunk of the source
_LEAST_PIECES = 16  # so that a small job still has work for every thread, and something to resume
_PANEL = 8  # pieces across; each chunk is then decoded at most (8 + 2) / 8 times, from a cache of three rows


def grown(cell: Shape, shape: Shape, itemsize: int) -> Shape:
    """A multiple of a small cell that is worth a call: square over the last two axes, then deeper."""
    budget = min(_PIECE_BYTES // max(itemsize, 1), math.prod(shape) // _LEAST_PIECES)
    sides = list(cell)
    while True:
        short = [axis for axis in reversed(range(len(shape))) if sides[axis] < shape[axis]]
        if not short or 2 * math.prod(map(min, sides, shape)) > budget:
            return tuple(sides)
        sides[min([axis for axis in short if axis >= len(shape) - 2] or short[:1], key=sides.__getitem__)] *= 2


def piece_shape(block: Shape, shape: Shape, itemsize: int, source_chunks: Shape) -> Shape:
    """The multiple of a block to compute at once, where a pixel of output takes `itemsize` bytes of input."""
    sides = list(block)
    for axis, chunk in enumerate(source_chunks):
        room = _COVERING_BYTES // (max(itemsize, 1) * math.prod(sides))
        sides[axis] *= max(1, min(room, -(-min(chunk, shape[axis]) // block[axis])))
    return grown(tuple(sides), shape, itemsize)


def pieces(shape: Shape, piece: Shape, halo: Sequence[int], source_chunks: Shape) -> Iterator[Box]:
    """Every piece, lazily, in panels narrow enough that the chunks which neighbours share are still in the cache."""
    if 0 in shape:
        return
    moving = [axis for axis, reach in enumerate(halo) if reach]
    across = _PANEL if len(moving) < 3 else 2
    panel = [
        step * max(-(-chunk // step), across if axis in moving else 1)
        for axis, (step, chunk) in enumerate(zip(piece, source_chunks, strict=True))
    ]
    if not moving:
        for _, outer in cells(whole(shape), tuple(panel)):
            yield from _clipped_cells(outer, piece, shape)
        return
    down = moving[0]
    panel[down] = shape[down]
    for _, outer in cells(whole(shape), tuple(panel)):
        for start in range(0, shape[down], piece[down]):
            yield from _clipped_cells((*outer[:down], (start, start + piece[down]), *outer[down + 1 :]), piece, shape)


def _clipped_cells(box: Box, cell: Shape, shape: Shape) -> Iterator[Box]:
    return (clipped(own, whole(shape)) for _, own in cells(clipped(box, whole(shape)), cell))
