"""Choosing the algorithm for an order statistic."""

import numpy as np

from ..._types import Array
from ..tile.in_place import Core
from ..tile.tile import Tile
from .bitset import by_sliding
from .histograms import by_histograms, fits_histograms
from .ranks import Ranks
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
