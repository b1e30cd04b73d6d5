"""Applying a filter to any box of one variable: reading the halo and the masks, and going band by band if need be."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from ..._types import Array, Box, Shape
from ...engine.blocks import filter_block
from ...engine.categorical import snap_to_samples
from ...engine.edges import read_periodic
from ...engine.grid import cells, clipped, extent, replaced, slices, whole, within
from ...engine.plan import Plan
from ..model.bands import BAND
from ..model.variables import Variable
from .diagnostics import observe
from .workspace import Workspace

_INPUT_BYTES = 128 * 2**20  # a box that needs more, such as one of a long stack's composite, is filtered in parts


@dataclass(frozen=True)
class Mask:
    """A variable that is zero or NaN where an image's pixels are missing."""

    variable: Variable
    axes: tuple[int | None, ...]  # the image's axis for each of its own; None for one of length 1

    def read(self, box: Box, work: Workspace) -> Array:
        """Where a box of the image is valid, in an array that broadcasts to it."""
        values = work.read(self.variable, tuple((0, 1) if axis is None else box[axis] for axis in self.axes))
        axes = [axis for axis in self.axes if axis is not None]
        values = values.reshape([extent(box)[axis] for axis in axes]).transpose(np.argsort(axes))
        values = values.reshape([length if axis in axes else 1 for axis, length in enumerate(extent(box))])
        return (values != 0) & (values == values)


