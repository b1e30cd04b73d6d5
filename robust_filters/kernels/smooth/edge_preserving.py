"""Srinivasan and Ebenezer's edge detector, and the midpoints that spare what it finds."""

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc
from ...simd.ops import lanes_like, load, store, where
from ..rank.dispatch import order_statistic
from ..rank.extremes import midpoint
from ..rank.mad import window_median
from ..rank.ranks import Ranks
from ..tile.tile import Tile, middle, square
from ..tile.traversal import locate, vector_count


def highpass_edges(tile: Tile, threshold: float) -> Array:
    """Where a pixel is an edge in any direction."""
    return _edge_directions(tile.values, tile.distance(threshold), tile.empty(np.uint8)) != 0


def edge_midpoint(tile: Tile, threshold: float) -> Array:
    """The input near an edge, and elsewhere the midpoint."""
    return _spare_edges(tile, tile.values, tile.values, threshold, midpoint(tile.stage(tile.footprint)))


def edge_trimmed_midpoint(tile: Tile, threshold: float, ranks: Ranks) -> Array:
    """The 3 x 3 median near an edge of that median, and elsewhere the trimmed midpoint."""
    margin = tile.footprint.shape[1] // 2 + 1
    medians = window_median(tile.stage(square(3), (0, margin, margin)))
    guide = medians.copy()
    if tile.valid is not None:
        guide[~tile.valid[middle(tile.valid.shape, guide.shape)]] = np.nan
    tile.refresh(guide)
    return _spare_edges(tile, guide, medians, threshold, order_statistic(tile.stage(tile.footprint), ranks))


def _spare_edges(tile: Tile, guide: Array, spared: Array, threshold: float, smoothed: Array) -> Array:
    """`guide` and `spared` have a margin of one more than the window's."""
    directions = np.empty((guide.shape[0], guide.shape[1] - 2, guide.shape[2] - 2), np.uint8)
    tile.refresh(_edge_directions(guide, tile.distance(threshold), directions), 0)
    return _combine(directions, tile.centre(spared), smoothed.astype(np.float64, copy=False), tile.result(np.float64))


@gufunc
def _edge_directions(values: Array, threshold: float, out: Array) -> None:
    """One bit each for the row, the column and the two diagonals. `values` has a margin of one."""
    width = values.shape[2]
    for vector in range(vector_count(out)):
        corner, place = locate(values, out, vector)
        at, bits = corner + width + 1, lanes_like(out, 0)
        pixel = load(values, at)
        for bit, step in enumerate((1, width, width + 1, width - 1)):
            edge = (abs(load(values, at - step) - pixel) >= threshold) | (
                abs(load(values, at + step) - pixel) >= threshold
            )
            bits = where(edge, bits | (1 << bit), bits)
        store(out, place, bits)


@gufunc
def _combine(directions: Array, spared: Array, smoothed: Array, out: Array) -> None:
    width, radius = directions.shape[2], (directions.shape[2] - out.shape[2]) // 2
    for vector in range(vector_count(out)):
        corner, place = locate(directions, out, vector)
        near = lanes_like(directions, 0)
        for bit, step in enumerate((1, width, width + 1, width - 1)):
            for distance in range(-radius, radius + 1):
                near |= load(directions, corner + radius * (width + 1) + distance * step) & (1 << bit)
        at = locate(spared, out, vector)[0]
        own = lanes_like(out, load(spared, at))
        store(out, place, where((near != 0) & (own == own), own, load(smoothed, at)))
