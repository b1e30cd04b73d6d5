"""The count and the sum of the samples under any limit, in a window that slides over a block of pixels.

The block's samples are sorted once, which gives each a rank, and their distinct values are its levels. A window is a
set of bits over the ranks, in words of 64, with a tally for each word. A tally is a count and a sum.

Sums are exact, or they would depend on where the block begins. A sample is split into integer digits with fixed units,
and a tally is a row of integers: the count, the sum of each digit, and zeros up to a power of two.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...jit.decorators import inline
from ...simd.ops import LANES, Lanes, flag_bits, load, lowest_bit, no_unroll, store, where
from ...simd.registers import any_flag, gather, load_like


class Block(NamedTuple):
    """What is known of a block once it is sorted."""

    ordered: Array  # the valid samples
    ranks: Array  # of each sample of the block; gaps share the rank after the last word
    words: int
    levels: Array
    first_ranks: Array  # of each level, and after them the count of valid samples
    units: Array  # of the digits, ascending
    tallies: Array  # for each rank, of that one sample
    length: int  # of a tally
    nothing: Lanes  # the tally of no samples


def digit_units(magnitudes: Array, samples: int) -> Array:
    """The units, ascending, of digits that hold these floats and whose sums over a window cannot overflow.

    They are part of one sequence for each size of window, so a sum has the same digits in every block. The sequence has
    a unit of 2**17, so that one digit holds any 16-bit integer.
    """
    bits = 62 - samples.bit_length()
    greatest = magnitudes.max()
    least = magnitudes.min(initial=greatest, where=magnitudes > 0)
    bottom, top = math.frexp(least)[1] - np.finfo(magnitudes.dtype).nmant - 1, math.frexp(greatest)[1]
    exponents = np.arange(bottom - (bottom - 17) % bits, top, bits)
    return np.ldexp(1.0, np.maximum(exponents, -1074))


@inline
def describe_samples(block: Block, order: Array) -> int:
    """Fill in a block's ranks, levels and tallies, given the order that sorts it. Return the number of levels."""
    count, ordered = 0, block.ordered
    for rank in range(ordered.size, order.size):
        block.ranks[order[rank]] = block.words * 64
    store(block.tallies, block.words * 64 * block.length, block.nothing)
    for rank in range(ordered.size):
        value = ordered[rank]
        block.ranks[order[rank]] = rank
        block.levels[count], block.first_ranks[count] = value, rank
        count += rank == 0 or value > ordered[rank - 1]
        store(block.tallies, rank * block.length, block.nothing)
        block.tallies[rank * block.length] = 1
        for digit in range(block.units.size - 1, -1, -1):
            no_unroll()
            whole = np.int64(value / block.units[digit])
            block.tallies[rank * block.length + 1 + digit] = whole
            value -= whole * block.units[digit]
    block.levels[count], block.first_ranks[count] = np.inf, ordered.size
    return count


@inline
def _bisect(block: Block, anchor: Lanes, limit: Lanes, span: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
    first, stop = span
    middle = (first + stop) >> 1
    higher = (gather(block.levels, middle) - anchor <= limit) & (first < stop)
    return where(higher, middle + 1, first), where(higher, stop, middle)


@inline
def first_level_over(block: Block, anchor: Lanes, limit: Lanes, first: Lanes, stop: Lanes) -> Lanes:
    """In each lane, the first level from `first` on that, less the `anchor`, is over the limit; `stop` at most."""
    span = first, stop
    while any_flag(span[0] < span[1]):
        span = _bisect(block, anchor, limit, span)
    return span[0]


@inline
def first_levels_over(
    block: Block, anchor: Lanes, limits: tuple[Lanes, Lanes], first: Lanes, stop: Lanes
) -> tuple[Lanes, Lanes]:
    """As `first_level_over` for two limits, in little more time, since a search mostly waits for memory."""
    one = other = first, stop
    while any_flag((one[0] < one[1]) | (other[0] < other[1])):
        one, other = _bisect(block, anchor, limits[0], one), _bisect(block, anchor, limits[1], other)
    return one[0], other[0]


@inline
def change_window(block: Block, members: Array, word_tallies: Array, corner: int, offsets: Array, sign: int) -> None:
    """Add the samples at some offsets to a window, or with a `sign` of -1 remove them."""
    for offset in offsets:
        no_unroll()
        rank = np.int64(block.ranks[np.uintp(corner + offset)])
        members[np.uintp(rank >> 6)] ^= np.int64(1) << (rank & 63)
        before, sample = (
            load_like(block.nothing, word_tallies, rank >> 6),
            load_like(block.nothing, block.tallies, rank),
        )
        store(word_tallies, (rank >> 6) * block.length, before + sample * sign)


@inline
def accumulate(block: Block, word_tallies: Array, running: Array, first: int) -> None:
    """From row `first` of `running`, write the tally of all words before each word, and then that of all."""
    total = block.nothing
    for word in range(block.words + 1):
        store(running, (first + word) * block.length, total)
        total += load_like(total, word_tallies, word)


@inline
def tally_under(block: Block, rank: int, members: Array, running: Array, first: int) -> Lanes:
    """The tally of the samples under a rank, in a window whose words and running tallies begin at row `first`."""
    # Start from the nearer end of the rank's word, and so visit half as many members.
    word, from_above, passed = first + (rank >> 6), rank >> 5 & 1, block.nothing
    between = members[np.uintp(word)] & (((np.int64(1) << (rank & 63)) - 1) ^ -from_above)
    while between:
        passed += load_like(passed, block.tallies, (rank & -64) + lowest_bit(between))
        between &= between - 1
    return load_like(passed, running, word + from_above) + ((passed ^ -from_above) + from_above)  # minus if from above


@inline
def extreme_ranks(block: Block, members: Array) -> tuple[int, int]:
    """The ranks of the least and the greatest sample of a window that has some. `members` has LANES spare words."""
    first, last = 0, block.words - 1
    while not flag_bits(load(members, first) != 0):
        first += LANES
    first += lowest_bit(flag_bits(load(members, first) != 0))
    while last >= LANES and not flag_bits(load(members, last + 1 - LANES) != 0):
        last -= LANES
    while not members[np.uintp(last)]:
        last -= 1
    word, highest = members[last], 0
    for step in 32, 16, 8, 4, 2, 1:
        highest += step * (word >> highest + step != 0)
    return first * 64 + lowest_bit(members[first]), last * 64 + highest
