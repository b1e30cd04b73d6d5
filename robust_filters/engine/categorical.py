"""Keeping the results of a filter among the classes of a colour table."""

import numpy as np

from .._types import Array, Box
from .edges import edge_map
from .grid import slices
from .plan import Plan


def snap_to_samples(plan: Plan, block: Array, valid: Array | None, region: Box, result: Array) -> None:
    """Move each result that is no sample of its window to the nearest one that is, the lower on a tie.

    Where gaps leave an even count, a median is the midpoint of two classes, which may be a third or none at all.
    """
    pixels, out = np.asarray(block), np.asarray(result)
    valid = ~np.ma.getmaskarray(block) & ~np.isin(pixels, plan.nodata) & (True if valid is None else valid)
    doubtful = ~np.ma.getmaskarray(result) & ~np.isin(out, plan.reserved)
    if plan.marks and plan.fill is not None:
        doubtful &= out != plan.fill
    if plan.cval is not None:
        doubtful &= out != plan.cval
    if plan.recipe.collapse:
        axis = plan.axes[0]
        out, doubtful = np.expand_dims(out, axis), np.expand_dims(doubtful, axis)
        offsets = np.arange(pixels.shape[axis])[:, None]
    else:
        doubtful &= out != pixels[slices(region)]
        if plan.footprint.shape == tuple(2 * reach + 1 for reach in plan.reach):
            offsets = np.argwhere(plan.footprint) - plan.reach
        else:
            offsets = np.argwhere(np.ones([2 * reach + 1 for reach in plan.reach])) - plan.reach

    places = np.array(np.nonzero(doubtful))
    wanted = out[tuple(places)].astype(np.float64)
    least = np.full(wanted.shape, np.inf)
    corner = np.array([start for start, _ in region])[:, None]
    for offset in offsets:
        index, inside = places + corner, np.ones(wanted.shape, bool)
        for axis, step, reach in zip(plan.axes, offset, plan.reach, strict=True):
            length, moved = pixels.shape[axis], index[axis] + step
            if plan.mode != "wrap":
                moved = edge_map(-reach, length + reach, length, plan.mode)[moved + reach] - reach
                inside &= moved >= 0
            index[axis] = moved % length
        samples = pixels[tuple(index)]
        distance = np.where(inside & valid[tuple(index)], np.abs(samples - wanted) + 0.25 * (samples > wanted), np.inf)
        nearer = distance < least
        out[tuple(places[:, nearer])], least[nearer] = samples[nearer], distance[nearer]
        unsettled = least > 0
        if not unsettled.any():
            break
        places, wanted, least = places[:, unsettled], wanted[unsettled], least[unsettled]
