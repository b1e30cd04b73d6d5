"""Pictures of what a filter did, and of a comparison. They need the ``plot`` extra.

Each function returns a matplotlib Figure made with pyplot, so ``plt.show()`` and notebooks display it.
"""

import math
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ._inputs import as_array, fitted_mask, matched, read, window_axes_of, with_shared_options
from ._types import Array
from .engine import checks
from .evaluation.comparison import SCORES, ranked
from .stores.errors import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["before_after", "curves"]

_YELLOW, _GREY = (0.93, 0.78, 0.35), (0.6, 0.6, 0.6)  # for missing pixels, whichever the colour map lacks
_PANEL = 3.6  # inches
_MARKERS = "osD^vPX"  # seven, so that with ten colours no pair comes twice


def _pyplot() -> Any:
    return require("matplotlib.pyplot", "plot", "plotting")


@with_shared_options
def before_after(
    before: ArrayLike,
    after: ArrayLike,
    *,
    titles: tuple[str, str] = ("before", "after"),
    cmap: Any = "gray",
    value_range: tuple[float, float] | None = None,
    max_size: int = 1000,
    nodata: float | Sequence[float] | None = None,
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
    dims: Sequence[Hashable] | None = None,
) -> "Figure":
    """Show an image before and after filtering, and their difference, on one scale.

    The difference is centred on zero, and its scale is as wide as that of the images. If it would hardly show, it is
    magnified, and its title says how much. Missing pixels are yellow, or grey with a colour map that is not.

    Parameters
    ----------
    before, after
        NumPy, masked or dask arrays or DataArrays of one shape, with one band or three. Three are shown as red, green
        and blue, and their difference is that of the band that changed most. The one axis of either length is taken
        for the bands.
    titles
        The headings of the two images.
    cmap
        The matplotlib colour map of a single band.
    value_range
        The ends of the colour scale. By default the 2nd and 98th percentiles of `after`, which outliers do not move.
    max_size
        A larger raster is shown by every second, third or further pixel, so that no side is longer than this. Only
        those pixels are held in memory. Thin lines may vanish, so crop to see detail.
    {shared}

    Examples
    --------
    >>> from skimage.data import camera
    >>> noisy = rf.noise.mixed(camera(), 20, rng=0)
    >>> figure = rf.plot.before_after(noisy, rf.ittm(noisy))
    >>> [panel.get_title() for panel in figure.axes[:3]]
    ['before', 'after', 'difference']
    """
    pyplot = _pyplot()
    before = as_array(before)
    if channel_axis is None and not hasattr(before, "dims") and np.ndim(before) > 2:
        short = [axis for axis, length in enumerate(before.shape) if length in (1, 3)]
        if len(short) != 1:
            raise ValueError(f"cannot tell the bands in the shape {before.shape}: select one, or pass channel_axis")
        channel_axis = short[0]
    axes = window_axes_of(before, channel_axis=channel_axis, dims=dims)
    after, shape = matched("after", as_array(after), before), np.shape(before)
    window_axes_of(after, axes=axes)
    bands = math.prod(length for axis, length in enumerate(shape) if axis not in axes)
    if len(axes) != 2 or bands not in (1, 3) or 0 in shape:
        raise ValueError(f"a picture has rows, columns and one band or three, and the shape is {shape}: select those")
    if isinstance(titles, str) or len(titles) != 2:
        raise TypeError(f"titles must be a pair, such as ('noisy', 'ittm'), not {titles!r}")
    if isinstance(before, xr.DataArray) and str(before.dims[axes[0]]).lower() in ("x", "lon", "longitude"):
        axes = axes[::-1]

    step = math.ceil(max(shape[axis] for axis in axes) / checks.integer("max_size", max_size, 1))
    index = tuple(slice(None, None, step if axis in axes else 1) for axis in range(len(shape)))
    shown = None if mask is None else fitted_mask(mask, before, axes)[index]
    first, second = (_picture(image, index, axes, nodata, shown) for image in (before, after))
    low, high = _scale(first, second) if value_range is None else _checked_range(value_range)
    changes = second - first
    change = np.take_along_axis(changes, np.abs(changes).argmax(-1)[..., None], -1)[..., 0]

    aspect = min(max(first.shape[0] / first.shape[1], 0.3), 1.6)
    size = 3 * _PANEL + 1.1, _PANEL * aspect + 1.2
    figure, panels = pyplot.subplots(1, 3, figsize=size, sharex=True, sharey=True, layout="compressed")
    place = _place(before, axes, step, panels)
    units = getattr(before, "attrs", {}).get("units")
    bar = {"location": "bottom", "label": units if isinstance(units, str) else None, "extend": "both"}
    colours = pyplot.get_cmap("gray" if bands == 3 else cmap)
    gaps = _YELLOW if np.ptp(colours(0.5)[:3]) < 0.05 and np.ptp(colours(1.0)[:3]) < 0.05 else _GREY
    colours = colours.with_extremes(bad=gaps)
    for panel, picture, title in zip(panels, (first, second), titles, strict=False):
        if bands == 3:
            stretched = np.clip((picture - low) / (high - low), 0, 1)
            picture = np.where(np.isnan(stretched).any(-1, keepdims=True), gaps, stretched)
        image = panel.imshow(picture if bands == 3 else picture[..., 0], colours, vmin=low, vmax=high, **place)
        panel.set_title(title)
    figure.colorbar(image, ax=panels[:2], aspect=50, **bar)
    gain = _magnification(change, (high - low) / 2)
    diverging, half = pyplot.get_cmap("RdBu_r").with_extremes(bad=gaps), (high - low) / 2 / gain
    image = panels[2].imshow(change, diverging, vmin=-half, vmax=half, **place)
    figure.colorbar(image, ax=panels[2], aspect=24, ticks=pyplot.MaxNLocator(4), **bar)
    panels[2].set_title("difference" if gain == 1 else f"difference, magnified {gain} times")
    return figure


