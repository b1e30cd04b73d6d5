"""The steps of `denoise`, in their order."""

import numpy as np

from ..._types import Array
from ..tile.tile import Tile, interior
from .impulses import IMPULSE_REACH, without_impulses
from .planes import FILL_RADIUS, box_maxima, box_minima, filled, under
from .shrinkage import Rule, shrink

_PILOT = Rule(side=5, threshold=2.5, steepness=np.inf)
_WIENER = Rule(side=8, threshold=1.15, steepness=0.3)
_NOISE_WHEN_REPLACED = 0.3  # in deviations: a prediction is smoother than the pixel that it replaces
_SMOOTHING_REACH = _PILOT.side - 1 + _WIENER.side - 1


def denoise_reach(keep_points: bool) -> int:
    """The halo of `denoise`."""
    return (FILL_RADIUS if keep_points else IMPULSE_REACH) + _SMOOTHING_REACH


def denoise(tile: Tile, keep_points: bool) -> Array:
    """Remove the impulses and then the additive noise of each plane."""
    result = tile.result()
    largest = float(np.finfo(result.dtype).max) / 1024  # so that a patch's noise can be summed
    for plane, sigma, out in zip(tile.values, tile.parameter, result, strict=True):
        _denoise_plane(plane, min(tile.distance(sigma), largest), keep_points, out)
    return result


def _denoise_plane(plane: Array, sigma: float, keep_points: bool, out: Array) -> None:
    nearby = interior(plane, denoise_reach(keep_points) - FILL_RADIUS).copy()
    if np.isnan(nearby).all():
        out[...] = np.nan
        return
    if keep_points:
        repaired, trust = filled(plane), np.isfinite(interior(plane, FILL_RADIUS)).astype(plane.dtype)
    else:
        repaired, trust = without_impulses(plane, sigma)
    smooth = _smooth(repaired, trust, sigma) if sigma else under(repaired, out)
    # In a wide patch of stuck pixels there is nothing to predict from.
    np.copyto(smooth, under(plane, out), where=np.isnan(smooth))
    side = 2 * FILL_RADIUS + 1
    np.minimum(np.maximum(smooth, box_minima(nearby, side)), box_maxima(nearby, side), out=out)


def _smooth(plane: Array, trust: Array, sigma: float) -> Array:
    """A hard threshold makes a pilot, whose coefficients tell a Wiener filter how much of each is signal."""
    noise = trust * (sigma * (1 - _NOISE_WHEN_REPLACED)) + sigma * _NOISE_WHEN_REPLACED
    removed, _ = shrink(plane, noise, _PILOT)
    removed, _ = shrink(plane, noise, _WIENER, guide=under(plane, removed) - removed)
    return under(plane, removed) - removed
