"""Counts, extremes and weighted means of the samples in one vector of windows."""

import numpy as np

from ..._types import Array
from ...jit.decorators import inline
from ...simd.ops import Lanes, add_where, as_bits, lanes_like, load, maximum, minimum, no_unroll, tally, where


@inline
def count_min_max(values: Array, corner: int, offsets: Array, gaps: bool = True) -> tuple[Lanes, Lanes, Lanes]:
    """The count, least and greatest of the valid samples in each window of a vector of pixels."""
    count, least, greatest = lanes_like(values, 0), lanes_like(values, np.inf), lanes_like(values, -np.inf)
    for offset in offsets:
        no_unroll()
        sample = load(values, corner + offset)
        least, greatest = minimum(sample, least), maximum(sample, greatest)
    if not gaps:
        return count + offsets.size, least, greatest
    valid = as_bits(count)
    for offset in offsets:
        no_unroll()
        sample = load(values, corner + offset)
        valid = tally(sample == sample, valid)
    return lanes_like(values, valid), least, greatest


@inline
def clamp(value: Lanes, least: Lanes, greatest: Lanes) -> Lanes:
    """Hold lanes within a range; NaN stays NaN."""
    return minimum(greatest, maximum(least, value))


@inline
def accumulate(
    totals: tuple[Lanes, Lanes, Lanes, Lanes], sample: Lanes, weight: Lanes, chosen: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Add a sample, in the chosen lanes, to a weighted sum, a sum of weights, a least and a greatest sample."""
    total, weights, least, greatest = totals
    return (
        add_where(chosen, total, sample * weight),
        add_where(chosen, weights, weight),
        where(chosen, minimum(sample, least), least),
        where(chosen, maximum(sample, greatest), greatest),
    )


@inline
def no_totals(like: Array) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """What `accumulate` starts from."""
    return lanes_like(like, 0), lanes_like(like, 0), lanes_like(like, np.inf), lanes_like(like, -np.inf)


@inline
def mean_of(totals: tuple[Lanes, Lanes, Lanes, Lanes]) -> Lanes:
    """The weighted mean, within its samples' range despite rounding; NaN if there were none."""
    return clamp(totals[0] / totals[1], totals[2], totals[3])


@inline
def fill_nan(value: Lanes, fallback: Lanes) -> Lanes:
    """`value`, or `fallback` where that is NaN."""
    return where(value == value, value, fallback)
