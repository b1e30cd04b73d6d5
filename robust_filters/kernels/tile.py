"""What a statistic is given: a padded piece of the image."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from .compiling import Array
from .pixels import blank_gaps, fill_border

Shape = tuple[int, ...]


@dataclass
class Tile:
    """A contiguous (z, y, x) array of samples, with the result's pixels in its middle and the filter's reach around.

    A statistic takes a tile and returns an array of `shape`, with NaN where it has no result. A pixel's result must
    depend on the samples within its reach alone: not on its lane, its place in the tile, or gaps elsewhere.
    A 2-D window spans y and x, and z counts independent planes.
    """

    samples: Array  # uint8, uint16, int16, float32 or float64; meaningless where not valid
    valid: Array | None  # None if there are no gaps
    footprint: Array  # 3-D
    shape: Shape  # at least MIN_WIDTH wide
    edges: tuple[Array, ...]  # for each axis, the map that `fill_border` takes
    outside: float = np.nan  # the sample beyond the image, where the edge mode has one
    slides: bool = True  # false in a composite, whose windows do not overlap
    origin: int = 0  # samples are (pixel - origin) * scale, so that extreme values fit a float
    scale: float = 1.0
    target: Array | None = None  # where the engine wants the result
    may_round: bool = False  # whether the engine can do without the unrounded result

    @cached_property
    def blanked(self) -> tuple[Array, float]:
        """`values`, and their greatest magnitude if converting them found it."""
        dtype = np.result_type(self.samples.dtype, np.float32)
        if self.valid is None:
            return self.samples.astype(dtype, copy=False), np.nan
        values = np.empty(self.samples.shape, dtype)
        return values, blank_gaps(self.samples, self.valid, values)

    @property
    def values(self) -> Array:
        """The samples as float32 or float64, with NaN at gaps. Not to be written to."""
        return self.blanked[0]

    @property
    def offsets(self) -> Array:
        """The flat position in `samples` of each sample of the first pixel's window, in the footprint's order."""
        _, height, width = self.samples.shape
        z, y, x = np.nonzero(self.footprint)
        corner = [part.start for part in middle(self.samples.shape, self._span(self.footprint, self.shape))]
        return ((z + corner[0]) * height + y + corner[1]) * width + x + corner[2]

    def level(self, value: float) -> float:
        """An option that is a pixel value, in the units of `samples`."""
        return float(value - self.origin) * self.scale

    def distance(self, value: float) -> float:
        """An option that is a difference between pixel values, in the units of `samples`."""
        return float(value) * self.scale

    def empty(self, dtype: DTypeLike | None = None) -> Array:
        """A new array for one value a pixel, by default in the type of `values`."""
        return np.empty(self.shape, np.result_type(self.samples.dtype, np.float32) if dtype is None else dtype)

    def result(self, dtype: DTypeLike | None = None) -> Array:
        """The array for the statistic's final result: as `empty`, or the caller's output where that saves a copy."""
        dtype = np.result_type(self.samples.dtype, np.float32) if dtype is None else dtype
        return self.target if self.target is not None and self.target.dtype == dtype else self.empty(dtype)

    def rounded_result(self) -> Array:
        """The array for a float64 final result, from a statistic that can also round it to the samples' type."""
        fits = self.may_round and self.target is not None and self.target.dtype == self.samples.dtype
        return self.result(self.samples.dtype if fits else np.float64)

    def centre(self, array: Array) -> Array:
        """The view of a padded array that lies under the result."""
        return array[middle(array.shape, self.shape)]

    def refresh(self, array: Array, outside: float | None = None) -> None:
        """Apply the edge mode afresh, in place, to a pass's output: an array centred on the result, with any margin."""
        maps = [
            np.maximum(edge[part] - part.start, -1)
            for edge, part in zip(self.edges, middle(self.samples.shape, array.shape), strict=True)
        ]
        fill_border(array, maps[0], maps[1], maps[2], self.outside if outside is None else float(outside))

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
        cuts = zip(self.edges, middle(self.samples.shape, span), strict=True)
        edges = tuple(np.maximum(edge[cut] - cut.start, -1) for edge, cut in cuts)
        samples = np.ascontiguousarray(samples[part])
        return replace(self, samples=samples, valid=valid, footprint=footprint, shape=shape, edges=edges, target=None)

    @staticmethod
    def _span(footprint: Array, shape: Shape) -> Shape:
        return tuple(length + side - 1 for length, side in zip(shape, footprint.shape, strict=True))


Statistic = Callable[[Tile], Array]


def middle(outer: Shape, inner: Shape) -> tuple[slice, ...]:
    """The slices that cut a box of shape `inner` from the middle of one of shape `outer`."""
    return tuple([slice((a - b) // 2, (a + b) // 2) for a, b in zip(outer, inner, strict=True)])
