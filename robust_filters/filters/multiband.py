"""Composites that treat a pixel's bands as one vector."""

from collections.abc import Hashable
from functools import partial
from typing import Annotated, Any, Unpack

from .._types import DType
from ..engine import checks
from ..engine.options import InputOptions, OutputOptions
from ..engine.recipe import Output, Recipe, WholeAxis, Window
from ..kernels.multiband import deviations
from ..kernels.multiband.geomedian import geomedian as geomedian_statistic
from ..kernels.multiband.medoid import medoid as medoid_statistic
from .registry import register

__all__ = ["geomad", "geomedian", "medoid"]

Dim = Annotated[Hashable | None, "For xarray, the dimension of the dates, such as 'time'."]
Axis = Annotated[int | None, "The axis of the dates, by number, in place of dim."]
BandDim = Annotated[
    Hashable | None, "For xarray, the dimension of the bands. By default one named band, or else a Dataset's variables."
]
ChannelAxis = Annotated[int | None, "The axis of the bands, by number, in place of band_dim."]
Trim = Annotated[
    float | None,
    "At least 1. Take the geomedian again, of the dates within this many median distances (EMADs) of the first one. "
    "1.5 removes much of the haze that unmasked clouds leave.",
]
Tolerance = Annotated[
    float, "Stop after a step of at most this share of the dates' median distance from their per-band median."
]
MaxIterations = Annotated[int, "The most rounds for one pixel."]

_MEASURES = tuple(Output(name, "measure", per_band=False) for name in ("emad", "smad", "bcmad"))


class StackOptions(InputOptions, OutputOptions, total=False):
    """The shared options that need no window."""


def _dates_and_bands(
    dim: Hashable | None, axis: int | None, band_dim: Hashable | None, channel_axis: int | None
) -> Window:
    return Window(series=WholeAxis(dim, axis, reduced=True), bands=WholeAxis(band_dim, channel_axis))


def _iteration(trim: float | None, tolerance: float, max_iterations: int) -> dict[str, Any]:
    return {
        "trim": None if trim is None else float(checks.real("trim", trim, 1)),
        "tolerance": float(checks.real("tolerance", tolerance, 0)),
        "max_iterations": checks.integer("max_iterations", max_iterations, 1, 10_000),
    }


@register(subject="stack")
def geomedian(
    pixel_type: DType,
    dim: Dim = None,
    *,
    axis: Axis = None,
    band_dim: BandDim = None,
    channel_axis: ChannelAxis = None,
    trim: Trim = None,
    tolerance: Tolerance = 1e-4,
    max_iterations: MaxIterations = 500,
    **_: Unpack[StackOptions],
) -> Recipe:
    """The geometric median of each pixel's dates: the spectrum with the least sum of distances to them.

    Every band weighs a date alike, so the ratios between bands stay those of a real surface, which a median of each
    band by itself does not ensure. A date that lacks any band is skipped. The result lacks the axis of the dates.

    Notes
    -----
    Distances are Euclidean, after any scale and offset, so the bands should share a unit: leave out quality bands.
    Vardi and Zhang's iteration starts from the per-band median. Two dates give their midpoint.

    References
    ----------
    Roberts, Mueller and McIntyre (2017), High-dimensional pixel composites from Earth observation time series.

    Examples
    --------
    >>> dates = np.array([[0.0, 0.0], [2.0, 0.0], [1.0, 3.0]])
    >>> rf.geomedian(dates, axis=0, channel_axis=1).round(2)
    array([1.  , 0.58])
    """
    statistic = partial(geomedian_statistic, **_iteration(trim, tolerance, max_iterations))
    return Recipe(statistic, _dates_and_bands(dim, axis, band_dim, channel_axis), arithmetic="selects")


@register(subject="stack")
def geomad(
    pixel_type: DType,
    dim: Dim = None,
    *,
    axis: Axis = None,
    band_dim: BandDim = None,
    channel_axis: ChannelAxis = None,
    trim: Trim = None,
    tolerance: Tolerance = 1e-4,
    max_iterations: MaxIterations = 500,
    **_: Unpack[StackOptions],
) -> Recipe:
    """The geomedian of each pixel's dates, with three measures of how much they vary and their count.

    The result is a named tuple of `geomedian`, `emad`, `smad`, `bcmad` and `count`, or for xarray a Dataset.

    Notes
    -----
    Each measure is a float32 median, over all the complete dates x, of a distance from the geomedian y. EMAD takes the
    Euclidean distance, in physical units. SMAD takes one minus the cosine of the angle between x and y, which
    brightness does not change. BCMAD takes the Bray-Curtis dissimilarity, ``sum(abs(x - y)) / sum(abs(x + y))``.
    A date that would divide by zero is skipped, and if all would, the measure is 0.

    Examples
    --------
    >>> dates = np.array([[3.0, 4.0], [6.0, 8.0], [9.0, 12.0], [np.nan, 1.0]])
    >>> result = rf.geomad(dates, axis=0, channel_axis=1)
    >>> result.geomedian, float(result.emad), int(result.count)
    (array([6., 8.]), 5.0, 3)
    """
    statistic = partial(deviations.geomad, **_iteration(trim, tolerance, max_iterations))
    outputs = (Output("geomedian"), *_MEASURES, Output("count", "count", per_band=False))
    return Recipe(statistic, _dates_and_bands(dim, axis, band_dim, channel_axis), outputs, arithmetic="selects")


@register(subject="stack", averages=False)
def medoid(
    pixel_type: DType,
    dim: Dim = None,
    *,
    axis: Axis = None,
    band_dim: BandDim = None,
    channel_axis: ChannelAxis = None,
    **_: Unpack[StackOptions],
) -> Recipe:
    """For each pixel, the date with the least sum of distances to its other dates: a spectrum that was observed.

    All bands come from that one date, exactly. A date that lacks any band is skipped, and the first in the stack wins
    a tie. The result lacks the axis of the dates.

    Notes
    -----
    Distances are as in `geomedian`, which is less noisy. Of two dates the first always wins, so pass ``min_count=3``
    where clouds are not masked. The time grows with the square of the number of dates.

    References
    ----------
    Flood (2013), Seasonal composite Landsat TM/ETM+ images using the medoid (a multi-dimensional median).

    Examples
    --------
    >>> dates = np.array([[410, 2900], [8000, 8100], [450, 3100], [430, 3050], [400, 2700]])
    >>> rf.medoid(dates, axis=0, channel_axis=1)
    array([ 430, 3050])
    """
    return Recipe(medoid_statistic, _dates_and_bands(dim, axis, band_dim, channel_axis), arithmetic="exact")
