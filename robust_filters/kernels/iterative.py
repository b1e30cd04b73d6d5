"""The iterative truncated mean (ITM) and the iterative trimmed and truncated mean (ITTM).

Both kernels subtract an anchor, the value in the window's range that is nearest zero, which keeps float32 accurate
on data with a large offset without letting an outlier swamp the rest. Of the samples that have left, only counts are
kept: `below` and `above`. The survivors lie strictly between `floor` and `ceiling`, the tightest bounds so far.
"""

import numpy as np

from .compiling import Array, gufunc, inline
from .lanes import (
    LANES,
    Lanes,
    count_bits,
    first_lane,
    flag_bits,
    lane_numbers,
    lanes_like,
    load,
    maximum,
    maximum_across,
    minimum,
    minimum_across,
    sqrt,
    store,
    store_packed,
    sum_across,
    where,
)
from .runs import aligned_empty, clamp, locate, run_count, survey
from .tile import Tile

# With more samples than this, visiting only the survivors of one window beats one pixel to a lane.
LARGEST_IN_LANES = 200

_BATCH = 16  # runs that iterate together, so that their unfinished pixels fill whole vectors
_ROW = (_BATCH + 1) * LANES  # an odd number of cache lines, so that rows do not share cache sets
_COUNT, _MEAN, _BELOW, _ABOVE, _FLOOR, _CEILING, _PIXEL, _SAMPLES = (row * _ROW for row in range(8))

Rule = tuple[bool, int, int]  # whether pairs are trimmed; the variant; a fixed number of rounds, or 0


def iterative_mean(tile: Tile, *, trim: bool, variant: int, iterations: int) -> Array:
    """ITTM if `trim`, else ITM. Zero `iterations` means the stopping rule."""
    offsets = tile.offsets
    if offsets.size <= LARGEST_IN_LANES:
        return _pixel_per_lane(tile.values, offsets, trim, variant, iterations, tile.result())
    starts = np.flatnonzero(np.diff(offsets, prepend=-2) != 1)
    stretches = np.stack([offsets[starts], np.diff(starts, append=offsets.size)], axis=1)
    values = np.concatenate([tile.values.ravel(), np.zeros(LANES, tile.values.dtype)])
    _, height, width = tile.samples.shape
    return _window_across_lanes(values, height, width, stretches, trim, variant, iterations, tile.result())


@inline
def _bounds(
    rule: Rule, count: Lanes, mean: Lanes, below: Lanes, above: Lanes, ceiling: Lanes, excess: Lanes
) -> tuple[Lanes, Lanes]:
    """Mean -/+ tau. Deviations sum to zero, so the `excess` of the samples over the mean is half their total."""
    pairs = minimum(below, above) * rule[0]
    excess = where(above > pairs, excess + (above - pairs) * (ceiling - mean), excess)
    threshold = (excess + excess) / (count - pairs - pairs)
    return mean - threshold, mean + threshold


@inline
def _conclude_round(
    rule: Rule,
    rounds: int,
    count: Lanes,
    mean: Lanes,
    bounds: tuple[Lanes, Lanes],
    over_mean: Lanes,
    last_imbalance: Lanes,
    below: Lanes,
    above: Lanes,
    survivor_sum: Lanes,
) -> tuple[Lanes, Lanes, Lanes]:
    """The next mean, the output if this round is the last, and whether to go on."""
    trim, variant, iterations = rule
    lower_bound, upper_bound = bounds
    pairs = minimum(below, above) * trim
    working = count - pairs - pairs
    working_sum = survivor_sum + (below - pairs) * lower_bound + (above - pairs) * upper_bound

    total, terms = survivor_sum + below * lower_bound + above * upper_bound, count
    if variant > 1:
        size = count - below - above if variant == 2 else working
        reliable = size * 4 > count
        total = where(reliable, survivor_sum if variant == 2 else working_sum, total)
        terms = where(reliable, size, terms)
    separated = lower_bound < upper_bound
    output = where(separated, total / terms, mean)

    going = separated & (working > 0)
    if iterations:
        going &= rounds < iterations
    else:
        root, imbalance = sqrt(count), abs(above - below)
        going &= abs(over_mean + over_mean - count) > 1  # S1
        going &= count * 4 > rounds * rounds  # S2
        going &= imbalance + imbalance < count - root  # S3
        going &= (imbalance < root) | (imbalance != last_imbalance)  # S4
    return working_sum / working, output, going


