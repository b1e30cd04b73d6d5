"""Choosing the algorithm for an order statistic."""

from ..._types import Array
from ..tile.tile import Tile
from .bitset import by_sliding
from .histograms import by_histograms, fits_histograms
from .ranks import Ranks
from .shared_network import by_shared_network, fits_network
from .signals import by_segments, suits_segments
from .sorting import by_sorting


def order_statistic(tile: Tile, ranks: Ranks) -> Array:
    """Any statistic of a window's sorted samples. Every method gives the same bits, sums aside."""
    if not tile.slides:
        return by_sorting(tile, ranks)
    along_rows = suits_segments(tile, ranks)
    if not along_rows and fits_network(tile.footprint):
        return by_shared_network(tile, ranks)
    if not ranks.summed and fits_histograms(tile):
        return by_histograms(tile, ranks)
    return by_segments(tile, ranks) if along_rows else by_sliding(tile, ranks)
