"""The iterative truncated mean (ITM) and the iterative trimmed and truncated mean (ITTM)."""

import numpy as np

from ..._types import Array
from ..rank.bitset import steps_along
from ..tile.tile import Tile
from .across_lanes import across_lanes
from .iteration import NEGLIGIBLE_IF_ROUNDED
from .sliding import by_sliding
from .small_window import in_sorted_windows

# With more samples than this, sorting each window costs more than the other ways.
LARGEST_SORTED = {"floats": 700, "integers": 900}


def iterative_mean(tile: Tile, *, trim: bool, variant: int, iterations: int) -> Array:
    """ITTM if `trim`, else ITM. Zero `iterations` means the stopping rule.

    The kernels differ in their last bits, so the choice among them depends only on the window and the pixels' type.
    """
    rule, size, integers = (trim, variant, iterations), np.count_nonzero(tile.footprint), tile.samples.dtype.kind != "f"
    rounded = integers and tile.destination is not None and tile.destination.array.dtype.kind in "iu"
    if size <= LARGEST_SORTED["integers" if integers else "floats"]:
        return in_sorted_windows(tile, rule, rounded)
    if tile.slides and 4 * min(len(steps_along(tile.footprint, axis)[0]) for axis in range(3)) <= size:
        return by_sliding(tile, rule, NEGLIGIBLE_IF_ROUNDED * rounded)
    return across_lanes(tile, rule)
