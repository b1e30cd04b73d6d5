"""The refined Lee filter: Kuan's estimate from the half of the window that lies on the pixel's side of an edge."""

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc, inline
from ...simd.ops import Lanes, add_where, flag_bits, lanes_like, load, no_unroll, store, where
from ..tile.tile import Tile, box_places
from ..tile.traversal import locate, vector_count
from .moments import Estimate, box_estimate, kuan_estimate, no_sums, sum_samples

SIDE = 7

_PLACES = box_places(SIDE // 2)
_DIRECTIONS = np.array([(0, 1), (1, 0), (1, 1), (1, -1)])
_BLOCK_DISTANCE = 2
# A choice of samples is one bit: two for each direction, forwards and then backwards, and last the whole window.
_CHOICES = np.array([*(sign * direction for direction in _DIRECTIONS for sign in (1, -1)), (0, 0)])
_WHOLE_WINDOW = 1 << (len(_CHOICES) - 1)
_CHOICES_OF_SAMPLES = (_PLACES @ _CHOICES.T >= 0) @ (1 << np.arange(len(_CHOICES)))
# Samples that belong to the same choices form a sector: the centre, eight rays and the eight wedges between them.
_SECTOR_CHOICES, _SECTOR_SIZES = np.unique(_CHOICES_OF_SAMPLES, return_counts=True)
_SECTORS = np.stack([_SECTOR_CHOICES, np.cumsum(_SECTOR_SIZES) - _SECTOR_SIZES, np.cumsum(_SECTOR_SIZES)], axis=1)


def refined_lee(tile: Tile, intensity: Array, speckle: Array) -> Array:
    """The filtered intensities."""
    blocks = box_estimate(tile, intensity, estimate=Estimate.MEAN, sides=(3, 3), margin=_BLOCK_DISTANCE)
    steps = _DIRECTIONS @ (blocks.shape[2], 1) * _BLOCK_DISTANCE
    offsets = tile.around(_PLACES[np.argsort(_CHOICES_OF_SAMPLES, kind="stable")])
    return _filter_halves(intensity, offsets, _SECTORS, blocks, steps, speckle, tile.empty(np.float64))


@inline
def _choose_half(blocks: Array, centre: int, steps: Array) -> Lanes:
    """Across the steepest direction, the side whose block is more like the centre's. An empty block is NaN."""
    own = load(blocks, centre)
    steepest, choice = lanes_like(blocks, -1), lanes_like(np.int64, _WHOLE_WINDOW)
    for direction in range(steps.size):
        no_unroll()
        ahead, behind = load(blocks, centre + steps[direction]), load(blocks, centre - steps[direction])
        forwards = lanes_like(choice, 1 << 2 * direction)
        side = where(abs(behind - own) < abs(ahead - own), forwards << 1, forwards)
        steeper = abs(ahead - behind) > steepest
        steepest, choice = where(steeper, abs(ahead - behind), steepest), where(steeper, side, choice)
    return choice


@gufunc
def _filter_halves(
    intensity: Array, offsets: Array, sectors: Array, blocks: Array, steps: Array, speckle: Array, out: Array
) -> None:
    own_block, vectors_a_plane = (blocks.shape[2] + 1) * _BLOCK_DISTANCE, vector_count(out) // out.shape[0]
    for vector in range(vector_count(out)):
        corner, place = locate(intensity, out, vector)
        pixel = load(intensity, corner + offsets[-1])  # which belongs to every choice, and so comes last
        count, total, squares = no_sums()
        choice = _choose_half(blocks, locate(blocks, out, vector)[0] + own_block, steps)
        for sector in range(sectors.shape[0] if flag_bits(pixel == pixel) else 0):
            sums = sum_samples(intensity, corner, offsets, sectors[sector, 1], sectors[sector, 2])
            chosen = (choice & sectors[sector, 0]) == choice
            count, total = add_where(chosen, count, sums[0]), add_where(chosen, total, sums[1])
            squares = add_where(chosen, squares, sums[2])
        store(out, place, kuan_estimate(pixel, (count, total, squares), speckle[vector // vectors_a_plane]))
