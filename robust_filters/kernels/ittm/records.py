"""The record that holds a register of sorted windows, one to a lane, from one round to the next.

Samples are held as their distances from the window's median, which keeps float32 accurate whatever the offset and the
outliers. With an even count, "the median" is the lower of the middle two. A gap is infinitely far.

Records lie in a flat table of floats, and each is a list of registers: those named below, and then the distances of
the window's lower and upper half. These come nearest first, in groups of four, and each group also has the sum of all
nearer ones. So the count and the sum under a limit take one comparison for each group, and four within one of them.
"""

import numpy as np

from ..._types import Array
from ...jit.decorators import inline
from ...simd.ops import Lanes, as_bits, item_bytes, lanes_like, maximum, no_unroll, reinterpret, store, tally, where
from ...simd.registers import any_flag, load_converted, load_register, register_lanes, zero_unless
from .iteration import imbalance_limits

_STATE_REGISTERS = 21
(
    MEDIAN,
    COUNT,  # of valid samples
    EVEN,  # 1 if that is even, else 0
    LEAST_BALANCED,  # the least mean, less the median, that splits the samples evenly
    LARGE_IMBALANCE,  # from `imbalance_limits`
    EDGE_IMBALANCE,
    NEGLIGIBLE,  # bounds this near the median cannot change the result
    WORKING,  # the size of the working set, or 0 once the window has stopped
    MEAN,  # of the working set, less the median
    SPREAD,  # the sum of its distances from the median, or during a round from the mean
    IMBALANCE,  # the difference between how many have left above and below
    # These are pairs, for the LOWER and the UPPER half.
    HALF_COUNT,  # of valid samples, with the median in the lower half
    _,
    REACH,  # the bound's distance from the median
    _,
    CUT,  # the least reach so far: samples at least this far have left
    _,
    LEFT,  # how many they are
    _,
    SURVIVOR_SUM,  # the sum of the other distances
    _,
) = range(_STATE_REGISTERS)
LOWER, UPPER = 0, 1
GROUP = 4
_NEARER_SUM = GROUP  # its place in a group
# With up to this many groups, a mispredicted branch costs more than visiting groups that no lane needs.
_FEW_GROUPS = 6

_Group = tuple[Lanes, Lanes, Lanes, Lanes]
# The group that a limit falls in, how many groups are nearer, and their sum.
_Found = tuple[_Group, Lanes, Lanes]


@inline
def read(table: Array, record: int, register: int) -> Lanes:
    """One register of a record."""
    return load_register(table, record + register * register_lanes(table))


@inline
def write(table: Array, record: int, register: int, value: Lanes) -> None:
    """Set one register of a record."""
    store(table, record + register * register_lanes(table), value)


