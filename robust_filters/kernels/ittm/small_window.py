"""ITM and ITTM in small windows: a pool of pixels, each in one column of a table, and so in one lane of a vector.

Pixels stop after different numbers of rounds. Those that go on are packed together, and new ones fill the room.
Integers lie two to a lane, and their sums are exact.

Ties keep S1 from firing, so a third of an 8-bit scene's pixels run to S2. But soon only one integer fits between their
bounds, and from then on a round needs no samples. Such pixels move to a second pool, in columns of its own.
"""

import numpy as np

from ..._types import Array
from ...jit.cancellation import checkpoint
from ...jit.decorators import gufunc, inline
from ...jit.scratch import aligned_empty
from ...simd.compress import append_flagged, store_packed
from ...simd.int16_pairs import count_of, exceeds, marked, pair, sum_of
from ...simd.ops import (
    LANES,
    Lanes,
    add_where,
    as_bits,
    count_flags,
    flag_bits,
    floor,
    lane_numbers,
    lanes_like,
    load,
    maximum,
    minimum,
    no_unroll,
    put,
    reinterpret,
    store,
    tally,
    where,
)
from ..tile.accumulators import clamp, count_min_max
from ..tile.traversal import locate, vector_count
from .iteration import Rule, conclude_round, cut_offs, deviation

_COLUMNS = 9 * LANES  # at 5 x 5 this stays within a 32 kB cache
_TIED = _COLUMNS + LANES  # the second pool's first column
_ROW = _TIED + 2 * _COLUMNS + LANES  # an odd number of cache lines, so that rows do not share cache sets
# Rows that last for one round, and rows that move with their pixel. The samples' rows come last.
_THRESHOLD, _OVER_MEAN, _OUTPUT, _STATUS = range(0, 4 * _ROW, _ROW)
_PLACE, _LEAST, _GREATEST, _COUNT, _ROUNDS, _MEAN, _BELOW, _ABOVE, _BOTTOM, _CEILING = range(4 * _ROW, 14 * _ROW, _ROW)
_SAMPLES = 14 * _ROW
_DONE, _EMPTY, _GOING = -1, 0, 1


@inline
def _anchor(least: Lanes, greatest: Lanes, integers: bool) -> Lanes:
    """For integers the least, so that anchored samples fit a pair's half."""
    return least if integers else clamp(lanes_like(least, 0), least, greatest)


@inline
def _admit(
    table: Array, at: int, values: Array, corner: int, place: int, offsets: Array, gaps: bool, integers: bool
) -> None:
    """Put a run's anchored samples, and what is known before the first round, into columns `at` onwards."""
    count, least, greatest = count_min_max(values, corner, offsets, gaps)
    anchor, total, row = _anchor(least, greatest, integers), lanes_like(values, 0), _SAMPLES + at
    if integers:  # gaps, and the half that an odd count leaves over, become zeros
        for index in range(0, offsets.size, 2):
            no_unroll()
            first, second = maximum(load(values, corner + offsets[index]), anchor) - anchor, lanes_like(values, 0)
            if index + 1 < offsets.size:
                second = maximum(load(values, corner + offsets[index + 1]), anchor) - anchor
            total += first + second
            store(table, row, reinterpret(table, lanes_like(as_bits(total), pair(first, second))))
            row += _ROW
    else:
        for offset in offsets:
            no_unroll()
            sample = load(values, corner + offset) - anchor
            total = add_where(sample == sample, total, sample)
            store(table, row, sample)
            row += _ROW
    store(table, _STATUS + at, _GOING)
    store(table, _PLACE + at, reinterpret(table, lanes_like(as_bits(total), lane_numbers()) + place))
    store(table, _LEAST + at, least)
    store(table, _GREATEST + at, greatest)
    store(table, _COUNT + at, count)
    store(table, _ROUNDS + at, 0)
    store(table, _MEAN + at, total / count)
    store(table, _BELOW + at, 0)
    store(table, _ABOVE + at, 0)
    store(table, _BOTTOM + at, -np.inf)
    store(table, _CEILING + at, np.inf)


