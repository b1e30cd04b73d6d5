"""ITM and ITTM in large windows that overlap, at a cost per pixel that grows with the window's side.

A round needs only the count and the sum of the samples under three limits: the mean and the two bounds. A ranked block
gives those without visiting the samples. The window slides along a row and is copied at each pixel, and then a
register of pixels goes through its rounds together, so that the processor overlaps their searches.

Sums are relative to an anchor, the value in the window's range that is nearest zero, which keeps them accurate on data
with a large offset without letting an outlier swamp the rest.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...jit.cancellation import checkpoint
from ...jit.decorators import gufunc, inline
from ...jit.scratch import aligned_empty
from ...simd.ops import (
    LANES,
    Lanes,
    as_bits,
    flag_bits,
    lanes_like,
    lowest_bit,
    maximum,
    no_unroll,
    reinterpret,
    store,
    where,
)
from ...simd.registers import gather, load_like, load_register, register_lanes, zero_lanes
from ..rank.bitset import steps_along
from ..tile.accumulators import clamp
from ..tile.tile import Tile
from .iteration import Rule, conclude_round, cut_offs, deviation
from .ranked_block import (
    Block,
    accumulate,
    change_window,
    describe_samples,
    digit_units,
    extreme_ranks,
    first_level_over,
    first_levels_over,
    tally_under,
)


class _Pixels(NamedTuple):
    """A register of pixels, each with its own copy of a window."""

    members: Array  # the words of each pixel's window
    running: Array  # and their running tallies
    anchors: Array  # the tally of each pixel's anchor
    ceilings: Array  # the tally of its samples under the upper bound
    ranks: Array  # room for a register, to take it apart
    numbers: Array  # one register for each of the names below


_LEAST, _GREATEST, _UNDER, _BETWEEN, _SUM = range(5)


def by_sliding(tile: Tile, rule: Rule, negligible: float) -> Array:
    """The filter for any tile. Rounds stop once the bounds are within `negligible` of each other."""
    out = tile.result()
    # The window slides along the last axis, so that should be the one where fewest samples enter at a step.
    axes = sorted(range(3), key=lambda axis: -len(steps_along(tile.footprint, axis)[0]))
    footprint, values, target = (array.transpose(axes) for array in (tile.footprint, tile.values, out))
    places = np.argwhere(footprint), *steps_along(footprint, 2)
    # Small blocks have few words to accumulate. Large ones sort and add fewer samples more than once.
    steps = [max(24, side // 2) if side > 1 else 1 for side in footprint.shape[:2]]
    steps.append(max(64, 3 * footprint.shape[2] // 2))
    stops = negligible, float(np.finfo(out.dtype).eps / 8)
    # Each length of tally is compiled apart. Nearly all floats need at most three digits, so they share one.
    least_length = 4 if tile.samples.dtype.kind == "f" else 2

    @functools.cache
    def geometry(shape: tuple[int, ...]) -> list[Array]:
        strides = np.array([shape[1] * shape[2], shape[2], 1])
        return [strides, *(some @ strides for some in places)]

    for corner in itertools.product(*(range(0, n, step) for n, step in zip(target.shape, steps, strict=True))):
        results = target[tuple(slice(first, first + step) for first, step in zip(corner, steps, strict=True))]
        ends = np.add(corner, results.shape) + footprint.shape - 1
        block = np.fmin(values[tuple(map(slice, corner, ends))], np.inf, order="C")  # gaps sort last
        order = np.argsort(block, axis=None)
        ordered = block.ravel()[order]
        ordered = ordered[: np.searchsorted(ordered, ordered.dtype.type(np.inf))]
        if not ordered.size:
            results[...] = np.nan
            continue
        units = digit_units(np.abs(ordered), len(places[0]))
        kernel = _kernel(max(least_length, 2 ** units.size.bit_length()))
        samples = ordered.astype(np.float64), order, units
        results[...] = kernel(*samples, *geometry(block.shape), *rule, *stops, np.empty(results.shape))
    return out


@inline
def _number(pixels: _Pixels, name: int) -> Lanes:
    return load_register(pixels.numbers, name * register_lanes(pixels.numbers))


@inline
def _tally_under(block: Block, pixels: _Pixels, lane: int) -> Lanes:
    """The tally of one pixel's samples under its element of `ranks`."""
    return tally_under(block, pixels.ranks[np.uintp(lane)], pixels.members, pixels.running, lane * (block.words + 1))


