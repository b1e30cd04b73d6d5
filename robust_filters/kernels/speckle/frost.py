"""Frost's filter: a mean whose weights fall with distance, the faster the more the window varies."""

import functools
import math

import numpy as np

from ..._types import Array, Shape
from ...jit.decorators import gufunc
from ...simd.math import exponential
from ...simd.ops import flag_bits, lanes_like, load, store
from ..tile.tile import Tile
from ..tile.traversal import locate, vector_count
from .moments import Estimate, box_estimate, sum_samples

_NEXT_MULTIPLE = -1.0


def frost(tile: Tile, intensity: Array, damping: float) -> Array:
    """The weighted mean. The samples at one distance form a ring, and share a weight."""
    places, ends, radii = _rings(tile.footprint.shape[1:])
    variation = box_estimate(tile, intensity, estimate=Estimate.VARIATION)
    return _weigh_rings(intensity, tile.around(places), ends, radii, variation, damping, tile.empty(np.float64))


@functools.lru_cache(maxsize=4)
def _rings(sides: Shape) -> tuple[Array, Array, Array]:
    """A box's (y, x) places ring by ring from the centre on, where each ring ends among them, and each one's radius.

    Rings at twice and three times a radius, and so on, follow the first and have _NEXT_MULTIPLE for their radius.
    Their weights are powers of its weight, which saves four of the nine exponentials of a 7 x 7 window.
    """
    places = np.argwhere(np.ones(sides, bool)) - np.array(sides) // 2
    squares, ring_of_place = np.unique((places**2).sum(axis=1), return_inverse=True)
    waiting = {square: ring for ring, square in enumerate(squares.tolist())}
    order, radii = [], []
    for square in squares.tolist():
        multiple = 1
        while square * multiple**2 in waiting:
            order.append(waiting.pop(square * multiple**2))
            radii.append(math.sqrt(square) if multiple == 1 else _NEXT_MULTIPLE)
            multiple += 1
    turns = np.argsort(order)[ring_of_place]
    return places[np.argsort(turns, kind="stable")], np.cumsum(np.bincount(turns)), np.array(radii)


@gufunc
def _weigh_rings(
    intensity: Array, offsets: Array, ends: Array, radii: Array, variation: Array, damping: float, out: Array
) -> None:
    for vector in range(vector_count(out)):
        corner, place = locate(intensity, out, vector)
        total, decay = load(intensity, corner + offsets[0]), load(variation, place) * -damping
        weights = weight = factor = lanes_like(out, 1)
        for ring in range(1, ends.size if flag_bits(total == total) else 0):
            if radii[ring] == _NEXT_MULTIPLE:
                weight *= factor
            else:
                weight = factor = exponential(decay * radii[ring], out)
            count, ring_total, _ = sum_samples(intensity, corner, offsets, ends[ring - 1], ends[ring])
            total, weights = total + ring_total * weight, weights + count * weight
        store(out, place, total / weights)
