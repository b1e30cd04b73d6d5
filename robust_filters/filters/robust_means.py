"""Filters between the mean and the median, which Miao and Jiang compare with theirs."""

from functools import partial
from typing import Annotated, Unpack

from .._types import DType
from ..engine import checks
from ..engine.options import Size, WindowOptions
from ..engine.recipe import Recipe, Window
from ..kernels.smooth import robust_means
from ..kernels.tile.tile import Statistic
from .registry import register

__all__ = ["mean_log_cauchy", "mean_median", "median_affine", "modified_trimmed_mean", "myriad"]

_DEVIATION = "the window's robust deviation, 1.4826 times its median absolute deviation."

Weight = Annotated[float, "The mean's share of the result, from 0 to 1."]
Linearity = Annotated[
    float | None,
    "How far from the estimate a sample may lie before it loses weight, in the data's units. With a large value the "
    f"result approaches the mean, and with a small one the commonest value. None means {_DEVIATION}",
]


def _width(name: str, value: float | None) -> float | None:
    return None if value is None else checks.positive(name, value)


def _myriad(k: float | None, iterations: int) -> Statistic:
    rounds = checks.iterations(iterations)
    return partial(robust_means.myriad, k=_width("k", k), iterations=rounds)


def _with_mean(weight: float, other: Statistic | None) -> Statistic:
    return partial(robust_means.mixed_with_mean, weight=checks.real("weight", weight, 0, 1), other=other)


@register(composable=True)
def modified_trimmed_mean(
    pixel_type: DType,
    size: Size = 5,
    *,
    threshold: Annotated[
        float | None, f"How far from the median a sample may be, in the data's units. None means twice {_DEVIATION}"
    ] = None,
    **_: Unpack[WindowOptions],
) -> Recipe:
    """Mean of the samples near the median, for Gaussian noise with impulses.

    If no sample is near the median, the result is the median itself.

    Notes
    -----
    It costs a median, one pass over the window and, for the default threshold, a sort. That default is our
    own choice.

    References
    ----------
    The MTM filter in Miao and Jiang, as cited for `ittm`.

    Examples
    --------
    >>> rf.modified_trimmed_mean(np.array([10.0, 11, 90, 15, 12]), 5, threshold=5)[2]
    np.float64(12.0)
    """
    width = None if threshold is None else checks.real("threshold", threshold, 0)
    return Recipe(partial(robust_means.mean_about_median, bell=False, width=width), Window(size))


@register(composable=True)
def mean_median(pixel_type: DType, size: Size = 5, *, weight: Weight = 0.5, **_: Unpack[WindowOptions]) -> Recipe:
    """A fixed blend of mean and median, for Gaussian noise with a share of long-tailed noise.

    Notes
    -----
    It costs a `mean` and a `median`. Because it includes the mean, it weakens an impulse but does not remove it.

    References
    ----------
    The MEM filter in Miao and Jiang, as cited for `ittm`.

    Examples
    --------
    >>> rf.mean_median(np.array([1.0, 2, 9]), 3)[1]
    np.float64(3.0)
    """
    return Recipe(_with_mean(weight, None), Window(size))


@register(composable=True)
def median_affine(
    pixel_type: DType,
    size: Size = 5,
    *,
    scale: Annotated[
        float | None, f"The weights' standard deviation, in the data's units. None means twice {_DEVIATION}"
    ] = None,
    **_: Unpack[WindowOptions],
) -> Recipe:
    """Mean with Gaussian weights around the median, for noise whose tails are somewhat longer than Gaussian.

    Notes
    -----
    It costs as much as `modified_trimmed_mean`, plus one exponential for each sample. Where the scale or every weight
    is zero, the result is the median. Miao and Jiang adapt the scale by an iteration that they do not describe. Our
    default replaces that, and does not reproduce their published errors for this filter.

    References
    ----------
    The MA filter in Miao and Jiang, as cited for `ittm`.

    Examples
    --------
    >>> rf.median_affine(np.array([10.0, 11, 900, 13, 12]), 5)[2].round(2)
    np.float64(11.57)
    """
    return Recipe(partial(robust_means.mean_about_median, bell=True, width=_width("scale", scale)), Window(size))


@register(composable=True)
def myriad(
    pixel_type: DType,
    size: Size = 5,
    *,
    k: Linearity = None,
    iterations: Annotated[int, "How many times to reweight."] = 20,
    **_: Unpack[WindowOptions],
) -> Recipe:
    """Myriad, the maximum-likelihood centre of Cauchy noise, for very long tails.

    Starting from the median, it repeatedly takes the mean weighted by ``1 / (k**2 + (sample - estimate)**2)``.

    Notes
    -----
    It costs a median, a pass over the window for each iteration and, for the default `k`, a sort. It finds the
    optimum nearest the median, which need not be the global one. The default `k` is ours: the source sets it from the
    noise's known parameters. Where `k` is zero, the result is the median.

    References
    ----------
    The OM filter in Miao and Jiang, as cited for `ittm`.

    Examples
    --------
    >>> rf.myriad(np.array([10.0, 11, 900, 13, 12]), 5, k=2)[2].round(2)
    np.float64(11.5)
    """
    return Recipe(_myriad(k, iterations), Window(size))


@register(composable=True)
def mean_log_cauchy(
    pixel_type: DType, size: Size = 5, *, k: Linearity = None, weight: Weight = 0.5, **_: Unpack[WindowOptions]
) -> Recipe:
    """A fixed blend of mean and myriad, for Gaussian noise with a share of Cauchy-like noise.

    Notes
    -----
    It costs a `mean` and a `myriad` of 20 iterations, with the same default `k`. Because it includes the mean, it
    weakens an impulse but does not remove it.

    References
    ----------
    The MLC filter in Miao and Jiang, as cited for `ittm`.

    Examples
    --------
    >>> rf.mean_log_cauchy(np.array([10.0, 11, 54, 13, 12]), 5, k=2)[2].round(1)
    np.float64(15.8)
    """
    return Recipe(_with_mean(weight, _myriad(k, 20)), Window(size))
