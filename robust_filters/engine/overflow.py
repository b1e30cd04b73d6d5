"""Running a statistic on values that its floating-point type cannot take as they are.

Which run a pixel takes its result from depends only on the samples within its reach, so tiling cannot change it.
"""

from dataclasses import replace

import numpy as np

from .._types import Array
from ..kernels.tile.reductions import reduce_windows
from ..kernels.tile.tile import Tile
from .plan import Recipe

# Above these magnitudes, sums might overflow: float32 is redone in float64, and float64 scaled down.
HUGE = {4: 2.0**56, 8: 2.0**960}
_SCALE = 2.0**-64
_ORIGIN_STEP = 2**53

# The pixels that a run decides (None for all), the origin that its values are relative to, and the values.
Part = tuple[Array | None, int, Array]


def evaluate(recipe: Recipe, tile: Tile, pixels: Array, peak: float) -> list[Part]:
    """Run the statistic on a tile of these pixels, whose greatest valid magnitude is `peak` if they are floats."""
    if pixels.dtype.kind in "iu" and pixels.itemsize == 8:
        return _evaluate_wide_integers(recipe, tile, pixels)
    if recipe.selects or not peak > HUGE.get(pixels.itemsize, np.inf):
        return [(None, 0, recipe.statistic(tile))]

    tile.target = None
    scale = _SCALE if pixels.itemsize == 8 else 1.0
    safe = replace(tile, samples=tile.values.astype(np.float64) * scale, scale=scale, outside=tile.outside * scale)
    redone = recipe.statistic(safe)
    if scale != 1 and not recipe.boolean:
        greatest = np.finfo(np.float64).max
        unscaled = np.clip(redone / scale, -greatest, greatest)
        # Scaling loses bits of tiny values, and a pixel that the filter left alone must come back whole.
        redone = np.where(redone == tile.centre(safe.samples), tile.centre(tile.samples), unscaled)
    huge = (np.abs(tile.values) > HUGE[pixels.itemsize]).view(np.uint8)
    reach = np.ones(np.subtract(huge.shape, tile.shape) + 1, bool)
    affected = reduce_windows("maximum", huge, reach, tile.empty(np.uint8)).view(bool)
    return [(None, 0, np.where(affected, redone, recipe.statistic(tile)))]


def _evaluate_wide_integers(recipe: Recipe, tile: Tile, pixels: Array) -> list[Part]:
    """Find each result roughly, then again relative to a nearby origin, where float64 holds integers exactly."""
    tile.target = None
    rough = recipe.statistic(_relative_to(0, recipe, tile, pixels))
    parts: list[Part] = [(None, 0, rough)]
    if not recipe.floating:
        steps = np.rint(np.nan_to_num(tile.centre(tile.samples) if recipe.boolean else rough) / _ORIGIN_STEP)
        for step in np.unique(steps[steps != 0]):
            origin, chosen = int(step) * _ORIGIN_STEP, steps == step
            parts.append((chosen, origin, recipe.statistic(_relative_to(origin, recipe, tile, pixels))[chosen]))
    return parts


def _relative_to(origin: int, recipe: Recipe, tile: Tile, pixels: Array) -> Tile:
    def shifted(integers: Array) -> Array:
        return ((integers >> 32).astype(np.float64) - (origin >> 32)) * 2.0**32 + (integers & 0xFFFFFFFF)

    samples = shifted(pixels)
    for level in recipe.levels:  # rounding must not make a sample equal to a level that it differs from
        merged = (samples == float(level - origin)) & (pixels != level)
        samples[merged] = np.nextafter(samples[merged], np.where(pixels[merged] > level, np.inf, -np.inf))
    outside = tile.outside if tile.outside != tile.outside else float(int(tile.outside) - origin)
    return replace(tile, samples=samples, origin=origin, outside=outside)