@inline
def _sum_over_mean(sample: Lanes, mean: Lanes, ceiling: Lanes, excess: Lanes, over: Lanes) -> tuple[Lanes, Lanes]:
    higher = sample > mean
    return where(higher & (sample < ceiling), excess + (sample - mean), excess), where(higher, over + 1, over)


@inline
def _round_in_lanes(state: Array, at: int, end: int, rule: Rule, rounds: int) -> tuple[Lanes, Lanes]:
    """Advance the pixels in columns `at` onwards of the state by one round; return their outputs and who goes on."""
    count, mean = load(state, _COUNT + at), load(state, _MEAN + at)
    below, above, ceiling = load(state, _BELOW + at), load(state, _ABOVE + at), load(state, _CEILING + at)
    zero, none = lanes_like(state, 0), lanes_like(np.int32, 0)

    excess, over_mean = zero, none
    for row in range(_SAMPLES + at, end, _ROW):
        excess, over_mean = _sum_over_mean(load(state, row), mean, ceiling, excess, over_mean)
    bounds = _bounds(rule, count, mean, below, above, ceiling, excess)
    floor, ceiling = maximum(bounds[0], load(state, _FLOOR + at)), minimum(bounds[1], ceiling)

    survivor_sum, over_floor, survivors = zero, none, none
    for row in range(_SAMPLES + at, end, _ROW):
        sample = load(state, row)
        high_enough = sample > floor
        inside = high_enough & (sample < ceiling)
        survivor_sum = where(inside, survivor_sum + sample, survivor_sum)
        over_floor, survivors = where(high_enough, over_floor + 1, over_floor), where(inside, survivors + 1, survivors)
    last_imbalance = abs(above - below)
    below, above = count - lanes_like(state, over_floor), lanes_like(state, over_floor - survivors)

    mean, output, going = _conclude_round(
        rule, rounds, count, mean, bounds, lanes_like(state, over_mean), last_imbalance, below, above, survivor_sum
    )
    store(state, _MEAN + at, mean)
    store(state, _BELOW + at, below)
    store(state, _ABOVE + at, above)
    store(state, _FLOOR + at, floor)
    store(state, _CEILING + at, ceiling)
    return output, going


@gufunc
def _pixel_per_lane(values: Array, offsets: Array, trim: bool, variant: int, iterations: int, out: Array) -> None:
    """Iterate a batch of pixels, one to a column of the state, and close up the columns after each round."""
    end = _SAMPLES + offsets.size * _ROW
    state, ranges, outputs = aligned_empty(end, values), aligned_empty(2 * _ROW, values), aligned_empty(_ROW, values)
    results, places, flags = aligned_empty(_ROW, values), np.empty(_BATCH, np.intp), np.empty(_ROW, np.bool_)
    zero = lanes_like(values, 0)

    for first in range(0, run_count(out), _BATCH):
        runs = min(_BATCH, run_count(out) - first)
        for run in range(runs):
            corner, places[run] = locate(values, out, first + run)
            at = run * LANES
            count, least, greatest = survey(values, corner, offsets)
            anchor, total, row = clamp(zero, least, greatest), zero, _SAMPLES + at
            for offset in offsets:
                sample = load(values, corner + offset) - anchor
                total = where(sample == sample, total + sample, total)
                store(state, row, sample)
                row += _ROW
            store(ranges, at, least)
            store(ranges, _ROW + at, greatest)
            store(state, _COUNT + at, count)
            store(state, _MEAN + at, total / count)
            store(state, _BELOW + at, 0)
            store(state, _ABOVE + at, 0)
            store(state, _FLOOR + at, -np.inf)
            store(state, _CEILING + at, np.inf)
            store(state, _PIXEL + at, lane_numbers() + at)

        live, rounds = runs * LANES, 0
        while live:
            rounds += 1
            for at in range(0, live, LANES):
                output, going = _round_in_lanes(state, at, end, (trim, variant, iterations), rounds)
                store(outputs, at, output)
                store(flags, at, going & (lane_numbers() < live - at))
            for column in range(live):
                results[np.uint32(state[np.uintp(_PIXEL + column)])] = outputs[column]
            packed = 0
            for at in range(0, live, LANES):
                going = load(flags, at)
                if flag_bits(going):
                    for row in range(0, end, _ROW):
                        store_packed(state, row + packed, load(state, row + at), going)
                    packed += count_bits(flag_bits(going))
            live = packed

        for run in range(runs):
            least, greatest = load(ranges, run * LANES), load(ranges, _ROW + run * LANES)
            result = load(results, run * LANES) + clamp(zero, least, greatest)
            store(out, places[run], clamp(result, least, greatest))


