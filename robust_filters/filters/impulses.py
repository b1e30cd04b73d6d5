"""Filters that replace salt-and-pepper impulses, and return every clean pixel bit for bit."""

import math
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Unpack

import numpy as np

from .._types import Array, DType
from ..engine import checks
from ..engine.dtypes import held, limits
from ..engine.options import Options
from ..engine.recipe import Recipe, Window
from ..engine.windows import MAX_SAMPLES
from ..kernels.impulse import adaptive
from ..kernels.impulse.detection import clean_median, switching
from ..kernels.impulse.recursive import Rule, recursive
from .registry import register

__all__ = [
    "adaptive_median",
    "decision_mean_median",
    "decision_median",
    "modified_median",
    "modified_riesz_mean",
    "riesz_mean",
    "sector_median",
    "spline_interpolation",
    "switching_mean",
    "switching_median",
    "unsymmetric_trimmed_median",
]

Impulses = Annotated[
    tuple[float, float] | None,
    "The low and the high value that impulses take. By default the limits of an integer type; float data must give "
    "them. Other pixels are clean, and come back unchanged. A missing pixel is neither clean nor an impulse.",
]
Passes = Annotated[
    int,
    "How many times to filter. The published filter goes row by row and reuses its results for the four neighbours "
    "above and to the left, which cannot be done in chunks. Here each pass takes those from the pass before. The "
    "result is the same, except along chains of more impulses than there are passes.",
]


def impulse_recipe(
    statistic: Callable[..., Array], pixel_type: DType, impulses: Any, size: int = 3, halo: int = 0, **own: Any
) -> Recipe:
    """Check the impulses option, and make the recipe of a 2-D statistic that takes it."""
    if impulses is None and pixel_type.kind == "f":
        raise ValueError(
            f"{pixel_type} has no limits that impulses could take: name their values, as in impulses=(0, 1)"
        )
    if impulses is not None and not (isinstance(impulses, tuple | list | np.ndarray) and np.shape(impulses) == (2,)):
        raise TypeError(f"impulses must be a pair of values, (low, high), not {impulses!r}")
    given = limits(pixel_type) if impulses is None else [checks.real("impulses", value) for value in impulses]
    levels = tuple(sorted(level for value in given if (level := held(value, pixel_type)) is not None))
    if len(levels) < 2:
        raise ValueError(f"impulses is {impulses}, which {pixel_type} cannot hold: give the values as they are stored")
    return Recipe(partial(statistic, impulses=levels, **own), Window(size, halo=halo, planar=True), levels=levels)


def _recursive(rule: Rule, pixel_type: DType, impulses: Any, passes: int, edge_count: int = 0) -> Recipe:
    passes = checks.integer("passes", passes, 1, 500)
    return impulse_recipe(recursive, pixel_type, impulses, halo=passes, rule=rule, passes=passes, edge_count=edge_count)


@register()
def switching_mean(pixel_type: DType, *, impulses: Impulses = None, **_: Unpack[Options]) -> Recipe:
    """Replace each impulse by the mean of its eight neighbours, for very sparse salt and pepper. 2-D only.

    Notes
    -----
    It costs a 3 x 3 mean. Neighbouring impulses enter the mean. The report's worked example wrongly adds a ninth
    number to the eight neighbours. The example below gives its right result.

    References
    ----------
    The basic mean filter in A. Raj, A. Bharadwaj, M. P. Lohani and P. Rawat, "Image processing", a project report for
    the course EE305, Birla Institute of Technology, Mesra.

    Examples
    --------
    >>> window = np.array([[5, 16, 22], [6, 255, 18], [12, 3, 15]], np.uint8)
    >>> rf.switching_mean(window, dtype=float)[1, 1]
    np.float64(12.125)
    """
    return impulse_recipe(switching, pixel_type, impulses, median=False)


@register()
def switching_median(pixel_type: DType, *, impulses: Impulses = None, **_: Unpack[Options]) -> Recipe:
    """Replace each impulse by the median of its eight neighbours, for sparse salt and pepper. 2-D only.

    Notes
    -----
    It costs a 3 x 3 median. Neighbouring impulses enter the median.

    References
    ----------
    The basic median filter in the report cited for `switching_mean`.

    Examples
    --------
    >>> window = np.array([[5, 16, 22], [6, 255, 18], [12, 3, 15]], np.uint8)
    >>> rf.switching_median(window)[1, 1]  # 13.5, rounded
    np.uint8(14)
    """
    return impulse_recipe(switching, pixel_type, impulses, median=True)