def _picture(image: Any, index: tuple[slice, ...], axes: tuple[int, ...], nodata: Any, mask: Any) -> Array:
    """The indexed pixels as rows, columns and bands, with NaN for the missing ones."""
    pixels = read(image[index], nodata=nodata, mask=mask)
    values = np.moveaxis(np.where(pixels.valid, pixels.values.astype(np.float64), np.nan), axes, (0, 1))
    return values.reshape(*values.shape[:2], -1)


def _scale(first: Array, second: Array) -> tuple[float, float]:
    """The most robust range that is not empty."""
    low = 0.0
    for picture, share in (second, 2), (first, 2), (second, 0), (first, 0):
        if not np.isnan(picture).all():
            low, high = np.nanpercentile(picture, [share, 100 - share])
            if low < high:
                return low, high
    return low - max(abs(low) / 2, 0.5), low + max(abs(low) / 2, 0.5)


def _magnification(change: Array, limit: float) -> int:
    """The greatest round factor that keeps 98% of the changes within the limit, or 1 if they show without it."""
    sizes = np.abs(change[np.abs(change) > 0])
    room = limit / np.percentile(sizes, 98) if sizes.size else 1
    return max(factor for factor in (1, 5, 10, 20, 50, 100, 200, 500, 1000) if factor == 1 or factor <= room)


def _checked_range(value_range: Any) -> tuple[float, float]:
    if np.shape(value_range) == (2,):
        low, high = (checks.real("value_range", value) for value in value_range)
        if low < high:
            return low, high
    raise ValueError(f"value_range must be a low and a higher value, such as (0, 255), not {value_range!r}")


def _place(image: Any, axes: tuple[int, ...], step: int, panels: Sequence["Axes"]) -> dict[str, Any]:
    """Label the axes, and say where the pixels go: at evenly spaced coordinates with north up, or else by index."""
    ends, rising = [], []
    for axis in axes:
        count, origin, spacing, regular = np.shape(image)[axis], 0.0, 1.0, False
        if isinstance(image, xr.DataArray):
            dim = image.dims[axis]
            if dim in image.coords and image[dim].dtype.kind in "iuf" and count > 1:
                gaps = np.diff(image[dim].values.astype(np.float64))
                regular = bool(gaps[0] and np.allclose(gaps, gaps.mean(), rtol=0.01, atol=0))
                origin, spacing = (float(image[dim][0]), gaps.mean()) if regular else (origin, spacing)
        ends.append((origin - spacing / 2, origin + spacing * (math.ceil(count / step) * step - 0.5)))
        rising.append(regular and spacing > 0)
    for panel in panels:
        panel.locator_params(nbins=4)
        if isinstance(image, xr.DataArray):
            panel.set(ylabel=image.dims[axes[0]], xlabel=image.dims[axes[1]])
        panel.label_outer()
    (top, bottom), columns = ends
    if rising[0]:
        return {"extent": (*columns, top, bottom), "origin": "lower"}
    return {"extent": (*columns, bottom, top), "origin": "upper"}


def curves(scores: xr.Dataset, metric: str = "psnr", *, ax: "Axes | None" = None) -> "Figure":
    """Draw one metric of a comparison against the noise level, with a curve for each filter.

    The legend lists the best filter first. A dashed line shows the score without a filter.

    Parameters
    ----------
    scores
        What `compare` returned, or a selection of its filters and levels.
    metric
        'psnr', 'ssim', 'ief', 'mae', 'mse', 'coverage' or 'seconds'.
    ax
        The matplotlib Axes to draw in. By default those of a new figure.

    Examples
    --------
    >>> from skimage.data import coins
    >>> figure = rf.plot.curves(rf.compare(coins(), noise="salt_and_pepper", filters=["median", "repair"]), "ssim")
    >>> [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    ['repair', 'median', 'no filter']
    """
    if not isinstance(scores, xr.Dataset) or not {"filter", "level"} <= scores.coords.keys():
        raise TypeError("scores must be the Dataset that compare returns, with its coordinates 'filter' and 'level'")
    scores = scores.expand_dims([dim for dim in ("filter", "level") if dim not in scores.dims]).sortby("level")
    pyplot, order = _pyplot(), ranked(scores, metric)
    panel = ax or pyplot.subplots(figsize=(7.5, 4.2), layout="constrained")[1]
    for label in order:
        position = scores["filter"].values.tolist().index(label)  # so that a filter looks the same in every metric
        style: dict[str, Any] = {"color": f"C{position % 10}", "marker": _MARKERS[position % 7], "markersize": 4}
        panel.plot(scores["level"], scores[metric].sel(filter=label), label=label, **style)
    if metric == "ief" or f"noisy_{metric}" in scores:
        baseline = scores.get(f"noisy_{metric}", np.ones(scores.sizes["level"]))
        panel.plot(scores["level"], np.ravel(baseline), "--_", color="0.4", label="no filter")
    if metric in ("ief", "mse", "seconds") and (scores[metric] > 0).any():
        panel.set_yscale("log")
    panel.set(xlabel=scores["level"].attrs.get("long_name", "level"), ylabel=SCORES[metric][0])
    panel.set_title(f"noise: {scores.attrs['noise']}" if "noise" in scores.attrs else "")
    panel.grid(alpha=0.3)
    panel.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small")
    return panel.figure.figure  # the first may be a subfigure
