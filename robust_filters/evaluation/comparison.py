"""Scoring filters on a clean image to which we add noise."""

import copy
import sys
import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import metrics
from .._inputs import Pixels, as_array, fitted_mask, loaded, matched, read, with_shared_options
from .._types import Array
from ..engine import checks
from ..engine.dtypes import converted, limits
from ..noise.models import Seed, generator, impulse_values
from .candidates import Candidate, Choice, labelled_filters, noise_model
from .defaults import default_filters, default_levels, known_options

# Each score's name in words, and whether more of it is better.
SCORES = {
    "psnr": ("PSNR (dB)", True),
    "ssim": ("SSIM", True),
    "ief": ("enhancement factor", True),
    "mae": ("mean absolute error", False),
    "mse": ("mean squared error", False),
    "coverage": ("share of pixels with a result", True),
    "seconds": ("run time (s)", False),
}


@with_shared_options
def compare(
    clean: ArrayLike,
    *,
    noise: Choice = "mixed",
    levels: float | Sequence[float] | None = None,
    filters: Choice | Sequence[Choice] | Mapping[str, Choice | Mapping[str, Any]] | None = None,
    data_range: float | None = None,
    rng: Seed = 0,
    progress: bool | None = None,
    nodata: float | Sequence[float] | None = None,
    mask: ArrayLike | None = None,
    axes: int | Sequence[int] | None = None,
    channel_axis: int | None = None,
    dims: Hashable | Sequence[Hashable] | None = None,
) -> xr.Dataset:
    """Add noise to a clean image at several levels, and score how well each filter restores it.

    Parameters
    ----------
    clean
        A NumPy, masked or dask array or a DataArray that is like your data, but has little noise. It is loaded, so
        pass a crop of a large raster.
    noise
        A model of `noise`: its name, its function, or ``(name, options)``. Or your own function, which is called as
        ``noise(clean, level, rng=generator)``. Here 'alpha_stable' has a default, ``alpha=1.5``.
    levels
        Values of the model's first parameter. By default four, from mild to severe for this image.
    filters
        A list in which each is a filter's name, its function, ``(name, options)``, or your own function of the noisy
        image. A dict of such gives them your labels. By default up to ten that may suit the noise.
    data_range
        The span from black to white, for PSNR and SSIM. By default 255 for uint8, and else that of the valid pixels.
    rng
        A seed or a generator. Every level starts from the same state, and every filter gets the same noisy image.
    progress
        Whether to show a progress bar on standard error. By default on a terminal and in a notebook.
    {shared}

    Returns
    -------
    xarray.Dataset
        ``psnr``, ``ssim``, ``ief``, ``mae``, ``mse``, ``coverage`` and ``seconds`` by ``filter`` and ``level``, and
        ``noisy_psnr``, ``noisy_ssim``, ``noisy_mae`` and ``noisy_mse``, the scores without a filter, by ``level``.
        ``coverage`` is the share of the valid pixels that have a result, and only those are scored.

    Notes
    -----
    This package's models and filters get the options that say what is missing and which axes are the image's. Those
    that take ``impulses``, ``value_range`` or ``data_range`` get these too, unless they have their own. For floats,
    impulses are the least and the greatest valid pixel. Under 'radar_speckle', filters also get its ``looks`` and
    ``units``.

    Each filter runs once more at the first level, so that ``seconds`` leaves out compiling.

    Examples
    --------
    >>> from skimage.data import camera
    >>> scores = rf.compare(camera(), noise="salt_and_pepper", levels=[0.1, 0.5], filters=["median", "repair"])
    >>> scores.psnr.idxmax("filter").values.tolist()
    ['repair', 'repair']
    """
    from tqdm import tqdm

    clean, placement = loaded(as_array(clean)), {"axes": axes, "channel_axis": channel_axis, "dims": dims}
    truth = read(clean, nodata=nodata, mask=mask, **placement)
    if not truth.valid.any():
        raise ValueError("clean has no valid pixel: check nodata and mask, or choose another part of the raster")
    if min(truth.values.shape[axis] for axis in truth.axes) < 7:
        raise ValueError(f"clean has the shape {truth.values.shape}, and SSIM needs 7 pixels a side: enlarge it")
    values = truth.values[truth.valid]
    extremes = values.min().item(), values.max().item()
    span = _data_range(data_range, values.dtype, extremes)

    source = noise_model(noise)
    usual = extremes if values.dtype.kind == "f" else limits(values.dtype)
    given = source.options.get("impulses")
    impulses = impulse_values(values.dtype, usual if given is None else given)
    supplied = {
        **placement,
        "nodata": nodata,
        "mask": None if mask is None else loaded(fitted_mask(mask, clean, truth.axes)),
        "impulses": tuple(converted(impulses, values.dtype, truth.nodata).tolist()),  # as they are once off nodata
        "value_range": usual,
        "data_range": span,
    }
    tried = _levels(levels, source, values)
    candidates = labelled_filters(default_filters(source, len(truth.axes)) if filters is None else filters)

    start, rows, baselines = generator(rng), [], []
    shown = sys.stderr.isatty() or "ipykernel" in sys.modules if progress is None else checks.flag("progress", progress)
    with tqdm(total=len(tried) * len(candidates), desc="compare", unit="run", disable=not shown) as bar:
        for index, level in enumerate(tried):
            noisy = loaded(source.given(supplied)(clean.copy(), level, rng=copy.deepcopy(start)))
            baselines.append(_scores(clean, truth, span, source.label, noisy, noisy))
            for label, candidate in candidates.items():
                function = candidate.given({**supplied, **known_options(source, level)})
                result, seconds = _timed(function, noisy, runs=1 if index else 2)
                rows.append({**_scores(clean, truth, span, label, result, noisy), "seconds": seconds})
                bar.update()

    shape = len(tried), len(candidates)
    variables: dict[str, Any] = {}
    for key, (words, _) in SCORES.items():
        variables[key] = ("filter", "level"), np.reshape([row[key] for row in rows], shape).T, {"long_name": words}
    for key in "psnr", "ssim", "mae", "mse":
        variables[f"noisy_{key}"] = "level", [row[key] for row in baselines], {"long_name": SCORES[key][0]}
    coords = {"filter": list(candidates), "level": ("level", tried, {"long_name": source.level})}
    return xr.Dataset(variables, coords, {"noise": source.label, "data_range": span})


