"""Telling impulses from clean pixels, running passes over them, and the filters that need one pass of 3 x 3."""

from collections.abc import Callable, Sequence

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc, inline
from ...simd.ops import Lanes, lanes_like, load, store, where
from ..rank.dispatch import order_statistic
from ..rank.ranks import MEDIAN
from ..smooth.means import mean
from ..tile.accumulators import fill_nan
from ..tile.tile import Tile, middle, square
from ..tile.traversal import locate, vector_count

Impulses = tuple[float, float]
# As a kernel takes them: the low and high impulse, and 1 if missing pixels want a result too.
ImpulseRule = Array

_NEIGHBOURS = np.arange(9).reshape(1, 3, 3) != 4


def impulse_rule(tile: Tile, impulses: Impulses) -> ImpulseRule:
    """Describe the pixels to replace."""
    return np.array([*map(tile.level, impulses), tile.estimate_at_gaps], tile.work_type)


@inline
def is_clean(sample: Lanes, impulse: ImpulseRule) -> Lanes:
    """Neither an impulse nor missing."""
    return (sample != impulse[0]) & (sample != impulse[1]) & (sample == sample)


@inline
def needs_estimate(pixel: Lanes, impulse: ImpulseRule) -> Lanes:
    """An impulse, or a missing pixel that wants a result."""
    return (pixel == impulse[0]) | (pixel == impulse[1]) | ((pixel != pixel) & (impulse[2] > 0))


@gufunc
def _clean_only(values: Array, impulse: ImpulseRule, out: Array) -> None:
    for vector in range(vector_count(out)):
        at = locate(values, out, vector)[0]
        store(out, at, where(is_clean(load(values, at), impulse), load(values, at), np.nan))


def _replace_impulses(tile: Tile, wanted: ImpulseRule, estimate: Array, fallback: Array | None = None) -> Array:
    estimates = [
        array.astype(np.float64, copy=False) for array in (estimate, estimate if fallback is None else fallback)
    ]
    return _replace(tile.values, tile.around(np.zeros(2, int)), wanted, *estimates, tile.result(np.float64))


@gufunc
def _replace(values: Array, centre: int, impulse: ImpulseRule, estimates: Array, fallbacks: Array, out: Array) -> None:
    for vector in range(vector_count(out)):
        corner, place = locate(values, out, vector)
        at, pixel = locate(estimates, out, vector)[0], load(values, corner + centre)
        estimate = fill_nan(fill_nan(load(estimates, at), load(fallbacks, at)), lanes_like(out, pixel))
        store(out, place, where(needs_estimate(pixel, impulse), estimate, lanes_like(out, pixel)))


def switching(tile: Tile, impulses: Impulses, median: bool) -> Array:
    """The median or mean of the eight neighbours."""
    ring = tile.stage(_NEIGHBOURS)
    return _replace_impulses(
        tile, impulse_rule(tile, impulses), order_statistic(ring, MEDIAN) if median else mean(ring)
    )


def clean_median(tile: Tile, impulses: Impulses, else_mean: bool) -> Array:
    """The median of the clean samples, and with none either the mean of all or no change."""
    wanted = impulse_rule(tile, impulses)
    clean = tile.stage(square(3), values=_clean_only(tile.values, wanted, np.empty_like(tile.values)))
    return _replace_impulses(tile, wanted, order_statistic(clean, MEDIAN), mean(tile) if else_mean else None)


def run_passes(tile: Tile, radii: Sequence[int], step: Callable[[Array, int, Array], object]) -> Array:
    """Run ``step(previous, radius, out)`` for each radius, and apply the edge mode afresh in between.

    `previous` has the tile's padded shape and `out` is the part of the next that is still in reach. A pass that changes
    nothing is the last. Missing pixels stay out of every pass, and take the latest result that one gave them.
    """
    previous, margin, filled = tile.values, sum(radii), None
    for radius in radii:
        margin -= radius
        current = np.empty_like(previous)
        part = middle(current.shape, (tile.shape[0], tile.shape[1] + 2 * margin, tile.shape[2] + 2 * margin))
        step(previous, radius, current[part])
        if tile.estimate_at_gaps and tile.valid is not None:
            latest = tile.centre(current)
            filled = latest.copy() if filled is None else np.where(latest == latest, latest, filled)
            np.copyto(current[part], previous[part], where=~tile.valid[part])
        tile.refresh(current[part])
        bits = f"i{current.itemsize}"
        previous, unchanged = current, np.array_equal(current[part].view(bits), previous[part].view(bits))
        if unchanged:
            break
    return tile.centre(previous) if filled is None else filled
