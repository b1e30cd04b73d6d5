"""Replacing each pixel by what its surroundings predict, to the degree that it looks like an impulse."""

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc, inline
from ...simd.ops import Lanes, maximum, minimum, sqrt, where
from ..tile.tile import interior
from .neighbours import neighbours
from .planes import FILL_RADIUS, box_sums, filled, place_of, read, smaller, vectors, write
from .shrinkage import Rule, shrink
from .stuck import STUCK_REACH, without_stuck_pixels

# These numbers were tuned together, for the mean PSNR of nine crops under twelve kinds of noise.
_REGION = 49  # the side of the box in which spikes are counted
_SPIKE = 4  # a sure impulse is this many deviations from the median of its neighbours
_DENSE, _RARE = 0.018, 0.0045  # limits widen by _DENSE / (share of spikes + _RARE), so from 1 to 4 times
# The deviations from its prediction at which a pixel is half trusted: at first, in the rounds, and if it is stuck.
_FIRST_LIMIT, _LIMIT, _STUCK_LIMIT = 3.0, 2.05, 1.5
_TEXTURE_IN_SPREAD = 0.2  # the weight of the texture in a pixel's own spread
_TEXTURE_IN_NOISE = 0.2  # how much of the texture the prediction smooths away as if it were noise
_TEXTURE_IN_ERROR = 0.18  # how much of the texture adds to the error of a prediction
_MOST_TEXTURE = 12.0  # times a pixel's own spread, or two huge impulses side by side would pass for texture
_WHOLE_SPREAD_IN_SPIKE = 0.7
_ROUNDS = 3
_PREDICTION = Rule(side=5, threshold=1.03, tilt=0.36)

IMPULSE_REACH = STUCK_REACH + 2 + _REGION // 2 + FILL_RADIUS + _ROUNDS * (_PREDICTION.side - 1)


def without_impulses(plane: Array, sigma: float, step: float) -> tuple[Array, Array]:
    """The plane with impulses replaced and gaps filled, and the share of each pixel's own value that is left.

    Both lack a rim of IMPULSE_REACH. *Texture* is the mean spread of the neighbours over 3 x 3 pixels.
    """
    noiseless = sigma == 0
    sigma = max(sigma, step / 2)  # in a flat area, a pixel one step off is rounded, not struck
    unstuck = without_stuck_pixels(plane, sigma)
    medians, spreads, whole_spreads = neighbours(unstuck)
    textures = box_sums(spreads, 3)
    textures *= 1 / 9
    most_texture = np.inf if noiseless else _MOST_TEXTURE  # in a drawing, such a pair is the end of a line
    deviations, textures, *evidence = _find_spikes(
        unstuck, medians, spreads, whole_spreads, textures, most_texture, sigma, smaller(textures, 0, 4)
    )
    spikes, weights = (box_sums(part, _REGION) for part in evidence)
    repaired, widenings, noise = _first_repair(
        unstuck, medians, deviations, textures, spikes, weights, sigma, smaller(spikes, 0, 3)
    )
    repaired = filled(repaired)
    if noiseless:  # nothing would be smoothed, so there is no better prediction
        repaired = interior(repaired, _ROUNDS * (_PREDICTION.side - 1))
        return repaired, np.ones_like(repaired)
    for _ in range(_ROUNDS):
        removed, losses = shrink(repaired, noise, _PREDICTION)
        repaired, trust = _repair(
            plane, unstuck, repaired, removed, losses, textures, widenings, sigma, smaller(removed, 0, 2)
        )
    return repaired, trust


@inline
def _share(part: Lanes, whole: Lanes) -> Lanes:
    """Their ratio, but at most 1, which also stands for 0 / 0."""
    return minimum(part / whole, 1)


@inline
def _hypot(first: Lanes, second: float) -> Lanes:
    """The root of the sum of two squares, which may themselves be too large or too small for the type."""
    larger = maximum(first, second)
    ratio = _share(minimum(first, second), larger)
    return larger * sqrt(1 + ratio * ratio)


