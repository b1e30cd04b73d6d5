"""Filtering one tile: finding its gaps, running the statistic, and storing results and missing pixels."""

from dataclasses import dataclass

import numpy as np

from .._types import Array, Box, Shape
from ..kernels.tile.casting import greatest_magnitude, restore_gaps
from ..kernels.tile.reductions import reduce_windows, valid_counts
from ..kernels.tile.tile import Tile, within_image
from ..kernels.tile.traversal import MIN_WIDTH
from .dtypes import convert, holds_each, sample_dtype
from .edges import edge_maps, gather
from .overflow import evaluate
from .plan import Plan

_BYTES = np.dtype(np.uint8)


@dataclass(frozen=True)
class Volume:
    """3-D views of a block's arrays, with the axes in a tile's order."""

    pixels: Array
    mask: Array | None  # true where valid
    hidden: Array | None  # a masked array's mask: true where not


def filter_tile(
    plan: Plan, volume: Volume, footprint: Array, reach: Shape, region: Box, out: Array, out_hidden: Array | None
) -> None:
    """Filter a region of the volume into `out`, and for a masked array its mask into `out_hidden`."""
    width = out.shape[2]
    shape = (*out.shape[:2], max(width, MIN_WIDTH))
    box = tuple(
        [
            (start - halo, stop + halo + length - own)
            for (start, stop), halo, length, own in zip(region, reach, shape, out.shape, strict=True)
        ]
    )
    edges = edge_maps(box, volume.pixels.shape, plan.mode)
    pixels = gather(volume.pixels, box, edges, plan.mode, plan.cval or 0, sample_dtype(volume.pixels.dtype))
    valid, peak = _find_valid(plan, volume, pixels, box, edges)

    direct = width == shape[2] and out.dtype.isnative and out.strides[2] == out.itemsize
    stored = out if direct else np.empty(shape, out.dtype.newbyteorder("="))
    tile = Tile(pixels, valid, footprint, shape, edges, np.nan if plan.cval is None else plan.cval, target=stored)
    tile.slides, tile.may_round = not plan.recipe.collapse, not plan.reserved
    tile.fills = plan.missing == "fill"
    if pixels.dtype.kind in "iu" and pixels.itemsize == 8:
        tile.samples = pixels.astype(np.float64)
    else:
        tile.outside = float(tile.outside)
        if valid is not None and volume.pixels.dtype.kind == "f" and not plan.recipe.selects:
            peak = tile.blanked[1]

    parts = evaluate(plan.recipe, tile, pixels, peak)
    lost = _find_lost(plan, tile, parts[0][2])
    for chosen, origin, result in parts:
        target = stored if chosen is None else np.empty(result.shape, stored.dtype)
        convert(result, target, plan.reserved, 0 if plan.recipe.boolean else origin)
        if chosen is not None:
            stored[chosen] = target

    kept = None
    if valid is not None and not plan.recipe.collapse and plan.missing != "propagate":
        if (
            plan.missing == "keep"
            and not plan.marks
            and out_hidden is None
            and stored.dtype == pixels.dtype
            and not plan.recipe.boolean
        ):
            corner = np.ravel_multi_index(reach, pixels.shape)
            restore_gaps(pixels, valid, int(corner), stored)
        elif plan.missing == "keep":
            kept = ~tile.centre(valid)
        elif plan.recipe.fills and lost is not None:
            kept = ~tile.centre(valid) & lost
    if not direct:
        out[...] = stored[..., :width]
    if lost is not None or kept is not None or out_hidden is not None:
        lost, kept = (flags if flags is None else flags[..., :width] for flags in (lost, kept))
        _store_missing(plan, volume, tuple(slice(*ends) for ends in region), lost, kept, out, out_hidden)


def _find_valid(
    plan: Plan, volume: Volume, pixels: Array, box: Box, edges: tuple[Array, ...]
) -> tuple[Array | None, float]:
    """Which padded pixels are valid (None for all), and the greatest magnitude of floats that are all finite."""
    tests, peak = [], 0.0
    if volume.pixels.dtype.kind == "f":
        peak = greatest_magnitude(pixels)
        if not peak < np.inf:
            tests.append(np.isfinite(pixels))
    for value in plan.nodata:
        tests.append(pixels != value)
    if plan.recipe.zero is not None:
        tests.append(pixels >= plan.recipe.zero)
    if volume.mask is not None:
        tests.append(gather(volume.mask, box, edges, plan.mode, 1, _BYTES).view(bool))
    if volume.hidden is not None:
        tests.append(gather(volume.hidden, box, edges, plan.mode, 0, _BYTES) == 0)
    if plan.cval is None and plan.mode in ("constant", "ignore"):
        tests.append(within_image(edges))
    if not tests:
        return None, peak
    valid = tests[0]
    for test in tests[1:]:
        valid &= test
    return None if valid.all() else valid, peak


def _find_lost(plan: Plan, tile: Tile, result: Array) -> Array | None:
    """The pixels that have no result; None if all have one."""
    if tile.valid is None:
        return np.ones(tile.shape, bool) if plan.min_count > 1 and plan.min_count > tile.footprint.sum() else None
    if not plan.marks and plan.missing == "keep":
        return None
    lost = result != result
    if plan.min_count > 1:
        lost |= valid_counts(tile) < plan.min_count
    if plan.missing == "propagate":
        gaps = ~tile.valid & tile.inside if plan.mode == "ignore" else ~tile.valid
        lost |= reduce_windows("maximum", gaps.view(np.uint8), tile.footprint, tile.empty(np.uint8)).view(bool)
        if not plan.recipe.collapse:
            lost |= tile.centre(gaps)
    return lost if lost.any() else None


def _store_missing(
    plan: Plan,
    volume: Volume,
    region: tuple[slice, ...],
    lost: Array | None,
    kept: Array | None,
    out: Array,
    out_hidden: Array | None,
) -> None:
    """Mark the `lost` pixels as missing, except that the `kept` ones return as they came if the type allows."""
    mark = out.dtype.type(0 if plan.fill is None else plan.fill)
    marked = np.zeros(out.shape, bool) if lost is None else lost
    if kept is not None:
        came = volume.pixels[region]
        if plan.recipe.boolean:
            np.copyto(out, mark, where=kept)
        else:
            if came.dtype != out.dtype:
                holdable = holds_each(came, out.dtype)
                marked, kept = marked | (kept & ~holdable), kept & holdable
            np.copyto(out, came, where=kept, casting="unsafe")
        marked = marked & ~kept
    if marked.any():
        np.copyto(out, mark, where=marked)
    if out_hidden is not None:
        out_hidden[...] = marked
        if kept is not None and volume.hidden is not None:
            out_hidden |= kept & volume.hidden[region]
