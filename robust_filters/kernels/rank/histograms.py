"""Order statistics of 8-bit pixels in a box, at a cost per pixel that hardly depends on the box.

Each column keeps histograms of the window's rows on two levels (after Perreault and Hébert 2007): of 16 buckets, and
of the 16 values in each. They are cumulative and fill one vector each, so moving the window is one addition, and
finding a rank is one comparison a level.
"""

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc, inline
from ...jit.scratch import aligned_empty
from ...simd.ops import LANES, Lanes, count_flags, item_bytes, lane, lanes_like, load, no_unroll, store
from ..tile.tile import Tile
from .ranks import Ranks, blend_scalars, rank_tables

_GAP = 256
_STRIP = 512  # results at a time, so that their columns stay in cache
# A row of the table holds one vector for each column: for each bucket, for gaps, and last for the buckets' totals.
_ROW = (_STRIP + 260) * LANES
_BUCKETS = 17 * _ROW


def fits_histograms(tile: Tile) -> bool:
    """Whether a column's counts fit int8, and the window's int16."""
    depth, height, width = tile.footprint.shape
    box = depth == 1 and bool(tile.footprint.all())
    return box and tile.samples.dtype == np.uint8 and height < 128 and 1 < width < 256


def by_histograms(tile: Tile, ranks: Ranks) -> Array:
    """The statistic, for a tile that `fits_histograms` and ranks that are not summed."""
    firsts, lasts, fractions = rank_tables(ranks, tile.footprint.size)
    if tile.valid is None:
        levels, selects = tile.samples, firsts[-1] == lasts[-1]
    else:
        levels, selects = np.where(tile.valid, tile.samples, np.int16(_GAP)), False
    return _slide_histograms(levels, firsts, lasts, fractions, tile.result(np.uint8 if selects else np.float64))


@inline
def _count(table: Array, steps: Array, column: int, level: int, sign: int) -> None:
    """Add a sample to a column's histograms, or take it away."""
    coarse, fine = _BUCKETS + column, (level >> 4) * _ROW + column
    store(table, coarse, load(table, coarse) + load(steps, LANES - (level >> 4)) * sign)
    store(table, fine, load(table, fine) + load(steps, LANES - (level & 15)) * sign)


@inline
def _sum(table: Array, first: int, span: int) -> Lanes:
    total = lanes_like(np.int16, 0)
    for column in range(first, first + span, LANES):
        no_unroll()
        total += lanes_like(total, load(table, column))
    return total


@inline
def _moved(table: Array, first: int, span: int, counts: Lanes) -> Lanes:
    """A window's counts, given those of the window one column before."""
    return counts + lanes_like(counts, load(table, first + span - LANES) - load(table, first - LANES))


@inline
def _follow(
    table: Array, first: int, span: int, buckets: Lanes, rank: int, last: int, counts: Lanes
) -> tuple[int, Lanes]:
    """The level of a rank and its bucket's counts, given both for the window before."""
    bucket = count_flags(buckets <= rank)
    first += bucket * _ROW
    counts = _moved(table, first, span, counts) if bucket == last >> 4 else _sum(table, first, span)
    lower = lane(buckets, bucket - 1 & 15) * (bucket > 0)
    return bucket * LANES + count_flags(counts <= rank - lower), counts


@gufunc
def _slide_histograms(levels: Array, firsts: Array, lasts: Array, fractions: Array, out: Array) -> None:
    height, width = levels.shape[1] - out.shape[1] + 1, levels.shape[2] - out.shape[2] + 1
    steps = aligned_empty(2 * LANES, np.int8)  # read from LANES - i, the cumulative histogram of one sample i
    store(steps, 0, 0)
    store(steps, LANES, 1)
    table, span = aligned_empty(_BUCKETS + _ROW, steps), width * LANES
    for z in range(out.shape[0]):
        for left in range(0, out.shape[2], _STRIP):
            results = min(_STRIP, out.shape[2] - left)
            table[:] = 0
            for y in range(levels.shape[1]):
                for x in range(results + width - 1):
                    _count(table, steps, x * LANES, levels[z, y, np.uintp(left + x)], 1)
                    if y >= height:
                        _count(table, steps, x * LANES, levels[z, np.uintp(y - height), np.uintp(left + x)], -1)
                lower = upper = -1
                buckets = lows = highs = _sum(table, _BUCKETS, span)
                for x in range(results if y + 1 >= height else 0):
                    first, at = x * LANES, (z, np.uintp(y + 1 - height), np.uintp(left + x))
                    if x:
                        buckets = _moved(table, _BUCKETS + first, span, buckets)
                    if item_bytes(out) == 1:
                        lower, lows = _follow(table, first, span, buckets, firsts[-1], lower, lows)
                        out[at] = lower
                    else:
                        valid = np.uintp(lane(buckets, LANES - 1))
                        lower, lows = _follow(table, first, span, buckets, firsts[valid], lower, lows)
                        upper, highs = _follow(table, first, span, buckets, lasts[valid], upper, highs)
                        out[at] = blend_scalars(lower, upper, fractions[valid]) if valid else np.nan