@inline
def _blend(pixel: Lanes, prediction: Lanes, limit: Lanes) -> tuple[Lanes, Lanes]:
    """Keep a pixel well within the limit of its prediction and replace one well beyond it. Also give the share kept."""
    error = pixel - prediction
    ratio = where(error == 0, 0, error / limit)
    ratio *= ratio
    trust = maximum(1 / (1 + ratio * ratio), 0)  # none at a gap
    # Starting from the nearer end returns a trusted pixel exactly, and loses nothing to a huge impulse.
    blend = where(trust > 0.5, pixel - error * (1 - trust), prediction + error * trust)
    return where(trust > 0, blend, prediction), trust


@gufunc
def _find_spikes(
    plane: Array,
    medians: Array,
    spreads: Array,
    whole_spreads: Array,
    textures: Array,
    most_texture: float,
    sigma: float,
    out: Array,
) -> None:
    """Each pixel's likely distance from its neighbours' median, its texture, its weight as a spike, and its weight.

    Impulses strike anywhere, but only among flat neighbours can they be told from the scene. So such pixels weigh the
    most in the share of spikes, and a cloud, whose pixels have bright neighbours, weighs little.
    """
    for vector in range(vectors(out)):
        place = place_of(out, vector)
        pixel, spread, texture = read(plane, place), read(spreads, place), read(textures, place)
        texture = minimum(maximum(spread, sigma) * most_texture, texture)
        deviation = maximum(spread + (texture - spread) * _TEXTURE_IN_SPREAD, sigma)
        cautious = maximum(read(whole_spreads, place) * _WHOLE_SPREAD_IN_SPIKE, deviation)
        flatness = minimum(sigma / texture, 1) * _share(deviation, cautious)
        weight = where(pixel == pixel, flatness * flatness, 0)
        write(out, 0, place, deviation)
        write(out, 1, place, texture)
        write(out, 2, place, where(abs(pixel - read(medians, place)) > cautious * _SPIKE, weight, 0))
        write(out, 3, place, weight)


@gufunc
def _first_repair(
    plane: Array,
    medians: Array,
    deviations: Array,
    textures: Array,
    spikes: Array,
    weights: Array,
    sigma: float,
    out: Array,
) -> None:
    """Each pixel blended with its neighbours' median, the factor that widens its limits, and the noise for the rounds.

    Where spikes are rare the limits are wide, so that a clean scene keeps its detail.
    """
    for vector in range(vectors(out)):
        place = place_of(out, vector)
        widening = maximum(_DENSE / (maximum(read(spikes, place) / read(weights, place), 0) + _RARE), 1)
        pixel, limit = read(plane, place), read(deviations, place) * widening * _FIRST_LIMIT
        write(out, 0, place, where(pixel == pixel, _blend(pixel, read(medians, place), limit)[0], pixel))
        write(out, 1, place, widening)
        urgency = 1 / widening - _RARE / _DENSE  # 0 where there are no spikes
        write(out, 2, place, _hypot(read(textures, place) * urgency * _TEXTURE_IN_NOISE, sigma))


@gufunc
def _repair(
    plane: Array,
    unstuck: Array,
    repaired: Array,
    removed: Array,
    losses: Array,
    textures: Array,
    widenings: Array,
    sigma: float,
    out: Array,
) -> None:
    """Each pixel blended with its prediction from the others, and the share of it that is kept.

    A pixel's smoothed value owes the share `loss` to the others. Dividing what was removed by that share takes the
    pixel's own part out, as in leave-one-out cross-validation, and the error grows as 1 / sqrt(loss).
    """
    for vector in range(vectors(out)):
        place = place_of(out, vector)
        loss, pixel = maximum(read(losses, place), 0.001), read(plane, place)
        prediction = read(repaired, place) - read(removed, place) / loss
        error = _hypot(read(textures, place) * _TEXTURE_IN_ERROR, sigma) / sqrt(loss)
        limit = where(pixel == read(unstuck, place), error * read(widenings, place) * _LIMIT, sigma * _STUCK_LIMIT)
        blend, trust = _blend(pixel, prediction, limit)
        write(out, 0, place, blend)
        write(out, 1, place, trust)
