"""Order statistics in a long window along a row, as of a 1-D signal. The method is that of `bitset`, in one axis."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._types import Array
from ...jit.cancellation import checkpoint
from ...jit.decorators import gufunc
from ...jit.scratch import aligned_empty
from ..tile.tile import Tile, middle
from .bitset import flip, seek, sorting_order
from .ranks import Ranks, blend_scalars, rank_tables

# By the samples' size: up to this length a network is quicker, though in one row it can share no work.
_LONGEST_NETWORK = {1: 128, 2: 105, 4: 70, 8: 45}
_SEGMENT_WINDOWS = 3  # longer segments sort fewer samples twice, but each sort costs more


def suits_segments(tile: Tile, ranks: Ranks) -> bool:
    """Whether the window is one unbroken run along a row, and too long for a network."""
    length = tile.footprint.shape[2]
    long_run = tile.footprint.size == length > _LONGEST_NETWORK[tile.samples.itemsize] and bool(tile.footprint.all())
    return long_run and not ranks.summed


def by_segments(tile: Tile, ranks: Ranks) -> Array:
    """Cut the rows into overlapping segments, sort all of those in one call, and slide the window along each."""
    length, (depth, height, width) = tile.footprint.size, tile.shape
    count = -(-width // (_SEGMENT_WINDOWS * length))
    results = -(-width // count)
    starts = np.minimum(np.arange(count) * results, width - results)
    values = tile.values[middle(tile.samples.shape, (depth, height, width + length - 1))]
    segments = np.ascontiguousarray(sliding_window_view(values, results + length - 1, axis=2)[:, :, starts])
    order = sorting_order(segments, tile.valid is None and tile.samples.itemsize <= 2)
    return _slide_along_rows(segments, order, starts, *rank_tables(ranks, length), tile.result(np.float64))


@gufunc
def _slide_along_rows(
    segments: Array, order: Array, starts: Array, firsts: Array, lasts: Array, fractions: Array, out: Array
) -> None:
    size, length = segments.shape[3], firsts.size - 1
    ranks, words = aligned_empty(size, np.int64), aligned_empty(size // 64 + 1, np.int64)
    ordered = aligned_empty(size, segments)
    for row in range(out.shape[0] * out.shape[1]):
        z, y = divmod(row, out.shape[1])
        for segment in range(starts.size):
            checkpoint()
            word = below = count = valid = 0
            for rank in range(size):
                place = np.uintp(order[z, y, segment, rank])
                ranks[place], ordered[rank], words[rank >> 6] = rank, segments[z, y, segment, place], 0
                valid += ordered[rank] == ordered[rank]  # gaps sort last, so the ranks below this are valid
            for newest in range(size):
                below, count = below + flip(words, ranks[newest], word), count + (ranks[newest] < valid)
                x = newest + 1 - length
                if x >= 0:
                    result = np.nan
                    if count:
                        first, last = firsts[np.uintp(count)], lasts[np.uintp(count)]
                        word, below, lower = seek(words, word, below, first)
                        upper = seek(words, word, below, last)[2] if last > first else lower
                        result = blend_scalars(ordered[lower], ordered[upper], fractions[np.uintp(count)])
                    out[z, y, np.uintp(starts[segment] + x)] = result
                    below, count = below - flip(words, ranks[x], word), count - (ranks[x] < valid)
