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

    It suits short-tailed noise, whose range the threshold can exceed. A missing pixel is never an edge, and makes none.

    Notes
    -----
    It costs eight comparisons a pixel. It returns booleans, whereas the paper stores the edges' values, and so loses
    edges of value 0.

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

    A pixel is left if, along a row, column or diagonal, an edge of that direction lies within ``size // 2`` steps.

    Notes
    -----
    It costs a `midpoint` and a few comparisons for each step. The paper gives no threshold: a little above the noise's
    peak-to-peak range works well. Edges are flags, as in `highpass_edges`.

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

    Edges are found as by `edge_midpoint`, on the 3 x 3 median.

    Notes
    -----
    It costs both filters and a few comparisons for each step. The paper gives no threshold: about 0.6 of the uniform
    noise's peak-to-peak range works well. Edges are flags, as in `highpass_edges`.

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

    A reference comes from the medians of the four 3 x 3 corner blocks of a 5 x 5 window: the midpoint of the middle
    two or, across an edge, the one on the pixel's side. In levels of a range of 255, a pixel within 15 of the
    reference stays. Any other takes a bilateral mean (spatial sigma 1, range sigma 40), which is centred on the
    reference if the pixel is 30 or more away, and on the pixel if not.

    Notes
    -----
    It costs a 3 x 3 median and an exponential a sample. This is a reconstruction, as the source only outlines the
    filter. Where a corner block has no valid sample, the reference is the median of the others' medians.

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
