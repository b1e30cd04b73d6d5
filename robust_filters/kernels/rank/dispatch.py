"""Order statistics and plain means."""

from typing import Literal

import numpy as np

from ...jit.decorators import Array, gufunc
from ...simd.ops import load, store
from ..tile.in_place import Core
from ..tile.reductions import fold, valid_counts
from ..tile.tile import Tile
from ..tile.traversal import locate, run_count
from .bitset import by_sliding
from .histograms import by_histograms, fits_histograms
from .ranks import Ranks, blend
from .sorting import by_shared_network, by_sorting, network_core

# Networks would be the fastest in larger windows too, but take more than five seconds to compile. Those for gaps or
# sums need more of the ranks, and reach that sooner.
LARGEST_NETWORK = 169
LARGEST_FULL_NETWORK = 81
LARGEST_STREAMED = 49  # beyond this, padding is a small part of the time


def order_statistic(tile: Tile, ranks: Ranks) -> Array:
    """Any statistic of a window's sorted samples. Every method gives the same bits, sums aside."""
    size = np.count_nonzero(tile.footprint)
    if not tile.slides:
        return by_sorting(tile, ranks)
    if size <= (LARGEST_NETWORK if tile.valid is None and not ranks.summed else LARGEST_FULL_NETWORK):
        return by_shared_network(tile, ranks)
    return by_histograms(tile, ranks) if not ranks.summed and fits_histograms(tile) else by_sliding(tile, ranks)


def streamed_core(footprint: Array, dtype: np.dtype, ranks: Ranks) -> Core | None:
    """The kernel that `order_statistic` would choose for a tile without gaps, if that is worth streaming."""
    return network_core(footprint, dtype, ranks) if footprint.size <= LARGEST_STREAMED else None


def extreme(tile: Tile, which: Literal["minimum", "maximum"], out: Array | None = None) -> Array:
    """The least or greatest valid sample."""
    source = tile.samples if tile.valid is None else tile.values
    return fold(which, source, tile.footprint, tile.result(source.dtype) if out is None else out)


def extremes(tile: Tile) -> tuple[Array, Array]:
    """The least and greatest valid samples, in new arrays."""
    dtype = tile.samples.dtype if tile.valid is None else tile.work_type
    return extreme(tile, "minimum", tile.empty(dtype)), extreme(tile, "maximum", tile.empty(dtype))


def midpoint(tile: Tile) -> Array:
    """Half way between the extremes."""
    return _halfway(*extremes(tile), tile.result(np.float64))


@gufunc
def _halfway(least: Array, greatest: Array, out: Array) -> None:
    for run in range(run_count(out)):
        at, place = locate(least, out, run)
        store(out, place, blend(load(least, at), load(greatest, at), 0.5))


def mean(tile: Tile) -> Array:
    """The mean in float64, as a new array."""
    if tile.valid is None and tile.samples.dtype.kind != "f" and tile.footprint.size < 2**15:
        return fold("sum", tile.samples, tile.footprint, tile.empty(np.int32)) / np.count_nonzero(tile.footprint)
    result = _mean_of(tile, tile.values)
    # Only sums of float64 samples can round to beyond their range.
    return np.clip(result, *extremes(tile), out=result) if tile.samples.dtype == np.float64 else result


def geometric_mean(tile: Tile, zero: float = 0) -> Array:
    """The geometric mean of the samples' heights above `zero`."""
    base = tile.level(zero)
    result = np.exp(_mean_of(tile, np.log(np.subtract(tile.values, base, dtype=np.float64)))) + base
    return np.clip(result, *extremes(tile), out=result)


def _mean_of(tile: Tile, values: Array) -> Array:
    total = fold("sum", values, tile.footprint, tile.empty(np.float64))
    return np.divide(total, valid_counts(tile), out=total)
