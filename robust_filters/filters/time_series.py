"""Smoothing each pixel's series of dates."""

import math
from collections.abc import Callable, Collection
from functools import partial
from typing import Annotated, Any, Unpack, get_args

import numpy as np

from .._types import DType
from ..engine import checks
from ..engine.recipe import Gaps, Recipe, WholeAxis, Window
from ..kernels.series import whittaker as kernel
from ..kernels.tile.tile import Statistic
from .dates import Dates, Duration, Length, dates_of_series, read_length, read_times
from .multiband import Axis, Dim, StackOptions
from .registry import register

__all__ = ["whittaker"]

# The system's condition grows with the square of the longest step over the shortest, and float64 has 16 digits.
_MOST_UNEVEN = 1e7
_LONGEST_STEP = 1e50  # in time scales; the penalty falls with its cube, and must not vanish


@register(subject="stack")
def whittaker(
    pixel_type: DType,
    dim: Dim = None,
    *,
    axis: Axis = None,
    time_scale: Annotated[
        Duration,
        "Changes quicker than about this are smoothed away: a duration such as '15D' if the series has dates, and "
        "else a number in the unit of its numbering.",
    ],
    outliers: Annotated[
        kernel.Outliers,
        "Where bad samples lie: 'low' for clouds in NDVI, 'high' for clouds in reflectance, 'both' for spikes, or "
        "'none'.",
    ],
    times: Annotated[
        Collection[Any] | None,
        "The date of each sample, if the dimension has no coordinate that tells it: numbers, datetimes or text such "
        "as '2024-05-31'. By default 0, 1, 2...",
    ] = None,
    max_time_gap: Annotated[
        Duration | None,
        "Fill a gap only if the valid samples on its two sides are at most this far apart. By default any gap.",
    ] = None,
    **_: Unpack[StackOptions],
) -> Recipe:
    """Smooth each pixel's series on its true dates, ignoring outliers such as unmasked clouds, and fill its gaps.

    Dates may be uneven, repeated and in any order. Gaps before the first valid sample and after the last stay
    missing, and a pixel with fewer than three valid samples comes back as it was. The result has the input's shape.

    Notes
    -----
    The curve minimises the weighted squares of its residuals plus ``time_scale**3`` times the integral of its squared
    second derivative, and is clipped to the range of the pixel's samples. It is refitted ten times. With 'low' or
    'high', a sample on that side of the curve weighs 0.05 and any other 0.95, so the curve follows the opposite edge
    of the noise. With 'both', weights fall with the size of the residual.

    Dates less than a hundredth of `time_scale` apart count as that far apart, so no curve is smoother than one over
    about a hundred dates.

    References
    ----------
    Eilers (2003), A perfect smoother.

    Examples
    --------
    >>> ndvi = np.array([0.30, 0.40, 0.05, 0.60, np.nan, 0.80])
    >>> rf.whittaker(ndvi, axis=0, time_scale=2, outliers="low").round(1)
    array([0.3, 0.4, 0.5, 0.6, 0.7, 0.8])
    """
    scale = read_length("time_scale", time_scale)
    checks.positive("time_scale", scale.amount)
    statistic = partial(kernel.whittaker, outliers=checks.choice("outliers", outliers, get_args(kernel.Outliers)))
    with_dates = partial(
        _on_dates,
        statistic,
        time_scale=scale,
        given=None if times is None else read_times(times),
        max_time_gap=None if max_time_gap in (None, math.inf) else read_length("max_time_gap", max_time_gap),
    )
    return Recipe(statistic, Window(series=WholeAxis(dim, axis)), gaps=Gaps(fills=True), with_dates=with_dates)


def _on_dates(
    statistic: Callable[..., Any],
    length: int,
    coordinate: Any,
    *,
    time_scale: Length,
    given: Dates | None,
    max_time_gap: Length | None,
) -> Statistic:
    """The statistic for one array's dates, once they are known."""
    dates = dates_of_series(length, coordinate, given)
    scale = time_scale.along(dates)
    with np.errstate(over="ignore"):
        steps = kernel.steps_between(np.sort(dates.times), scale)
    if steps.size and steps.max() > min(_MOST_UNEVEN * steps.min(), _LONGEST_STEP):
        raise ValueError(
            f"time_scale is too short for these dates, two of which lie {steps.max():.3g} times as far apart: "
            "check its unit, or smooth the dates on each side of that gap separately"
        )
    longest_gap = math.inf if max_time_gap is None else max_time_gap.along(dates)
    return partial(statistic, dates=kernel.timeline(dates.times, scale), max_time_gap=longest_gap)
