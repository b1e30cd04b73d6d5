"""Means and blends of integers, rounded as `round_into` would round them, without leaving narrow lanes."""

import numpy as np

from ...jit.decorators import inline
from ...simd.ops import Lanes, lanes_like, where

# Up to this many 16-bit terms, float32 holds their sum, and cannot round a quotient up to a whole number.
MOST_FLOAT32_TERMS = 256


@inline
def rounded_midpoint(lower: Lanes, upper: Lanes) -> Lanes:
    """In the integers' own type, with halves away from zero."""
    odd = lower ^ upper
    above = (lower | upper) - (odd >> 1)
    return where(above - (odd & 1) < 0, above - (odd & 1), above)


@inline
def rounded_between(lower: Lanes, upper: Lanes, steps: Lanes) -> Lanes:
    """As `rounded_midpoint`, for the point that lies a uint16 number of sixty-fourths of the way up."""
    span = lanes_like(np.uint16, upper) - lanes_like(np.uint16, lower)
    small = (span & 63) * steps
    below = lower + lanes_like(lower, (span >> 6) * steps + (small >> 6))
    return below + lanes_like(lower, where(below < 0, (small & 63) + 31, (small & 63) + 32) >> 6)


@inline
def rounded_mean(total: Lanes, terms: Lanes, precision: type) -> Lanes:
    """As int32, with halves away from zero. Dividing in the float type `precision` is quicker than as integers."""
    count = lanes_like(np.int32, terms)
    moved = lanes_like(
        np.int32, where(total < 0, total - lanes_like(total, count >> 1), total + lanes_like(total, count >> 1))
    )
    return lanes_like(np.int32, lanes_like(precision, moved) / lanes_like(precision, count))