@inline
def _set_ceilings(block: Block, pixels: _Pixels, levels: Lanes, going: int) -> None:
    """Tally the samples under these levels, in the pixels whose bits are set in `going`."""
    store(pixels.ranks, 0, gather(block.first_ranks, levels))
    while going:
        lane, going = lowest_bit(going), going & going - 1
        store(pixels.ceilings, lane * block.length, _tally_under(block, pixels, lane))


@inline
def _up_to_ceilings(block: Block, pixels: _Pixels, levels: Lanes, going: int) -> tuple[Lanes, Lanes, Lanes]:
    """How many samples are under these levels; and the count and anchored sum of the others under the ceiling."""
    lanes, numbers, difference = register_lanes(pixels.numbers), pixels.numbers, pixels.ceilings
    spare = lanes * block.length  # the row after the pixels' own
    store(pixels.ranks, 0, gather(block.first_ranks, levels))
    while going:
        lane, going = lowest_bit(going), going & going - 1
        under = _tally_under(block, pixels, lane)
        store(difference, spare, load_like(under, pixels.ceilings, lane) - under)
        count, total = difference[spare], 0.0
        for digit in range(1, min(block.length, block.units.size + 1)):
            no_unroll()
            anchor = pixels.anchors[np.uintp(lane * block.length + digit)]
            total += (difference[np.uintp(spare + digit)] - count * anchor) * block.units[np.uintp(digit - 1)]
        numbers[np.uintp(_UNDER * lanes + lane)] = pixels.ceilings[np.uintp(lane * block.length)] - count
        numbers[np.uintp(_BETWEEN * lanes + lane)], numbers[np.uintp(_SUM * lanes + lane)] = count, total
    return _number(pixels, _UNDER), _number(pixels, _BETWEEN), _number(pixels, _SUM)


@inline
def _just_under(limits: Lanes) -> Lanes:
    """The greatest floats that are less."""
    bits = as_bits(limits)
    return where(limits == 0, -5e-324, reinterpret(limits, bits - (bits >> 63 | 1)))


@inline
def _iterate(
    block: Block, level_count: int, pixels: _Pixels, going: int, rule: Rule, stops: tuple[float, float]
) -> Lanes:
    """The outputs of the pixels whose bits are set in `going`."""
    negligible, resolution = stops
    least, greatest = _number(pixels, _LEAST), _number(pixels, _GREATEST)
    anchor, ceiling = clamp(lanes_like(least, 0), least, greatest), lanes_like(least, np.inf)
    first = lanes_like(as_bits(least), 0)
    stop = first + level_count  # the survivors have the levels from `first` up to `stop`
    _set_ceilings(block, pixels, stop, going)
    below, count, total = _up_to_ceilings(block, pixels, first, going)
    mean, above, bottom, rounds = total / count, below, -ceiling, 0
    outputs, unfinished = mean, least <= greatest
    while going:
        checkpoint()
        rounds += 1
        _, higher, total = _up_to_ceilings(block, pixels, first_level_over(block, anchor, mean, first, stop), going)
        threshold = deviation(rule, count, mean, below, above, ceiling, total - higher * mean)
        last_bounds, over_mean, last_imbalance = (bottom, ceiling), above + higher, abs(above - below)
        bottom, ceiling = cut_offs(mean, threshold, pixels.numbers, last_bounds)
        first, stop = first_levels_over(block, anchor, (bottom, _just_under(ceiling)), first, stop)
        first = where(first < stop, first, stop)
        _set_ceilings(block, pixels, stop, going)
        below, survivors, total = _up_to_ceilings(block, pixels, first, going)
        above = count - below - survivors
        mean, output, goes_on = conclude_round(
            rule, rounds, count, mean, threshold, last_bounds, over_mean, last_imbalance, below, above, total
        )
        outputs = where(unfinished, output, outputs)
        unfinished &= goes_on & (threshold + threshold > maximum(abs(mean + anchor) * resolution, negligible))
        going, first = going & flag_bits(unfinished), where(unfinished, first, stop)
    return clamp(outputs + anchor, least, greatest) + 0.0