@inline
def _iterate_window(window: Array, size: int, rule: Rule) -> Lanes:
    """The filter's output for the first `size` samples of `window`, which it packs down to the survivors."""
    zero, none = lanes_like(window, 0), lanes_like(np.int32, 0)
    store(window, size, np.nan)
    valid, least, greatest = none, lanes_like(window, np.inf), lanes_like(window, -np.inf)
    for at in range(0, size, LANES):
        sample = load(window, at)
        valid = where(sample == sample, valid + 1, valid)
        least, greatest = minimum(sample, least), maximum(sample, greatest)
    count, least, greatest = lanes_like(window, sum_across(valid)), minimum_across(least), maximum_across(greatest)
    anchor, total = clamp(zero, least, greatest), zero
    for at in range(0, size, LANES):
        sample = load(window, at) - anchor
        total = where(sample == sample, total + sample, total)
        store(window, at, sample)

    mean, below, above, ceiling = sum_across(total) / count, zero, zero, lanes_like(window, np.inf)
    rounds = 0
    while True:
        rounds += 1
        excess, over = zero, none
        for at in range(0, size, LANES):
            excess, over = _sum_over_mean(load(window, at), mean, lanes_like(window, np.inf), excess, over)
        bounds = _bounds(rule, count, mean, below, above, ceiling, sum_across(excess))
        over_mean, last_imbalance = above + lanes_like(window, sum_across(over)), abs(above - below)

        total, too_high, survivors = zero, none, 0
        for at in range(0, size, LANES):
            sample = load(window, at)
            inside = (sample > bounds[0]) & (sample < bounds[1])
            total, too_high = where(inside, total + sample, total), where(sample >= bounds[1], too_high + 1, too_high)
            store_packed(window, survivors, sample, inside)
            survivors += count_bits(flag_bits(inside))
        size, ceiling = survivors, bounds[1]
        store(window, size, np.nan)
        above += lanes_like(window, sum_across(too_high))
        below = count - above - size

        mean, output, going = _conclude_round(
            rule, rounds, count, mean, bounds, over_mean, last_imbalance, below, above, sum_across(total)
        )
        if not flag_bits(going):
            return clamp(output + anchor, least, greatest)


@gufunc
def _window_across_lanes(
    values: Array, height: int, width: int, stretches: Array, trim: bool, variant: int, iterations: int, out: Array
) -> None:
    """The paper's O(n) form. `values` is the flat tile and a spare vector; a stretch is an offset and a length."""
    window = aligned_empty(stretches[:, 1].sum() + LANES, values)
    for z in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(out.shape[2]):
                corner, size = (z * height + y) * width + x, 0
                for stretch in range(len(stretches)):
                    start, length = corner + stretches[stretch, 0], stretches[stretch, 1]
                    for step in range(0, length, LANES):
                        store(window, size + step, load(values, start + step))
                    size += length
                out[z, y, x] = first_lane(_iterate_window(window, size, (trim, variant, iterations)))
