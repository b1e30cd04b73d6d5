"""What a pixel's eight neighbours say about it, without its own value."""

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc
from ...jit.scratch import aligned_empty
from ...simd.networks import sort_in_registers
from ...simd.ops import LANES, add_where, lanes_like, load, minimum, store, where
from .planes import place_of, position, smaller, vectors, write

# The mean range of 8 Gaussian samples, in deviations: whole, and less one sample at each end.
_WHOLE_RANGE, _TRIMMED_RANGE = 2.85, 1.7


def neighbours(plane: Array) -> Array:
    """Three planes: the median of each pixel's valid neighbours, their spread, and their whole spread.

    Both spreads are ranges scaled to deviations. The first leaves out one neighbour at each end, given five or more,
    so that an impulse among them does not count. A pixel without valid neighbours is its own median, with no spread.
    """
    return _neighbours(plane, smaller(plane, 1, 3))


@gufunc
def _neighbours(plane: Array, out: Array) -> None:
    ring = aligned_empty(8 * LANES, plane)
    for vector in range(vectors(out)):
        place = place_of(out, vector)
        at, count = position(plane, place), lanes_like(plane, 0)
        for index in range(8):
            row, column = divmod(index + (index > 3), 3)
            sample = load(plane, at + (row - 1) * plane.shape[1] + column - 1)
            count = add_where(sample == sample, count, 1)
            store(ring, index * LANES, minimum(sample, np.inf))
        sort_in_registers(ring, 8)

        trimmed = lanes_like(plane, count >= 5)
        lower = upper = load(plane, at)
        least = greatest = whole_range = lanes_like(plane, 0)
        for rank in range(8):
            sample = load(ring, rank * LANES)
            lower, upper = where(count > 2 * rank, sample, lower), where(count >= max(2 * rank, 1), sample, upper)
            greatest = where(count - trimmed > rank, sample, greatest)
            whole_range = where(count > rank, sample - load(ring, 0), whole_range)
        least = where(count >= 5, load(ring, LANES), where(count > 0, load(ring, 0), least))
        write(out, 0, place, lower + (upper - lower) * 0.5)
        write(out, 1, place, (greatest - least) * (1 / _TRIMMED_RANGE))
        write(out, 2, place, whole_range * (1 / _WHOLE_RANGE))
