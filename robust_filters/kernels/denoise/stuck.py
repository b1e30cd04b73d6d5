"""Finding salt and pepper by its repeated values, whatever those are."""

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc, inline
from ...simd.ops import Lanes, as_bits, flag_bits, lanes_like, load, maximum, minimum, no_unroll, tally, where
from ..tile.tile import interior
from .neighbours import neighbours
from .planes import box_maxima, box_minima, box_sums, place_of, position, read, smaller, under, vectors, write

_RADIUS = 3  # of the window in which a value must recur
_REGION = 25  # the side of the box over which pixels vote
_WITNESS_DISTANCE = 4  # in deviations, from the median of the neighbours
# A witness has one vote, less this for each adjacent copy beyond what chance would give.
_HUDDLE_PENALTY = 1.25
_VOTES_NEEDED, _VOTES_PER_REPEATED = 1.1, 0.0625  # in a region, and for each repeated pixel in it

STUCK_REACH = _RADIUS + 1 + _REGION // 2


def without_stuck_pixels(plane: Array, sigma: float) -> Array:
    """The plane with gaps in place of its stuck pixels, less a rim of STUCK_REACH.

    A pixel is *repeated* if it is the least or greatest of its window and occurs there again, but does not fill most
    of it as a saturated area would. It is a *witness* if it also lies far from its other neighbours. Witnesses vote
    for their region, unless their copies huddle around them as those of a cloud or a drawn line do. Where there are
    enough votes, the greatest high witness and the least low one give the values that are stuck.
    """
    result = interior(plane, STUCK_REACH).copy()
    unrepeated, unsaturated, sides, huddles = _find_repeated(plane, smaller(plane, _RADIUS, 4))
    medians, spreads, _ = neighbours(unrepeated)
    votes, lows, highs = _vote(plane, sides, huddles, medians, spreads, sigma, smaller(medians, 0, 3))
    if votes.max() > 0 and (struck := box_sums(votes, _REGION) > _VOTES_NEEDED).any():
        pixels = under(unsaturated, result)
        struck &= (pixels == box_minima(lows, _REGION)) | (pixels == box_maxima(highs, _REGION))
        np.putmask(result, struck, np.nan)
    return result


@inline
def _copies(plane: Array, at: int, radius: int, first: Lanes, second: Lanes) -> tuple[Lanes, Lanes]:
    """How often each of two values occurs in a box."""
    of_first = of_second = as_bits(lanes_like(plane, 0))
    for row in range(at - radius * plane.shape[1], at + radius * plane.shape[1] + 1, plane.shape[1]):
        no_unroll()
        for index in range(2 * radius + 1):
            sample = load(plane, row + index - radius)
            of_first, of_second = tally(sample == first, of_first), tally(sample == second, of_second)
    return of_first, of_second


@gufunc
def _find_repeated(plane: Array, out: Array) -> None:
    """The plane without repeated pixels, and without saturated ones; 1 or -1 at repeated highs or lows; the huddle.

    The huddle is the number of copies among the 8 nearest pixels, less what the other 40 would suggest.
    """
    for vector in range(vectors(out)):
        place = place_of(out, vector)
        at, pixel = position(plane, place), read(plane, place)
        least, greatest, valid = pixel, pixel, as_bits(lanes_like(plane, 0))
        for row in range(2 * _RADIUS + 1):
            no_unroll()
            for column in range(2 * _RADIUS + 1):
                sample = load(plane, at + (row - _RADIUS) * plane.shape[1] + column - _RADIUS)
                least, greatest = minimum(sample, least), maximum(sample, greatest)
                valid = tally(sample == sample, valid)

        unrepeated = unsaturated = pixel
        side = huddle = lanes_like(plane, 0)
        extreme = (pixel == least) | (pixel == greatest)
        if flag_bits(extreme):
            opposite = where(least == greatest, np.nan, where(pixel == least, greatest, least))
            copies, opposites = _copies(plane, at, _RADIUS, pixel, opposite)
            # Dense salt may fill half of a window by chance, but then there is much pepper too.
            saturated = (copies + copies > valid + opposites) & extreme
            repeated = extreme & (copies > 1) & ~saturated
            near = _copies(plane, at, 1, pixel, pixel)[0]
            huddle = lanes_like(plane, (near - 1) * 5 - (copies - near)) * 0.2
            unrepeated, unsaturated = where(repeated, np.nan, pixel), where(saturated, np.nan, pixel)
            side = where(repeated, where(pixel == least, side - 1, 1), 0)
        write(out, 0, place, unrepeated)
        write(out, 1, place, unsaturated)
        write(out, 2, place, side)
        write(out, 3, place, huddle)


@gufunc
def _vote(plane: Array, sides: Array, huddles: Array, medians: Array, spreads: Array, sigma: float, out: Array) -> None:
    """Each pixel's vote that its region has stuck values, and the values of the low and of the high witnesses."""
    for vector in range(vectors(out)):
        place = place_of(out, vector)
        pixel, side = read(plane, place), read(sides, place)
        far = abs(pixel - read(medians, place)) > maximum(read(spreads, place), sigma) * _WITNESS_DISTANCE
        vote = where(far, 1 - read(huddles, place) * _HUDDLE_PENALTY, 0) - _VOTES_PER_REPEATED
        write(out, 0, place, where(side == 0, 0, vote))
        write(out, 1, place, where(far & (side < 0), pixel, np.nan))
        write(out, 2, place, where(far & (side > 0), pixel, np.nan))