@dataclass(eq=False)
class Filtering:
    """One filter on one variable. Every layer that comes of it shares this, so that a pixel is filtered once."""

    source: Variable
    plans: tuple[Plan, ...]  # one, or one for each band where the bands differ
    masks: tuple[Mask, ...] = ()  # as the mask option: the user's, and that of a stack whose files differ in nodata
    dataset_mask: Mask | None = None
    alpha: int | None = None
    estimates: Array | None = None  # the plans' parameter for every plane, once it has been estimated
    earlier: tuple["Filtering", ...] = ()  # in a chain, those whose results it reads, from the first

    @property
    def plan(self) -> Plan:
        """The first plan. The others have the same window and outputs."""
        return self.plans[0]

    @property
    def moves_gaps(self) -> bool:
        """Whether other pixels may be missing from the result than from the source."""
        moving = any(plan.output.may_write_fill or plan.missing != "keep" for plan in self.plans)
        return moving and self.plan.output.kind != "flags"

    @property
    def uncut_axes(self) -> Shape:
        """The axes along which no part can be computed without the rest. A mask that moves depends on all bands."""
        masked = self.dataset_mask is not None or self.alpha is not None
        bands = [self.source.dims.index(BAND)] if masked and self.moves_gaps and BAND in self.source.dims else []
        return (*self.plan.window.whole, *bands)

    def inputs(self) -> list[Variable]:
        return [self.source, *(mask.variable for mask in (*self.masks, self.dataset_mask) if mask)]

    def estimate(self, work: Workspace) -> Array:
        """Estimate the plans' parameter for each plane."""
        parts = []
        for plan, box in self._by_band(whole(self.source.shape)):
            assert plan.sampler is not None
            parts.append(plan.sampler.estimates(functools.partial(self._read_within, box, work), extent(box)))
        return parts[0] if len(parts) == 1 else np.concatenate(parts, self.source.dims.index(BAND))

    def results(self, box: Box, work: Workspace) -> tuple[Array, ...]:
        """The outputs for a box of the source, as `filter_block` gives them. They are masked if the source is."""
        held, outputs = work.latest.get(self, ((), ()))
        if not held or clipped(box, held) != box:
            work.latest.pop(self, None)
            held = tuple(
                (0, self.source.shape[axis]) if axis in self.uncut_axes else own for axis, own in enumerate(box)
            )
            outputs = self._compute(held, work)
            work.latest[self] = held, outputs
        pairs = zip(self.plan.outputs, outputs, strict=True)
        return tuple(values[_part(within(box, held), output.dropped_axes)] for output, values in pairs)

    def coverage(self, values: Array) -> Array:
        """Where a result that has all its bands is valid in every one but alpha. The bands' axis has length 1."""
        hidden = np.ma.getmaskarray(values)
        if BAND not in self.source.dims:
            return ~hidden
        axis = self.source.dims.index(BAND)
        return ~np.asarray(np.delete(hidden, [] if self.alpha is None else self.alpha, axis).any(axis, keepdims=True))

    def _by_band(self, box: Box) -> list[tuple[Plan, Box]]:
        """The box whole if one plan serves it, and else each band's plan and part."""
        if len(self.plans) == 1 and self.alpha is None:
            return [(self.plan, box)]
        axis = self.source.dims.index(BAND)
        return [
            (self.plans[band % len(self.plans)], replaced(box, axis, (band, band + 1))) for band in range(*box[axis])
        ]

    def _compute(self, box: Box, work: Workspace) -> tuple[Array, ...]:
        parts = self._by_band(box)
        if len(self.plans) == 1 and self.alpha is None:
            return self._in_parts(*parts[0], work)
        axis = self.source.dims.index(BAND)
        bands = [
            work.read(self.source, own) if own[axis][0] == self.alpha else self._in_parts(plan, own, work)[0]
            for plan, own in parts
        ]
        values = np.ma.concatenate(bands, axis)
        if self.alpha is not None and self.moves_gaps:  # make it opaque where a pixel was filled, and clear where lost
            alpha = np.asarray(values)[(slice(None),) * axis + (slice(self.alpha, self.alpha + 1),)]
            opaque = np.iinfo(alpha.dtype).max if alpha.dtype.kind in "iu" else 255
            alpha[...] = np.where(self.coverage(values), np.where(alpha != 0, alpha, opaque), 0)
        return (values,)

    def _in_parts(self, plan: Plan, box: Box, work: Workspace) -> tuple[Array, ...]:
        part = self._part_shape(box)
        if part == extent(box):
            return self._at_once(plan, box, work)
        shapes = [[1 if axis in own.dropped_axes else n for axis, n in enumerate(extent(box))] for own in plan.outputs]
        outputs = [np.ma.masked_all(shape, output.dtype) for shape, output in zip(shapes, plan.outputs, strict=True)]
        for _, cell in cells(within(box, box), part):
            own = clipped(tuple((a + start, b + start) for (a, b), (start, _) in zip(cell, box, strict=True)), box)
            for output, out, values in zip(plan.outputs, outputs, self._at_once(plan, own, work), strict=True):
                place = _part(cell, output.dropped_axes)
                out.data[place], out.mask[place] = np.asarray(values), np.ma.getmask(values)
        return tuple(outputs)

    def _part_shape(self, box: Box) -> Shape:
        """How much of a box to filter at once. To spare the source's chunks from being cut, it may be twice as much."""
        part, chunks = list(extent(box)), self.source.chunks or (1,) * len(box)
        while (size := math.prod(part) * self.source.dtype.itemsize) > _INPUT_BYTES:
            free = [axis for axis, length in enumerate(part) if axis not in self.plan.window.whole and length > 1]
            axes = [axis for axis in free if part[axis] > chunks[axis]] or (free if size > 2 * _INPUT_BYTES else [])
            if not axes:
                break
            axis = max(axes, key=part.__getitem__)
            part[axis] = -(-part[axis] // 2)
        return tuple(part)

    def _at_once(self, plan: Plan, box: Box, work: Workspace) -> tuple[Array, ...]:
        outer = plan.window.input_box(box, self.source.shape)
        block, valid = self._read(outer, work)
        parameter = plan.parameter if self.estimates is None else self.estimates
        if parameter is not None:
            plan = replace(plan, parameter=parameter[_part(box, plan.axes)])
        region = within(box, outer)
        results = filter_block(plan, block, valid, region, work.threads)
        if plan.classes:
            snap_to_samples(plan, block, valid, region, results[0])
        observe(work.tally, self.source, plan, block[slices(region)], results[0])
        return results

    def _read_within(self, outer: Box, work: Workspace, box: Box) -> tuple[Array, Array | None]:
        return self._read(tuple((a + start, b + start) for (a, b), (start, _) in zip(box, outer, strict=True)), work)

    def _read(self, box: Box, work: Workspace) -> tuple[Array, Array | None]:
        """A box's pixels, which are masked if the source has a mask or an alpha band, and its mask option."""

        def valid(part: Box) -> Array:
            return np.broadcast_to(
                functools.reduce(np.logical_and, [mask.read(part, work) for mask in self.masks]), extent(part)
            )

        shape = self.source.shape
        block = read_periodic(functools.partial(work.read, self.source), box, shape)
        if self.dataset_mask or self.alpha is not None:
            block = np.ma.MaskedArray(block, read_periodic(functools.partial(self._hidden, work), box, shape))
        return block, read_periodic(valid, box, shape) if self.masks else None

    def _hidden(self, work: Workspace, box: Box) -> Array:
        hidden = np.zeros(extent(box), bool)
        if self.dataset_mask:
            hidden |= ~self.dataset_mask.read(box, work)
        if self.alpha is not None:
            hidden |= (
                work.read(self.source, replaced(box, self.source.dims.index(BAND), (self.alpha, self.alpha + 1))) == 0
            )
        return hidden


def _part(box: Box, flat_axes: Shape) -> tuple[slice, ...]:
    """The slices of a box, in an array that has length 1 along some axes."""
    return tuple(slice(None) if axis in flat_axes else slice(*ends) for axis, ends in enumerate(box))
