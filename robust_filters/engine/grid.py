"""Arithmetic on boxes, and on the regular grids of cells that cover them."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from .._types import Box, Shape


def whole(shape: Shape) -> Box:
    return tuple((0, length) for length in shape)


def counts(shape: Shape, cell: Shape) -> Shape:
    """How many cells cover each axis."""
    return tuple(-(-length // step) for length, step in zip(shape, cell, strict=True))


def spans(box: Box, cell: Shape) -> list[range]:
    """The positions along each axis of the cells that a box touches."""
    return [range(start // step, -(-stop // step)) for (start, stop), step in zip(box, cell, strict=True)]


def cells(box: Box, cell: Shape) -> Iterator[tuple[Shape, Box]]:
    """The position and full extent of each cell of a regular grid that a box touches."""
    for position in itertools.product(*spans(box, cell)):
        yield position, tuple((index * step, (index + 1) * step) for index, step in zip(position, cell, strict=True))


def clipped(box: Box, limits: Box) -> Box:
    return tuple((max(start, low), min(stop, high)) for (start, stop), (low, high) in zip(box, limits, strict=True))


def within(box: Box, outer: Box) -> Box:
    """A box counted from the corner of another."""
    return tuple((start - corner, stop - corner) for (start, stop), (corner, _) in zip(box, outer, strict=True))


def slices(box: Box) -> tuple[slice, ...]:
    return tuple(slice(start, stop) for start, stop in box)


def extent(box: Box) -> Shape:
    return tuple(stop - start for start, stop in box)


def replaced(items: Sequence[Any], position: int, *values: Any) -> tuple[Any, ...]:
    """The items with that at `position` replaced by these values, which may be none."""
    return (*items[:position], *values, *items[position + 1 :])
