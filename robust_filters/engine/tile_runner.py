"""Filtering one tile: gathering its samples, running the statistic, and storing results and missing pixels."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._types import Array, Box, Shape
from ..kernels.tile.casting import greatest_magnitude, restore_gaps
from ..kernels.tile.reductions import reduce_windows, valid_counts
from ..kernels.tile.tile import Destination, Edges, Tile
from ..kernels.tile.traversal import MIN_WIDTH
from .dtypes import convert, holds_each, sample_dtype
from .edges import edge_maps, gather
from .empty_areas import skipping_empty_areas
from .grid import slices
from .outputs import OutputPlan
from .overflow import Part, evaluate, is_wide_integer
from .placement import Span
from .plan import Plan

_BYTES = np.dtype(np.uint8)


@dataclass(frozen=True)
class TileWindow:
    """A plan's window, along a tile's three axes."""

    footprint: Array
    spans: tuple[Span, ...]
    padding_order: Shape  # the three axes in the order that they have in the array
    uncut: Shape  # those that a tile holds whole


class Volume(NamedTuple):
    """3-D views of a block's arrays, with the axes in a tile's order."""

    pixels: Array
    mask: Array | None  # true where valid
    hidden: Array | None  # a masked array's mask: true where not
    parameter: Array | None  # the same throughout a plane


class Result(NamedTuple):
    """Where one output goes."""

    values: Array
    hidden: Array | None  # its mask, if it is a masked array


def filter_tile(plan: Plan, volume: Volume, window: TileWindow, region: Box, results: list[Result]) -> None:
    """Filter a region of the volume into one result for each of the plan's outputs."""
    buffers = [_buffer_for(result.values) for result in results]
    width = results[0].values.shape[2]
    widened = (*region[:2], (region[2][0], region[2][1] + buffers[0].shape[2] - width))
    tile, pixels, peak = _gather_tile(plan, volume, window, widened, buffers[0])
    parts = evaluate(skipping_empty_areas(plan.recipe, tile, window.uncut), tile, pixels, peak, window.uncut)
    lost = _find_lost(plan, tile, parts[0][0].values)
    for output, own_parts, buffer, result in zip(plan.outputs, parts, buffers, results, strict=True):
        _round(output, own_parts, buffer)
        kept = _keep_gaps(plan, output, tile, pixels, lost, buffer, result.hidden is not None)
        if buffer is not result.values:
            result.values[...] = buffer[..., :width]
        own_lost = None if lost is None or output.kind == "count" else lost[: len(buffer), :, :width]
        if own_lost is not None or kept is not None or result.hidden is not None:
            _store_missing(output, volume, region, own_lost, kept if kept is None else kept[..., :width], result)


def _buffer_for(out: Array) -> Array:
    """The output itself if a kernel can write to it, and else an array that is wide enough, contiguous and native."""
    if out.shape[2] >= MIN_WIDTH and out.dtype.isnative and out.strides[2] == out.itemsize:
        return out
    return np.empty((*out.shape[:2], max(out.shape[2], MIN_WIDTH)), out.dtype.newbyteorder("="))


def _gather_tile(
    plan: Plan, volume: Volume, window: TileWindow, region: Box, buffer: Array
) -> tuple[Tile, Array, float]:
    """The tile, its padded pixels as they are stored, and their greatest valid magnitude if they are floats."""
    box = tuple(
        [(start - span.before, stop + span.after) for (start, stop), span in zip(region, window.spans, strict=True)]
    )
    modes = tuple([span.mode for span in window.spans])
    edges = Edges(edge_maps(box, volume.pixels.shape, modes), modes, window.padding_order)
    pixels = gather(volume.pixels, box, edges.maps, modes, plan.cval or 0, sample_dtype(volume.pixels.dtype))
    valid, peak = _find_valid(plan, volume, pixels, box, edges)
    wide, outside = is_wide_integer(pixels.dtype), np.nan if plan.cval is None else plan.cval
    tile = Tile(
        pixels.astype(np.float64) if wide and plan.recipe.arithmetic != "exact" else pixels,
        valid,
        window.footprint,
        buffer.shape,
        edges,
        outside if wide else float(outside),
        slides=plan.window.reduced is None,
        estimate_at_gaps=plan.missing == "fill",
        packing=plan.packing,
        parameter=None if volume.parameter is None else volume.parameter[slices(region[:1])][:, 0, 0].copy(),
        destination=Destination(buffer, may_round=not plan.output.nodata),
    )
    if valid is not None and volume.pixels.dtype.kind == "f" and plan.recipe.arithmetic == "sums":
        peak = tile.blanked[1]
    return tile, pixels, peak


