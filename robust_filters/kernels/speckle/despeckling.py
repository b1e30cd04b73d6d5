"""What every speckle filter does around its own formula: units, gaps, and the window's range."""

from collections.abc import Callable

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc
from ...simd.ops import lanes_like, load, store, where
from ..tile.accumulators import clamp
from ..tile.reductions import reduce_windows
from ..tile.tile import Tile
from ..tile.traversal import locate, vector_count
from .moments import Estimate, box_estimate
from .units import Units, from_intensity, to_intensity

# From a tile and its padded intensities, with NaN at gaps, to a new array of the valid pixels' filtered intensities.
Formula = Callable[[Tile, Array], Array]

_ROUNDING = 2.0**-46  # a mean of equal intensities is off by less than this share
# The fourth power of an amplitude fits float64 if its exponent is within half of this from zero.
_EXPONENT_STEP = 400
_FEWEST_LOOKS, _MOST_LOOKS = 1e-6, 1e12  # beyond which no result changes, but the formulas may overflow


def despeckle(tile: Tile, formula: Formula, units: Units) -> Array:
    """Apply a formula to the samples' intensities, and give its result in their units, within the window's range."""
    least = reduce_windows("minimum", tile.values, tile.footprint, tile.empty())
    greatest = reduce_windows("maximum", tile.values, tile.footprint, tile.empty())
    physical, centre = tile.physical(tile.values), tile.around(np.zeros(2, int))

    def filtered_at(exponent: int) -> Array:
        intensity = to_intensity(np.ldexp(physical, -exponent) if exponent else physical, units)
        filtered = formula(tile, intensity)
        if tile.estimate_at_gaps and tile.valid is not None:
            np.copyto(filtered, box_estimate(tile, intensity, estimate=Estimate.MEAN), where=~tile.centre(tile.valid))
        result = from_intensity(filtered, units)
        result = tile.stored(np.ldexp(result, exponent) if exponent else result)
        return _settle(tile.values, intensity, centre, filtered, result, least, greatest, tile.empty(np.float64))

    result = filtered_at(0)
    if tile.work_type == np.float64 and units != "db":
        # Every formula is indifferent to scale, so windows whose squares do not fit are redone at a scale that suits.
        brightest = np.fmax(tile.physical(least), tile.physical(greatest))
        if ((brightest > 2.0 ** (_EXPONENT_STEP // 2 - 1)) | (brightest < 2.0 ** (-_EXPONENT_STEP // 2))).any():
            steps = np.rint(np.frexp(brightest)[1] / _EXPONENT_STEP)
            for step in np.unique(steps[steps != 0]):
                np.copyto(result, filtered_at(int(step) * _EXPONENT_STEP), where=steps == step)
    return result


def with_looks(tile: Tile, intensity: Array, formula: Callable[[Tile, Array, Array], Array]) -> Array:
    """Give a formula each plane's variation of speckle. A plane whose looks could not be estimated stays as it is."""
    unknown = np.isnan(tile.parameter)
    filtered = formula(tile, intensity, 1 / np.where(unknown, 1, tile.parameter.clip(_FEWEST_LOOKS, _MOST_LOOKS)))
    filtered[unknown] = tile.centre(intensity)[unknown]
    return filtered


@gufunc
def _settle(
    values: Array,
    intensity: Array,
    centre: int,
    filtered: Array,
    result: Array,
    least: Array,
    greatest: Array,
    out: Array,
) -> None:
    """Clip the result. A pixel whose intensity the filter left alone returns exactly, whatever its units."""
    for vector in range(vector_count(out)):
        corner, place = locate(values, out, vector)
        own = load(intensity, corner + centre)
        unchanged = abs(load(filtered, place) - own) <= own * _ROUNDING
        bounds = lanes_like(out, load(least, place)), lanes_like(out, load(greatest, place))
        pixel = lanes_like(out, load(values, corner + centre))
        store(out, place, where(unchanged, pixel, clamp(load(result, place), *bounds)))
