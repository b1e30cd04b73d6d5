"""Rounds of ITM and ITTM on records of sorted windows.

The median always lies between the bounds, as no mean is further from it than the mean absolute deviation. So samples
under the median can only leave below and those over it only above, and each is compared with one bound.

A window that has stopped keeps its bounds, so the rounds that other lanes still need leave it as it is.
"""

import numpy as np

from ..._types import Array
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
    UPPER,
    WORKING,
    count_and_sum,
    group_at,
    read,
    record_length,
    write,
)

MOST_RECORDS = 63  # in a table, as each has a bit of an integer


@inline
def _nearer_by(table: Array, record: int, group: int, rank: int, mean: Lanes) -> Lanes:
    """How much nearer the median than the mean a sample of the mean's half is, or zero."""
    lower, upper = group_at(LOWER, group) + rank, group_at(UPPER, group) + rank
    return maximum(abs(mean) - where(mean < 0, read(table, record, lower), read(table, record, upper)), 0)


@inline
def _add_deviations(table: Array, record: int, groups: int) -> None:
    """Start a round: add up the working set's absolute deviations from its mean.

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
    write(table, record, SPREAD, deviations)


@inline
def _set_bound(table: Array, record: int, half: int, going: Lanes, reach: Lanes, margin: Lanes) -> None:
    """Set one half's reach and cut."""
    # The reach of a window that has stopped is infinite or NaN here, which leaves its cut alone.
    cut = minimum(reach - margin, read(table, record, CUT + half))
    write(table, record, REACH + half, where(going, reach, read(table, record, REACH + half)))
    write(table, record, CUT + half, cut)


@inline
def _set_bounds(table: Array, record: int) -> None:
    """Set the bounds at the mean absolute deviation on each side of the mean."""
    mean, working = read(table, record, MEAN), read(table, record, WORKING)
    threshold = read(table, record, SPREAD) / working
    going, margin = working > 0, rounding_margin(threshold + abs(mean), table)
    _set_bound(table, record, LOWER, going, threshold - mean, margin)
    _set_bound(table, record, UPPER, going, threshold + mean, margin)


@inline
def _apply_bounds(table: Array, record: int, groups: int) -> None:
    """Count the samples that have left, and add up the others."""
    lower_cut, upper_cut = read(table, record, CUT + LOWER), read(table, record, CUT + UPPER)
    survivors, total = count_and_sum(table, record, groups, LOWER, lower_cut)
    survivors = zero_unless(lower_cut > 0, survivors + 1)  # the lower half also holds the median
    write(table, record, LEFT + LOWER, read(table, record, HALF_COUNT + LOWER) - survivors)
    write(table, record, SURVIVOR_SUM + LOWER, total)
    survivors, total = count_and_sum(table, record, groups, UPPER, upper_cut)
    write(table, record, LEFT + UPPER, read(table, record, HALF_COUNT + UPPER) - survivors)
    write(table, record, SURVIVOR_SUM + UPPER, total)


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
def run_round(table: Array, busy: int, groups: int, rule: Rule, rounds: Array) -> int:
    """Run a round on the records whose bits are set in `busy`, count it in `rounds`, and return the unfinished ones."""
    length = record_length(table, groups)
    # A round is a long chain of dependent steps. In short sweeps, the processor overlaps those of several records.
    waiting = busy
    while waiting:
        record, waiting = lowest_bit(waiting) * length, waiting & waiting - 1
        _add_deviations(table, record, groups)
    waiting = busy
    while waiting:
        record, waiting = lowest_bit(waiting) * length, waiting & waiting - 1
        _set_bounds(table, record)
    waiting = busy
    while waiting:
        record, waiting = lowest_bit(waiting) * length, waiting & waiting - 1
        _apply_bounds(table, record, groups)
    waiting, unfinished = busy, 0
    while waiting:
        index, waiting = lowest_bit(waiting), waiting & waiting - 1
        rounds[np.uintp(index)] += 1
        unfinished |= _conclude(table, index * length, rule, rounds[np.uintp(index)]) << index
    return unfinished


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
