"""Impulse filters whose window grows until it holds enough clean samples."""

import functools

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc, inline
from ...jit.scratch import aligned_empty
from ...simd.ops import LANES, Lanes, add_where, flag_bits, floor, lanes_like, load, maximum, minimum, store, where
from ..rank.ranks import MEDIAN, rank_tables
from ..rank.sorting import pick, sort_in_memory
from ..tile.accumulators import accumulate, fill_nan, mean_of, no_totals
from ..tile.tile import Tile, rings
from ..tile.traversal import locate, vector_count
from .detection import ImpulseRule, Impulses, impulse_rule, is_clean, needs_estimate, run_passes

RIESZ_RADII = (5, 4, 3, 2, 1)
SECTOR_RADII = range(2, 7)

Tables = tuple[Array, Array, Array]  # the median's `rank_tables`


def riesz_mean(tile: Tile, impulses: Impulses, modified: bool) -> Array:
    """Five passes of a distance-weighted mean of the nearest clean samples."""
    places, wanted = rings(RIESZ_RADII[0]), impulse_rule(tile, impulses)
    # Scaled so that the 3 x 3 weights are whole, and halves are exact when integers round.
    weights = (36 / (1 + (np.abs(places) ** (2 if modified else 1)).sum(1)) ** 2).astype(tile.work_type)

    def step(previous: Array, radius: int, out: Array) -> None:
        _riesz_pass(previous, tile.around(places, out.shape), weights, wanted, radius, modified, out)

    return run_passes(tile, RIESZ_RADII, step)


@inline
def _is_median(less: Lanes, up_to: Lanes, count: Lanes) -> Lanes:
    """Whether both middle samples have a value, given how many are less than it and how many no greater."""
    return (less + less < count) & (up_to + up_to > count)


@gufunc
def _riesz_pass(
    values: Array, offsets: Array, weights: Array, impulse: ImpulseRule, largest: int, modified: bool, out: Array
) -> None:
    low, high, zero = impulse[0], impulse[1], lanes_like(values, 0)
    for vector in range(vector_count(out)):
        corner, place = locate(values, out, vector)
        pixel = load(values, corner + offsets[0])
        waiting, totals = needs_estimate(pixel, impulse), no_totals(values)
        count = under_low = to_low = under_high = to_high = zero
        radius = start = 0
        while radius < largest and flag_bits(waiting):
            radius += 1
            for index in range(start, (2 * radius + 1) ** 2):
                sample = load(values, corner + offsets[index])
                totals = accumulate(totals, sample, weights[index], is_clean(sample, impulse))
                if modified:
                    count = add_where(sample == sample, count, 1)
                    under_low, to_low = (
                        add_where(sample < low, under_low, 1),
                        add_where(sample <= low, to_low, 1),
                    )
                    under_high = add_where(sample < high, under_high, 1)
                    to_high = add_where(sample <= high, to_high, 1)
            start = (2 * radius + 1) ** 2
            ready = waiting & (totals[1] > 0)
            ready &= ~(_is_median(under_low, to_low, count) | _is_median(under_high, to_high, count))
            pixel, waiting = where(ready, mean_of(totals), pixel), waiting & ~ready
        store(out, place, pixel)


@inline
def _stack_valid(stack: Array, values: Array, corner: int, offsets: Array, start: int, stop: int, skip: Array) -> Lanes:
    """Copy samples for sorting, with infinity for gaps and for the two values of `skip`; count the others."""
    count = lanes_like(values, 0)
    for index in range(start, stop):
        sample = load(values, corner + offsets[index])
        clean = is_clean(sample, skip)
        count = add_where(clean, count, 1)
        store(stack, (index - start) * LANES, where(clean, sample, np.inf))
    return count


@inline
def _stack_median(stack: Array, size: int, count: Lanes, tables: Tables) -> Lanes:
    sort_in_memory(stack, size)
    return lanes_like(stack, pick(stack, count, tables[0], tables[1], tables[2], False))


def adaptive_median(tile: Tile, radius: int) -> Array:
    """The median of the first window whose median is no extreme, for pixels that are an extreme of it."""
    offsets = tile.around(rings(radius))
    nothing = np.array([np.nan, np.nan, tile.estimate_at_gaps], tile.work_type)
    return _adaptive_median(tile.values, offsets, nothing, *rank_tables(MEDIAN, offsets.size), tile.result())


