"""Keeping the results of a filter among the classes of a map."""

import numpy as np

from .._types import Array, Box
from .edges import edge_map
from .grid import slices
from .plan import Plan


def snap_to_samples(plan: Plan, block: Array, mask: Array | None, region: Box, result: Array) -> None:
    """Move each result that is no sample of its window to the nearest one that is, the lower on a tie.

    Where gaps leave an even count, a median is the midpoint of two classes, which may be a third or none at all.
    `result` is as `filter_block` returns it.
    """
    pixels, out, valid = np.asarray(block), np.asarray(result), plan.validity.valid(block, mask)
    if not out.size or (valid.all() and not plan.open_edge and plan.window.footprint.sum() % 2):
        return
    places = np.array(np.nonzero(_may_be_invented(plan, pixels[slices(region)], result)))
    wanted = out[tuple(places)].astype(np.float64)
    least = np.full(wanted.shape, np.inf)
    corner = np.array([start for start, _ in region])[:, None]
    for offset in _offsets(plan):
        index, inside = places + corner, np.ones(wanted.shape, bool)
        for axis, step in zip(plan.axes, offset, strict=True):
            length, moved, (before, after, mode) = pixels.shape[axis], index[axis] + step, plan.window.spans[axis]
            if mode != "wrap":
                moved = edge_map(-before, length + after, length, mode)[moved + before] - before
                inside &= moved >= 0
            index[axis] = moved % length
        samples = pixels[tuple(index)]
        distance = np.where(inside & valid[tuple(index)], _distance(samples, wanted), np.inf)
        nearer = distance < least
        out[tuple(places[:, nearer])], least[nearer] = samples[nearer], distance[nearer]
        unsettled = least > 0
        if not unsettled.any():
            break
        places, wanted, least = places[:, unsettled], wanted[unsettled], least[unsettled]


def _distance(samples: Array, wanted: Array) -> Array:
    """A little more for a sample above than for one as far below."""
    return np.abs(samples - wanted) * np.where(samples > wanted, 1 + 2**-40, 1)


def _may_be_invented(plan: Plan, own_pixels: Array, result: Array) -> Array:
    """The results that are valid, and are not plainly a sample already."""
    out, output = np.asarray(result), plan.output
    doubtful = ~np.ma.getmaskarray(result) & ~np.isin(out, output.nodata) & (out == out)
    if output.may_write_fill and output.fill is not None:
        doubtful &= out != output.fill
    if plan.cval is not None:
        doubtful &= out != plan.cval
    return doubtful & (out != own_pixels) if plan.window.reduced is None else doubtful


def _offsets(plan: Plan) -> Array:
    """Where a pixel's samples lie along the window's axes: under the footprint, or anywhere in a wider halo."""
    footprint, spans = plan.window.footprint, [plan.window.spans[axis] for axis in plan.axes]
    sides = tuple(span.before + span.after + 1 for span in spans)
    if plan.window.reduced is None and footprint.shape != sides:
        footprint = np.ones(sides, bool)
    return np.argwhere(footprint) - [span.before for span in spans]
