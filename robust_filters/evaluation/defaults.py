"""What `compare` tries when it is not told: levels for each kind of noise, and filters that may suit it."""

from typing import Any

import numpy as np

from .._types import Array
from .candidates import Candidate, Choice

_SHARES = (0.02, 0.05, 0.1, 0.2)  # of the pixels, or of the image's contrast
_OWN_LEVELS = {
    "radar_speckle": (20, 10, 4.4, 1),  # Sentinel-1's ground range products have 4.4 looks
    "salt_and_pepper": (0.1, 0.3, 0.5, 0.8),
    "speckle": (0.05, 0.1, 0.2, 0.4),
}
_SMALL = {"size": 3}
_SMOOTHERS: list[Choice] = [
    "mean",
    ("mean", _SMALL),
    "median",
    ("median", _SMALL),
    "ittm",
    ("ittm", _SMALL),
    ("ittm", {"variant": 2}),
    "alpha_trimmed_mean",
]
_RESTORERS: list[Choice] = [
    "repair",
    "riesz_mean",
    "modified_riesz_mean",
    "decision_median",
    "adaptive_median",
    "despike",
    "median",
    "ittm",
]
_DESPECKLERS: list[Choice] = [
    "lee",
    "kuan",
    "frost",
    ("frost", {"damping": 0.5}),
    "gamma_map",
    "refined_lee",
    "lee_sigma",
    ("mean", {"size": 7}),
    ("median", {"size": 7}),
]
_SPECIALISTS: dict[str, list[Choice]] = {
    "alpha_stable": ["myriad", "despike"],
    "blotches": [("repair", {"max_gap": 48})],
    "gamma": [("percentile", {"q": 10, **_SMALL})],
    "mixed": ["switching_bilateral"],
    "random_impulses": ["despike", "switching_bilateral"],
    "rayleigh": [("percentile", {"q": 10, **_SMALL})],
    "salt_and_pepper": ["denoise"],
    "uniform": [("midpoint", _SMALL)],
}
_TWO_VALUED = ("salt_and_pepper", "strip_lines", "drop_lines", "missing_bands", "blotches")


def default_filters(noise: Candidate, axes: int) -> list[Choice]:
    """The filters that may suit this noise, in an image with this many axes."""
    if axes != 2:  # most specialists are defined only in 2-D
        return _SMOOTHERS
    if noise.name == "radar_speckle":
        return _DESPECKLERS
    if noise.name in _TWO_VALUED:
        return [*_RESTORERS, *_SPECIALISTS.get(noise.name, [])]
    if noise.name in ("detector_stripes", "periodic"):
        along = {"along": noise.options["along"]} if "along" in noise.options else {}
        period = noise.option("period")
        pooled: list[Choice] = [("destripe", {**along, "period": int(period)})] if period in range(2, 257) else []
        return [("destripe", along), *pooled, ("median", _SMALL), ("mean", _SMALL)]
    # A plot has ten colours. Only impulsive noise has that many candidates, and there the wider mean is no loss.
    return [*_SMOOTHERS, "denoise", *_SPECIALISTS.get(noise.name, [])][-10:]


def known_options(noise: Candidate, level: float) -> dict[str, Any]:
    """What the noise at this level tells the filters that take these options."""
    return {"looks": level, "units": noise.option("units")} if noise.name == "radar_speckle" else {}


def default_levels(noise: Candidate, values: Array) -> list[float]:
    """Four levels from mild to severe, given the image's valid pixels."""
    if not noise.name:
        raise TypeError("noise is a function of your own, whose levels cannot be guessed: pass levels")
    if noise.name in _OWN_LEVELS or noise.level == "density":
        return list(_OWN_LEVELS.get(noise.name, _SHARES))
    values = values.astype(np.float64)
    contrast = np.ptp(np.percentile(values, [2, 98])) or np.ptp(values)
    if not contrast:
        raise ValueError("clean is constant, so it gives no scale for the noise: pass levels")
    # Each has about the deviation that Gaussian noise of that share of the contrast has.
    levels = contrast * np.array(_SHARES)
    if noise.name == "poisson":
        levels = levels**2 / np.abs(values).mean()
    elif noise.name == "quantization":
        levels *= np.sqrt(12)
    return [float(f"{value:.2g}") for value in levels]
