"""Walking a tile in runs: LANES neighbouring pixels of one row, one to a lane."""

import numpy as np

from ...jit.cancellation import checkpoint
from ...jit.decorators import Array, inline
from ...simd.ops import (
    LANES,
    Lanes,
    add_where,
    as_bits,
    item_bytes,
    lanes_like,
    load,
    maximum,
    minimum,
    rolled,
    tally,
    where,
)

# No result is narrower than this, so the last vector of a row can step back instead of running over the end.
MIN_WIDTH = 64


@inline
def position(array: Array, z: int, y: int, x: int) -> int:
    """How many elements past its first a pixel of a 3-D array lies."""
    return (z * array.strides[0] + y * array.strides[1]) // item_bytes(array) + x


@inline
def run_count(out: Array) -> int:
    """How many runs cover a 3-D result."""
    return out.shape[0] * out.shape[1] * ((out.shape[2] + LANES - 1) // LANES)


@inline
def locate(values: Array, out: Array, run: int) -> tuple[int, int]:
    """The positions of a run's first window corner in `values` and of its first pixel in `out`."""
    checkpoint()
    row, column = divmod(run, (out.shape[2] + LANES - 1) // LANES)
    z, y = divmod(row, out.shape[1])
    x = min(column * LANES, out.shape[2] - LANES)
    return position(values, z, y, x), position(out, z, y, x)


@inline
def survey(values: Array, corner: int, offsets: Array, gaps: bool = True) -> tuple[Lanes, Lanes, Lanes]:
    """The count, least and greatest of the valid samples in each window of a run."""
    count, least, greatest = lanes_like(values, 0), lanes_like(values, np.inf), lanes_like(values, -np.inf)
    for offset in offsets:
        rolled()
        sample = load(values, corner + offset)
        least, greatest = minimum(sample, least), maximum(sample, greatest)
    if not gaps:
        return count + offsets.size, least, greatest
    valid = as_bits(count)
    for offset in offsets:
        rolled()
        sample = load(values, corner + offset)
        valid = tally(sample == sample, valid)
    return lanes_like(values, valid), least, greatest


@inline
def clamp(value: Lanes, least: Lanes, greatest: Lanes) -> Lanes:
    """Hold lanes within a range; NaN stays NaN."""
    return minimum(greatest, maximum(least, value))


@inline
def include(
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
    """What `include` starts from."""
    return lanes_like(like, 0), lanes_like(like, 0), lanes_like(like, np.inf), lanes_like(like, -np.inf)


@inline
def mean_of(totals: tuple[Lanes, Lanes, Lanes, Lanes]) -> Lanes:
    """The weighted mean, within its samples' range despite rounding; NaN if there were none."""
    return clamp(totals[0] / totals[1], totals[2], totals[3])


@inline
def otherwise(value: Lanes, fallback: Lanes) -> Lanes:
    """`value`, or `fallback` where that is NaN."""
    return where(value == value, value, fallback)
