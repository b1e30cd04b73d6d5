"""Order statistics in large windows, at a cost per pixel that grows with the window's side.

A block of the tile is sorted once, which gives each sample a unique rank. The window is then a set of bits over those
ranks (after Suomela 2014). It winds through the block, flipping only the bits along its leading and trailing edges,
and a cursor follows each wanted rank by counting bits a word at a time.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._types import Array
from ...jit.cancellation import checkpoint
from ...jit.decorators import gufunc, inline
from ...jit.scratch import aligned_empty
from ...simd.ops import count_bits, lowest_bit
from ..tile.reductions import valid_counts
from ..tile.tile import Tile
from .ranks import Ranks, blend_scalars, rank_tables

_ONE = np.int64(1)
_DIGITS = 70  # of 32 bits each, which span every float64


def by_sliding(tile: Tile, ranks: Ranks) -> Array:
    """The statistic, for any tile."""
    footprint, size = tile.footprint, int(tile.footprint.sum())
    counts = np.broadcast_to(np.asarray(valid_counts(tile), np.int32), tile.shape)
    out = tile.result(np.float64)
    # The window runs back and forth along the axis where fewest samples enter it at each step.
    order = sorted(range(3), key=lambda axis: -len(steps_along(footprint, axis)[0]))
    footprint, values, counts, turned = (array.transpose(order) for array in (footprint, tile.values, counts, out))

    # Small blocks keep the set dense and the cursors' walks short; large ones sort fewer halo samples twice.
    steps = [max(48, 3 * side) if side > 1 else 1 for side in footprint.shape]
    narrow = tile.valid is None and tile.samples.itemsize <= 2
    edges = [steps_along(footprint, axis) for axis in (1, 2)]
    geometry = functools.cache(functools.partial(_geometry, footprint, edges))
    tables = rank_tables(ranks, size)
    kernel = _kernel(ranks.summed, tile.valid is not None or bool(tables[0][-1] < tables[1][-1]))
    if footprint.shape[1] == 1:  # a line gains nothing from turning, and Python would outweigh one line's work
        steps[1] = max(1, 4096 // steps[2])
    for corner in itertools.product(*(range(0, n, step) for n, step in zip(counts.shape, steps, strict=True))):
        part = tuple(slice(first, first + step) for first, step in zip(corner, steps, strict=True))
        block = values[tuple(slice(p.start, p.stop + side - 1) for p, side in zip(part, footprint.shape, strict=True))]
        flat = block.ravel()
        results = np.empty(counts[part].shape)
        turned[part] = kernel(flat, sorting_order(flat, narrow), *geometry(block.shape), counts[part], *tables, results)
    return out


def steps_along(footprint: Array, axis: int) -> tuple[Array, Array]:
    """The places that a step forward along an axis adds and drops, relative to the corner before the step."""
    change = np.diff(footprint.astype(np.int8), axis=axis, prepend=0, append=0)
    return np.argwhere(change < 0), np.argwhere(change > 0)


def _geometry(footprint: Array, edges: list[tuple[Array, Array]], shape: tuple[int, ...]) -> tuple[Any, ...]:
    """In a flat block of this shape: the strides; the window; the edges of a step down, and from `turn` on, right."""
    strides = np.array([shape[1] * shape[2], shape[2], 1])
    down, right = (np.stack(pair) @ strides for pair in edges)
    return strides, np.argwhere(footprint) @ strides, np.hstack([down, right]), down.shape[1]


def sorting_order(values: Array, narrow: bool) -> Array:
    """As `np.argsort` along the last axis, gaps last; `narrow` says that the values are integers of at most 16 bits.

    Sorting keys that carry their own index is several times as fast.
    """
    if values.itemsize == 8:
        return np.argsort(np.where(values == values, values, np.inf))
    if narrow and values.shape[-1] < 2**14:
        keys, shift = values.astype(np.int32), 14
    else:
        bits = values.view(np.int32)
        keys, shift = (bits ^ ((bits >> 31) & 0x7FFFFFFF)).astype(np.int64), 32
    keys <<= shift
    keys |= np.arange(values.shape[-1], dtype=keys.dtype)
    keys.sort()
    return (keys & (2**shift - 1)).astype(np.intp, copy=False)


@inline
def seek(words: Array, word: int, below: int, rank: int) -> tuple[int, int, int]:
    """Move a cursor, a word and the count of bits below it, to the set's member of this rank; add that member."""
    while below > rank:
        word -= 1
        below -= count_bits(words[np.uintp(word)])
    while below + count_bits(words[np.uintp(word)]) <= rank:
        below += count_bits(words[np.uintp(word)])
        word += 1
    # Halve the word until one bit is left, without branches, which the processor could not predict.
    bits, wanted, place = words[np.uintp(word)], rank - below, 0
    for level in range(6):
        half = 32 >> level
        lower = count_bits(bits >> place & (_ONE << half) - 1)
        beyond = (lower - wanted - 1) >> 63
        wanted, place = wanted - (lower & beyond), place + (half & beyond)
    return word, below, word * 64 + place


@inline
def flip(words: Array, member: int, word: int) -> bool:
    """Add a member to the set, or take it away. Return whether it lies below a cursor at this word."""
    words[np.uintp(member >> 6)] ^= _ONE << (member & 63)
    return member >> 6 < word


