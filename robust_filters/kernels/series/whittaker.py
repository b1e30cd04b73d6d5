"""Whittaker's smoother on uneven dates, reweighted against outliers.

The curve minimises the weighted squares of its residuals plus a penalty on its curvature. That is a linear system with
five diagonals, of which only the weights differ between pixels. It is solved in float64, as the penalty on close dates
is millions of times a weight.
"""

from typing import Literal, NamedTuple

import numpy as np

from ..._types import Array
from ...jit.cancellation import checkpoint
from ...jit.decorators import gufunc, inline
from ...jit.scratch import aligned_empty
from ...simd.ops import LANES, Lanes, add_where, flag_bits, lanes_like, load, maximum, minimum, no_unroll, store, where
from ..tile.accumulators import clamp
from ..tile.tile import Tile
from ..tile.traversal import position

Outliers = Literal["low", "high", "both", "none"]

_ROUNDS = 10
_DISTRUST = 0.05  # the weight of a sample on the outliers' side of the curve; the others have 1 - _DISTRUST
_FEWEST = 3  # valid samples, below which a pixel is left alone
_SHORTEST_STEP = 0.01  # in time scales, so that two passes on one day do not make the system singular
_TRUSTED_SIDE = {"low": 1.0, "high": -1.0, "both": 0.0, "none": 0.0}  # the sign of the residuals that are trusted


class Timeline(NamedTuple):
    """What all pixels share. Its arrays follow the dates in rising order."""

    order: Array  # where each date lies in the stack
    times: Array
    same_time: Array  # (dates, 2): the first and last of the dates that share each one's time
    penalty: Array  # (dates, 3): each row of the symmetric penalty, from its diagonal rightwards


def steps_between(times: Array, time_scale: float) -> Array:
    """The steps between rising dates, in time scales, as the penalty sees them."""
    return np.maximum(np.diff(times) / time_scale, _SHORTEST_STEP)


def timeline(times: Array, time_scale: float) -> Timeline:
    """For dates in any order, as floats in the unit of `time_scale`."""
    order = np.argsort(times, kind="stable")
    times = times[order]
    same_time = np.stack([np.searchsorted(times, times, "left"), np.searchsorted(times, times, "right") - 1], axis=1)
    steps = steps_between(times, time_scale)
    before, after = steps[:-1], steps[1:]
    # Each three dates in a row add the square of their change of slope, over the time that it takes.
    change, share = (1 / before, -1 / before - 1 / after, 1 / after), 2 / (before + after)
    penalty = np.zeros((len(times), 3))
    for row in range(3):
        for column in range(row, 3):
            penalty[row : row + len(share), column - row] += change[row] * change[column] * share
    return Timeline(order, times, same_time, penalty)


def whittaker(tile: Tile, dates: Timeline, outliers: Outliers, max_time_gap: float) -> Array:
    """The curve at every date but those in the gaps that stay."""
    # Packing with a negative scale turns low outliers into high ones.
    side = _TRUSTED_SIDE[outliers] * float(np.sign(tile.packing.scale))
    rounds = 0 if outliers == "none" else _ROUNDS
    return _smooth(tile.values, *dates, side, rounds, float(max_time_gap), tile.result())


@gufunc
def _smooth(
    values: Array,
    order: Array,
    times: Array,
    same_time: Array,
    penalty: Array,
    side: float,
    rounds: int,
    max_time_gap: float,
    out: Array,
) -> None:
    planes, dates, pixels = values.shape
    series, weights = aligned_empty(dates * LANES, np.float64), aligned_empty(dates * LANES, np.float64)
    curve, factors = aligned_empty(dates * LANES, np.float64), aligned_empty(2 * dates * LANES, np.float64)
    for z in range(planes):
        for start in range(0, pixels, LANES):
            x = min(start, pixels - LANES)
            count, least, greatest = _gather(values, position(values, z, 0, x), order, series, weights)
            for done in range(rounds + 1 if flag_bits(count >= _FEWEST) else 0):
                checkpoint()
                if done and side == 0:
                    _weigh_by_size(series, curve, count, weights)
                elif done and not _weigh_by_side(series, curve, side, weights):
                    break  # the same weights would give the same curve
                _solve(penalty, series, weights, factors, curve)

            _nearest_valid_times(times, weights, factors)
            for date in range(dates):
                no_unroll()
                earlier = load(factors, 2 * same_time[date, 1] * LANES)
                later = load(factors, (2 * same_time[date, 0] + 1) * LANES)
                smooth = clamp(load(curve, date * LANES) + least, least, greatest)
                smooth = where(later - earlier <= max_time_gap, smooth, np.nan)
                sample = lanes_like(np.float64, load(values, position(values, z, order[date], x)))
                store(out, position(out, z, order[date], x), where(count >= _FEWEST, smooth, sample))


