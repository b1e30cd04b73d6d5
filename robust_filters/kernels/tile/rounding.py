"""Means of integers, rounded as `round_into` would round them, without leaving narrow lanes."""

import numpy as np

from ...jit.decorators import inline
from ...simd.ops import Lanes, lanes_like, where

# Up to this many 16-bit terms, float32 holds their sum, and cannot round a quotient up to a whole number.
MOST_FLOAT32_TERMS = 256


@inline
def rounded_mean(total: Lanes, terms: Lanes, precision: type) -> Lanes:
    """As int32, with halves away from zero. Dividing in the float type `precision` is quicker than as integers."""
    count = lanes_like(np.int32, terms)
    moved = lanes_like(
        np.int32, where(total < 0, total - lanes_like(total, count >> 1), total + lanes_like(total, count >> 1))
    )
    return lanes_like(np.int32, lanes_like(precision, moved) / lanes_like(precision, count))
