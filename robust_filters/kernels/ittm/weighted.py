"""The iterative truncated mean with a weight for each sample."""

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc, inline
from ...simd.ops import Lanes, add_where, flag_bits, lanes_like, load, store, where
from ..tile.accumulators import clamp, count_min_max
from ..tile.tile import Tile
from ..tile.traversal import locate, vector_count


def weighted_itm(tile: Tile, weights: Array, normalize: bool) -> Array:
    """`weights` are the footprint's, in its order, and none is zero."""
    offsets, result = tile.offsets, np.zeros(tile.shape)
    for group in weights > 0, weights < 0:
        if group.any():
            relative = np.abs(weights[group]) / np.abs(weights[group]).max()
            estimate = _weighted_itm(tile.values, offsets[group], relative.astype(tile.work_type), tile.empty())
            result += estimate * (weights[group].sum() / (np.abs(weights).sum() if normalize else 1))
    return np.clip(result, np.finfo(float).min, np.finfo(float).max)


@inline
def _weighted_deviations(
    values: Array, corner: int, offsets: Array, weights: Array, bounds: tuple[Lanes, Lanes], anchor: Lanes, mean: Lanes
) -> tuple[Lanes, Lanes]:
    """Of the anchored, truncated samples that exceed the mean: their weighted excess, and their weight."""
    excess = over = lanes_like(values, 0)
    for index in range(offsets.size):
        deviation = clamp(load(values, corner + offsets[index]) - anchor, *bounds) - mean
        excess = add_where(deviation > 0, excess, deviation * weights[index])
        over = add_where(deviation > 0, over, weights[index])
    return excess, over


@inline
def _weighted_sum(
    values: Array, corner: int, offsets: Array, weights: Array, bounds: tuple[Lanes, Lanes], anchor: Lanes
) -> Lanes:
    """Of the anchored samples, truncated to the bounds."""
    total = lanes_like(values, 0)
    for index in range(offsets.size):
        sample = clamp(load(values, corner + offsets[index]) - anchor, *bounds)
        total = add_where(sample == sample, total, sample * weights[index])
    return total


@gufunc
def _weighted_itm(values: Array, offsets: Array, weights: Array, out: Array) -> None:
    """One pixel to a lane. Samples are relative to an anchor, the value in the window's range that is nearest zero."""
    zero = lanes_like(values, 0)
    for vector in range(vector_count(out)):
        corner, place = locate(values, out, vector)
        count, least, greatest = count_min_max(values, corner, offsets)
        total_weight = heaviest = zero
        for index in range(offsets.size):
            sample = load(values, corner + offsets[index])
            weight = add_where(sample == sample, zero, weights[index])
            total_weight, heaviest = total_weight + weight, where(weight > heaviest, weight, heaviest)
        anchor = clamp(zero, least, greatest)
        bounds = least - anchor, greatest - anchor
        estimate = _weighted_sum(values, corner, offsets, weights, bounds, anchor) / total_weight
        going, rounds = count > 0, 0
        while flag_bits(going):
            rounds += 1
            excess, over = _weighted_deviations(values, corner, offsets, weights, bounds, anchor, estimate)
            threshold = (excess + excess) / total_weight
            bounds = clamp(estimate - threshold, *bounds), clamp(estimate + threshold, *bounds)
            truncated = _weighted_sum(values, corner, offsets, weights, bounds, anchor) / total_weight
            estimate = where(going, truncated, estimate)
            # Stop once the weights above and not above the mean differ by no more than the heaviest.
            # An imbalance of exactly the heaviest weight is common, and rounding must not hide it.
            going &= abs(over + over - total_weight) > heaviest + total_weight * 1e-6
            # Stop after 2 sqrt(n) rounds, since ties can prevent that for ever, or if the samples have become equal.
            going &= (count * 4 > rounds * rounds) & (threshold > 0)
        store(out, place, clamp(estimate + anchor, least, greatest))
