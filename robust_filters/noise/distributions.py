"""Noise that strikes each pixel independently."""

import math
from typing import Annotated, Unpack

import numpy as np

from .._types import Array
from ..engine import checks
from ..engine.dtypes import limits
from .models import UNCHANGED, Canvas, NoiseOptions, impulse_values, model

__all__ = [
    "alpha_stable",
    "contaminated",
    "gamma",
    "gaussian",
    "laplacian",
    "mixed",
    "poisson",
    "quantization",
    "random_impulses",
    "rayleigh",
    "rician",
    "salt_and_pepper",
    "speckle",
    "uniform",
]

Sigma = Annotated[float, "The standard deviation of the noise, in the data's units."]
Scale = Annotated[float, "The distribution's scale, in the data's units."]
Density = Annotated[float, "The share of pixels that are struck, from 0 to 1."]
GaussianSigma = Annotated[float, "The standard deviation of the Gaussian part, in the data's units."]
Share = Annotated[float, "The share of the additive noise that is Laplacian, from 0 to 1."]
Impulses = Annotated[
    tuple[float, float] | None,
    "The low and the high value that struck pixels take, with equal odds. By default the limits of an integer type; "
    "float data must give them. A value that is nodata moves one step.",
]

_MOST_COUNTS = 1e18  # NumPy draws Poisson variates as 64-bit integers


def _laplace(canvas: Canvas, sigma: float) -> Array:
    return canvas.rng.laplace(0, checks.real("sigma", sigma, 0) / math.sqrt(2), canvas.shape)


def _normal(canvas: Canvas, sigma: float) -> Array:
    return canvas.rng.normal(0, checks.real("sigma", sigma, 0), canvas.shape)


def _contamination(canvas: Canvas, sigma: float, share: float) -> Array:
    normal = _normal(canvas, sigma)
    return np.where(canvas.share("share", share), 1.3 * _laplace(canvas, sigma), normal)


@model
def gaussian(canvas: Canvas, sigma: Sigma, **_: Unpack[NoiseOptions]) -> Array:
    """Add Gaussian noise of mean zero, as of a sensor's electronics.

    Examples
    --------
    >>> noisy = rf.noise.gaussian(np.full((300, 300), 100, np.uint8), 10, rng=0)
    >>> print(noisy.dtype, round(noisy.mean()), round(noisy.std()))
    uint8 100 10
    """
    return canvas.values + _normal(canvas, sigma)


@model
def laplacian(canvas: Canvas, sigma: Sigma, **_: Unpack[NoiseOptions]) -> Array:
    """Add Laplacian noise of mean zero, whose tails are longer than Gaussian.

    Examples
    --------
    >>> round(rf.noise.laplacian(np.zeros(100_000), 10, rng=0).std())
    10
    """
    return canvas.values + _laplace(canvas, sigma)


@model
def uniform(canvas: Canvas, sigma: Sigma, **_: Unpack[NoiseOptions]) -> Array:
    """Add uniform noise of mean zero, which reaches to √3 times `sigma` either way.

    Examples
    --------
    >>> round(rf.noise.uniform(np.zeros(100_000), 10, rng=0).max(), 1)
    np.float64(17.3)
    """
    return canvas.values + checks.real("sigma", sigma, 0) * math.sqrt(3) * canvas.rng.uniform(-1, 1, canvas.shape)


