"""Smoothers that spare edges, and an edge detector."""

from functools import partial
from typing import Annotated, Unpack

import numpy as np

from .._types import DType
from ..engine import checks
from ..engine.options import Options
from ..engine.recipe import Output, Recipe, Window
from ..kernels.smooth import bilateral, edge_preserving
from .order import Alpha, trimmed_ranks
from .registry import register

__all__ = ["edge_midpoint", "edge_trimmed_midpoint", "highpass_edges", "switching_bilateral"]

Side = Annotated[int, "The odd side of the square window."]
Threshold = Annotated[float, "The least difference between neighbours that makes an edge, in the data's units."]


def _threshold(threshold: float) -> float:
    return checks.real("threshold", threshold, 0)


@register()
def highpass_edges(pixel_type: DType, *, threshold: Threshold, **_: Unpack[Options]) -> Recipe:
    """Flag the pixels that differ from any of their eight neighbours by `threshold` or more. 2-D only.

    It suits bounded noise, such as uniform noise, because the threshold can then be set above the noise's range. A
    missing pixel is never flagged, and causes no flag beside it.

    Notes
    -----
    It costs eight comparisons for each pixel. It returns booleans, whereas the paper stores the edges' values, and so
    loses edges of value 0.

    References
    ----------
    E. Srinivasan and D. Ebenezer, "New nonlinear filtering strategies for eliminating short and long tailed noise in
    images with edge preservation properties", 2008.

    Examples
    --------
    >>> rf.highpass_edges(np.array([[0, 1, 50, 51]]), threshold=20)
    array([[False,  True,  True, False]])
    """
    statistic = partial(edge_preserving.highpass_edges, threshold=_threshold(threshold))
    return Recipe(statistic, Window(3, planar=True), (Output(kind="flags"),))


@register()
def edge_midpoint(pixel_type: DType, size: Side = 5, *, threshold: Threshold, **_: Unpack[Options]) -> Recipe:
    """`midpoint` that leaves edges and their surroundings as they are, for uniform noise. 2-D only.

    An edge is a difference of `threshold` or more between neighbours along a row, column or diagonal. A pixel stays as
    it is if such an edge lies within ``size // 2`` steps of it along the same line.

    Notes
    -----
    It costs a `midpoint` and a few comparisons for each step. The paper gives no threshold: a little above the noise's
    peak-to-peak range works well. Unlike the paper, it also finds edges of value 0.

    References
    ----------
    New Filter I of Srinivasan and Ebenezer, as cited for `highpass_edges`.

    Examples
    --------
    >>> rf.edge_midpoint(np.array([[4, 0, 4, 0, 4, 90, 94, 90, 94, 90]]), 3, threshold=20)
    array([[ 2,  2,  2,  0,  4, 90, 94, 92, 92, 92]])
    """
    side = checks.odd("size", size)
    statistic = partial(edge_preserving.edge_midpoint, threshold=_threshold(threshold))
    return Recipe(statistic, Window(side, halo=side // 2 + 1, planar=True))


@register()
def edge_trimmed_midpoint(
    pixel_type: DType, size: Side = 5, *, threshold: Threshold, alpha: Alpha = 0.25, **_: Unpack[Options]
) -> Recipe:
    """`alpha_trimmed_midpoint` that takes the 3 x 3 median near edges, for uniform noise with impulses. 2-D only.

    It finds edges as `edge_midpoint` does, but in the 3 x 3 median of the image, so that impulses do not count.

    Notes
    -----
    It costs both filters and a few comparisons for each step. The paper gives no threshold: about 0.6 of the uniform
    noise's peak-to-peak range works well. Unlike the paper, it also finds edges of value 0.

    References
    ----------
    New Filter II of Srinivasan and Ebenezer, as cited for `highpass_edges`.

    Examples
    --------
    >>> rf.edge_trimmed_midpoint(np.array([[2, 2, 255, 2, 2, 90, 90, 0, 90, 90]]), threshold=20)
    array([[ 2,  2,  2,  2,  2, 90, 90, 90, 90, 90]])
    """
    side, ranks = checks.odd("size", size), trimmed_ranks("trimmed midpoint", alpha)
    statistic = partial(edge_preserving.edge_trimmed_midpoint, threshold=_threshold(threshold), ranks=ranks)
    return Recipe(statistic, Window(side, halo=side // 2 + 2, planar=True))


@register()
def switching_bilateral(
    pixel_type: DType,
    *,
    data_range: Annotated[
        float | None, "The span from black to white, in the data's units. Only uint8, where it is 255, may omit it."
    ] = None,
    **_: Unpack[Options],
) -> Recipe:
    """Switching bilateral filter, for Gaussian noise with impulses of any value. 2-D only.

    It first takes the medians of the four 3 x 3 blocks in the corners of a 5 x 5 window. The reference value is the
    midpoint of the middle two medians or, at an edge, the one of them on the pixel's side.

    The numbers that follow are for a `data_range` of 255, and scale with it. A pixel within 15 of the reference stays.
    Any other becomes a bilateral mean, with a sigma of 1 pixel in space and of 40 in value. Samples weigh more the
    nearer they are to the pixel's value or, if the pixel is 30 or more from the reference, to the reference.

    Notes
    -----
    It costs a 3 x 3 median and one exponential for each sample. This is a reconstruction, as the source only outlines
    the filter. Where a corner block has no valid sample, the reference is the median of the other blocks' medians.

    References
    ----------
    The SBF filter in Miao and Jiang, as cited for `ittm`.

    Examples
    --------
    >>> image = np.full((5, 5), 100, np.uint8)
    >>> image[2, 2:4] = 240, 110
    >>> rf.switching_bilateral(image)[2]
    array([100, 100, 101, 110, 100], dtype=uint8)
    """
    if data_range is None and pixel_type != np.uint8:
        raise ValueError(
            f"switching_bilateral needs data_range for {pixel_type} data, such as 1 or 10000 for reflectance"
        )
    span = 255 if data_range is None else checks.positive("data_range", data_range)
    return Recipe(partial(bilateral.switching_bilateral, data_range=span), Window(5, planar=True))