@register()
def modified_median(pixel_type: DType, *, impulses: Impulses = None, **_: Unpack[Options]) -> Recipe:
    """Replace each impulse by the median of its clean neighbours, for moderate salt and pepper. 2-D only.

    Notes
    -----
    It costs a 3 x 3 median. An impulse with no clean neighbour stays.

    References
    ----------
    The modified median filter in the report cited for `switching_mean`.

    Examples
    --------
    >>> rf.modified_median(np.array([[10, 255, 20, 0, 0, 0]], np.uint8))
    array([[10, 15, 20, 20,  0,  0]], dtype=uint8)
    """
    return impulse_recipe(clean_median, pixel_type, impulses, else_mean=False)


@register()
def unsymmetric_trimmed_median(pixel_type: DType, *, impulses: Impulses = None, **_: Unpack[Options]) -> Recipe:
    """Replace each impulse by the median of its clean neighbours, for salt and pepper up to 50%. 2-D only.

    Unlike in `modified_median`, an impulse with no clean neighbour takes the window's mean.

    Notes
    -----
    It costs a 3 x 3 median and a mean.

    References
    ----------
    MDBUTMF in the report cited for `switching_mean`.

    Examples
    --------
    >>> rf.unsymmetric_trimmed_median(np.array([[10, 255, 20, 0, 255, 0]], np.uint8))
    array([[10, 15, 20, 20, 85, 85]], dtype=uint8)
    """
    return impulse_recipe(clean_median, pixel_type, impulses, else_mean=True)


@register()
def adaptive_median(
    pixel_type: DType,
    *,
    max_size: Annotated[int, "The odd side of the largest window."] = 19,
    **_: Unpack[Options],
) -> Recipe:
    """Median in a window that grows as needed, for dense impulses whose values are unknown. 2-D only.

    The window grows from 3 x 3 until its median lies strictly between its minimum and maximum. The pixel takes that
    median if it equals the minimum or maximum. If no window qualifies, it stays.

    Notes
    -----
    It costs one pass over the final window, and a sort where a pixel is replaced. Flat areas grow the
    window to its largest. Every local extreme is replaced, noise or not. The report tests the pixel before it has
    chosen a window; we test it in the chosen one.

    References
    ----------
    The adaptive median filter in the report cited for `switching_mean`.

    Examples
    --------
    >>> rf.adaptive_median(np.array([[1, 2, 3], [4, 900, 6], [7, 8, 9]]))[1]
    array([4, 6, 6])
    """
    radius = checks.odd("max_size", max_size, 3, math.isqrt(MAX_SAMPLES)) // 2
    return Recipe(
        partial(adaptive.adaptive_median, radius=radius), Window(3, halo=radius, planar=True), arithmetic="selects"
    )


@register()
def riesz_mean(pixel_type: DType, *, impulses: Impulses = None, **_: Unpack[Options]) -> Recipe:
    """Adaptive Riesz mean, for salt and pepper of any density. 2-D only.

    An impulse takes the mean of the clean samples in the smallest window that has any, weighted by
    ``1 / (1 + abs(i) + abs(j))**2`` for a sample that is i rows and j columns away. It makes five passes, to reach
    into wide clusters. The window's radius may grow to 5 in the first, and to one less in each that follows.

    Notes
    -----
    It costs about one pass over each impulse's window. Values are rounded once, after the last pass.

    References
    ----------
    ARmF in the report cited for `switching_mean`, after Enginoğlu, Erkan and Memiş (2019).

    Examples
    --------
    >>> rf.riesz_mean(np.array([[10, 255, 0, 255, 30]], np.uint8))
    array([[10, 10, 20, 30, 30]], dtype=uint8)
    """
    return impulse_recipe(adaptive.riesz_mean, pixel_type, impulses, halo=sum(adaptive.RIESZ_RADII), modified=False)


@register()
def modified_riesz_mean(pixel_type: DType, *, impulses: Impulses = None, **_: Unpack[Options]) -> Recipe:
    """Modified adaptive Riesz mean, for dense salt and pepper. 2-D only.

    As `riesz_mean`, but the window grows until its median is no impulse either, and the weights are
    ``1 / (1 + i**2 + j**2)**2``. So the inside of a white or black area stays.

    Notes
    -----
    It costs about twice as much as `riesz_mean`. The report does not require a clean sample in the window, without
    which the mean is undefined; we do.

    References
    ----------
    DAMRmF in the report cited for `switching_mean`, after Memiş and Erkan (2021).

    Examples
    --------
    >>> rf.modified_riesz_mean(np.array([[10, 255, 20, 0, 30]], np.uint8))
    array([[10, 15, 20, 25, 30]], dtype=uint8)
    """
    return impulse_recipe(adaptive.riesz_mean, pixel_type, impulses, halo=sum(adaptive.RIESZ_RADII), modified=True)