@model
def alpha_stable(
    canvas: Canvas,
    scale: Scale,
    *,
    alpha: Annotated[float, "Above 0 and at most 2. The lower it is, the longer the tails: 1 is Cauchy, 2 Gaussian."],
    **_: Unpack[NoiseOptions],
) -> Array:
    """Add symmetric alpha-stable noise, whose variance is infinite if `alpha` is below 2.

    The noise is `scale` times a standard variate, as in ``scipy.stats.levy_stable(alpha, 0, scale=scale)``.

    Examples
    --------
    >>> cauchy = rf.noise.alpha_stable(np.zeros(100_000), 10, alpha=1, rng=0)
    >>> np.percentile(cauchy, [25, 75]).round()
    array([-10.,  10.])
    """
    scale, alpha = checks.real("scale", scale, 0), checks.real("alpha", checks.positive("alpha", alpha), 0, 2)
    angle, weight = canvas.rng.uniform(-np.pi / 2, np.pi / 2, canvas.shape), canvas.rng.exponential(size=canvas.shape)
    # The method of Chambers, Mallows and Stuck. Its powers are taken as one, as apart they overflow at small alpha.
    exponent = ((1 - alpha) * np.log(np.cos((1 - alpha) * angle) / weight) - np.log(np.cos(angle))) / alpha
    return canvas.values + scale * np.sin(alpha * angle) * np.exp(exponent)


@model
def gamma(
    canvas: Canvas,
    scale: Scale,
    *,
    shape: Annotated[float, "The distribution's shape, above 0. With 1 the noise is exponential."] = 1,
    **_: Unpack[NoiseOptions],
) -> Array:
    """Add gamma noise, which is never negative, and brightens the image by `shape` times `scale`.

    Examples
    --------
    >>> round(rf.noise.gamma(np.zeros(100_000), 10, shape=2, rng=0).mean())
    20
    """
    shape, scale = checks.positive("shape", shape), checks.real("scale", scale, 0)
    return canvas.values + canvas.rng.gamma(shape, scale, canvas.shape)


@model
def rayleigh(canvas: Canvas, scale: Scale, **_: Unpack[NoiseOptions]) -> Array:
    """Add Rayleigh noise, which is never negative, and brightens the image by 1.25 times `scale`.

    Examples
    --------
    >>> round(rf.noise.rayleigh(np.zeros(100_000), 4, rng=0).mean())
    5
    """
    return canvas.values + canvas.rng.rayleigh(checks.real("scale", scale, 0), canvas.shape)


@model
def speckle(
    canvas: Canvas,
    sigma: Annotated[float, "The standard deviation of the noise, as a share of the pixel's value."],
    **_: Unpack[NoiseOptions],
) -> Array:
    """Multiply each pixel by a Gaussian factor of mean one, so that bright pixels are the noisiest.

    Examples
    --------
    >>> rf.noise.speckle(np.tile([0.0, 20, 100], (100_000, 1)), 0.1, rng=0).std(axis=0).round()
    array([ 0.,  2., 10.])
    """
    return canvas.values * (1 + _normal(canvas, sigma))


@model
def rician(
    canvas: Canvas,
    sigma: Annotated[float, "The standard deviation of the real and of the imaginary noise, in the data's units."],
    **_: Unpack[NoiseOptions],
) -> Array:
    """Take the magnitude of each pixel plus complex Gaussian noise, as in an MRI or radar amplitude image.

    Examples
    --------
    >>> rf.noise.rician(np.tile([0.0, 100], (100_000, 1)), 4, rng=0).mean(axis=0).round()
    array([  5., 100.])
    """
    return np.hypot(canvas.values + _normal(canvas, sigma), _normal(canvas, sigma))


@model
def poisson(
    canvas: Canvas,
    scale: Annotated[float, "The data's units for each count, such as a photon. Above 0."] = 1,
    **_: Unpack[NoiseOptions],
) -> Array:
    """Draw shot noise, whose variance is `scale` times the pixel's value. No valid pixel may be negative.

    Examples
    --------
    >>> rf.noise.poisson(np.tile([4, 100], (100_000, 1)), rng=0).std(axis=0).round()
    array([ 2., 10.])
    """
    counts = canvas.values / checks.positive("scale", scale)
    if (counts < 0).any():
        raise ValueError(
            f"poisson needs counts, and a pixel is {canvas.values.min():g}: clip or mask the negative ones"
        )
    if (counts > _MOST_COUNTS).any():
        raise ValueError(f"scale is {scale}, which makes more than {_MOST_COUNTS:g} counts of a pixel: raise it")
    return canvas.rng.poisson(counts) * float(scale)


