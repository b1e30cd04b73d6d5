"""Estimating one number for each plane, such as its noise level, from a bounded sample.

A plane is cut into a fixed grid of square cells. The sample is the best-filled few, taken in an order that spreads
them evenly. It depends only on the plane's shape and on which pixels are valid, so every chunking gives the same one.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._types import Array, Box, Shape
from ..kernels.tile.tile import Packing
from .grid import cells, clipped, counts, extent, slices, whole
from .overflow import is_wide_integer
from .recipe import Estimator
from .validity import Validity

Read = Callable[[Box], tuple[Array, Array | None]]  # gives a box's pixels, which may be masked, and its mask option

_FILL_LEVELS = 4  # cells count as equally well filled if their valid shares lie in the same quarter
_TRIES = 8  # cells read singly for each that is wanted, before the whole plane is searched
_SEARCH_PIXELS = 1024  # the side of the part of a plane that is searched at once


class Cell(NamedTuple):
    """A candidate for the sample. The one with the lowest rank is the best."""

    rank: tuple[int, int, int, int]  # how empty it is, its place in the even order, and its row and column
    pixels: Array  # as they are stored
    valid: Array


@dataclass(frozen=True)
class Sampler:
    """An estimator, for the planes of one array."""

    estimator: Estimator
    axes: Shape  # a plane's rows and columns
    validity: Validity
    packing: Packing

    def result_shape(self, shape: Shape) -> Shape:
        """The shape that holds one number for each plane."""
        return tuple(1 if axis in self.axes else length for axis, length in enumerate(shape))

    def of_array(self, pixels: Array, mask: Array | None) -> Array:
        """The estimates for an array in memory. `mask` has its shape."""
        return self.estimates(
            lambda box: (pixels[slices(box)], None if mask is None else mask[slices(box)]), pixels.shape
        )

    def estimates(self, read: Read, shape: Shape) -> Array:
        """The estimate for each plane, reading as little as it can."""
        result = np.empty(self.result_shape(shape))
        for plane in np.ndindex(result.shape):
            result[plane] = self.estimate(self._sample(read, plane, shape))
        return result

    def estimate(self, sample: list[Cell]) -> float:
        """The estimate from the best cells of one plane."""
        side = self.estimator.side
        squares, origin = np.full((len(sample), side, side), np.nan), None
        if sample and self.estimator.differences_only and is_wide_integer(sample[0].pixels.dtype):
            origin = np.quantile(np.concatenate([cell.pixels[cell.valid] for cell in sample]), 0.5, method="lower")
        for square, cell in zip(squares, sorted(sample, key=lambda cell: cell.rank[2:]), strict=True):
            values = cell.pixels if origin is None else _difference(cell.pixels, origin)
            np.copyto(square[slices(whole(values.shape))], values, where=cell.valid)
        with np.errstate(all="ignore"):
            if self.estimator.physical:
                squares = squares * self.packing.scale + self.packing.offset
            return float(self.estimator.function(squares))

    def best(self, candidates: Iterable[Cell]) -> list[Cell]:
        """The cells that would be the sample if there were no others."""
        return sorted(candidates, key=lambda cell: cell.rank)[: self.estimator.count]

    def search(self, pixels: Array, mask: Array | None, corner: Shape) -> list[Cell]:
        """The best cells in a part of one plane, which has length 1 along the other axes and begins at a cell."""
        valid = self._as_plane(self.validity.valid(pixels, mask))
        values, side, found = self._as_plane(np.asarray(pixels)), self.estimator.side, []
        first = [corner[axis] // side for axis in self.axes]
        for (row, column), box in cells(whole(valid.shape), (side, side)):
            count = int(np.count_nonzero(valid[slices(box)]))
            emptiness = max(0, _FILL_LEVELS - 1 - count * _FILL_LEVELS // side**2)
            row, column = row + first[0], column + first[1]
            if count:
                found.append(((emptiness, int(_even_order(row, column)), row, column), slices(box)))
        return [
            Cell(rank, values[part].copy(), valid[part].copy())
            for rank, part in sorted(found, key=lambda pair: pair[0])[: self.estimator.count]
        ]

    def _as_plane(self, array: Array) -> Array:
        return np.moveaxis(array, self.axes, (0, 1)).reshape([array.shape[axis] for axis in self.axes])

    def _sample(self, read: Read, plane: Shape, shape: Shape) -> list[Cell]:
        def cells_in(part: Box) -> list[Cell]:
            ends = dict(zip(self.axes, clipped(part, area), strict=True))
            box = tuple(ends.get(axis, (index, index + 1)) for axis, index in enumerate(plane))
            return self.search(*read(box), tuple(start for start, _ in box))

        area, side = tuple((0, shape[axis]) for axis in self.axes), self.estimator.side
        full: list[Cell] = []
        for box in self._first_cells(extent(area)):
            full += [cell for cell in cells_in(box) if cell.rank[0] == 0]
            if len(full) == self.estimator.count:  # no cell that comes later in the order can be better
                return full
        sample: list[Cell] = []
        for _, box in cells(area, (max(1, _SEARCH_PIXELS // side) * side,) * 2):
            sample = self.best([*sample, *cells_in(box)])
        return sample

    def _first_cells(self, lengths: Shape) -> Iterator[Box]:
        """The cells that come first in the even order; none if the plane is so small that all would be read."""
        side, count = self.estimator.side, self.estimator.count
        rows, columns = counts(lengths, (side, side))
        if rows * columns > 2 * count:
            order = _even_order(*np.indices((rows, columns), sparse=True)).ravel()
            for index in np.argsort(order, kind="stable")[: _TRIES * count].tolist():
                row, column = divmod(index, columns)
                yield (row * side, (row + 1) * side), (column * side, (column + 1) * side)


def _difference(integers: Array, origin: Any) -> Array:
    """64-bit integers less one of their kind, as floats. It is exact wherever the difference is small."""
    distance = np.maximum(integers, origin).astype(np.uint64) - np.minimum(integers, origin).astype(np.uint64)
    return np.where(integers < origin, -1.0, 1.0) * distance


def _even_order(row: Array | int, column: Array | int) -> Array:
    """Numbers whose lowest few lie evenly over a grid: multiples of two irrational numbers, modulo 1, in 32 bits."""
    return (np.asarray(row, np.int64) * 3_242_174_889 + np.asarray(column, np.int64) * 2_447_445_414 + 2**31) % 2**32
