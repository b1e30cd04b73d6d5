"""Replacing gaps with stand-ins that a kernel can treat as samples.

For an order statistic, the gaps down each column take turns at being lower and higher than any sample. However many
a window has, its wanted rank among all its samples then stays close to that in a window without gaps. So a sorting
network for gaps needs only a few more ranks than one without.
"""

import math

import numpy as np

from ..._types import Array
from ...jit.decorators import inline, routine
from ...simd.lines import line_lanes, load_line
from ...simd.ops import Lanes, as_bits, lanes_like, no_unroll, store, where
from .cores import LOW_MARK
from .traversal import position

TURNS = 16  # the share of gaps that take the low stand-in is a number of sixteenths


@inline
def stand_in(line: Lanes, gaps: Lanes, turn: Lanes, share: int, low: float, high: float) -> tuple[Lanes, Lanes, Lanes]:
    """A line with stand-ins where `gaps` is -1, its marks, and the `turn` for the line below. That starts at zero."""
    turn = (turn & TURNS - 1) + (gaps & share)
    filled = where(gaps < 0, where(turn >= TURNS, low, lanes_like(line, high)), line)
    marks = lanes_like(np.uint16, turn & TURNS) * (LOW_MARK // TURNS) - lanes_like(np.uint16, gaps)
    return filled, marks, turn


@routine
def replace_gaps(
    samples: Array, valid: Array, share: int, low: float, high: float, filled: Array, marks: Array
) -> None:
    """Apply `stand_in` to a whole tile. The four arrays are contiguous and of one shape; `valid` holds bytes."""
    for z in range(samples.shape[0]):
        for column in range(0, samples.shape[2], line_lanes(samples)):
            x = min(column, samples.shape[2] - line_lanes(samples))
            turn = zero = as_bits(load_line(samples, 0, samples)) & 0
            for y in range(samples.shape[1]):
                no_unroll()
                at = position(samples, z, y, x)
                gaps = where(load_line(valid, at, samples) == 0, -1, zero)
                line, mark, turn = stand_in(load_line(samples, at, samples), gaps, turn, share, low, high)
                store(filled, at, line)
                store(marks, at, mark)


def low_counts(footprint: Array, share: int) -> list[tuple[int, int]]:
    """For each number of gaps that leaves a window a sample: the fewest and the most that take the low stand-in."""
    # In each unbroken run of samples down a column, the number is less than one away from the exact share.
    runs = np.count_nonzero(np.diff(footprint.astype(np.int8), axis=1, prepend=0) > 0)
    bounds = []
    for gaps in range(np.count_nonzero(footprint)):
        slack = min(int(runs), gaps) * (TURNS - math.gcd(share, TURNS))
        bounds.append((max(0, -((slack - share * gaps) // TURNS)), min(gaps, (share * gaps + slack) // TURNS)))
    return bounds
