"""Order statistics of 8-bit pixels in a box, at a cost per pixel that does not depend on the box.

Each column keeps a cumulative histogram of the window's rows (after Perreault and Hébert 2007). All 256 counts are one
vector value, so moving the window is one addition, and finding a rank is one comparison.
"""

import numpy as np

from .compiling import Array, gufunc, inline
from .lanes import count_flags, lane, lanes_like, load_many, store
from .ranks import Ranks, blend_scalars, rank_tables
from .runs import aligned_empty
from .tile import Tile

_LEVELS = 256
_STRIP = 320  # columns at a time, so that their histograms stay in cache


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
        levels, selects = np.where(tile.valid, tile.samples, np.int16(_LEVELS)), False
    return _slide_histograms(levels, firsts, lasts, fractions, tile.result(np.uint8 if selects else np.float64))


@gufunc
def _slide_histograms(levels: Array, firsts: Array, lasts: Array, fractions: Array, out: Array) -> None:
    height, width = levels.shape[1] - out.shape[1] + 1, levels.shape[2] - out.shape[2] + 1
    # Read from _LEVELS - level, this is one sample's cumulative histogram; a gap's is all zeros.
    steps = (np.arange(2 * _LEVELS) >= _LEVELS).astype(np.int8)
    columns = aligned_empty((_STRIP + width) * _LEVELS, steps)
    for z in range(out.shape[0]):
        for left in range(0, out.shape[2], _STRIP):
            span = min(_STRIP, out.shape[2] - left) + width - 1
            columns[:] = 0
            for y in range(levels.shape[1]):
                entering, leaving = levels[z, y, left:], levels[z, max(y - height, 0), left:]
                counts = lanes_like(np.int16, load_many(steps, 0, _LEVELS))
                for x in range(span):
                    column = load_many(columns, (x + 1) * _LEVELS, _LEVELS)
                    column += load_many(steps, _LEVELS - entering[x], _LEVELS)
                    column -= load_many(steps, _LEVELS - leaving[x] if y >= height else 0, _LEVELS)
                    store(columns, (x + 1) * _LEVELS, column)
                    if y + 1 < height:
                        continue
                    counts += lanes_like(counts, column - load_many(columns, max(x + 1 - width, 0) * _LEVELS, _LEVELS))
                    if x + 1 >= width:
                        at = z, np.uintp(y + 1 - height), np.uintp(left + x + 1 - width)
                        if out.itemsize == 1:
                            out[at] = count_flags(counts <= firsts[-1])
                        else:
                            out[at] = _between(counts, firsts, lasts, fractions)


@inline
def _between(counts: Array, firsts: Array, lasts: Array, fractions: Array) -> float:
    valid = np.uintp(lane(counts, _LEVELS - 1))
    lower, upper = count_flags(counts <= firsts[valid]), count_flags(counts <= lasts[valid])
    return blend_scalars(lower, upper, fractions[valid]) if valid else np.nan
