"""Repairing damage from faulty detectors and from errors in transmission: impulses, gaps, spikes and stripes."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Literal, Unpack

import numpy as np

from .._types import DType
from ..engine import checks
from ..engine.options import Options, Size, WindowOptions
from ..engine.recipe import Gaps, Output, Recipe, Window
from ..engine.windows import MAX_SIDE
from ..kernels.restore import stripes
from ..kernels.restore.gaps import fill_gaps as inpaint_gaps
from ..kernels.restore.gaps import fill_gaps_halo
from ..kernels.restore.repair import repair as inpaint_impulses
from ..kernels.restore.repair import repair_halo
from ..kernels.restore.spikes import spikes
from .impulses import Impulses, impulse_recipe
from .registry import register

__all__ = ["despike", "destripe", "fill_gaps", "find_spikes", "repair"]

MaxGap = Annotated[int, "The width, in pixels, of the widest damage to restore: from 1 to 128."]
Sigmas = Annotated[
    float,
    "A spike lies more than this many robust deviations from its window's median. The robust deviation is 1.4826 "
    "times the median absolute deviation.",
]
MinDeviation = Annotated[
    float | None,
    "The least robust deviation to assume, in the data's units. Without it, any change in a flat area would be a "
    "spike. By default it is the type's resolution, which is 1 for integers. For floats that were stored as integers, "
    "give the step between their values.",
]


def _max_gap(max_gap: int) -> int:
    return checks.integer("max_gap", max_gap, 1, 128)


@register()
def repair(pixel_type: DType, *, impulses: Impulses = None, max_gap: MaxGap = 16, **_: Unpack[Options]) -> Recipe:
    """Restore pixels stuck at black or white: salt and pepper of any density, lines and blotches. 2-D only.

    The estimate continues edges and lines through the damage, and stays within the range of the clean pixels around
    it. A saturated area that is wider than `max_gap` in every direction, such as a cloud, is left alone, but for any
    impulses of the other value within it. A smaller one cannot be told from a blotch, and is restored like one.

    Notes
    -----
    It costs 20 gradient steps on each damaged pixel, and a result depends on pixels as far away as about 60 plus 2.5
    times `max_gap`. The window shrinks at the image's edge in every mode but 'wrap'. The method is our own.

    Examples
    --------
    >>> image = np.tile(np.arange(10, 80, 10, dtype=np.uint8), (9, 1))
    >>> image[3:6] = 255
    >>> rf.repair(image)[4]
    array([10, 20, 30, 40, 50, 60, 70], dtype=uint8)
    """
    gap = _max_gap(max_gap)
    recipe = impulse_recipe(inpaint_impulses, pixel_type, impulses, halo=repair_halo(gap), max_gap=gap)
    return replace(recipe, window=replace(recipe.window, real_pixels_only=True))


@register()
def fill_gaps(pixel_type: DType, *, max_gap: MaxGap = 16, **_: Unpack[Options]) -> Recipe:
    """Fill narrow gaps, such as dropped lines and Landsat 7's scan-line gaps, as `repair` would. 2-D only.

    A missing pixel is filled if its gap is at most `max_gap` pixels across, along a row, column or diagonal, with
    valid pixels at both ends. Other missing pixels, such as a scene's empty border or a masked sea, stay missing. Valid
    pixels come back unchanged.

    Notes
    -----
    It costs as much as `repair`, and a result depends on pixels as far away as 60 plus `max_gap`. A gap that is open to
    the image's edge is not filled, except in mode 'wrap'. `missing` may be 'keep' or 'fill', to the same effect.

    Examples
    --------
    >>> column = np.array([[0], [10], [0], [30], [40], [0]], np.int16)
    >>> rf.fill_gaps(column, nodata=0).ravel()
    array([ 0, 10, 20, 30, 40,  0], dtype=int16)
    """
    gap = _max_gap(max_gap)
    statistic = partial(inpaint_gaps, max_gap=gap)
    window = Window(3, halo=fill_gaps_halo(gap), planar=True, real_pixels_only=True)
    return Recipe(statistic, window, gaps=Gaps(fills=True))


def _spike_recipe(pixel_type: DType, size: Size, n_sigma: float, min_deviation: float | None, flags: bool) -> Recipe:
    if min_deviation is not None:
        floor, relative = checks.real("min_deviation", min_deviation, 0), 0.0
    else:
        floor, relative = (0, float(np.finfo(pixel_type).eps)) if pixel_type.kind == "f" else (1, 0.0)
    n_sigma = checks.real("n_sigma", n_sigma, 0)
    statistic = partial(spikes, n_sigma=n_sigma, floor=floor, relative_floor=relative, replace=not flags)
    return Recipe(statistic, Window(size, centred=True), (Output(kind="flags" if flags else "values"),))


@register()
def despike(
    pixel_type: DType,
    size: Size = 5,
    *,
    n_sigma: Sigmas = 5,
    min_deviation: MinDeviation = None,
    **_: Unpack[WindowOptions],
) -> Recipe:
    """Replace hot pixels and other spikes, of any value, by their window's median. Other pixels come back unchanged.

    The window may span time as well as space. `find_spikes` tells which pixels change.

    Notes
    -----
    It costs a `median` and a sort of each window. This is Hampel's rule, with a floor under the deviation.

    Examples
    --------
    >>> rf.despike(np.array([20, 21, 20, 900, 20, 20, 22], np.uint16))
    array([20, 21, 20, 20, 20, 20, 22], dtype=uint16)
    """
    return _spike_recipe(pixel_type, size, n_sigma, min_deviation, flags=False)


@register()
def find_spikes(
    pixel_type: DType,
    size: Size = 5,
    *,
    n_sigma: Sigmas = 5,
    min_deviation: MinDeviation = None,
    **_: Unpack[WindowOptions],
) -> Recipe:
    """Flag the pixels that `despike` would replace. A missing pixel is never a spike.

    Notes
    -----
    The cost is as for `despike`.

    Examples
    --------
    >>> rf.find_spikes(np.array([20, 21, 20, 900, 20], np.uint16))
    array([False, False, False,  True, False])
    """
    return _spike_recipe(pixel_type, size, n_sigma, min_deviation, flags=True)


@register()
def destripe(
    pixel_type: DType,
    *,
    along: Annotated[Literal["rows", "columns"], "The direction in which the stripes run."] = "rows",
    period: Annotated[
        int | None,
        "The number of lines after which the offsets repeat, such as 16 for Landsat TM; at most 256. MODIS is better "
        "without it.",
    ] = None,
    length: Annotated[int, "The odd number of pixels along a line over which its offset is estimated."] = 201,
    **_: Unpack[Options],
) -> Recipe:
    """Remove the line-to-line offsets of a scanner's detectors. 2-D only.

    The step between two lines is the running median of their differences. Adding up steps gives each line's offset
    from its neighbours, which is subtracted. Steps count only where they stand out from the scene's texture. With
    `period`, each detector's steps are first pooled over 21 scans, which is far more accurate for offsets that repeat.

    Notes
    -----
    It costs two running medians. Without `period`, real features that follow a line for most of `length` are
    weakened too. Results may leave the input's range. The window shrinks at the image's edge in every mode but 'wrap',
    and missing pixels get no result. The method is our own.

    Examples
    --------
    >>> striped = 100 + np.resize([3, -3], 8)[:, None] * np.ones(30)
    >>> rf.destripe(striped, period=2)[:, 0]
    array([100., 100., 100., 100., 100., 100., 100., 100.])
    """
    columns = checks.choice("along", along, ("rows", "columns")) == "columns"
    period = None if period is None else checks.integer("period", period, 2, 256)
    length = checks.odd("length", length, 3, MAX_SIDE)
    statistic = partial(stripes.destripe, period=period, length=length)
    halo = stripes.halo_of(period, length)
    return Recipe(statistic, Window(3, halo=halo, planar=True, transposed=columns, real_pixels_only=True))
