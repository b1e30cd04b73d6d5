"""Finding the gaps that are narrow enough to fill."""

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc
from ...simd.ops import add_where, flag_bits, lanes_like, load, store
from ..tile.tile import Tile, direction_strides, interior
from ..tile.traversal import locate, vector_count
from .initial_estimate import along_runs
from .inpainting import halo_of, inpaint


def fill_gaps_halo(max_gap: int) -> int:
    """The halo of `fill_gaps`: the ends of a run are as far as the initial estimate looks."""
    return halo_of(max_gap)


def fill_gaps(tile: Tile, max_gap: int) -> Array:
    """Inpaint the missing pixels that lie in a short run between valid ones."""
    if tile.valid is None:
        return tile.centre(tile.samples)
    unknown = np.zeros(tile.valid.shape, bool)
    _in_short_run(tile.valid, direction_strides(unknown), max_gap, interior(unknown, max_gap))
    return inpaint(tile, tile.values, unknown, along_runs, max_gap)


@gufunc
def _in_short_run(valid: Array, strides: Array, max_gap: int, out: Array) -> None:
    """Set flags in an array that starts with none."""
    for vector in range(vector_count(out)):
        corner, place = locate(valid, out, vector)
        at = corner + max_gap * (valid.shape[2] + 1)
        missing = ~load(valid, at)
        if not flag_bits(missing):
            continue
        short = missing & ~missing
        for stride in strides:
            length = lanes_like(np.int16, 1)
            for side in -stride, stride:
                running = missing
                for step in range(1, max_gap + 1):
                    running &= ~load(valid, at + step * side)
                    length = add_where(running, length, 1)
            short |= missing & (length <= max_gap)
        store(out, place, short)
