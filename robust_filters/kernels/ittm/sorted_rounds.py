"""Rounds of ITM and ITTM on records of sorted windows.

The median always lies between the bounds, as no mean is further from it than the mean absolute deviation. So samples
under the median can only leave below and those over it only above, and each is compared with one bound.

A window that has stopped keeps its bounds, so the rounds that other lanes still need leave it as it is.
"""

import numpy as np

from ..._types import Array
from ...jit.cancellation import checkpoint
from ...jit.decorators import inline
from ...simd.ops import Lanes, lanes_like, lowest_bit, maximum, minimum, where
from ...simd.registers import any_flag, zero_unless
from .iteration import Rule, goes_on, output, rounding_margin
from .records import (
    COUNT,
    CUT,
    EDGE_IMBALANCE,
    EVEN,
    HALF_COUNT,
    IMBALANCE,
    LARGE_IMBALANCE,
    LEAST_BALANCED,
    LEFT,
    LOWER,
    MEAN,
    MEDIAN,
    NEGLIGIBLE,
    REACH,
    SPREAD,
    SURVIVOR_SUM,
    THRESHOLD,
    UPPER,
    WORKING,
    count_and_sum,
    group_at,
    read,
    record_length,
    write,
)

MOST_RECORDS = 63  # in one batch, as each has a bit of an integer


@inline
def _nearer_by(table: Array, record: int, group: int, rank: int, mean: Lanes) -> Lanes:
    """How much nearer the median than the mean a sample of the mean's half is, or zero."""
    lower, upper = group_at(LOWER, group) + rank, group_at(UPPER, group) + rank
    return maximum(abs(mean) - where(mean < 0, read(table, record, lower), read(table, record, upper)), 0)


@inline
def _find_threshold(table: Array, record: int, groups: int) -> None:
    """Start a round: find the working set's mean absolute deviation.

    Going from the median to the mean takes as much from the deviations on one side as it adds on the other, except
    for the median's own and those of the few samples that are passed on the way.
    """
    mean = read(table, record, MEAN)
    passed = lanes_like(mean, -0.0)
    for group in range(groups):
        a, b = _nearer_by(table, record, group, 0, mean), _nearer_by(table, record, group, 1, mean)
        c, d = _nearer_by(table, record, group, 2, mean), _nearer_by(table, record, group, 3, mean)
        passed += (a + b) + (c + d)
        if group and not any_flag(d > 0):  # after the first group, this could not be predicted
            break
    deviations = read(table, record, SPREAD) + (abs(mean) - mean * read(table, record, EVEN)) + (passed + passed)
    write(table, record, THRESHOLD, deviations / read(table, record, WORKING))


@inline
def _apply_bound(table: Array, record: int, groups: int, half: int) -> None:
    """Set one half's bound, count the samples that have left it, and add up the others."""
    # The threshold of a window that has stopped is infinite or NaN, which leaves its cut alone.
    mean, threshold = read(table, record, MEAN), read(table, record, THRESHOLD)
    reach = threshold + mean if half == UPPER else threshold - mean
    cut = minimum(reach - rounding_margin(threshold + abs(mean), table), read(table, record, CUT + half))
    going = read(table, record, WORKING) > 0
    survivors, total = count_and_sum(table, record, groups, half, cut)
    if half == LOWER:  # which also holds the median
        survivors = zero_unless(cut > 0, survivors + 1)
    write(table, record, REACH + half, where(going, reach, read(table, record, REACH + half)))
    write(table, record, CUT + half, cut)
    write(table, record, LEFT + half, read(table, record, HALF_COUNT + half) - survivors)
    write(table, record, SURVIVOR_SUM + half, total)


@inline
def _working_set(table: Array, record: int, rule: Rule) -> tuple[Lanes, Lanes, Lanes]:
    """Its size, and the sums of the distances in its lower and its upper half."""
    below, above = read(table, record, LEFT + LOWER), read(table, record, LEFT + UPPER)
    pairs = minimum(below, above) * rule[0]
    return (
        read(table, record, COUNT) - (pairs + pairs),
        read(table, record, SURVIVOR_SUM + LOWER) + (below - pairs) * read(table, record, REACH + LOWER),
        read(table, record, SURVIVOR_SUM + UPPER) + (above - pairs) * read(table, record, REACH + UPPER),
    )


@inline
def _conclude(table: Array, record: int, rule: Rule, rounds: int) -> bool:
    """Finish a round, and return whether any window goes on."""
    working, lower_sum, upper_sum = _working_set(table, record, rule)
    count, mean = read(table, record, COUNT), read(table, record, MEAN)
    imbalance = abs(read(table, record, LEFT + UPPER) - read(table, record, LEFT + LOWER))
    lopsided = (mean < read(table, record, LEAST_BALANCED)) | (mean >= read(table, record, group_at(UPPER, 0)))
    limits = read(table, record, LARGE_IMBALANCE), read(table, record, EDGE_IMBALANCE)
    furthest = maximum(read(table, record, REACH + LOWER), read(table, record, REACH + UPPER))
    going = goes_on(rule, rounds, count, limits, lopsided, imbalance, read(table, record, IMBALANCE))
    going &= (minimum(working, read(table, record, WORKING)) > 0) & (furthest > read(table, record, NEGLIGIBLE))
    write(table, record, WORKING, zero_unless(going, working))
    write(table, record, MEAN, zero_unless(going, (upper_sum - lower_sum) / working))
    write(table, record, SPREAD, upper_sum + lower_sum)
    write(table, record, IMBALANCE, imbalance)
    return any_flag(going)


@inline
def run_rounds(table: Array, count: int, groups: int, rule: Rule) -> None:
    """Run rounds until the windows of the first `count` records have stopped."""
    length, rounds = record_length(table, groups), 0
    unfinished = (1 << count) - 1  # one bit for each record
    while unfinished:
        checkpoint()
        rounds += 1
        # A round is a long chain of dependent steps. In short sweeps, the processor overlaps those of several records.
        waiting = unfinished
        while waiting:
            record, waiting = lowest_bit(waiting) * length, waiting & waiting - 1
            _find_threshold(table, record, groups)
        waiting = unfinished
        while waiting:
            record, waiting = lowest_bit(waiting) * length, waiting & waiting - 1
            _apply_bound(table, record, groups, LOWER)
            _apply_bound(table, record, groups, UPPER)
        waiting, unfinished = unfinished, 0
        while waiting:
            index, waiting = lowest_bit(waiting), waiting & waiting - 1
            unfinished |= _conclude(table, index * length, rule, rounds) << index


@inline
def result(table: Array, record: int, rule: Rule, origin: float) -> Lanes:
    """The output of windows that have stopped, and whose samples were less `origin`. It is NaN if they had none."""
    working, lower_sum, upper_sum = _working_set(table, record, rule)
    count = read(table, record, COUNT)
    mean = (read(table, record, REACH + UPPER) - read(table, record, REACH + LOWER)) * 0.5
    survivors = count - read(table, record, LEFT + LOWER) - read(table, record, LEFT + UPPER)
    survivor_sum = read(table, record, SURVIVOR_SUM + UPPER) - read(table, record, SURVIVOR_SUM + LOWER)
    offset = output(rule, count, mean, survivors, survivor_sum, working, upper_sum - lower_sum)
    return where(count > 0, read(table, record, MEDIAN) + origin + offset, np.nan)
