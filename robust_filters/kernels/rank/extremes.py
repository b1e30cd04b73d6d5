"""A window's least and greatest samples, and their midpoint."""

from typing import Literal

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc
from ...simd.ops import load, store
from ..tile.reductions import reduce_windows
from ..tile.tile import Tile
from ..tile.traversal import locate, vector_count
from .ranks import blend


def extreme(tile: Tile, which: Literal["minimum", "maximum"], out: Array | None = None) -> Array:
    """The least or greatest valid sample."""
    source = tile.samples if tile.valid is None else tile.values
    return reduce_windows(which, source, tile.footprint, tile.result(source.dtype) if out is None else out)


def extremes(tile: Tile) -> tuple[Array, Array]:
    """The least and greatest valid samples, in new arrays."""
    dtype = tile.samples.dtype if tile.valid is None else tile.work_type
    return extreme(tile, "minimum", tile.empty(dtype)), extreme(tile, "maximum", tile.empty(dtype))


def midpoint(tile: Tile) -> Array:
    """Half way between the extremes."""
    return _halfway(*extremes(tile), tile.result(np.float64))


@gufunc
def _halfway(least: Array, greatest: Array, out: Array) -> None:
    for vector in range(vector_count(out)):
        at, place = locate(least, out, vector)
        store(out, place, blend(load(least, at), load(greatest, at), 0.5))