@inline
def group_count(size: int) -> int:
    """How many groups each half of a window of this size has."""
    return max(1, (size // 2 + GROUP - 1) // GROUP)


@inline
def group_at(half: int, group: int) -> int:
    """The register of a group's nearest distance."""
    return _STATE_REGISTERS + (2 * group + half) * (GROUP + 1)


@inline
def record_length(table: Array, groups: int) -> int:
    """How many elements a record takes."""
    return group_at(LOWER, groups) * register_lanes(table)


@inline
def _under(distance: Lanes, limit: Lanes) -> Lanes:
    """Whether a distance is under a limit. Their bits are in the same order, and more units can compare integers."""
    return as_bits(distance) < as_bits(limit)


@inline
def _as_floats(count: Lanes, table: Array) -> Lanes:
    """AVX2 would convert 64-bit counts one by one, so they are made the last digits of a power of two instead."""
    power = lanes_like(read(table, 0, 0), 2.0**52)
    return reinterpret(table, count | as_bits(power)) - power if item_bytes(table) == 8 else lanes_like(power, count)


@inline
def _group(table: Array, record: int, half: int, group: int) -> _Group:
    """A group's four distances."""
    at = group_at(half, group)
    return (
        read(table, record, at),
        read(table, record, at + 1),
        read(table, record, at + 2),
        read(table, record, at + 3),
    )


@inline
def _reach_group(table: Array, record: int, half: int, group: int, limit: Lanes, found: _Found) -> _Found:
    """Move on to a group, in the lanes where the one before is wholly under the limit."""
    (a, b, c, d), skipped, nearer = found
    further = _under(read(table, record, group_at(half, group - 1) + 3), limit)
    e, f, g, h = _group(table, record, half, group)
    distances = where(further, e, a), where(further, f, b), where(further, g, c), where(further, h, d)
    nearer = where(further, read(table, record, group_at(half, group) + _NEARER_SUM), nearer)
    return distances, tally(further, skipped), nearer


@inline
def count_and_sum(table: Array, record: int, groups: int, half: int, limit: Lanes) -> tuple[Lanes, Lanes]:
    """Of one half's distances that are under a limit."""
    zero = lanes_like(limit, 0)
    found = _group(table, record, half, 0), as_bits(zero), zero
    # The two steps of a 5 x 5 window are written out, since the compiler would leave them as a loop.
    if groups > 1:
        found = _reach_group(table, record, half, 1, limit, found)
    if groups > 2:
        found = _reach_group(table, record, half, 2, limit, found)
    for group in range(3, groups):
        if groups > _FEW_GROUPS and not any_flag(_under(found[0][3], limit)):
            break
        found = _reach_group(table, record, half, group, limit, found)
    (a, b, c, d), skipped, nearer = found
    has_a, has_b, has_c, has_d = _under(a, limit), _under(b, limit), _under(c, limit), _under(d, limit)
    count = tally(has_d, tally(has_c, tally(has_b, tally(has_a, skipped * GROUP))))
    total = (zero_unless(has_a, a) + zero_unless(has_b, b)) + (zero_unless(has_c, c) + zero_unless(has_d, d))
    return _as_floats(count, table), nearer + total


@inline
def _centre_medians(stack: Array, first: int, size: int, gaps: Lanes, spare: Array) -> None:
    """Copy sorted windows to `spare`, each moved so that its median is in the middle."""
    step, sample = register_lanes(stack), lanes_like(read(spare, 0, 0), -np.inf)
    # Each lane moves by its own number of registers, one binary digit at a time. The copy takes care of the first.
    shift, digit = (gaps + (size & 1)) >> 1, 2
    for rank in range(size):
        before, sample = sample, load_converted(spare, stack, first + rank * step)
        if item_bytes(stack) == 2:
            sample = where(gaps >= size - rank, np.inf, sample)
        write(spare, 0, rank, where(shift & 1 != 0, before, sample))
    while any_flag(shift >= digit):
        moves = shift & digit != 0
        for rank in range(size - 1, digit - 1, -1):
            no_unroll()
            write(spare, 0, rank, where(moves, read(spare, 0, rank - digit), read(spare, 0, rank)))
        for rank in range(digit):
            no_unroll()
            write(spare, 0, rank, where(moves, -np.inf, read(spare, 0, rank)))
        digit *= 2


@inline
def _distance(like: Array, stack: Array, middle: int, size: int, half: int, rank: int, median: Lanes) -> Lanes:
    """The distance of a half's sample, of which the nearest has rank 0. It is infinite beyond the half's end."""
    if rank >= (size - 1 + half) // 2:
        return lanes_like(median, np.inf)
    sample = load_converted(like, stack, middle + (2 * half - 1) * (rank + 1) * register_lanes(stack))
    return sample - median if half else median - sample


@inline
def _write_half(table: Array, record: int, stack: Array, middle: int, size: int, half: int, median: Lanes) -> Lanes:
    """Write a half's groups, and return their sum."""
    total = lanes_like(median, -0.0)  # which the compiler need not add
    for group in range(group_count(size)):
        at, rank = group_at(half, group), GROUP * group
        a = _distance(table, stack, middle, size, half, rank, median)
        b = _distance(table, stack, middle, size, half, rank + 1, median)
        c = _distance(table, stack, middle, size, half, rank + 2, median)
        d = _distance(table, stack, middle, size, half, rank + 3, median)
        write(table, record, at, a)
        write(table, record, at + 1, b)
        write(table, record, at + 2, c)
        write(table, record, at + 3, d)
        if group:
            write(table, record, at + _NEARER_SUM, total)
        total += (a + b) + (c + d)
    return total


@inline
def _write_windows(table: Array, record: int, stack: Array, first: int, size: int, valid: Lanes, gaps: bool) -> None:
    """Write all that depends on the samples, given sorted windows with their medians in the middle."""
    middle, groups = first + (size - 1) // 2 * register_lanes(stack), group_count(size)
    # Adding zero turns -0.0, which only some ways of sorting would choose, into 0.0.
    median = load_converted(table, stack, middle) + 0.0
    lower_sum = _write_half(table, record, stack, middle, size, LOWER, median)
    upper_sum = _write_half(table, record, stack, middle, size, UPPER, median)
    if gaps or size != 2 * GROUP * groups + 1:  # those sums took in infinities
        lower_sum = count_and_sum(table, record, groups, LOWER, lanes_like(median, np.inf))[1]
        upper_sum = count_and_sum(table, record, groups, UPPER, lanes_like(median, np.inf))[1]
    count, upper_count = _as_floats(valid, table), _as_floats(valid >> 1, table)
    even = upper_count + upper_count + 1 - count
    large, edge = imbalance_limits(count)
    write(table, record, MEDIAN, median)
    write(table, record, COUNT, count)
    write(table, record, HALF_COUNT + LOWER, count - upper_count)
    write(table, record, HALF_COUNT + UPPER, upper_count)
    write(table, record, EVEN, even)
    write(table, record, LEAST_BALANCED, zero_unless(even == 0, -read(table, record, group_at(LOWER, 0))))
    write(table, record, LARGE_IMBALANCE, large)
    write(table, record, EDGE_IMBALANCE, edge)
    write(table, record, WORKING, count)
    write(table, record, MEAN, (upper_sum - lower_sum) / count)
    write(table, record, SPREAD, upper_sum + lower_sum)


@inline
def fill_record(
    table: Array, record: int, stack: Array, first: int, size: int, gaps: Lanes, spare: Array, negligible: float
) -> None:
    """Make a record ready for the first round of windows that begin at element `first` of a stack.

    They are `size` registers long and sorted. `gaps` counts each one's gaps, which are last, and infinite if floats.
    """
    infinity, full = lanes_like(reinterpret(table, gaps), np.inf), lanes_like(gaps, size)
    if any_flag(gaps > 0):
        _centre_medians(stack, first, size, gaps, spare)
        _write_windows(table, record, spare, 0, size, full - gaps, True)
    else:
        _write_windows(table, record, stack, first, size, full, False)
    write(table, record, CUT + LOWER, infinity)
    write(table, record, CUT + UPPER, infinity)
    write(table, record, IMBALANCE, lanes_like(infinity, 0))
    lost_in_rounding = abs(read(table, record, MEDIAN)) * (2.0**-26 if item_bytes(table) == 4 else 2.0**-55)
    write(table, record, NEGLIGIBLE, maximum(lost_in_rounding, negligible))
