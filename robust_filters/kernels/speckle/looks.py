"""Estimating the equivalent number of looks from the commonest variation among small cells of an image."""

import math

import numpy as np

from ..._types import Array
from .units import Units, to_intensity


def looks_of(patches: Array, size: int, units: Units) -> float:
    """From square patches of physical values, with NaN at gaps, whose side is a multiple of the cells' `size`."""
    across = patches.shape[1] // size
    cells = patches.reshape(-1, across, size, across, size).swapaxes(2, 3).reshape(-1, size * size)
    least, greatest = cells.min(axis=1, keepdims=True), cells.max(axis=1, keepdims=True)
    usable = (least < greatest).ravel()  # false if there is a gap
    if not usable.any():
        return math.nan
    # As shares of their brightest, so that squares neither overflow nor vanish.
    cells, greatest = cells[usable], greatest[usable]
    with np.errstate(over="ignore"):
        intensity = to_intensity(cells - greatest if units == "db" else cells / greatest, units)
    variations = np.sort(intensity.var(axis=1, ddof=1) / np.square(intensity.mean(axis=1)))

    # Edges and texture only raise a cell's variation, so the pure speckle is where the values lie densest.
    run = variations.size // 2 + 1
    first = np.argmin(variations[run - 1 :] - variations[: variations.size - run + 1])
    typical = float(np.median(variations[first : first + run]))
    return 1 / typical if typical else math.nan