@gufunc
def _adaptive_median(
    values: Array, offsets: Array, nothing: ImpulseRule, firsts: Array, lasts: Array, fractions: Array, out: Array
) -> None:
    stack, zero = aligned_empty(offsets.size * LANES, values), lanes_like(values, 0)
    for vector in range(vector_count(out)):
        corner, place = locate(values, out, vector)
        pixel = load(values, corner + offsets[0])
        missing = needs_estimate(pixel, nothing)
        waiting, least, greatest = missing | (pixel == pixel), zero + np.inf, zero - np.inf
        count = at_least = at_greatest = zero
        side, size = 1, 0
        while size < offsets.size and flag_bits(waiting):
            side += 2
            for index in range(size, side * side):
                sample = load(values, corner + offsets[index])
                count = add_where(sample == sample, count, 1)
                at_least = where(sample < least, zero + 1, add_where(sample == least, at_least, 1))
                at_greatest = where(sample > greatest, zero + 1, add_where(sample == greatest, at_greatest, 1))
                least, greatest = minimum(sample, least), maximum(sample, greatest)
            size = side * side
            # Counting decides whether the median is an extreme, so a window is sorted only when it is used.
            waiting &= missing | (pixel == least) | (pixel == greatest)
            qualifies = (maximum(at_least, at_greatest) <= floor(count * 0.5)) | (missing & (size == offsets.size))
            ready = waiting & qualifies & (count > 0)
            if flag_bits(ready):
                _stack_valid(stack, values, corner, offsets, 0, size, nothing)
                pixel = where(ready, _stack_median(stack, size, count, (firsts, lasts, fractions)), pixel)
                waiting &= ~ready
        store(out, place, pixel)


@functools.cache
def _sectors() -> tuple[Array, Array]:
    """The places of every sector, by radius and then clockwise from north, then of the whole box; where each starts."""
    compass = [(-1, 0), (-1, 1), (0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1)]
    groups = []
    for radius in SECTOR_RADII:
        places = rings(radius)[1:]
        for y, x in compass:
            groups.append(places[places @ (y, x) >= np.abs(places @ (x, -y))])
    groups.append(rings(SECTOR_RADII[-1]))
    return np.concatenate(groups), np.cumsum([0, *map(len, groups)])


def sector_median(tile: Tile, impulses: Impulses) -> Array:
    """The median of the clean samples in the most uniform sector."""
    places, starts = _sectors()
    tables, nothing = rank_tables(MEDIAN, len(rings(SECTOR_RADII[-1]))), np.full(2, np.nan, tile.work_type)
    return _sector_median(
        tile.values, tile.around(places), starts, impulse_rule(tile, impulses), nothing, *tables, tile.result()
    )


@gufunc
def _sector_median(
    values: Array,
    offsets: Array,
    starts: Array,
    impulse: ImpulseRule,
    nothing: Array,
    firsts: Array,
    lasts: Array,
    fractions: Array,
    out: Array,
) -> None:
    box, tables = starts[-2], (firsts, lasts, fractions)
    stack = aligned_empty((offsets.size - box) * LANES, values)
    for vector in range(vector_count(out)):
        corner, place = locate(values, out, vector)
        pixel = load(values, corner + offsets[box])
        waiting, least_spread = needs_estimate(pixel, impulse), lanes_like(values, np.inf)
        for sector in range(starts.size - 2):
            if not flag_bits(waiting):
                break
            size = starts[sector + 1] - starts[sector]
            count = _stack_valid(stack, values, corner, offsets, starts[sector], starts[sector + 1], impulse)
            if flag_bits(waiting & (count >= 3)):
                median, total = _stack_median(stack, size, count, tables), lanes_like(values, 0)
                for rank in range(size):
                    total = add_where(count > rank, total, abs(load(stack, rank * LANES) - median))
                better = waiting & (count >= 3) & (total / count < least_spread)
                pixel, least_spread = where(better, median, pixel), where(better, total / count, least_spread)
            if sector % 8 == 7:
                waiting &= least_spread == np.inf
        if flag_bits(waiting):
            count = _stack_valid(stack, values, corner, offsets, box, offsets.size, nothing)
            pixel = where(waiting, fill_nan(_stack_median(stack, offsets.size - box, count, tables), pixel), pixel)
        store(out, place, pixel)
