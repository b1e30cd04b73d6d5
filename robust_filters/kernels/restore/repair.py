"""Telling impulses from wide saturated areas, and inpainting the impulses."""

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc
from ...simd.ops import add_where, flag_bits, lanes_like, load, store, where
from ..impulse.detection import ImpulseRule, Impulses, impulse_rule
from ..tile.reductions import reduce_windows
from ..tile.tile import Tile, interior, middle
from ..tile.traversal import locate, vector_count
from .initial_estimate import from_nearest
from .inpainting import halo_of, inpaint

_CROSS = np.array([[[0, 1, 0], [1, 1, 1], [0, 1, 0]]], bool)
_LEAST_RADIUS = 8  # of the initial estimate, so that dense noise finds clean pixels however small max_gap is
# The share of a clean-free disk that one impulse value must have. Chance alone seldom gets 17 pixels across this far.
_DOMINANT = 0.6


def repair_halo(max_gap: int) -> int:
    """The halo of `repair`: finding a disk, covering it and growing it, then inpainting."""
    return 3 * _disk_radius(max_gap) + halo_of(max(max_gap, _LEAST_RADIUS))


def _disk_radius(max_gap: int) -> int:
    return (max_gap + 1) // 2


def _disk(max_gap: int) -> Array:
    """The footprint of the smallest disk that is wider than `max_gap`. An even one sits half a pixel off centre."""
    radius, shift = _disk_radius(max_gap), max_gap % 2 / 2
    y, x = np.mgrid[-radius : radius + 1, -radius : radius + 1] + shift
    return (y**2 + x**2 <= (max_gap / 2) ** 2 + shift**2)[None]


def _dilate(flags: Array, footprint: Array) -> Array:
    grown = np.zeros(flags.shape, np.uint8)
    part = middle(flags.shape, tuple(np.subtract(flags.shape, footprint.shape) + 1))
    reduce_windows("maximum", flags.view(np.uint8), footprint[:, ::-1, ::-1], grown[part])
    return grown.view(bool)


def repair(tile: Tile, impulses: Impulses, max_gap: int) -> Array:
    """Inpaint the impulses, except that wide areas of one impulse value take that value."""
    values, wanted, inside = tile.values, impulse_rule(tile, impulses), tile.inside
    at_level = [values == wanted[0], values == wanted[1]]
    unknown = at_level[0] | at_level[1]
    known = np.where(unknown, np.nan, values)

    disk, radius = _disk(max_gap), _disk_radius(max_gap)
    offsets = np.argwhere(disk[0]) @ (values.shape[2], 1)
    centres = np.zeros(values.shape, np.uint8)
    _saturated_disks(values, inside, offsets, wanted, interior(centres, radius))
    if centres.any():
        areas = [_dilate(centres == which, disk) for which in (1, 2)]
        for area, level in zip(areas, wanted, strict=False):
            known[area & unknown] = level
        # Disks miss an area's corners and ragged rim. Where a black area meets a white one, a pixel's own value wins.
        for area, own, level in zip(areas, at_level, wanted, strict=False):
            area &= own
            for _ in range(radius):
                area |= _dilate(area, _CROSS) & own
            known[area] = level
        unknown &= known != known
    if tile.estimate_at_gaps:
        unknown |= (values != values) & inside

    result = inpaint(tile, known, unknown, from_nearest, max(max_gap, _LEAST_RADIUS))
    return np.where(result == result, result, tile.centre(values))


@gufunc
def _saturated_disks(values: Array, inside: Array, offsets: Array, impulse: ImpulseRule, out: Array) -> None:
    """1 or 2 where a disk lies within the image, holds no clean pixel, and is mostly the low or the high impulse."""
    zero = lanes_like(values, 0)
    for vector in range(vector_count(out)):
        corner, place = locate(values, out, vector)
        possible, lows, highs = zero == 0, zero, zero
        for offset in offsets:
            sample = load(values, corner + offset)
            low, high = sample == impulse[0], sample == impulse[1]
            possible &= (low | high | (sample != sample)) & load(inside, corner + offset)
            lows, highs = add_where(low, lows, 1), add_where(high & ~low, highs, 1)
            if not flag_bits(possible):
                break
        possible &= (lows + highs) * 2 > offsets.size
        enough = (lows + highs) * _DOMINANT
        store(out, place, where(possible, where(lows > enough, zero + 1, add_where(highs > enough, zero, 2)), zero))
