"""What a statistic is given: a padded piece of the image."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..._types import Array, Shape
from .casting import blank_gaps
from .padding import fill_border


class Packing(NamedTuple):
    """A physical value is ``stored * scale + offset``. Coupled bands that differ have arrays of shape (z, 1, 1)."""

    scale: Any = 1
    offset: Any = 0

    @property
    def applies(self) -> bool:
        """Whether physical values differ from stored ones."""
        return bool(np.any(self.scale != 1) or np.any(self.offset != 0))

    @property
    def zero(self) -> float:
        """The stored value that stands for physical zero."""
        return -self.offset / self.scale if self.offset else 0


class Edges(NamedTuple):
    """What the padding of a tile holds where it lies beyond the image."""

    maps: tuple[Array, ...]  # for each axis, the map that `fill_border` takes
    modes: tuple[str, ...]
    order: Shape  # of padding: where two borders meet in a corner, the later axis decides, as with `numpy.pad`

    def beyond(self, *modes: str) -> Array:
        """Which samples were made by one of these modes, of "constant" and "ignore"."""
        made = np.zeros([edge.size for edge in self.maps], bool)
        for axis in self.order:
            if self.modes[axis] in ("constant", "ignore"):
                made[(slice(None),) * axis + (self.maps[axis] < 0,)] = self.modes[axis] in modes
        return made

    def cut(self, part: tuple[slice, ...]) -> "Edges":
        """The edges of a part of the tile."""
        maps = tuple(np.maximum(edge[own] - own.start, -1) for edge, own in zip(self.maps, part, strict=True))
        return self._replace(maps=maps)


class Destination(NamedTuple):
    """Where the engine wants a tile's result, so that a statistic can save it a copy."""

    array: Array
    may_round: bool = False  # whether the engine can do without the unrounded result