def _find_valid(plan: Plan, volume: Volume, pixels: Array, box: Box, edges: Edges) -> tuple[Array | None, float]:
    """Which padded pixels are valid (None for all), and the greatest magnitude of floats that are all finite."""
    tests = list(plan.validity.value_tests(pixels))
    peak = greatest_magnitude(pixels) if volume.pixels.dtype.kind == "f" else 0.0
    if not peak < np.inf:
        tests.append(np.isfinite(pixels))
    if volume.mask is not None:
        tests.append(gather(volume.mask, box, edges.maps, edges.modes, 1, _BYTES).view(bool))
    if volume.hidden is not None:
        tests.append(gather(volume.hidden, box, edges.maps, edges.modes, 0, _BYTES) == 0)
    if plan.open_edge:
        tests.append(~edges.beyond("ignore", *["constant"] * (plan.cval is None)))
    if not tests:
        return None, peak
    valid = tests[0]
    for test in tests[1:]:
        valid &= test
    if plan.window.bands is not None:
        valid &= valid.all(0)
    return None if valid.all() else valid, peak


def _find_lost(plan: Plan, tile: Tile, result: Array) -> Array | None:
    """The pixels that have no result; None if all have one."""
    if tile.slides and not plan.recipe.window.slides:
        return _find_lost_in_series(plan, tile, result)
    if tile.valid is None:
        return np.ones(tile.shape, bool) if plan.min_count > 1 and plan.min_count > tile.footprint.sum() else None
    if not plan.output.may_write_fill and plan.missing == "keep":
        return None
    lost = result != result
    # An integer has no NaN by which the statistic could say that a window was empty.
    if plan.min_count > 1 or (plan.recipe.arithmetic == "exact" and result.dtype.kind != "f"):
        lost |= valid_counts(tile) < plan.min_count
    if plan.missing == "propagate":
        gaps = ~(tile.valid | tile.edges.beyond("ignore")) if plan.window.has_mode("ignore") else ~tile.valid
        lost |= reduce_windows("maximum", gaps.view(np.uint8), tile.footprint, tile.empty(np.uint8)).view(bool)
        if tile.slides:
            lost |= tile.centre(gaps)
    return lost if lost.any() else None


def _find_lost_in_series(plan: Plan, tile: Tile, result: Array) -> Array | None:
    """As `_find_lost`, where the result keeps a series, all of which is each pixel's window."""
    length = tile.shape[1]
    counts = length if tile.valid is None else tile.valid.sum(1, keepdims=True)
    lost = (result != result) | (counts < max(plan.min_count, length if plan.missing == "propagate" else 1))
    return lost if lost.any() else None


def _round(output: OutputPlan, parts: list[Part], buffer: Array) -> None:
    for chosen, origin, values in parts:
        rounded = buffer if chosen is None else np.empty(values.shape, buffer.dtype)
        convert(values, rounded, output.nodata, 0 if output.kind == "flags" else origin)
        if chosen is not None:
            buffer[chosen] = rounded


def _keep_gaps(
    plan: Plan, output: OutputPlan, tile: Tile, pixels: Array, lost: Array | None, buffer: Array, masked: bool
) -> Array | None:
    """The missing pixels that must come back as they came; None if there are none, or if this has put them back."""
    if tile.valid is None or not tile.slides or plan.missing == "propagate":
        return None
    if plan.missing == "fill":
        return ~tile.centre(tile.valid) & lost if plan.recipe.gaps.fills and lost is not None else None
    if output.may_write_fill or masked or buffer.dtype != pixels.dtype or output.kind == "flags":
        return ~tile.centre(tile.valid)
    restore_gaps(pixels, tile.valid, int(tile.around(np.zeros(2, int))), buffer)
    return None


def _store_missing(
    output: OutputPlan, volume: Volume, region: Box, lost: Array | None, kept: Array | None, result: Result
) -> None:
    """Mark the `lost` pixels as missing, except that the `kept` ones return as they came if the type allows."""
    out = result.values
    fill = out.dtype.type(0 if output.fill is None else output.fill)
    filled = np.zeros(out.shape, bool) if lost is None else lost
    if kept is not None:
        came = volume.pixels[slices(region)]
        if output.kind == "flags":
            np.copyto(out, fill, where=kept)
        else:
            if came.dtype != out.dtype:
                holdable = holds_each(came, out.dtype)
                filled, kept = filled | (kept & ~holdable), kept & holdable
            np.copyto(out, came, where=kept, casting="unsafe")
        filled = filled & ~kept
    if filled.any():
        np.copyto(out, fill, where=filled)
    if result.hidden is not None:
        result.hidden[...] = filled
        if kept is not None and volume.hidden is not None:
            result.hidden[...] |= kept & volume.hidden[slices(region)]
