"""Running a statistic on values that its floating-point type cannot take as they are.

Which run a pixel takes its result from depends only on the samples within its halo, so tiling cannot change it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._types import Array, DType, Shape
from ..kernels.tile.reductions import reduce_windows
from ..kernels.tile.tile import Tile
from .recipe import Recipe

# Above these magnitudes, sums might overflow: float32 is redone in float64, and float64 scaled down.
HUGE = {4: 2.0**56, 8: 2.0**960}
_SCALE = 2.0**-64
_ORIGIN_STEP = 2**53


class Part(NamedTuple):
    """The results of one run."""

    chosen: Array | None  # the pixels that it decides; None for all
    origin: int  # what its values are relative to
    values: Array


def is_wide_integer(dtype: DType) -> bool:
    """Whether float64 cannot hold every value of this type."""
    return dtype.kind in "iu" and dtype.itemsize == 8


def evaluate(recipe: Recipe, tile: Tile, pixels: Array, peak: float, uncut: Shape) -> list[list[Part]]:
    """Run the statistic on a tile of these pixels, and give each output's parts.

    `peak` is their greatest valid magnitude, if they are floats. A result depends on all samples along `uncut` axes.
    """
    if recipe.arithmetic != "exact" and is_wide_integer(pixels.dtype):
        return _evaluate_wide_integers(recipe, replace(tile, destination=None), pixels)
    if recipe.arithmetic == "sums" and peak > HUGE.get(pixels.itemsize, np.inf):
        results = _evaluate_huge_floats(recipe, replace(tile, destination=None), uncut)
    else:
        results = _run(recipe, tile)
    return [[Part(None, 0, values)] for values in results]


def _run(recipe: Recipe, tile: Tile) -> list[Array]:
    return list(recipe.statistic(tile)) if len(recipe.outputs) > 1 else [recipe.statistic(tile)]


def _evaluate_huge_floats(recipe: Recipe, tile: Tile, uncut: Shape) -> list[Array]:
    """Run again in a safe frame, and take that result wherever a huge sample lies within the halo."""
    scale = _SCALE if tile.samples.itemsize == 8 else 1.0
    safe = replace(tile, samples=tile.values.astype(np.float64) * scale, scale=scale, outside=tile.outside * scale)
    redone = _run(recipe, safe)
    if scale != 1 and recipe.outputs[0].kind != "flags":  # any further outputs are not in the samples' units
        greatest = np.finfo(np.float64).max
        unscaled = np.clip(redone[0] / scale, -greatest, greatest)
        # Scaling loses bits of tiny values, and a pixel that the filter left alone must come back whole.
        redone[0] = np.where(redone[0] == tile.centre(safe.samples), tile.centre(tile.samples), unscaled)
    huge = (np.abs(tile.values) > HUGE[tile.samples.itemsize]).view(np.uint8)
    halo = np.ones(np.subtract(huge.shape, tile.shape) + 1, bool)
    affected = reduce_windows("maximum", huge, halo, tile.empty(np.uint8)).view(bool).any(uncut, keepdims=True)
    return [np.where(affected, *pair) for pair in zip(redone, _run(recipe, tile), strict=True)]


def _evaluate_wide_integers(recipe: Recipe, tile: Tile, pixels: Array) -> list[list[Part]]:
    """Find each result roughly, then again relative to a nearby origin, where float64 holds integers exactly."""
    rough = _run(recipe, _relative_to(0, recipe, tile, pixels))
    parts, kind = [[Part(None, 0, values)] for values in rough], recipe.outputs[0].kind
    if kind != "unbounded":
        steps = np.rint(np.nan_to_num(tile.centre(tile.samples) if kind == "flags" else rough[0]) / _ORIGIN_STEP)
        for step in np.unique(steps[steps != 0]):
            origin, chosen = int(step) * _ORIGIN_STEP, steps == step
            exact, *others = _run(recipe, _relative_to(origin, recipe, tile, pixels))
            parts[0].append(Part(chosen, origin, exact[chosen]))
            for own, values in zip(parts[1:], others, strict=True):  # these go by the first band's origin
                own.append(Part(chosen[:1], 0, values[chosen[:1]]))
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
