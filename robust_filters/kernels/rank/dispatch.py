"""Choosing the algorithm for an order statistic."""

from ..._types import Array
from ..tile.tile import Tile
from .bitset import by_sliding
from .histograms import by_histograms, fits_histograms
from .ranks import Ranks
from .shared_network import by_shared_network, fits_network
from .sorting import by_sorting


def order_statistic(tile: Tile, ranks: Ranks) -> Array:
    """Any statistic of a window's sorted samples. Every method gives the same bits, sums aside."""
    if not tile.slides:
        return by_sorting(tile, ranks)
    if fits_network(tile.footprint, ranks, tile.valid is not None):
        return by_shared_network(tile, ranks)
    return by_histograms(tile, ranks) if not ranks.summed and fits_histograms(tile) else by_sliding(tile, ranks)
