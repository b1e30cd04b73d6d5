"""Order statistics and plain means."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Literal, Unpack

from .._types import DType
from ..engine import checks
from ..engine.options import Size, WindowOptions
from ..engine.recipe import Gaps, Recipe, Window
from ..kernels.rank import extremes
from ..kernels.rank.box_extremes import extreme_core
from ..kernels.rank.box_midpoints import midpoint_core
from ..kernels.rank.dispatch import order_statistic
from ..kernels.rank.ranks import MEDIAN, Ranks
from ..kernels.rank.shared_network import network_core
from ..kernels.smooth import means
from ..kernels.smooth.box_means import mean_core
from .registry import register

__all__ = [
    "alpha_trimmed_mean",
    "alpha_trimmed_midpoint",
    "geometric_mean",
    "maximum",
    "mean",
    "median",
    "midpoint",
    "minimum",
    "percentile",
]

Alpha = Annotated[
    float, "The share of the valid samples to drop from each end, from 0 to 0.5, rounded down. At least one stays."
]
_DECIBELS = "if the values are decibels, use mean, which is then the geometric mean of the power"


def _ranked(size: Size, ranks: Ranks) -> Recipe:
    statistic, core = partial(order_statistic, ranks=ranks), partial(network_core, ranks=ranks)
    return Recipe(statistic, Window(size), arithmetic="sums" if ranks.summed else "selects", core=core)


def _extreme(size: Size, which: Literal["minimum", "maximum"]) -> Recipe:
    statistic, core = partial(extremes.extreme, which=which), partial(extreme_core, which=which)
    return Recipe(statistic, Window(size), arithmetic="selects", core=core)


def trimmed_ranks(kind: Literal["trimmed mean", "trimmed midpoint"], alpha: float) -> Ranks:
    """Check the alpha option."""
    return Ranks(kind, checks.real("alpha", alpha, 0, 0.5))


@register(composable=True, averages=False)
def median(pixel_type: DType, size: Size = 5, **_: Unpack[WindowOptions]) -> Recipe:
    """Median, for impulses and long-tailed noise. It keeps step edges.

    Of an even number of valid samples it is the midpoint of the middle two.

    Notes
    -----
    Small windows use sorting networks, compiled for each window and type, and gaps cost time only where they are. In
    large ones the cost grows with the window's side, and for boxes of 8-bit pixels not at all.

    Examples
    --------
    >>> rf.median(np.array([1.0, 2.0, 99.0, 4.0, np.nan, 6.0]), 3)
    array([ 1. ,  2. ,  4. , 51.5,  nan,  6. ])
    """
    return _ranked(size, MEDIAN)


@register(composable=True)
def percentile(
    pixel_type: DType,
    size: Size = 5,
    *,
    q: Annotated[float, "The percentile, from 0 to 100."],
    **_: Unpack[WindowOptions],
) -> Recipe:
    """A percentile, interpolated linearly between samples as by `numpy.percentile`.

    Notes
    -----
    The cost is as for `median`. `scipy.ndimage.percentile_filter` differs: it does not interpolate.

    Examples
    --------
    >>> rf.percentile(np.array([0.0, 10.0, 20.0, 30.0]), 3, q=75)
    array([ 5., 15., 25., 30.])
    """
    q = checks.real("q", q, 0, 100)
    rising, falling = (_ranked(size, Ranks("percentile", share / 100)) for share in (q, 100 - q))
    return replace(rising, descending=falling)


@register(composable=True, averages=False)
def minimum(pixel_type: DType, size: Size = 5, **_: Unpack[WindowOptions]) -> Recipe:
    """The least valid sample, which removes bright impulses and darkens the image.

    Notes
    -----
    On a box the cost grows with the logarithm of the side; on another footprint, with the number of samples.

    Examples
    --------
    >>> rf.minimum(np.array([7, 0, 9, 255, 8], np.uint8), 3, nodata=(0, 255), missing="fill")
    array([7, 7, 9, 8, 8], dtype=uint8)
    """
    return replace(_extreme(size, "minimum"), descending=_extreme(size, "maximum"))


@register(composable=True, averages=False)
def maximum(pixel_type: DType, size: Size = 5, **_: Unpack[WindowOptions]) -> Recipe:
    """The greatest valid sample, which removes dark impulses and brightens the image.

    Notes
    -----
    The cost is as for `minimum`.

    Examples
    --------
    >>> rf.maximum(np.array([7, 0, 9, 8, 8], np.uint8), 3)
    array([7, 9, 9, 9, 8], dtype=uint8)
    """
    return replace(_extreme(size, "maximum"), descending=_extreme(size, "minimum"))


@register(composable=True)
def midpoint(pixel_type: DType, size: Size = 5, **_: Unpack[WindowOptions]) -> Recipe:
    """Half way between the least and greatest valid samples, for uniform noise without impulses.

    Notes
    -----
    The cost is that of `minimum` and `maximum`. It blurs edges, which `edge_midpoint` does not.

    Examples
    --------
    >>> rf.midpoint(np.array([250, 254, 251, 255], np.uint8), 3)
    array([252, 252, 253, 253], dtype=uint8)
    """
    return Recipe(extremes.midpoint, Window(size), arithmetic="selects", core=midpoint_core)


@register(composable=True)
def mean(pixel_type: DType, size: Size = 5, **_: Unpack[WindowOptions]) -> Recipe:
    """Arithmetic mean of the valid samples, for Gaussian noise.

    Notes
    -----
    The cost is as for `minimum`. There is no running sum, so an extreme value affects only the windows that hold it.

    Examples
    --------
    >>> rf.mean(np.array([1.0, 2.0, np.nan, 4.0]), 3, missing="fill").round(2)
    array([1.33, 1.5 , 3.  , 4.  ])
    """
    return Recipe(means.mean, Window(size), core=mean_core)


@register(composable=True)
def geometric_mean(pixel_type: DType, size: Size = 5, **_: Unpack[WindowOptions]) -> Recipe:
    """Geometric mean, for multiplicative noise whose logarithm has a mean of zero.

    A zero sample gives zero. Negative pixels count as missing.

    Notes
    -----
    The cost is that of `mean` and a logarithm a pixel. If a DataArray is still packed, with `add_offset` among its
    attributes, the mean is of the decoded values and is returned in stored units.

    Examples
    --------
    >>> window = np.array([[5.0, 16, 22], [6, 3, 18], [12, 3, 15]])
    >>> float(rf.geometric_mean(window, 3)[1, 1].round(2))
    8.77
    """
    return Recipe(means.geometric_mean, Window(size), gaps=Gaps(negative=True, advice=_DECIBELS))


@register(composable=True)
def alpha_trimmed_mean(pixel_type: DType, size: Size = 5, *, alpha: Alpha = 0.25, **_: Unpack[WindowOptions]) -> Recipe:
    """Mean of the samples that are left when the lowest and highest are dropped, for Gaussian noise with impulses.

    Notes
    -----
    Up to 13 x 13 it costs three or four times as much as `median`; beyond that the cost grows with the window's side.

    Examples
    --------
    >>> rf.alpha_trimmed_mean(np.array([0.0, 10, 11, 15, 255]), 5)[2]
    np.float64(12.0)
    """
    return _ranked(size, trimmed_ranks("trimmed mean", alpha))


@register(composable=True)
def alpha_trimmed_midpoint(
    pixel_type: DType, size: Size = 5, *, alpha: Alpha = 0.25, **_: Unpack[WindowOptions]
) -> Recipe:
    """Midpoint of the samples that are left when the lowest and highest are dropped, for uniform noise with impulses.

    Notes
    -----
    It costs up to twice as much as `median`.

    Examples
    --------
    >>> rf.alpha_trimmed_midpoint(np.array([0.0, 10, 11, 15, 255]), 5)[2]
    np.float64(12.5)
    """
    ranks = trimmed_ranks("trimmed midpoint", alpha)
    return _ranked(size, ranks)
