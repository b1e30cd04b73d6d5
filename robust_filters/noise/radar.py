"""The speckle of radar images."""

from typing import Annotated, Unpack, get_args

import numpy as np

from .._types import Array
from ..engine import checks
from ..kernels.speckle.units import Units
from .models import UNCHANGED, Canvas, NoiseOptions, model

__all__ = ["radar_speckle"]


@model
def radar_speckle(
    canvas: Canvas,
    looks: Annotated[float, "The equivalent number of looks, above 0. The fewer, the stronger the speckle."],
    *,
    units: Annotated[
        Units, "Whether the image holds 'intensity' (power), 'amplitude' or 'db' (decibels)."
    ] = "intensity",
    **_: Unpack[NoiseOptions],
) -> Array:
    """Multiply each pixel's intensity by a gamma-distributed factor of mean one and variance 1 / `looks`.

    This is the speckle of a radar image, but for the correlation that real speckle has between neighbours. Negative
    intensities and amplitudes are left alone, as the speckle filters take them for missing.

    Examples
    --------
    >>> noisy = rf.noise.radar_speckle(np.full(100_000, 10.0), 4, rng=0)
    >>> round(noisy.mean()), round(noisy.std())
    (10, 5)
    """
    looks, units = checks.positive("looks", looks), checks.choice("units", units, get_args(Units))
    factor = canvas.rng.gamma(looks, 1 / looks, canvas.shape)
    if units == "db":
        return canvas.values + 10 * np.log10(np.maximum(factor, np.finfo(float).tiny))
    negative = canvas.values < 0
    if np.count_nonzero(negative) > np.count_nonzero(canvas.values > 0):
        raise ValueError(f"most pixels are negative, which no {units} is: if they are decibels, pass units='db'")
    return np.where(negative, UNCHANGED, canvas.values * (np.sqrt(factor) if units == "amplitude" else factor))
