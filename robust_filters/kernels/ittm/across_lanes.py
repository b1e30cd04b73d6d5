"""ITM and ITTM in large windows that share few samples: one at a time, with its samples spread across the lanes.

This is the paper's O(n) form, which visits only the survivors. Samples are relative to an anchor, the value in the
window's range that is nearest zero, which keeps float32 accurate on data with a large offset without letting an outlier
swamp the rest.
"""

import numpy as np

from ..._types import Array
from ...jit.cancellation import checkpoint
from ...jit.decorators import gufunc, inline
from ...jit.scratch import aligned_empty
from ...simd.compress import append_flagged
from ...simd.ops import (
    LANES,
    Lanes,
    add_where,
    as_bits,
    flag_bits,
    lane,
    lanes_like,
    load,
    maximum,
    maximum_across,
    minimum,
    minimum_across,
    store,
    sum_across,
    tally,
)
from ..tile.accumulators import clamp
from ..tile.tile import Tile
from .iteration import Rule, conclude_round, cut_offs, deviation


def across_lanes(tile: Tile, rule: Rule) -> Array:
    """The filter for any tile."""
    offsets = tile.offsets
    starts = np.flatnonzero(np.diff(offsets, prepend=-2) != 1)
    stretches = np.stack([offsets[starts], np.diff(starts, append=offsets.size)], axis=1)
    values = np.concatenate([tile.values.ravel(), np.zeros(LANES, tile.values.dtype)])
    _, height, width = tile.samples.shape
    return _window_by_window(values, height, width, stretches, offsets.size, *rule, tile.result())


@inline
def _iterate_window(window: Array, size: int, rule: Rule) -> Lanes:
    """The filter's output for the first `size` samples of `window`, which it packs down to the survivors."""
    zero = lanes_like(window, 0)
    none = as_bits(zero)
    store(window, size, np.nan)
    valid, least, greatest = none, lanes_like(window, np.inf), lanes_like(window, -np.inf)
    for at in range(0, size, LANES):
        sample = load(window, at)
        valid = tally(sample == sample, valid)
        least, greatest = minimum(sample, least), maximum(sample, greatest)
    count, least, greatest = lanes_like(window, sum_across(valid)), minimum_across(least), maximum_across(greatest)
    anchor, total = clamp(zero, least, greatest), zero
    for at in range(0, size, LANES):
        sample = load(window, at) - anchor
        total = add_where(sample == sample, total, sample)
        store(window, at, sample)

    mean, below, above, ceiling = sum_across(total) / count, zero, zero, lanes_like(window, np.inf)
    bottom, rounds = -ceiling, 0
    while True:
        checkpoint()
        rounds += 1
        excess, over = zero, none
        for at in range(0, size, LANES):
            sample = load(window, at)
            excess, over = add_where(sample > mean, excess, sample - mean), tally(sample > mean, over)
        threshold = deviation(rule, count, mean, below, above, ceiling, sum_across(excess))
        last_bounds = bottom, ceiling
        bottom, ceiling = cut_offs(mean, threshold, window, last_bounds)
        over_mean, last_imbalance = above + lanes_like(window, sum_across(over)), abs(above - below)

        total, too_high, survivors = zero, none, 0
        for at in range(0, size, LANES):
            sample = load(window, at)
            inside = (sample > bottom) & (sample < ceiling)
            total, too_high = add_where(inside, total, sample), tally(sample >= ceiling, too_high)
            survivors = append_flagged(window, survivors, sample, inside)
        size = survivors
        store(window, size, np.nan)
        above += lanes_like(window, sum_across(too_high))
        below = count - above - size

        mean, output, going = conclude_round(
            rule,
            rounds,
            count,
            mean,
            threshold,
            last_bounds,
            over_mean,
            last_imbalance,
            below,
            above,
            sum_across(total),
        )
        if not flag_bits(going):
            return clamp(output + anchor, least, greatest)


@gufunc
def _window_by_window(
    values: Array,
    height: int,
    width: int,
    stretches: Array,
    samples: int,
    trim: bool,
    variant: int,
    iterations: int,
    out: Array,
) -> None:
    """`values` is the flat tile and a spare vector. A stretch is the offset and the number of some adjacent samples."""
    window = aligned_empty(samples + LANES, values)
    for z in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(out.shape[2]):
                corner, size = (z * height + y) * width + x, 0
                for stretch in range(len(stretches)):
                    start, length = corner + stretches[stretch, 0], stretches[stretch, 1]
                    for step in range(0, length, LANES):
                        store(window, size + step, load(values, start + step))
                    size += length
                out[z, y, x] = lane(_iterate_window(window, size, (trim, variant, iterations)), 0)
