"""Impulse filters whose sources scan in raster order, and so see their own outputs at the four earlier neighbours."""

import functools
from collections.abc import Callable
from typing import Literal

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc, inline
from ...jit.scratch import aligned_empty
from ...simd.networks import sort_in_registers
from ...simd.ops import LANES, Lanes, add_where, flag_bits, lanes_like, load, minimum, store, where
from ..tile.accumulators import accumulate, clamp, fill_nan, mean_of, no_totals
from ..tile.tile import Tile, box_places
from ..tile.traversal import locate, vector_count
from .detection import ImpulseRule, Impulses, impulse_rule, is_clean, needs_estimate, run_passes

Rule = Literal["median", "spline", "mean median"]

_CENTRE = 4  # in row order, so the earlier neighbours come before it and the later ones after
# The not-a-knot cubic spline through 2, 4, 6 or 8 evenly spaced samples, at their middle, is a weighted sum of them.
# A row holds the weights from the middle outwards. Through an odd number the spline passes the middle sample.
_SPLINE_WEIGHTS = np.array(
    [
        [1 / 2, 0, 0, 0],
        [9 / 16, -1 / 16, 0, 0],
        [47 / 80, -8 / 80, 1 / 80, 0],
        [182 / 304, -37 / 304, 8 / 304, -1 / 304],
    ]
)


def recursive(tile: Tile, impulses: Impulses, rule: Rule, passes: int, edge_count: int = 0) -> Array:
    """Each pass recomputes every impulse from the input, and reads the earlier neighbours from the pass before."""
    kernel, wanted, places = _kernel(rule), impulse_rule(tile, impulses), box_places(1)
    wanted = np.append(wanted, wanted.dtype.type(np.sign(tile.packing.scale)))  # -1 if stored values are upside down

    def step(previous: Array, _: int, out: Array) -> None:
        kernel(tile.values, previous, tile.around(places, out.shape), wanted, edge_count, out)

    return run_passes(tile, [1] * passes, step)


@functools.cache
def _kernel(rule: Rule) -> Callable[..., Array]:
    by_median, by_spline = rule == "median", rule == "spline"

    @gufunc
    def one_pass(
        values: Array, previous: Array, offsets: Array, impulse: ImpulseRule, edge_count: int, out: Array
    ) -> None:
        window = aligned_empty(9 * LANES, values)
        for vector in range(vector_count(out)):
            corner, place = locate(values, out, vector)
            pixel = load(values, corner + offsets[_CENTRE])
            wanted = needs_estimate(pixel, impulse)
            if flag_bits(wanted):
                for index in range(9):
                    at = corner + offsets[index]
                    store(window, index * LANES, load(previous, at) if index < _CENTRE else load(values, at))
                if by_median:
                    estimate = _decision_median(window, impulse)
                elif by_spline:
                    estimate = _spline(window, impulse)
                else:
                    estimate = _decision_mean_median(window, impulse, edge_count)
                pixel = where(wanted, fill_nan(estimate, pixel), pixel)
            store(out, place, pixel)

    return one_pass


@inline
def _clean_totals(window: Array, indices: range, impulse: ImpulseRule) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    totals = no_totals(window)
    for index in indices:
        sample = load(window, index * LANES)
        totals = accumulate(totals, sample, 1, is_clean(sample, impulse))
    return totals


@inline
def _valid_totals(window: Array, least: Lanes, greatest: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Of the valid samples, truncated to a range."""
    totals = no_totals(window)
    for index in range(9):
        sample = clamp(load(window, index * LANES), least, greatest)
        totals = accumulate(totals, sample, 1, sample == sample)
    return totals


@inline
def _decision_median(window: Array, impulse: ImpulseRule) -> Lanes:
    earlier = mean_of(_clean_totals(window, range(_CENTRE), impulse))
    any_clean, count = _clean_totals(window, range(9), impulse)[1] > 0, lanes_like(window, 0)
    for index in range(9):
        sample = load(window, index * LANES)
        count = add_where(sample == sample, count, 1)
        store(window, index * LANES, minimum(sample, np.inf))
    sort_in_registers(window, 9)
    lower = upper = load(window, 0)
    for rank in range(1, 5):
        lower = where(count > 2 * rank, load(window, rank * LANES), lower)
        upper = where(count >= 2 * rank, load(window, rank * LANES), upper)
    median = clamp(lower * 0.5 + upper * 0.5, lower, upper)
    return where(any_clean & is_clean(median, impulse), median, earlier)


@inline
def _spline(window: Array, impulse: ImpulseRule) -> Lanes:
    _, count, least, greatest = _clean_totals(window, range(9), impulse)
    first = second = third = fourth = total = lanes_like(window, 0)
    for row in range(4):
        here, weights = count == 2 * row + 2, _SPLINE_WEIGHTS
        first, second = where(here, weights[row, 0], first), where(here, weights[row, 1], second)
        third, fourth = where(here, weights[row, 2], third), where(here, weights[row, 3], fourth)
    half_steps, middle = 1 - count, lanes_like(window, np.nan)  # from the middle of the list
    for index in range(9):
        sample = load(window, index * LANES)
        clean, distance = is_clean(sample, impulse), abs(half_steps)
        weight = where(distance < 4, where(distance < 2, first, second), where(distance < 6, third, fourth))
        total = add_where(clean, total, (sample - least) * weight)
        middle = where(clean & (distance == 0), sample, middle)
        half_steps = add_where(clean, half_steps, 2)
    spline = fill_nan(middle, clamp(least + total, least, greatest))
    return where(count > 0, spline, mean_of(_valid_totals(window, -np.inf, np.inf)))


@inline
def _decision_mean_median(window: Array, impulse: ImpulseRule, edge_count: int) -> Lanes:
    totals, pixel = _valid_totals(window, -np.inf, np.inf), load(window, _CENTRE * LANES)
    mean = mean_of(totals)
    deviations = equal = lanes_like(window, 0)
    for index in range(9):
        sample = load(window, index * LANES)
        deviations = add_where(sample == sample, deviations, abs(sample - mean))
        equal = where((sample == pixel) & (index > _CENTRE), equal + 1, equal)
    threshold = deviations / totals[1]
    truncated = mean_of(_valid_totals(window, mean - threshold, mean + threshold))
    # The centre is not clean, so the diagonal's median is the mean of its ends.
    diagonal = mean_of(_clean_totals(window, range(0, 9, 8), impulse))
    upwards = impulse[3]
    return where(equal >= edge_count, pixel, minimum(diagonal * upwards, truncated * upwards) * upwards)
