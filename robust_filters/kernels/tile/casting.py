"""Converting a tile's samples to floats, and its results to the output's type."""

import numpy as np

from ..._types import Array
from ...jit.decorators import routine
from ...simd.ops import (
    LANES,
    as_bits,
    lane,
    lanes_like,
    load,
    maximum,
    maximum_across,
    minimum,
    no_unroll,
    reinterpret,
    round_half_away,
    store,
    where,
)
from .traversal import position


@routine
def greatest_magnitude(values: Array) -> float:
    """The greatest magnitude among contiguous floats. It is NaN if one of them is, as NaN's bits exceed infinity's."""
    peak = as_bits(lanes_like(values, 0))
    for start in range(0, values.size, LANES):
        peak = maximum(as_bits(abs(load(values, min(start, values.size - LANES)))), peak)
    return lane(reinterpret(values, maximum_across(peak)), 0)


@routine
def blank_gaps(samples: Array, valid: Array, values: Array) -> float:
    """Convert contiguous samples to floats, with NaN where they are not valid, and return the greatest magnitude."""
    peak = lanes_like(values, 0)
    for start in range(0, samples.size, LANES):
        no_unroll()
        at = min(start, samples.size - LANES)
        value = where(load(valid, at), lanes_like(values, load(samples, at)), np.nan)
        store(values, at, value)
        peak = maximum(abs(value), peak)
    return lane(maximum_across(peak), 0)


@routine
def restore_gaps(samples: Array, valid: Array, corner: int, out: Array) -> None:
    """Copy the samples that are not valid over the results. The first result's own sample is at `corner`."""
    for z in range(out.shape[0]):
        for y in range(out.shape[1]):
            source, place = corner + position(samples, z, y, 0), position(out, z, y, 0)
            for start in range(0, out.shape[2], LANES):
                no_unroll()
                x = min(start, out.shape[2] - LANES)
                store(out, place + x, where(load(valid, source + x), load(out, place + x), load(samples, source + x)))


@routine
def round_into(result: Array, least: float, greatest: float, out: Array) -> None:
    """Round floats to integers, halves away from zero, and saturate. NaN becomes `least`."""
    for z in range(out.shape[0]):
        for y in range(out.shape[1]):
            source, place = position(result, z, y, 0), position(out, z, y, 0)
            for start in range(0, out.shape[2], LANES):
                no_unroll()
                x = min(start, out.shape[2] - LANES)
                store(out, place + x, minimum(maximum(round_half_away(load(result, source + x)), least), greatest))