@register()
def sector_median(pixel_type: DType, *, impulses: Impulses = None, **_: Unpack[Options]) -> Recipe:
    """Replace each impulse by the median of its most uniform side, for salt and pepper near edges. 2-D only.

    It looks at eight sectors of 90 degrees, which face the compass directions. Of those with three or more clean
    samples, it takes the one with the least mean absolute deviation from its median, and on a tie the first clockwise
    from north. The radius grows from 2 to 6 until a sector qualifies. If none does, the result is the 13 x 13 median.

    Notes
    -----
    It costs eight small sorts for each impulse. This is a reconstruction, as the report prints the same formula for
    all eight sectors.

    References
    ----------
    The sector rotation filter in the report cited for `switching_mean`.

    Examples
    --------
    >>> rf.sector_median(np.array([[10, 10, 255, 80, 99]], np.uint8))
    array([[10, 10, 10, 80, 99]], dtype=uint8)
    """
    return impulse_recipe(adaptive.sector_median, pixel_type, impulses, size=5, halo=adaptive.SECTOR_RADII[-1])


@register()
def decision_median(
    pixel_type: DType, *, impulses: Impulses = None, passes: Passes = 8, **_: Unpack[Options]
) -> Recipe:
    """Decision-based median, for salt and pepper up to about 70%. 2-D only.

    An impulse takes its 3 x 3 median if that is clean and the window has a clean sample. Otherwise it takes the mean
    of the clean ones among the four neighbours above it and to its left, if there are any.

    Notes
    -----
    It costs a 3 x 3 median in each pass, and stops once a pass changes nothing.

    References
    ----------
    The decision-based algorithm (DBA) that Hanji and Latte compare with, as cited for `decision_mean_median`.

    Examples
    --------
    >>> rf.decision_median(np.array([[10, 20, 30], [40, 255, 0], [70, 80, 90]], np.uint8))[1, 1]
    np.uint8(40)
    """
    return _recursive("median", pixel_type, impulses, passes)


@register()
def spline_interpolation(
    pixel_type: DType, *, impulses: Impulses = None, passes: Passes = 8, **_: Unpack[Options]
) -> Recipe:
    """Recursive spline interpolation, for salt and pepper up to about 70%. 2-D only.

    The clean samples of an impulse's 3 x 3 window are listed in row order. A not-a-knot cubic spline is laid through
    them, and the impulse takes its value at the middle of the list, clipped to their range. With no clean sample, it
    takes the window's mean.

    Notes
    -----
    Each pass reads an impulse's window twice. This is a reconstruction, as the report names neither the spline nor
    where it is evaluated.

    References
    ----------
    RSIF in the report cited for `switching_mean`.

    Examples
    --------
    >>> rf.spline_interpolation(np.array([[0, 10, 0], [20, 255, 30], [0, 40, 0]], np.uint8), passes=1)[1]
    array([20, 25, 30], dtype=uint8)
    """
    return _recursive("spline", pixel_type, impulses, passes)


@register()
def decision_mean_median(
    pixel_type: DType,
    *,
    impulses: Impulses = None,
    edge_count: Annotated[
        int,
        "An impulse is taken for an edge, and stays, if at least this many of the four neighbours below it and to its "
        "right equal it. With 5, none stays.",
    ] = 3,
    passes: Passes = 8,
    **_: Unpack[Options],
) -> Recipe:
    """Hanji and Latte's mean-median filter, for salt and pepper up to about 30%. 2-D only.

    An impulse that is not taken for an edge becomes the smaller of two values. One is the window's mean, after its
    samples are clipped to within one mean absolute deviation of their mean. The other is the median of the clean
    samples on the diagonal from top left to bottom right.

    Notes
    -----
    Each pass reads an impulse's window three times. Taking the smaller value follows the paper's equations 5 to 7,
    although its prose takes the one nearer mid-grey. The rule keeps some impulses and the inside of every blotch, and
    falls short of the paper's PSNR. For lines and blotches use `repair`.

    References
    ----------
    G. Hanji and M. V. Latte, "A novel mean median filter for noise and artifacts suppression from digital images".

    Examples
    --------
    >>> rf.decision_mean_median(np.array([[10, 20, 30], [40, 255, 60], [70, 80, 90]], np.uint8))[1]
    array([40, 50, 60], dtype=uint8)
    """
    return _recursive("mean median", pixel_type, impulses, passes, checks.integer("edge_count", edge_count, 1, 5))
