"""The steps of `denoise`, in their order."""

import math

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc
from ...simd.ops import add_where, lanes_like, load, maximum, minimum, no_unroll, where
from ..tile.tile import Tile, interior
from .impulses import IMPULSE_REACH, without_impulses
from .planes import FILL_RADIUS, box_maxima, box_minima, filled, place_of, position, read, under, vectors, write
from .shrinkage import Rule, shrink

_PILOT = Rule(side=5, threshold=2.45, steepness=np.inf)
_WIENER = Rule(side=8, threshold=0.97, steepness=0.3, tilt=0.03)
_NOISE_WHEN_REPLACED = 0.2  # in deviations: a prediction is smoother than the pixel that it replaces
_RIPPLE_RADIUS, _RIPPLE_HEIGHT, _RIPPLE_PULL = 2, 2, 0.4  # the height is in deviations
_LARGEST_SINGLE = 2**14  # in about deviations; up to here, float32 rounds by a thousandth of one
_SMOOTHING_REACH = _PILOT.side - 1 + _WIENER.side - 1 + _RIPPLE_RADIUS


def denoise_reach(keep_points: bool) -> int:
    """The halo of `denoise`."""
    return (FILL_RADIUS if keep_points else IMPULSE_REACH) + _SMOOTHING_REACH


def denoise(tile: Tile, keep_points: bool, step: float) -> Array:
    """Remove the impulses and then the additive noise of each plane, whose values are multiples of `step`, or any."""
    result = tile.result()
    largest = float(np.finfo(result.dtype).max) / 1024  # so that a patch's noise can be summed
    for plane, sigma, out in zip(tile.values, tile.parameter, result, strict=True):
        _denoise_plane(plane, min(tile.distance(sigma), largest), tile.distance(step), keep_points, out)
    return result


def _denoise_plane(plane: Array, sigma: float, step: float, keep_points: bool, out: Array) -> None:
    nearby = interior(plane, denoise_reach(keep_points) - FILL_RADIUS).copy()
    if np.isnan(nearby).all():
        out[...] = np.nan
        return
    restore = _restore_in_single_precision if plane.dtype == np.float64 and sigma > 2.0**-1000 else _restore
    smooth = restore(plane, sigma, step, keep_points)
    bounds = (extremes(nearby, 2 * FILL_RADIUS + 1) for extremes in (box_minima, box_maxima))
    out[...] = _finish(plane, smooth, *bounds, sigma * _RIPPLE_HEIGHT, np.empty((1, *out.shape), out.dtype))[0]


def _restore(plane: Array, sigma: float, step: float, keep_points: bool) -> Array:
    """All but the last step, which needs the rim of _RIPPLE_RADIUS that is left."""
    if keep_points:
        repaired, trust = filled(plane), np.isfinite(interior(plane, FILL_RADIUS)).astype(plane.dtype)
    else:
        repaired, trust = without_impulses(plane, sigma, step)
    return _smooth(repaired, trust, sigma) if sigma else repaired


def _restore_in_single_precision(plane: Array, sigma: float, step: float, keep_points: bool) -> Array:
    """As `_restore` for float64, but twice as fast wherever the rounding of float32 is lost in the noise.

    Each pixel's choice depends on the pixels within its own reach, so tiling cannot change it.
    """
    unit = 2.0 ** math.frexp(sigma)[1]
    scaled, reach = (plane / unit).astype(np.float32), denoise_reach(keep_points) - _RIPPLE_RADIUS
    large = np.abs(scaled) > _LARGEST_SINGLE
    needs_double = box_maxima(large.astype(np.float32), 2 * reach + 1) > 0 if large.any() else np.False_
    if needs_double.all():
        return _restore(plane, sigma, step, keep_points)
    result = _restore(scaled, sigma / unit, step / unit, keep_points).astype(np.float64) * unit
    if needs_double.any():
        np.copyto(result, _restore(plane, sigma, step, keep_points), where=needs_double)
    return result


def _smooth(plane: Array, trust: Array, sigma: float) -> Array:
    """A hard threshold makes a pilot, whose coefficients tell a Wiener filter how much of each is signal."""
    noise = trust * (sigma * (1 - _NOISE_WHEN_REPLACED)) + sigma * _NOISE_WHEN_REPLACED
    removed, _ = shrink(plane, noise, _PILOT)
    removed, _ = shrink(plane, noise, _WIENER, guide=under(plane, removed) - removed)
    return under(plane, removed) - removed


@gufunc
def _finish(plane: Array, smooth: Array, least: Array, greatest: Array, ripple: float, out: Array) -> None:
    """Calm the ripples that shrinking leaves beside edges, and keep each result within its bounds.

    A pixel moves towards the neighbours that differ from it by less than `ripple`, under Tukey's biweight.
    """
    side, inverse = 2 * _RIPPLE_RADIUS + 1, 1 / lanes_like(plane, ripple)
    for vector in range(vectors(out)):
        place = place_of(out, vector)
        corner = position(smooth, place) - _RIPPLE_RADIUS * (smooth.shape[1] + 1)
        pixel, pull = read(smooth, place), lanes_like(plane, 0)
        for row in range(side):
            no_unroll()
            for column in range(side):
                difference = load(smooth, corner + row * smooth.shape[1] + column) - pixel
                closeness = 1 - (difference * inverse) * (difference * inverse)
                pull = add_where(closeness > 0, pull, difference * closeness * closeness)
        # In a wide patch of stuck pixels there is nothing to predict from.
        pixel = where(pixel == pixel, pixel + pull * (_RIPPLE_PULL / side**2), read(plane, place))
        write(out, 0, place, minimum(read(greatest, place), maximum(read(least, place), pixel)))
