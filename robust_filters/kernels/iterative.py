"""The iterative truncated mean (ITM) and the iterative trimmed and truncated mean (ITTM).

Both kernels subtract an anchor, the value in the window's range that is nearest zero, which keeps float32 accurate
on data with a large offset without letting an outlier swamp the rest. Of the samples that have left, only counts are
kept: `below` and `above`. The survivors lie strictly between `bottom` and `ceiling`, the tightest bounds so far.
"""

import numpy as np

from .compiling import Array, gufunc, inline
from .lanes import (
    LANES,
    Lanes,
    count_flags,
    flag_bits,
    floor,
    lane,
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
from .runs import aligned_empty, append_flagged, clamp, locate, run_count, survey
from .tile import Tile

# With more samples than this, visiting only the survivors of one window beats one pixel to a lane.
LARGEST_IN_LANES = 200

_BATCH = 24  # runs that iterate together, so that their unfinished pixels fill whole vectors
_ROW = (_BATCH + 1) * LANES  # an odd number of cache lines, so that rows do not share cache sets
# Rows of the state: by pixel; by column, for one round; by column, and packed. The samples' rows come last.
_LEAST, _GREATEST, _RESULT = range(0, 3 * _ROW, _ROW)
_THRESHOLD, _OVER_MEAN, _TIE, _OUTPUT = range(3 * _ROW, 7 * _ROW, _ROW)
_ALIVE, _PIXEL, _COUNT, _MEAN, _BELOW, _ABOVE, _BOTTOM, _CEILING, _SURVIVOR_SUM = range(7 * _ROW, 16 * _ROW, _ROW)
_SAMPLES = 16 * _ROW

# Whether pairs are trimmed; the variant; a fixed number of rounds, or 0.
Rule = tuple[bool, int, int]


def iterative_mean(tile: Tile, *, trim: bool, variant: int, iterations: int) -> Array:
    """ITTM if `trim`, else ITM. Zero `iterations` means the stopping rule."""
    offsets = tile.offsets
    if offsets.size <= LARGEST_IN_LANES:
        gaps, integers = tile.valid is not None, tile.samples.dtype.kind != "f"
        return _pixel_per_lane(tile.values, offsets, gaps, integers, trim, variant, iterations, tile.result())
    starts = np.flatnonzero(np.diff(offsets, prepend=-2) != 1)
    stretches = np.stack([offsets[starts], np.diff(starts, append=offsets.size)], axis=1)
    values = np.concatenate([tile.values.ravel(), np.zeros(LANES, tile.values.dtype)])
    _, height, width = tile.samples.shape
    return _window_across_lanes(values, height, width, stretches, trim, variant, iterations, tile.result())


@inline
def _threshold(
    rule: Rule, count: Lanes, mean: Lanes, below: Lanes, above: Lanes, ceiling: Lanes, excess: Lanes
) -> Lanes:
    """The mean absolute deviation. Deviations sum to zero, so the `excess` over the mean is half their total."""
    pairs = minimum(below, above) * rule[0]
    excess = where(above > pairs, excess + (above - pairs) * (ceiling - mean), excess)
    return (excess + excess) / (count - pairs - pairs)


@inline
def _cut_offs(mean: Lanes, threshold: Lanes, like: Array, last: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
    """The bounds, drawn in by their rounding error, so that a sample exactly on one leaves as it should."""
    reach = threshold - (abs(mean) + threshold) * (2 * np.finfo(like.dtype).eps)
    return maximum(mean - reach, last[0]), minimum(mean + reach, last[1])


@inline
def _conclude_round(
    rule: Rule,
    rounds: int,
    count: Lanes,
    mean: Lanes,
    threshold: Lanes,
    last_bounds: tuple[Lanes, Lanes],
    over_mean: Lanes,
    last_imbalance: Lanes,
    below: Lanes,
    above: Lanes,
    survivor_sum: Lanes,
) -> tuple[Lanes, Lanes, Lanes]:
    """The next mean, the output if this round is the last, and whether to go on."""
    trim, variant, iterations = rule
    lower_bound, upper_bound = mean - threshold, mean + threshold
    pairs = minimum(below, above) * trim
    working = count - pairs - pairs
    # A bound that holds samples only moves inwards (Proposition 1). If rounding broke that, the mean would run away.
    working_sum = survivor_sum + (below - pairs) * maximum(lower_bound, last_bounds[0])
    working_sum += (above - pairs) * minimum(upper_bound, last_bounds[1])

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
def _start_run(state: Array, at: int, values: Array, corner: int, offsets: Array, gaps: bool) -> None:
    """Put a run's anchored samples, and what is known before the first round, into columns `at` onwards."""
    count, least, greatest = survey(values, corner, offsets, gaps)
    total, row = lanes_like(values, 0), _SAMPLES + at
    anchor = clamp(total, least, greatest)
    for offset in offsets:
        sample = load(values, corner + offset) - anchor
        total = where(sample == sample, total + sample, total) if gaps else total + sample
        store(state, row, sample)
        row += _ROW
    store(state, _LEAST + at, least)
    store(state, _GREATEST + at, greatest)
    store(state, _ALIVE + at, 1)
    store(state, _COUNT + at, count)
    store(state, _MEAN + at, total / count)
    store(state, _BELOW + at, 0)
    store(state, _ABOVE + at, 0)
    store(state, _BOTTOM + at, -np.inf)
    store(state, _CEILING + at, np.inf)
    store(state, _SURVIVOR_SUM + at, total)
    store(state, _PIXEL + at, lane_numbers() + at)


@inline
def _ties(state: Array, at: int, integers: bool) -> tuple[Lanes, bool]:
    """Where a single integer fits between the bounds, and whether that is so for every pixel that goes on.

    Ties keep S1 from firing, so a third of an 8-bit scene's pixels run to S2. But their survivors soon all have one
    value, and from then on a round needs no samples.
    """
    tied = (floor(load(state, _BOTTOM + at)) + 2 >= load(state, _CEILING + at)) & integers
    return tied, integers and not flag_bits(~tied & (load(state, _ALIVE + at) > 0))


@inline
def _set_bounds(state: Array, at: int, end: int, rule: Rule, integers: bool) -> None:
    count, mean, ceiling = load(state, _COUNT + at), load(state, _MEAN + at), load(state, _CEILING + at)
    below, above = load(state, _BELOW + at), load(state, _ABOVE + at)
    tied, all_tied = _ties(state, at, integers)
    excess = over_mean = lanes_like(state, 0)
    for row in range(_SAMPLES + at, 0 if all_tied else end, _ROW):
        sample = load(state, row)
        higher = sample > mean
        excess = where(higher & (sample < ceiling), excess + (sample - mean), excess)
        over_mean = where(higher, over_mean + 1, over_mean)
    if flag_bits(tied):
        survivors = count - below - above
        tie = load(state, _SURVIVOR_SUM + at) / survivors
        excess = where(tied, where(tie > mean, survivors * (tie - mean), 0), excess)
        over_mean = where(tied, where(tie > mean, above + survivors, above), over_mean)
        store(state, _TIE + at, tie)
    store(state, _THRESHOLD + at, _threshold(rule, count, mean, below, above, ceiling, excess))
    store(state, _OVER_MEAN + at, over_mean)


@inline
def _apply_bounds(state: Array, at: int, end: int, rule: Rule, integers: bool, rounds: int) -> int:
    """Finish a round for one vector of columns, and return how many of them go on."""
    count, mean, threshold = load(state, _COUNT + at), load(state, _MEAN + at), load(state, _THRESHOLD + at)
    below, above = load(state, _BELOW + at), load(state, _ABOVE + at)
    last_bounds = load(state, _BOTTOM + at), load(state, _CEILING + at)
    bottom, ceiling = _cut_offs(mean, threshold, state, last_bounds)
    if _ties(state, at, integers)[1]:
        tie = load(state, _TIE + at)
        stays = (tie > bottom) & (tie < ceiling)
        over_bottom = where(tie > bottom, count - below, above)
        survivors = where(stays, count - below - above, 0)
        survivor_sum = where(stays, load(state, _SURVIVOR_SUM + at), 0)
    else:
        survivor_sum = over_bottom = survivors = lanes_like(state, 0)
        for row in range(_SAMPLES + at, end, _ROW):
            sample = load(state, row)
            high_enough = sample > bottom
            inside = high_enough & (sample < ceiling)
            survivor_sum = where(inside, survivor_sum + sample, survivor_sum)
            over_bottom = where(high_enough, over_bottom + 1, over_bottom)
            survivors = where(inside, survivors + 1, survivors)
    last_imbalance = abs(above - below)
    below, above = count - over_bottom, over_bottom - survivors

    mean, output, going = _conclude_round(
        rule,
        rounds,
        count,
        mean,
        threshold,
        last_bounds,
        load(state, _OVER_MEAN + at),
        last_imbalance,
        below,
        above,
        survivor_sum,
    )
    alive = load(state, _ALIVE + at) > 0
    store(state, _OUTPUT + at, where(alive, output, load(state, _OUTPUT + at)))
    store(state, _ALIVE + at, lanes_like(state, alive & going))
    store(state, _MEAN + at, mean)
    store(state, _BELOW + at, below)
    store(state, _ABOVE + at, above)
    store(state, _BOTTOM + at, bottom)
    store(state, _CEILING + at, ceiling)
    store(state, _SURVIVOR_SUM + at, survivor_sum)
    return count_flags(alive & going)


@inline
def _close_up(state: Array, columns: int, end: int) -> None:
    """Hand the outputs to their pixels, and pack the columns that go on together."""
    for column in range(columns):
        pixel = np.int32(state[np.uintp(_PIXEL + column)])
        state[np.uintp(_RESULT + pixel)] = state[np.uintp(_OUTPUT + column)]
    packed = 0
    for at in range(0, columns, LANES):
        alive = load(state, _ALIVE + at) > 0
        if flag_bits(alive):
            for row in range(_ALIVE, end, _ROW):
                store_packed(state, row + packed, load(state, row + at), alive)
            packed += count_flags(alive)
    store(state, _ALIVE + packed, 0)


@gufunc
def _pixel_per_lane(
    values: Array, offsets: Array, gaps: bool, integers: bool, trim: bool, variant: int, iterations: int, out: Array
) -> None:
    """Iterate a batch of pixels together, each in one column of the state."""
    end, rule = _SAMPLES + offsets.size * _ROW, (trim, variant, iterations)
    state, places = aligned_empty(end, values), np.empty(_BATCH, np.intp)
    for first in range(0, run_count(out), _BATCH):
        runs = min(_BATCH, run_count(out) - first)
        for run in range(runs):
            corner, places[run] = locate(values, out, first + run)
            _start_run(state, run * LANES, values, corner, offsets, gaps)

        columns, rounds = runs * LANES, 0
        while columns:
            rounds, going = rounds + 1, 0
            # Two sweeps, so that one vector's division overlaps the next one's samples.
            for at in range(0, columns, LANES):
                _set_bounds(state, at, end, rule, integers)
            for at in range(0, columns, LANES):
                going += _apply_bounds(state, at, end, rule, integers, rounds)
            # Packing costs about half a round, and must save a good part of the vectors to be worth it.
            if 4 * ((going + LANES - 1) // LANES) <= 3 * ((columns + LANES - 1) // LANES):
                _close_up(state, columns, end)
                columns = going

        for run in range(runs):
            least, greatest = load(state, _LEAST + run * LANES), load(state, _GREATEST + run * LANES)
            result = load(state, _RESULT + run * LANES) + clamp(lanes_like(values, 0), least, greatest)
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
    bottom, rounds = -ceiling, 0
    while True:
        rounds += 1
        excess, over = zero, none
        for at in range(0, size, LANES):
            sample = load(window, at)
            excess, over = where(sample > mean, excess + (sample - mean), excess), where(sample > mean, over + 1, over)
        threshold = _threshold(rule, count, mean, below, above, ceiling, sum_across(excess))
        last_bounds = bottom, ceiling
        bottom, ceiling = _cut_offs(mean, threshold, window, last_bounds)
        over_mean, last_imbalance = above + lanes_like(window, sum_across(over)), abs(above - below)

        total, too_high, survivors = zero, none, 0
        for at in range(0, size, LANES):
            sample = load(window, at)
            inside = (sample > bottom) & (sample < ceiling)
            total, too_high = where(inside, total + sample, total), where(sample >= ceiling, too_high + 1, too_high)
            survivors = append_flagged(window, survivors, sample, inside)
        size = survivors
        store(window, size, np.nan)
        above += lanes_like(window, sum_across(too_high))
        below = count - above - size

        mean, output, going = _conclude_round(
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
                out[z, y, x] = lane(_iterate_window(window, size, (trim, variant, iterations)), 0)
