"""The variables of an output, each able to compute any box of itself from the source."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._types import Array, Box, Shape
from ...engine.blocks import filter_block
from ...engine.categorical import snap_to_samples
from ...engine.edges import periodic_pieces
from ...engine.grid import cells, clipped, extent, replaced, slices, within
from ...engine.plan import Plan
from ..model.bands import BAND
from ..model.variables import Variable
from .cache import ChunkCache

_INPUT_BYTES = 128 * 2**20  # a box that needs more, such as one of a long stack's composite, is filtered in parts


@dataclass(frozen=True)
class Layer:
    """A variable that is copied. The other kinds derive from it."""

    source: Variable
    output: Variable  # its reader is not used

    @property
    def halo(self) -> Shape:
        """How far beyond a box the source is read, along the output's axes."""
        return (0,) * len(self.output.dims)

    @property
    def source_chunks(self) -> Shape:
        """The source's chunks, along the output's axes."""
        chunks = dict(zip(self.source.dims, self.source.chunks or (), strict=False))
        return tuple(chunks.get(dim, 1) for dim in self.output.dims)

    @property
    def bytes_per_pixel(self) -> int:
        """How much input one pixel of output stands for."""
        return max(1, self.source.nbytes // max(1, math.prod(self.output.shape)))

    def compute(self, box: Box, cache: ChunkCache, threads: int) -> Array:
        return cache.read(self.source, box)

    def inputs(self) -> list[Variable]:
        return [self.source]


@dataclass(frozen=True)
class Mask:
    """A variable that is zero or NaN where an image's pixels are missing."""

    variable: Variable
    axes: tuple[int | None, ...]  # the image's axis for each of its own; None for one of length 1

    def read(self, box: Box, cache: ChunkCache) -> Array:
        """Where a box of the image is valid, in an array that broadcasts to it."""
        values = cache.read(self.variable, tuple((0, 1) if axis is None else box[axis] for axis in self.axes))
        axes = [axis for axis in self.axes if axis is not None]
        values = values.reshape([extent(box)[axis] for axis in axes]).transpose(np.argsort(axes))
        values = values.reshape([length if axis in axes else 1 for axis, length in enumerate(extent(box))])
        return (values != 0) & (values == values)


@dataclass(frozen=True)
class Filtered(Layer):
    """A variable that is filtered."""

    plans: tuple[Plan, ...]  # one, or one for each band where the bands differ
    mask: Mask | None = None  # the user's
    dataset_mask: Mask | None = None
    alpha: int | None = None
    classes: bool = False

    @property
    def halo(self) -> Shape:
        halos = [plan.halo(len(self.source.dims)) for plan in self.plans]
        reach = dict(zip(self.source.dims, np.max(halos, axis=0).tolist(), strict=True))
        return tuple(reach[dim] for dim in self.output.dims)

    @property
    def moves_gaps(self) -> bool:
        """Whether other pixels may be missing from the result than from the source."""
        moving = any(plan.marks or plan.recipe.fills or plan.missing != "keep" for plan in self.plans)
        return moving and not self.plans[0].recipe.boolean

    def inputs(self) -> list[Variable]:
        return [self.source, *(mask.variable for mask in (self.mask, self.dataset_mask) if mask)]

    def compute(self, box: Box, cache: ChunkCache, threads: int) -> Array:
        if len(self.plans) == 1 and self.alpha is None:
            return np.asarray(self._filter(self.plans[0], box, cache, threads)).astype(self.output.dtype, copy=False)
        axis, bands = self.output.dims.index(BAND), []
        for band in range(*box[axis]):
            own = replaced(box, axis, (band, band + 1))
            if band != self.alpha:
                bands.append(np.asarray(self._filter(self.plans[band % len(self.plans)], own, cache, threads)))
            elif self.moves_gaps:
                bands.append(self._moved_alpha(own, cache, threads))
            else:
                bands.append(cache.read(self.source, own))
        return np.concatenate(bands, axis).astype(self.output.dtype, copy=False)

    def coverage(self, plane: Box, cache: ChunkCache, threads: int) -> Array:
        """Where the result is valid in every band, for a box that lacks the axis of bands."""
        if BAND not in self.output.dims:
            return ~np.ma.getmaskarray(self._filter(self.plans[0], plane, cache, threads))
        axis = self.output.dims.index(BAND)
        valid = np.ones(extent(plane), bool)
        for band in (band for band in range(self.output.shape[axis]) if band != self.alpha):
            box = (*plane[:axis], (band, band + 1), *plane[axis:])
            result = self._filter(self.plans[band % len(self.plans)], box, cache, threads)
            valid &= ~np.ma.getmaskarray(result).squeeze(axis)
        return valid

    def _moved_alpha(self, box: Box, cache: ChunkCache, threads: int) -> Array:
        """The alpha band, made opaque where a pixel was filled and clear where one was lost."""
        axis, alpha = self.output.dims.index(BAND), cache.read(self.source, box)
        valid = np.expand_dims(self.coverage(replaced(box, axis), cache, threads), axis)
        opaque = np.iinfo(alpha.dtype).max if alpha.dtype.kind in "iu" else 255
        return np.where(valid, np.where(alpha != 0, alpha, opaque), 0).astype(alpha.dtype)

    def _filter(self, plan: Plan, box: Box, cache: ChunkCache, threads: int) -> Array:
        """The result for a box of the output; a masked array if the source has a mask or an alpha band."""
        part = list(extent(box))
        while math.prod(part) * self.bytes_per_pixel > _INPUT_BYTES and max(part) > 1:
            axis = part.index(max(part))
            part[axis] = -(-part[axis] // 2)
        if tuple(part) == extent(box):
            return self._filter_at_once(plan, box, cache, threads)
        out, hidden = np.empty(extent(box), plan.dtype), np.empty(extent(box), bool)
        for _, cell in cells(within(box, box), tuple(part)):
            own = clipped(tuple((a + start, b + start) for (a, b), (start, _) in zip(cell, box, strict=True)), box)
            result = self._filter_at_once(plan, own, cache, threads)
            out[slices(cell)], hidden[slices(cell)] = np.asarray(result), np.ma.getmask(result)
        return np.ma.MaskedArray(out, hidden)

    def _filter_at_once(self, plan: Plan, box: Box, cache: ChunkCache, threads: int) -> Array:
        shape = self.source.shape
        if plan.recipe.collapse:
            box = (*box[: plan.axes[0]], (0, shape[plan.axes[0]]), *box[plan.axes[0] :])
        reach = []
        for (start, stop), halo, length in zip(box, plan.halo(len(shape)), shape, strict=True):
            if plan.mode != "wrap":
                reach.append((max(start - halo, 0), min(stop + halo, length)))
            else:  # a whole axis wraps by itself
                reach.append((start - halo, stop + halo) if stop - start + 2 * halo < length else (0, length))
        outer = tuple(reach)

        block = _periodic(lambda part: cache.read(self.source, part), outer, shape)
        if self.dataset_mask or self.alpha is not None:
            block = np.ma.MaskedArray(block, _periodic(lambda part: self._hidden(part, cache), outer, shape))
        valid, mask = None, self.mask
        if mask:
            valid = _periodic(lambda part: np.broadcast_to(mask.read(part, cache), extent(part)), outer, shape)
        result = filter_block(plan, block, valid, within(box, outer), threads)
        if self.classes:
            snap_to_samples(plan, block, valid, within(box, outer), result)
        return result

    def _hidden(self, box: Box, cache: ChunkCache) -> Array:
        hidden = np.zeros(extent(box), bool)
        if self.dataset_mask:
            hidden |= ~self.dataset_mask.read(box, cache)
        if self.alpha is not None:
            alpha = replaced(box, self.source.dims.index(BAND), (self.alpha, self.alpha + 1))
            hidden |= cache.read(self.source, alpha) == 0
        return hidden


@dataclass(frozen=True)
class Coverage(Layer):
    """A dataset mask that follows the gaps of a filtered image."""

    image: Filtered

    def inputs(self) -> list[Variable]:
        return self.image.inputs()

    def compute(self, box: Box, cache: ChunkCache, threads: int) -> Array:
        return self.image.coverage(box, cache, threads) * np.uint8(255)


def _periodic(read: Any, box: Box, shape: Shape) -> Array:
    """Read a box that may run over the array's ends and come back on the other side."""
    if all(start >= 0 and stop <= length for (start, stop), length in zip(box, shape, strict=True)):
        return read(box)
    out: Any = None
    for parts in itertools.product(*(periodic_pieces(*ends, n) for ends, n in zip(box, shape, strict=True))):
        values = read(tuple((source.start, source.stop) for _, source in parts))
        out = np.empty(extent(box), values.dtype) if out is None else out
        out[tuple(place for place, _ in parts)] = values
    return out
