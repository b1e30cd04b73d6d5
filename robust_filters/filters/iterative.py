"""Miao and Jiang's iterative means."""

from functools import partial
from typing import Annotated, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._types import DType
from ..engine import checks
from ..engine.options import Options, Size, WindowOptions
from ..engine.recipe import Output, Recipe, Window
from ..engine.windows import window_footprint
from ..kernels.ittm import weighted
from ..kernels.ittm.dispatch import iterative_mean
from ..kernels.ittm.small_window import sorted_window_core
from .registry import register

__all__ = ["itm", "ittm", "weighted_itm"]

Variant = Annotated[
    int,
    "Which mean to return after the last round. 1 averages all samples, with the extreme ones moved to the bounds. "
    "2 averages only those within the bounds, which best resists outliers on one side. 3, for ittm only, averages "
    "those that were not dropped. 2 and 3 fall back on 1 if they would average a quarter of the samples or fewer.",
]
Iterations = Annotated[int | None, "How many rounds to run. None runs until the stopping rule holds."]


def _recipe(size: Size, trim: bool, variant: int, iterations: int | None) -> Recipe:
    variant = checks.choice("variant", variant, (1, 2, 3) if trim else (1, 2))
    rounds = 0 if iterations is None else checks.iterations(iterations)
    statistic = partial(iterative_mean, trim=trim, variant=variant, iterations=rounds)
    return Recipe(statistic, Window(size), core=partial(sorted_window_core, rule=(trim, variant, rounds)))


@register(composable=True)
def ittm(
    pixel_type: DType,
    size: Size = 5,
    *,
    variant: Variant = 3,
    iterations: Iterations = None,
    **_: Unpack[WindowOptions],
) -> Recipe:
    """Iterative trimmed and truncated mean, for a mixture of additive and impulsive noise.

    Each round sets bounds at the mean plus and minus the mean absolute deviation, drops the samples beyond them in
    pairs, one from each side, and moves the unpaired ones to the bound. The mean drifts towards the median, and the
    rounds stop when it is close.

    Notes
    -----
    The cost grows with the number of samples up to about 27 x 27, and beyond that about as the window's side.

    Variants 1 and 3 stop too early when several outliers in a window lie on one side, as stuck pixels and clouds do.
    For such data use variant 2, or run `despike` first.

    The paper only cites its stopping rule, and its Algorithm 3 confuses three counts. We follow its Algorithm 2, with
    a rule that reproduces its numbers of rounds.

    References
    ----------
    Z. Miao and X. Jiang, "Additive and exclusive noise suppression by iterative trimmed and truncated mean
    algorithm", Signal Processing, doi:10.1016/j.sigpro.2013.12.002.

    Examples
    --------
    >>> rf.ittm(np.array([10, 12, 255, 11, 13, 12], np.uint8), 5, variant=2)
    array([11, 11, 12, 12, 12, 12], dtype=uint8)
    """
    return _recipe(size, True, variant, iterations)


@register(composable=True)
def itm(
    pixel_type: DType,
    size: Size = 5,
    *,
    variant: Variant = 1,
    iterations: Iterations = None,
    **_: Unpack[WindowOptions],
) -> Recipe:
    """Iterative truncated mean, for additive noise with short or long tails.

    As `ittm`, but extreme samples are only moved to the bounds and never dropped.

    Notes
    -----
    It needs more rounds than `ittm`, increasingly so in large windows, and lets impulses weigh more.

    References
    ----------
    Algorithm 1 of Miao and Jiang, as cited for `ittm`.

    Examples
    --------
    >>> rf.itm(np.array([10, 12, 255, 11, 13, 12], np.uint8), 5, variant=2)
    array([11, 11, 12, 12, 12, 12], dtype=uint8)
    """
    return _recipe(size, False, variant, iterations)


@register()
def weighted_itm(
    pixel_type: DType,
    weights: Annotated[ArrayLike, "The window: real weights with odd sides, laid on the image without flipping."],
    *,
    normalize: Annotated[bool, "Whether to divide by the sum of the weights' magnitudes."] = True,
    **_: Unpack[Options],
) -> Recipe:
    """The robust counterpart of a correlation, for low-, band- and high-pass filtering in long-tailed noise.

    The samples form two groups: those with positive weights, and those with negative ones. A weighted `itm` gives a
    robust mean of each group. The result is the sum of those means, each times its group's total weight. It is
    floating point by default if a weight is negative or `normalize` is off.

    Notes
    -----
    It costs two passes over the window in each round. The rounds stop when the total weight of the samples above the
    mean differs from that of the rest by at most the largest weight, or after 2 sqrt(n) rounds for n samples. The
    source only cites this filter, so that rule is our reconstruction. Missing samples do not lower a group's total
    weight, but a pixel is missing if a group has no valid sample.

    References
    ----------
    The weighted ITM filter in Miao and Jiang, as cited for `ittm`.

    Examples
    --------
    >>> rf.weighted_itm(np.array([0, 0, 0, 8, 8, 8], np.uint8), [-1, 0, 1], normalize=False)
    array([0., 0., 8., 8., 0., 0.], dtype=float32)
    """
    try:
        kernel = np.asarray(weights).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise TypeError(f"weights must be a rectangular array of real numbers, not {weights!r}") from None
    if not kernel.ndim or not np.isfinite(kernel).all():
        raise ValueError("weights must be an array of finite numbers, with one axis for each that the window spans")
    footprint = window_footprint("weights", kernel != 0, kernel.ndim, centred=True)
    normalize = checks.flag("normalize", normalize)
    statistic = partial(weighted.weighted_itm, weights=kernel[footprint], normalize=normalize)
    bounded = normalize and not (kernel < 0).any()
    return Recipe(statistic, Window(footprint), (Output(kind="values" if bounded else "unbounded"),))