@inline
def _between(
    table: Array, at: int, end: int, integers: bool, bottom: Lanes, ceiling: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """How many samples are over `bottom`; how many of those are under `ceiling`, and their sum.

    Among pairs, both counts leave out the anchored zeros, which only a pixel's count tells from gaps.
    """
    if at >= _TIED:
        tie, above = floor(load(table, _BOTTOM + at)) + 1, load(table, _ABOVE + at)
        over = where(tie > bottom, load(table, _COUNT + at) - load(table, _BELOW + at), above)
        inside = where(tie < ceiling, over - above, 0)
        return over, inside, inside * tie
    if integers:
        return _pairs_between(table, at, end, bottom, ceiling)
    total = lanes_like(table, 0)
    higher = within = as_bits(total)
    for row in range(_SAMPLES + at, end, _ROW):
        no_unroll()
        sample = load(table, row)
        chosen = (sample > bottom) & (sample < ceiling)
        higher, within = tally(sample > bottom, higher), tally(chosen, within)
        total = add_where(chosen, total, sample)
    return lanes_like(table, higher), lanes_like(table, within), total


@inline
def _pairs_between(table: Array, at: int, end: int, bottom: Lanes, ceiling: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    low, high = maximum(bottom, 0), maximum(minimum(-floor(-ceiling) - 1, 65535), 0)
    lows, highs = pair(low, low), pair(high, high)
    higher = within = products = lanes_like(np.int32, 0)
    for row in range(_SAMPLES + at, end, _ROW):
        no_unroll()
        samples = lanes_like(np.int32, as_bits(load(table, row)))
        over = exceeds(samples, lows)
        chosen = over & ~exceeds(samples, highs)
        higher, within, products = higher + over, within + chosen, products + marked(samples, chosen)
    within = count_of(within)
    return lanes_like(table, count_of(higher)), lanes_like(table, within), lanes_like(table, sum_of(products, within))


@inline
def _set_bounds(table: Array, at: int, end: int, integers: bool, rule: Rule) -> None:
    mean, ceiling, above = load(table, _MEAN + at), load(table, _CEILING + at), load(table, _ABOVE + at)
    # Rounding can put the mean under the bottom, or a new bottom over the ceiling. What has left must stay out even
    # then, or a result would depend on the round in which its pixel moved to the second pool.
    _, higher, total = _between(table, at, end, integers, maximum(mean, load(table, _BOTTOM + at)), ceiling)
    count, below = load(table, _COUNT + at), load(table, _BELOW + at)
    store(table, _THRESHOLD + at, deviation(rule, count, mean, below, above, ceiling, total - higher * mean))
    store(table, _OVER_MEAN + at, above + higher)


@inline
def _apply_bounds(table: Array, at: int, end: int, integers: bool, rule: Rule) -> int:
    """Finish a round for one vector of columns, and return how many of them go on."""
    mean, threshold = load(table, _MEAN + at), load(table, _THRESHOLD + at)
    last_bounds = load(table, _BOTTOM + at), load(table, _CEILING + at)
    bottom, ceiling = cut_offs(mean, threshold, table, last_bounds)
    over_bottom, survivors, survivor_sum = _between(table, at, end, integers, bottom, ceiling)
    count, rounds = load(table, _COUNT + at), load(table, _ROUNDS + at) + 1
    last_imbalance = abs(load(table, _ABOVE + at) - load(table, _BELOW + at))
    above = maximum(over_bottom - survivors, load(table, _ABOVE + at))
    if integers and at < _TIED:
        survivors += where(bottom < 0, count - over_bottom, 0)
    below = count - above - survivors

    over_mean = load(table, _OVER_MEAN + at)
    mean, output, going = conclude_round(
        rule, rounds, count, mean, threshold, last_bounds, over_mean, last_imbalance, below, above, survivor_sum
    )
    status = load(table, _STATUS + at)
    store(table, _OUTPUT + at, where(status == _GOING, output, load(table, _OUTPUT + at)))
    status = where((status == _GOING) & ~going, _DONE, status)
    store(table, _STATUS + at, status)
    store(table, _ROUNDS + at, rounds)
    store(table, _MEAN + at, mean)
    store(table, _BELOW + at, below)
    store(table, _ABOVE + at, above)
    store(table, _BOTTOM + at, bottom)
    store(table, _CEILING + at, ceiling)
    return count_flags(status == _GOING)


@inline
def _iterate(table: Array, first: int, stop: int, end: int, integers: bool, rule: Rule) -> None:
    """Run rounds until a quarter of the pixels are done, since packing costs about half a round."""
    going = stop - first
    while 4 * going > 3 * (stop - first):
        checkpoint()
        # Two sweeps, so that one vector's division overlaps the next one's samples.
        for at in range(first, stop, LANES):
            _set_bounds(table, at, end, integers, rule)
        going = 0
        for at in range(first, stop, LANES):
            going += _apply_bounds(table, at, end, integers, rule)


@inline
def _deliver(table: Array, first: int, stop: int, integers: bool, results: Array, places: Array, out: Array) -> None:
    """Write the results of the pixels that are done."""
    listed = 0
    for at in range(first, stop, LANES):
        least, greatest = load(table, _LEAST + at), load(table, _GREATEST + at)
        done = load(table, _STATUS + at) == _DONE
        result = load(table, _OUTPUT + at) + _anchor(least, greatest, integers)
        store_packed(results, listed, clamp(result, least, greatest), done)
        listed = append_flagged(places, listed, lanes_like(places, as_bits(load(table, _PLACE + at))), done)
    for index in range(listed):
        put(out, places[index], results[index])


@inline
def _move(table: Array, at: int, target: int, end: int, chosen: Lanes) -> int:
    """Append the chosen columns of a vector to a pool that stops at `target`, and return where it then stops."""
    if flag_bits(chosen):
        for row in range(_PLACE, end, _ROW):
            no_unroll()
            store_packed(table, row + target, load(table, row + at), chosen)
        store(table, _STATUS + target, _GOING)
    return target + count_flags(chosen)


@gufunc
def pixel_per_lane(
    values: Array, offsets: Array, gaps: bool, integers: bool, trim: bool, variant: int, iterations: int, out: Array
) -> None:
    """Positions in `out` must fit an int32. `integers` says that the values are whole numbers of at most 16 bits."""
    end, rule = _SAMPLES + ((offsets.size + 1) // 2 if integers else offsets.size) * _ROW, (trim, variant, iterations)
    table, results, places = aligned_empty(end, values), aligned_empty(_ROW, values), aligned_empty(_ROW, np.int32)
    run, runs, stop, tied_stop = 0, vector_count(out), 0, _TIED
    while run < runs or stop > 0 or tied_stop > _TIED:
        sampled = tied_stop < _TIED + _COLUMNS and (run < runs or stop > 0)
        first, last = (0, stop) if sampled else (_TIED, tied_stop)
        store(table, _STATUS + last, _EMPTY)
        last += -last % LANES
        while last < _COLUMNS and run < runs:
            corner, place = locate(values, out, run)
            _admit(table, last, values, corner, place, offsets, gaps, integers)
            run, last = run + 1, last + LANES
        _iterate(table, first, last, end, integers, rule)
        _deliver(table, first, last, integers, results, places, out)

        stop, tied_stop = (0, tied_stop) if sampled else (stop, _TIED)
        for at in range(first, last, LANES):
            going = load(table, _STATUS + at) == _GOING
            if integers:
                tied = going & (floor(load(table, _BOTTOM + at)) + 2 >= load(table, _CEILING + at))
                tied_stop, going = _move(table, at, tied_stop, _SAMPLES, tied), going & ~tied
            stop = _move(table, at, stop, end, going)