@inline
def _gather(values: Array, first: int, order: Array, series: Array, weights: Array) -> tuple[Lanes, Lanes, Lanes]:
    """Copy a vector of pixels in order of time, and return their count, least and greatest.

    The series is taken above its least value, so that an offset costs no precision. A gap is zero, and has no weight.
    """
    count, least, greatest = lanes_like(series, 0), lanes_like(series, np.inf), lanes_like(series, -np.inf)
    for date in range(order.size):
        no_unroll()
        sample = lanes_like(series, load(values, first + position(values, 0, order[date], 0)))
        least, greatest = minimum(sample, least), maximum(sample, greatest)
        store(series, date * LANES, sample)
    for at in range(0, series.size, LANES):
        no_unroll()
        sample = load(series, at)
        weight = where(sample == sample, lanes_like(series, 1), 0)
        count += weight
        store(weights, at, weight)
        store(series, at, maximum(sample - least, 0))
    return count, least, greatest


@inline
def _solve(penalty: Array, series: Array, weights: Array, factors: Array, curve: Array) -> None:
    """Solve (penalty + weights) curve = weights series, by elimination and then substitution from the last date."""
    dates = penalty.shape[0]
    # What the rows above have taken from the diagonal, the entry beside it and the right side, here and one row on.
    from_diagonal = from_next_diagonal = from_beside = from_right = from_next_right = lanes_like(series, 0)
    for date in range(dates):
        no_unroll()
        weight = load(weights, date * LANES)
        inverse = 1 / (weight + penalty[date, 0] - from_diagonal)
        beside = penalty[date, 1] - from_beside
        right = weight * load(series, date * LANES) - from_right
        near, far = beside * inverse, penalty[date, 2] * inverse
        store(factors, 2 * date * LANES, near)
        store(factors, (2 * date + 1) * LANES, far)
        store(curve, date * LANES, right * inverse)
        from_diagonal, from_next_diagonal = from_next_diagonal + near * beside, far * penalty[date, 2]
        from_right, from_next_right = from_next_right + near * right, far * right
        from_beside = near * penalty[date, 2]

    following = second = lanes_like(series, 0)
    for date in range(dates - 1, -1, -1):
        no_unroll()
        near, far = load(factors, 2 * date * LANES), load(factors, (2 * date + 1) * LANES)
        following, second = load(curve, date * LANES) - far * second - near * following, following
        store(curve, date * LANES, following)


@inline
def _weigh_by_side(series: Array, curve: Array, side: float, weights: Array) -> bool:
    """Trust the samples whose residuals have the sign of `side`, and return whether any weight changed."""
    change = lanes_like(series, 0)
    for at in range(0, series.size, LANES):
        no_unroll()
        trusted, old = (load(series, at) - load(curve, at)) * side > 0, load(weights, at)
        weight = where(old > 0, where(trusted, lanes_like(series, 1 - _DISTRUST), _DISTRUST), 0)
        change += abs(weight - old)
        store(weights, at, weight)
    return flag_bits(change > 0) != 0


@inline
def _weigh_by_size(series: Array, curve: Array, count: Lanes, weights: Array) -> None:
    """Geman and McClure's weights, on a scale of twice the mean absolute residual. A valid sample's is never zero."""
    total = lanes_like(series, 0)
    for at in range(0, series.size, LANES):
        no_unroll()
        total = add_where(load(weights, at) > 0, total, abs(load(series, at) - load(curve, at)))
    shrink = 1 / maximum(2 * total / count, 1e-300)
    for at in range(0, series.size, LANES):
        no_unroll()
        residual = (load(series, at) - load(curve, at)) * shrink
        damping = 1 + residual * residual
        store(weights, at, where(load(weights, at) > 0, 1 / (damping * damping), 0))


@inline
def _nearest_valid_times(times: Array, weights: Array, nearest: Array) -> None:
    """For each date, write the times of the last valid sample up to it and the first from it on. NaN if none."""
    earlier = later = lanes_like(weights, np.nan)
    for date in range(times.size):
        no_unroll()
        mirrored = times.size - 1 - date
        earlier = where(load(weights, date * LANES) > 0, times[date], earlier)
        later = where(load(weights, mirrored * LANES) > 0, times[mirrored], later)
        store(nearest, 2 * date * LANES, earlier)
        store(nearest, (2 * mirrored + 1) * LANES, later)
