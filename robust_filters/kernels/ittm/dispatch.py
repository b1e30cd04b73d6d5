"""The iterative truncated mean (ITM) and the iterative trimmed and truncated mean (ITTM)."""

import numpy as np

from ..._types import Array
from ..rank.bitset import steps_along
from ..tile.tile import Tile
from .across_lanes import across_lanes
from .sliding import by_sliding
from .small_window import in_sorted_windows

# With more samples than this, sorting each window costs more than the other ways.
LARGEST_SORTED = {"floats": 700, "integers": 900}


def iterative_mean(tile: Tile, *, trim: bool, variant: int, iterations: int) -> Array:
    """ITTM if `trim`, else ITM. Zero `iterations` means the stopping rule.

    The kernels differ in their last bits, so the choice among them depends only on the window and the pixels' type.
    """
    rule, size, integers = (trim, variant, iterations), np.count_nonzero(tile.footprint), tile.samples.dtype.kind != "f"
    # Ties keep a third of an 8-bit scene's windows going to the last round allowed. But no output is further from the
    # median than half way to the further bound. So once the bounds hold one integer, the output will round to it.
    rounded = integers and tile.destination is not None and tile.destination.array.dtype.kind in "iu"
    negligible = 0.99 if rounded else 0.0
    if size <= LARGEST_SORTED["integers" if integers else "floats"]:
        return in_sorted_windows(tile, rule, negligible)
    if tile.slides and 4 * min(len(steps_along(tile.footprint, axis)[0]) for axis in range(3)) <= size:
        return by_sliding(tile, rule, negligible)
    return across_lanes(tile, rule)
