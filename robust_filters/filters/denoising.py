"""Denoising that keeps detail and needs no parameters."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any, Unpack

import numpy as np
import xarray as xr

from .._types import DType
from ..engine import checks
from ..engine.options import EstimateOptions, Options
from ..engine.recipe import Estimator, PlaneParameter, Recipe, Window
from ..kernels.denoise import statistic
from ..kernels.denoise.estimate import SAMPLE_COUNT, SAMPLE_SIDE, noise_deviation
from .registry import register, register_estimate

__all__ = ["denoise", "estimate_noise"]

_NOISE = Estimator(noise_deviation, SAMPLE_SIDE, SAMPLE_COUNT, differences_only=True)


def _check_deviations(sigma: Any) -> None:
    for array in sigma.data_vars.values() if isinstance(sigma, xr.Dataset) else [sigma]:
        for deviation in np.asarray(array, object).flat:
            checks.real("sigma", deviation, 0)


@register()
def denoise(
    pixel_type: DType,
    *,
    sigma: Annotated[
        float | Sequence[float] | None,
        "The deviation of the additive noise, in the data's units: one number, or one for each plane. By default "
        "what `estimate_noise` gives. With 0, only impulses are removed.",
    ] = None,
    keep_points: Annotated[
        bool, "Skip the search for impulses, in a scene whose lone pixels are real: small clouds, ships or stars."
    ] = False,
    **_: Unpack[Options],
) -> Recipe:
    """Remove additive noise and impulses, and keep edges and texture. It needs no parameters. 2-D only.

    Each pixel is replaced by what its surroundings predict, to the degree that it looks like an impulse; the test is
    lenient where impulses are rare. Then the noise is shrunk out of the cosine transforms of overlapping patches.

    Notes
    -----
    It costs five passes over all 5 x 5 or 8 x 8 patches, and reaches 74 pixels. A result lies within the range of the
    valid pixels in its 15 x 15 window, and ``missing='fill'`` fills that far; `min_count` and 'propagate' go by 3 x 3.
    The window shrinks at the image's edge in every mode but 'wrap'.

    The noise must be independent from pixel to pixel and of one strength throughout a plane: radar speckle is not, nor
    is the noise of a resampled image. The method is our own.

    Examples
    --------
    >>> clean = np.tile(np.repeat([50.0, 150.0], 32), (64, 1))
    >>> noisy = rf.noise.mixed(clean, 10, rng=0)
    >>> round(np.std(noisy - clean)), round(np.std(rf.denoise(noisy) - clean))
    (22, 2)
    """
    if sigma is not None:
        _check_deviations(sigma)
    keep_points = checks.flag("keep_points", keep_points)
    window = Window(3, halo=statistic.denoise_reach(keep_points), planar=True, real_pixels_only=True)
    parameter = PlaneParameter("sigma", sigma, _NOISE)
    step = 0 if pixel_type.kind == "f" else 1
    return Recipe(partial(statistic.denoise, keep_points=keep_points, step=step), window, parameter=parameter)


@register_estimate
def estimate_noise(pixel_type: DType, **_: Unpack[EstimateOptions]) -> Estimator:
    """Estimate the deviation of each plane's additive noise, in the data's units, as `denoise` does.

    It measures the finest detail of the flattest 8 x 8 blocks, and passes over impulses, gaps and saturated areas.

    Notes
    -----
    It reads at most 64 squares of 48 x 48 pixels, spread over the plane's valid part. The result is 0 for a constant
    plane, and for one that has no block with a fifth of its pixels valid. Noise that neighbouring pixels share, as
    after resampling or JPEG compression, is underestimated.

    Examples
    --------
    >>> ramp = np.add.outer(np.arange(200.0), np.arange(200.0))
    >>> round(rf.estimate_noise(rf.noise.gaussian(ramp, 5, rng=0)))
    5
    """
    return _NOISE