def ranked(scores: xr.Dataset, metric: str) -> list[str]:
    """The filters' labels, best first by their mean score over the levels."""
    means = scores[checks.choice("metric", metric, [name for name in SCORES if name in scores])]
    means = means.mean([dim for dim in means.dims if dim != "filter"], skipna=False)
    order = np.argsort(-means.values if SCORES[metric][1] else means.values, kind="stable")
    return [str(label) for label in scores["filter"].values[order]]


def _data_range(data_range: float | None, dtype: np.dtype[Any], extremes: tuple[float, float]) -> float:
    if data_range is not None:
        return checks.positive("data_range", data_range)
    if dtype != np.uint8 and extremes[0] == extremes[1]:
        raise ValueError("clean is constant, so it has no range of its own: pass data_range")
    return 255 if dtype == np.uint8 else extremes[1] - extremes[0]


def _levels(levels: Any, noise: Candidate, values: Array) -> list[float]:
    if levels is None:
        return default_levels(noise, values)
    checked = [checks.real("levels", level) for level in (levels if np.ndim(levels) else [levels])]
    if not checked or len(set(checked)) < len(checked):
        raise ValueError(f"levels must be one or more different numbers, not {levels!r}")
    return checked


def _timed(function: Callable[..., Any], noisy: Any, runs: int) -> tuple[Any, float]:
    for _ in range(runs):
        image, began = noisy.copy(), time.perf_counter()  # a user's function may change its input
        result = loaded(function(image))
    return result, time.perf_counter() - began


def _scores(clean: Any, truth: Pixels, span: float, maker: str, result: Any, noisy: Any) -> dict[str, float]:
    """The metrics of a result, over the pixels that it and the clean image have."""
    test = read(matched(f"the result of {maker}", result, clean), nodata=truth.nodata)
    before = read(matched("the noisy image", noisy, clean), nodata=truth.nodata)
    pair, scored = (truth.values, test.values), truth.valid & test.valid
    if not scored.any():
        return {**dict.fromkeys(SCORES, np.nan), "coverage": 0.0}
    return {
        "psnr": metrics.psnr(*pair, data_range=span, mask=scored),
        "ssim": metrics.ssim(*pair, data_range=span, mask=scored, axes=truth.axes),
        # A filled gap had no error before.
        "ief": metrics.ief(*pair, noisy=before.values, mask=scored) if before.valid[scored].all() else np.nan,
        "mae": metrics.mae(*pair, mask=scored),
        "mse": metrics.mse(*pair, mask=scored),
        "coverage": scored.sum() / truth.valid.sum(),
    }