@inline
def _fixed_point(ordered: Array, digits: Array) -> tuple[int, int]:
    """Write each sample as the place of its lowest 32-bit digit and three signed digits; return the places in use.

    Sums of these are exact, so a running sum does not depend on the path that the window took.
    """
    lowest, highest = _DIGITS, 0
    digits[:] = 0
    for index in range(ordered.size):
        if ordered[index] != 0 and ordered[index] == ordered[index]:
            fraction, exponent = math.frexp(np.float64(ordered[index]))
            place, shift = divmod(exponent + 1080, 32)
            rest = math.ldexp(fraction, shift - 11)
            digits[4 * index], lowest, highest = place, min(lowest, place), max(highest, place + 3)
            for digit in range(3, 0, -1):
                digits[4 * index + digit] = int(rest)
                rest = (rest - int(rest)) * 2.0**32
    return lowest, highest


@inline
def _accumulate(total: Array, digits: Array, member: int, weight: int) -> None:
    place = digits[4 * member]
    for digit in range(3):
        total[np.uintp(place + digit)] += weight * digits[4 * member + digit + 1]


@inline
def _accumulate_range(total: Array, digits: Array, words: Array, start: int, stop: int) -> None:
    """Add the members from `start` up to `stop`, or subtract those from `stop` up to `start`."""
    weight, first, end = (1, start, stop) if start <= stop else (-1, stop, start)
    for word in range(first >> 6, (end + 63) >> 6):
        bits = words[word]
        while bits:
            member = word * 64 + lowest_bit(bits)
            _accumulate(total, digits, member, weight * (first <= member < end))
            bits &= bits - 1


@inline
def _rounded_sum(total: Array, lowest: int, highest: int) -> float:
    result = 0.0
    for place in range(lowest, highest):
        result += math.ldexp(np.float64(total[place]), 32 * place - 1133)
    return result


@inline
def _rank_samples(values: Array, order: Array, ranks: Array, ordered: Array) -> None:
    for rank in range(values.size):
        ranks[order[rank]], ordered[rank] = rank, values[order[rank]]


@inline
def _first_window(words: Array, ranks: Array, corner: int, window: Array) -> None:
    for word in range(words.size):
        words[word] = 0
    for offset in window:
        member: Any = np.int64(ranks[corner + offset])
        flip(words, member, 0)


@functools.cache
def _kernel(summed: bool, two_ranks: bool) -> Callable[..., Array]:
    @gufunc
    def slide(
        values: Array,
        order: Array,
        strides: Array,
        window: Array,
        edges: Array,
        turn: int,
        counts: Array,
        firsts: Array,
        lasts: Array,
        fractions: Array,
        out: Array,
    ) -> None:
        ranks, ordered = aligned_empty(values.size, np.uint32), aligned_empty(values.size, values)
        _rank_samples(values, order, ranks, ordered)
        words, total = aligned_empty(values.size // 64 + 1, np.int64), aligned_empty(_DIGITS, np.int64)
        if summed:
            digits = aligned_empty(4 * values.size, np.int64)
            lowest, highest = _fixed_point(ordered, digits)

        for z in range(out.shape[0]):
            total[:] = 0
            corner, x = z * strides[0], 0
            low_word = low_below = high_word = high_below = start = stop = 0
            _first_window(words, ranks, corner, window)
            for y in range(out.shape[1]):
                checkpoint()
                heading = -1 if y % 2 else 1
                for step in range(out.shape[2]):
                    if step or y:
                        first, end, move = (turn, edges.shape[1], heading) if step else (0, turn, strides[1])
                        x += move if step else 0
                        base, adds = min(corner, corner + move), 0 if move > 0 else 1
                        corner += move
                        for edge in range(first, end):
                            new: Any = np.int64(ranks[np.uintp(base + edges[np.uintp(adds), np.uintp(edge)])])
                            old: Any = np.int64(ranks[np.uintp(base + edges[np.uintp(1 - adds), np.uintp(edge)])])
                            low_below += flip(words, new, low_word) - flip(words, old, low_word)
                            if two_ranks:
                                high_below += (new >> 6 < high_word) - (old >> 6 < high_word)
                            if summed:
                                _accumulate(total, digits, new, start <= new < stop)
                                _accumulate(total, digits, old, -(start <= old < stop))

                    count = counts[z, y, x]
                    if not count:
                        out[z, y, x] = np.nan
                        continue
                    low_word, low_below, lower = seek(words, low_word, low_below, firsts[count])
                    upper = lower
                    if two_ranks and lasts[count] > firsts[count]:
                        high_word, high_below, upper = seek(words, high_word, high_below, lasts[count])
                    if summed:
                        _accumulate_range(total, digits, words, stop, upper + 1)
                        _accumulate_range(total, digits, words, lower, start)
                        start, stop = lower, upper + 1
                        mean = _rounded_sum(total, lowest, highest) / (lasts[count] - firsts[count] + 1)
                        out[z, y, x] = min(max(mean, ordered[lower]), ordered[upper]) + 0.0
                    else:
                        out[z, y, x] = blend_scalars(ordered[lower], ordered[upper], fractions[count])

    return slide