@model
def quantization(
    canvas: Canvas,
    step: Annotated[float, "The distance between levels, in the data's units. Above 0."],
    **_: Unpack[NoiseOptions],
) -> Array:
    """Round each pixel to a multiple of `step`, halves away from zero. Nothing is random.

    Examples
    --------
    >>> rf.noise.quantization(np.array([4, 5, 14, 255], np.uint8), 10)
    array([  0,  10,  10, 255], dtype=uint8)
    """
    steps = canvas.values / checks.positive("step", step)
    return np.where(np.abs(steps) < 2**52, np.trunc(steps + np.copysign(0.5, steps)) * step, UNCHANGED)


@model
def salt_and_pepper(canvas: Canvas, density: Density, *, impulses: Impulses = None, **_: Unpack[NoiseOptions]) -> Array:
    """Set pixels to one of two values, as stuck detectors and transmission errors do.

    Examples
    --------
    >>> noisy = rf.noise.salt_and_pepper(np.full(100_000, 90, np.uint8), 0.2, rng=0)
    >>> [round(float(np.mean(noisy == value)), 2) for value in (0, 90, 255)]
    [0.1, 0.8, 0.1]
    """
    density, (low, high) = checks.real("density", density, 0, 1), impulse_values(canvas.dtype, impulses)
    draw = canvas.rng.random(canvas.shape)
    return np.where(draw < density, np.where(draw < density / 2, low, high), UNCHANGED)


@model
def random_impulses(
    canvas: Canvas,
    density: Density,
    *,
    value_range: Annotated[
        tuple[float, float] | None,
        "The least and the greatest value to draw. By default the limits of an integer type; float data must give it.",
    ] = None,
    **_: Unpack[NoiseOptions],
) -> Array:
    """Set pixels to values that are uniform over a range, which no filter can tell by their value alone.

    Examples
    --------
    >>> np.unique(rf.noise.random_impulses(np.zeros(1000, np.uint8), 0.5, value_range=(7, 9), rng=0))
    array([0, 7, 8, 9], dtype=uint8)
    """
    try:
        low, high = impulse_values(canvas.dtype, value_range)
    except (TypeError, ValueError):
        least, greatest = (0, 1) if canvas.dtype.kind == "f" else limits(canvas.dtype)
        raise ValueError(
            f"value_range must be two values that {canvas.dtype} holds, such as {least, greatest}, not {value_range!r}"
        ) from None
    struck, position = canvas.share("density", density), canvas.rng.random(canvas.shape)
    if canvas.dtype.kind == "f":
        return np.where(struck, (1 - position) * low + position * high, UNCHANGED)
    return np.where(struck, low + np.floor(position * (high - low + 1)), UNCHANGED)


@model
def contaminated(canvas: Canvas, sigma: GaussianSigma, *, share: Share = 0.5, **_: Unpack[NoiseOptions]) -> Array:
    """Add Gaussian noise, except that a share of the pixels get Laplacian noise of 1.3 times `sigma`.

    References
    ----------
    Section 5.2 of Miao and Jiang, as cited for `ittm`.

    Examples
    --------
    >>> round(rf.noise.contaminated(np.zeros(100_000), 10, share=1, rng=0).std())
    13
    """
    return canvas.values + _contamination(canvas, sigma, share)


@model
def mixed(
    canvas: Canvas, sigma: GaussianSigma, *, density: Density = 0.1, share: Share = 0.5, **_: Unpack[NoiseOptions]
) -> Array:
    """Add `contaminated` noise, except that a share of the pixels are moved up or down by 6 times `sigma`.

    References
    ----------
    Section 5.2 of Miao and Jiang, as cited for `ittm`.

    Examples
    --------
    >>> noisy = rf.noise.mixed(np.zeros(100_000), 10, rng=0)
    >>> round(float(np.mean(abs(noisy) == 60)), 2)
    0.1
    """
    noise = _contamination(canvas, sigma, share)
    offsets = canvas.rng.choice([-6.0 * sigma, 6.0 * sigma], canvas.shape)
    return canvas.values + np.where(canvas.share("density", density), offsets, noise)
