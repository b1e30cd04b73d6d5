"""What an order statistic wants from a sorted window, and how its result is made of that."""

import functools
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..._types import Array
from ...jit.decorators import inline
from ...simd.ops import Lanes, lane, lanes_like, where
from ..tile.accumulators import clamp


@dataclass(frozen=True)
class Ranks:
    """Two ranks for each number of valid samples: the result lies between them, or is the mean of all between."""

    kind: Literal["percentile", "trimmed midpoint", "trimmed mean"]
    share: float  # the percentile over 100, or the share to trim from each end

    @property
    def summed(self) -> bool:
        return self.kind == "trimmed mean"


MEDIAN = Ranks("percentile", 0.5)


@functools.lru_cache(maxsize=32)
def rank_tables(ranks: Ranks, size: int) -> tuple[Array, Array, Array]:
    """By count of valid samples, from 0 to `size`: the first rank, the last, and how far to go between them."""
    counts = np.maximum(np.arange(size + 1), 1)
    if ranks.kind == "percentile":
        place = (counts - 1) * ranks.share
        return np.floor(place).astype(np.intp), np.ceil(place).astype(np.intp), place % 1
    first = np.minimum((ranks.share * counts).astype(np.intp), (counts - 1) // 2)
    return first, counts - 1 - first, np.full(size + 1, 0.5)


@inline
def blend(lower: Lanes, upper: Lanes, fraction: Lanes) -> Lanes:
    """Interpolate in float64 as `numpy.percentile` does, but without overflow."""
    a, b = lanes_like(np.float64, lower), lanes_like(np.float64, upper)
    share = lanes_like(a, fraction)
    span = b - a
    between = where(share < 0.5, a + span * share, b - span * (1 - share))
    between = where((share == 0.5) | (span == np.inf), a * (1 - share) + b * share, between)
    return unsigned_zero(clamp(between, a, b))


@inline
def trimmed_mean(total: Lanes, terms: Lanes, lower: Lanes, upper: Lanes) -> Lanes:
    """The mean in float64, held between the least and greatest term against rounding."""
    mean = lanes_like(np.float64, total) / terms
    return unsigned_zero(clamp(mean, lanes_like(np.float64, lower), lanes_like(np.float64, upper)))


@inline
def unsigned_zero(value: Lanes) -> Lanes:
    """Turn -0.0 into 0.0: they sort as equals, so which one is selected would depend on the algorithm."""
    return value + 0


@inline
def blend_scalars(lower: float, upper: float, fraction: float) -> float:
    """`blend` for one pixel."""
    if fraction == 0:
        return unsigned_zero(np.float64(lower))
    return lane(blend(lanes_like(np.float64, lower), lanes_like(np.float64, upper), fraction), 0)
