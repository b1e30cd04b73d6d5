"""The geometric median of each pixel's dates, by Vardi and Zhang's form of Weiszfeld's iteration.

A pixel is moved to its per-band median and measured in its spread, the median distance from there. So float32 keeps
its precision under any offset, and the thresholds are the same for every pixel.

Most pixels need under ten rounds, and a few hundreds. Once half of a vector's lanes have finished, the others join a
queue, which is taken up whenever it can fill a vector again.
"""

import numpy as np

from ..._types import Array
from ...jit.cancellation import checkpoint
from ...jit.decorators import gufunc, inline
from ...jit.scratch import aligned_empty
from ...simd.compress import store_packed
from ...simd.ops import (
    LANES,
    Lanes,
    add_where,
    count_flags,
    flag_bits,
    lane_numbers,
    lanes_like,
    load,
    lowest_bit,
    maximum,
    no_unroll,
    sqrt,
    store,
    where,
)
from ..tile.tile import Tile
from ..tile.traversal import position
from .distances import band_weights, distances_from, median_of_dates, nonzero, range_and_median, with_headroom

_COINCIDENT = 1e-6  # a date within this many spreads of the estimate counts as lying on it
# A date more spreads away than this is drawn in, so that its square fits a float32. Only its direction matters.
_FARTHEST = 2.0**50
_QUEUE = 2 * LANES  # less than a vector waits before a write, and a write may touch a whole one


def geomedian(tile: Tile, trim: float | None, tolerance: float, max_iterations: int) -> Array:
    """With `trim`, the geomedian of the dates within that many median distances of a first one."""
    (values, factors), weights = with_headroom(tile), band_weights(tile)
    centre = _geomedian_of(values, weights, tolerance, max_iterations)
    if trim is not None:
        distances = distances_from(centre, values, weights)
        # Two dates are equally far from their midpoint, and rounding must not choose between them.
        pairs = np.count_nonzero(distances == distances, axis=1, keepdims=True) == 2
        far = (distances > trim * median_of_dates(distances)) & ~pairs
        centre = _geomedian_of(np.where(far, np.nan, values), weights, tolerance, max_iterations)
    if (factors == 1).all():
        return centre
    least, _, greatest = range_and_median(tile.values)  # shrinking a pixel may have rounded its tiniest samples
    return np.clip(centre / factors, least, greatest)


def _geomedian_of(values: Array, weights: Array, tolerance: float, max_iterations: int) -> Array:
    least, median, greatest = range_and_median(values)
    distances = distances_from(median, values, weights)
    spread = median_of_dates(distances)
    moved = _iterate(values, weights, median, distances, spread, tolerance, max_iterations, np.zeros_like(median))
    return np.clip(median + moved * spread / weights.astype(values.dtype)[:, None, None], least, greatest)


@gufunc
def _iterate(
    values: Array,
    weights: Array,
    median: Array,
    distances: Array,
    spread: Array,
    tolerance: float,
    max_iterations: int,
    out: Array,
) -> None:
    """Write how many spreads each pixel moves from its median. One without a spread stays, and is not written."""
    bands, dates, pixels = values.shape
    # The state has a row of lanes for each band of each date, for each band of the estimate, and for the rounds run.
    rows = bands * dates + bands + 1
    state, queue = aligned_empty(rows * LANES, values), aligned_empty(rows * _QUEUE, values)
    places, queued_places = aligned_empty(LANES, np.int32), aligned_empty(_QUEUE, np.int32)
    closeness, pull = aligned_empty(dates * LANES, values), aligned_empty(bands * LANES, values)
    admitted = waiting = 0
    while admitted < pixels or waiting:
        if admitted < pixels and waiting < LANES:
            x = min(admitted, pixels - LANES)
            _admit(values, weights, median, distances, spread, x, state)
            store(places, 0, lane_numbers() + x)
            busy = load(spread, x) > 0
            admitted += LANES
        else:
            busy = lanes_like(values, lane_numbers()) < waiting
            waiting = max(waiting - LANES, 0)
            for row in range(rows):
                no_unroll()
                store(state, row * LANES, where(busy, load(queue, row * _QUEUE + waiting), 0))
            store(places, 0, load(queued_places, waiting))

        began = busy
        while count_flags(busy) > (LANES // 2 if admitted < pixels or waiting else 0):
            checkpoint()
            busy = _advance(state, closeness, pull, busy, tolerance, max_iterations)
        _deliver(state, bands * dates, places, flag_bits(began & ~busy), out)
        if flag_bits(busy):
            for row in range(rows):
                no_unroll()
                store_packed(queue, row * _QUEUE + waiting, load(state, row * LANES), busy)
            store_packed(queued_places, waiting, load(places, 0), busy)
            waiting += count_flags(busy)


@inline
def _admit(values: Array, weights: Array, median: Array, distances: Array, spread: Array, x: int, state: Array) -> None:
    """Fill the state from the vector of pixels that starts at `x`."""
    bands, dates, pixels = values.shape
    unit = nonzero(load(spread, x), values)
    for date in range(dates):
        shrink = 1 / maximum(load(distances, date * pixels + x) * (1 / _FARTHEST), unit)
        for band in range(bands):
            no_unroll()
            apart = load(values, position(values, band, date, x)) - load(median, band * pixels + x)
            store(state, (date * bands + band) * LANES, apart * weights[band] * shrink)
    for at in range(bands * dates * LANES, state.size, LANES):
        no_unroll()
        store(state, at, 0)


@inline
def _advance(state: Array, closeness: Array, pull: Array, busy: Lanes, tolerance: float, max_iterations: int) -> Lanes:
    """Run one round in the busy lanes, and return those that need another. `closeness` and `pull` are scratch."""
    bands, dates = pull.size // LANES, closeness.size // LANES
    estimate, rounds = bands * dates * LANES, state.size - LANES
    coincident = total_closeness = strength = lanes_like(state, 0)  # h, W and the norm of R in the paper
    for date in range(dates):
        squares = lanes_like(state, 0)
        for band in range(bands):
            no_unroll()
            apart = load(state, (date * bands + band) * LANES) - load(state, estimate + band * LANES)
            squares += apart * apart
        distance = sqrt(squares)
        inverse = where(distance > _COINCIDENT, 1 / distance, 0)
        coincident = add_where(distance <= _COINCIDENT, coincident, 1)
        total_closeness += inverse
        store(closeness, date * LANES, inverse)

    for band in range(bands):
        here, total = load(state, estimate + band * LANES), lanes_like(state, 0)
        for date in range(dates):
            no_unroll()
            term = (load(state, (date * bands + band) * LANES) - here) * load(closeness, date * LANES)
            total = add_where(term == term, total, term)
        store(pull, band * LANES, total)
        strength += total * total
    strength = sqrt(strength)

    moving = busy & (strength > coincident)
    share = where(moving, (1 - coincident / strength) / total_closeness, 0)
    for band in range(bands):
        no_unroll()
        store(state, estimate + band * LANES, load(state, estimate + band * LANES) + share * load(pull, band * LANES))
    store(state, rounds, add_where(busy, load(state, rounds), 1))
    return moving & (share * strength > tolerance) & (load(state, rounds) < max_iterations)


@inline
def _deliver(state: Array, first_row: int, places: Array, finished: int, out: Array) -> None:
    """Write the estimate of each lane whose bit is set in `finished`."""
    while finished:
        index = lowest_bit(finished)
        for band in range(out.shape[0]):
            no_unroll()
            out[band, 0, places[index]] = state[(first_row + band) * LANES + index]
        finished &= finished - 1