@inline
def _copy_window(block: Block, members: Array, word_tallies: Array, pixels: _Pixels, lane: int) -> bool:
    """Give one of the pixels a window, and return whether that has any valid sample."""
    lanes, first = register_lanes(pixels.numbers), lane * (block.words + 1)
    accumulate(block, word_tallies, pixels.running, first)
    if not pixels.running[(first + block.words) * block.length]:
        return False
    for word in range(block.words):
        pixels.members[np.uintp(first + word)] = members[np.uintp(word)]
    lowest, highest = extreme_ranks(block, members)
    least, greatest = block.ordered[lowest], block.ordered[highest]
    pixels.numbers[_LEAST * lanes + lane], pixels.numbers[_GREATEST * lanes + lane] = least, greatest
    anchor = load_like(block.nothing, block.tallies, lowest if least > 0 else highest)
    store(pixels.anchors, lane * block.length, anchor * (least > 0 or greatest < 0))
    return True


@functools.cache
def _kernel(length: int) -> Callable[..., Array]:
    """The kernel for tallies of one length."""

    @gufunc
    def slide(
        ordered: Array,
        order: Array,
        units: Array,
        strides: Array,
        window: Array,
        entering: Array,
        leaving: Array,
        trim: bool,
        variant: int,
        iterations: int,
        negligible: float,
        resolution: float,
        out: Array,
    ) -> None:
        """`order` sorts a flat block, gaps last. Bounds within `resolution` times their size cannot be told apart."""
        lanes, words = register_lanes(ordered), ordered.size // 64 + 1
        tallies = aligned_empty((words * 64 + 1) * length, np.int64)
        ranks, first_ranks = aligned_empty(order.size, np.int32), aligned_empty(ordered.size + 1, np.int64)
        levels = aligned_empty(ordered.size + 1, ordered)
        block = Block(ordered, ranks, words, levels, first_ranks, units, tallies, length, zero_lanes(tallies, length))
        level_count = describe_samples(block, order)
        members, word_tallies = aligned_empty(words + LANES, np.int64), aligned_empty((words + 1) * length, np.int64)
        numbers, rule = aligned_empty((_SUM + 1) * lanes, ordered), (trim, variant, iterations)
        pixels = _Pixels(
            aligned_empty(lanes * (words + 1), np.int64),
            aligned_empty(lanes * (words + 1) * length, np.int64),
            aligned_empty(lanes * length, np.int64),
            aligned_empty((lanes + 1) * length, np.int64),
            aligned_empty(lanes, np.int64),
            numbers,
        )
        for row in range(out.shape[0] * out.shape[1]):
            z, y = divmod(row, out.shape[1])
            corner = z * strides[0] + y * strides[1]
            members[:], word_tallies[:] = 0, 0
            change_window(block, members, word_tallies, corner, window, 1)
            for left in range(0, out.shape[2], lanes):
                checkpoint()
                numbers[:], going, count = np.nan, 0, min(lanes, out.shape[2] - left)
                for lane in range(count):
                    if left + lane:
                        change_window(block, members, word_tallies, corner, entering, 1)
                        change_window(block, members, word_tallies, corner, leaving, -1)
                        corner += 1
                    going |= _copy_window(block, members, word_tallies, pixels, lane) << lane
                store(numbers, 0, _iterate(block, level_count, pixels, going, rule, (negligible, resolution)))
                for lane in range(count):
                    out[z, y, left + lane] = numbers[lane]

    return slide