@dataclass(frozen=True)
class Tile:
    """A contiguous (z, y, x) array of samples, with the result's pixels in its middle and the filter's halo around.

    A statistic takes a tile and returns an array of `shape`, with NaN where it has no result. A pixel's result must
    depend on the samples within its halo alone: not on its lane, its place in the tile, or gaps elsewhere.

    A 2-D window spans y and x, and z counts independent planes, or else all the dates of a series. Without a window
    over neighbours, a series lies along y, pixels along x, and any coupled bands along z.
    """

    samples: Array  # uint8, uint16, int16, float32 or float64; meaningless where not valid
    valid: Array | None  # None if there are no gaps
    footprint: Array  # 3-D
    shape: Shape  # at least MIN_WIDTH wide
    edges: Edges
    outside: float = np.nan  # the sample beyond a "constant" edge
    slides: bool = True  # false in a composite, whose windows do not overlap
    estimate_at_gaps: bool = False  # whether results are wanted at missing pixels too
    origin: int = 0  # samples are (pixel - origin) * scale, so that extreme values fit a float
    scale: float = 1.0
    packing: Packing = field(default_factory=Packing)
    parameter: Any = None  # the recipe's float64 number for each plane, if it has one, in the pixels' own units
    destination: Destination | None = None

    @property
    def work_type(self) -> np.dtype:
        """float32 where that holds every sample, else float64."""
        return np.result_type(self.samples.dtype, np.float32)

    @cached_property
    def blanked(self) -> tuple[Array, float]:
        """`values`, and their greatest magnitude if converting them found it."""
        if self.valid is None:
            return self.samples.astype(self.work_type, copy=False), np.nan
        values = np.empty(self.samples.shape, self.work_type)
        return values, blank_gaps(self.samples, self.valid, values)

    @property
    def values(self) -> Array:
        """The samples as float32 or float64, with NaN at gaps. Not to be written to."""
        return self.blanked[0]

    @property
    def inside(self) -> Array:
        """Which samples lie within the image."""
        planes, rows, columns = (edge == np.arange(edge.size) for edge in self.edges.maps)
        return (planes[:, None, None] & rows[:, None]) & columns

    @property
    def offsets(self) -> Array:
        """The flat position in `samples` of each sample of the first pixel's window, in the footprint's order."""
        _, height, width = self.samples.shape
        z, y, x = np.nonzero(self.footprint)
        corner = [part.start for part in middle(self.samples.shape, self._span(self.footprint, self.shape))]
        return ((z + corner[0]) * height + y + corner[1]) * width + x + corner[2]

    def around(self, places: Array, shape: Shape | None = None) -> Array:
        """The flat positions in `samples` of (y, x) places relative to the first pixel of a centred result."""
        _, height, width = self.samples.shape
        z, y, x = (part.start for part in middle(self.samples.shape, shape or self.shape))
        return (z * height + y + places[..., 0]) * width + x + places[..., 1]

    def level(self, value: float) -> float:
        """An option that is a pixel value, in the units of `samples`."""
        return float(value - self.origin) * self.scale

    def distance(self, value: float) -> float:
        """An option that is a difference between pixel values, in the units of `samples`."""
        return float(value) * self.scale

    def physical(self, array: Array) -> Array:
        """Values in the units of `samples`, as float64 physical values. Not to be written to."""
        values = array.astype(np.float64, copy=False)
        if self.scale != 1 or self.origin:
            values = values / self.scale + self.origin
        return values * self.packing.scale + self.packing.offset if self.packing.applies else values

    def stored(self, array: Array) -> Array:
        """The inverse of `physical`."""
        values = (array - self.packing.offset) / self.packing.scale if self.packing.applies else array
        return (values - self.origin) * self.scale if self.scale != 1 or self.origin else values

    def empty(self, dtype: DTypeLike | None = None) -> Array:
        """A new array for one value a pixel, by default in the type of `values`."""
        return np.empty(self.shape, self.work_type if dtype is None else dtype)

    def result(self, dtype: DTypeLike | None = None) -> Array:
        """The array for the statistic's final result: as `empty`, or the caller's output where that saves a copy."""
        dtype = self.work_type if dtype is None else dtype
        fits = self.destination is not None and self.destination.array.dtype == dtype
        return self.destination.array if self.destination and fits else self.empty(dtype)

    def rounded_result(self) -> Array:
        """The array for a float64 final result, from a statistic that can also round it to the samples' type."""
        wanted = self.destination
        fits = wanted is not None and wanted.may_round and wanted.array.dtype == self.samples.dtype
        return self.result(self.samples.dtype if fits else np.float64)

    def centre(self, array: Array) -> Array:
        """The view of a padded array that lies under the result."""
        return array[middle(array.shape, self.shape)]

    def refresh(self, array: Array, outside: float | None = None) -> None:
        """Apply the edge mode afresh, in place, to a pass's output: an array centred on the result, with any margin."""
        edges = self.edges.cut(middle(self.samples.shape, array.shape))
        planes, rows, columns = edges.maps
        fill_border(array, planes, rows, columns, self.outside if outside is None else float(outside))
        if outside is None and {"constant", "ignore"} <= set(edges.modes):
            array[edges.beyond("ignore")] = np.nan

    def stage(self, footprint: Array, margin: Shape = (0, 0, 0), values: Array | None = None) -> "Tile":
        """A tile for running another statistic as one step of this one.

        Its result is larger by `margin` on each side. It reads this tile's samples, or `values` (floats with NaN at
        gaps, centred on the result), cut down to just what its windows cover.
        """
        shape = tuple(length + 2 * extra for length, extra in zip(self.shape, margin, strict=True))
        span = self._span(footprint, shape)
        samples, valid = self.samples, self.valid
        if values is not None:
            samples, valid = values, values == values
        part = middle(samples.shape, span)
        valid = None if valid is None or valid[part].all() else np.ascontiguousarray(valid[part])
        samples, edges = np.ascontiguousarray(samples[part]), self.edges.cut(middle(self.samples.shape, span))
        return replace(
            self, samples=samples, valid=valid, footprint=footprint, shape=shape, edges=edges, destination=None
        )

    @staticmethod
    def _span(footprint: Array, shape: Shape) -> Shape:
        return tuple(length + side - 1 for length, side in zip(shape, footprint.shape, strict=True))


Statistic = Callable[[Tile], Any]  # an array, or a tuple of them for several outputs


def square(side: int) -> Array:
    """The footprint of a 2-D box."""
    return np.ones((1, side, side), bool)


def box_places(radius: int) -> Array:
    """The (y, x) places of a 2-D box around a pixel, in row order."""
    return np.argwhere(square(2 * radius + 1)[0]) - radius


@cache
def rings(radius: int) -> Array:
    """The places of a box from the centre outwards, so that the first (2r + 1)**2 are the box of radius r."""
    places = box_places(radius)
    return places[np.argsort(np.abs(places).max(1), kind="stable")]


def direction_strides(array: Array) -> Array:
    """The flat steps along a contiguous tile's row, its column, and its falling and rising diagonals."""
    width = array.shape[2]
    return np.array([1, width, width + 1, width - 1])


def interior(array: Array, margin: int) -> Array:
    """The view of an array without a rim in y and x."""
    return array[..., margin : array.shape[-2] - margin, margin : array.shape[-1] - margin]


def middle(outer: Shape, inner: Shape) -> tuple[slice, ...]:
    """The slices that cut a box of shape `inner` from the middle of one of shape `outer`.

    An odd sample is left before it, which is where an even window has its extra one.
    """
    return tuple([slice((a - b + 1) // 2, (a + b + 1) // 2) for a, b in zip(outer, inner, strict=True)])
