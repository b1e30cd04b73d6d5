"""The iterative truncated mean (ITM) and the iterative trimmed and truncated mean (ITTM)."""

import numpy as np

from ..._types import Array
from ...simd.ops import LANES
from ..tile.tile import Tile
from .large_window import window_across_lanes
from .small_window import pixel_per_lane

# With more samples than this, visiting only the survivors of one window beats one pixel to a lane.
LARGEST_IN_LANES = {"floats": 225, "integers": 1000}


def iterative_mean(tile: Tile, *, trim: bool, variant: int, iterations: int) -> Array:
    """ITTM if `trim`, else ITM. Zero `iterations` means the stopping rule."""
    offsets, gaps, integers = tile.offsets, tile.valid is not None, tile.samples.dtype.kind != "f"
    if offsets.size <= LARGEST_IN_LANES["integers" if integers else "floats"]:
        out = tile.result()
        if np.dot(np.abs(out.strides), out.shape) // out.itemsize >= 2**31:
            out = tile.empty()
        return pixel_per_lane(tile.values, offsets, gaps, integers, trim, variant, iterations, out)
    starts = np.flatnonzero(np.diff(offsets, prepend=-2) != 1)
    stretches = np.stack([offsets[starts], np.diff(starts, append=offsets.size)], axis=1)
    values = np.concatenate([tile.values.ravel(), np.zeros(LANES, tile.values.dtype)])
    _, height, width = tile.samples.shape
    return window_across_lanes(values, height, width, stretches, offsets.size, trim, variant, iterations, tile.result())
