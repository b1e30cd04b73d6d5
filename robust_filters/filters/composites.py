"""One value for each pixel from a whole axis."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Annotated, Unpack

from .._types import DType
from ..engine import checks
from ..engine.options import InputOptions, OutputOptions
from ..engine.recipe import Recipe, WholeAxis, Window
from .registry import FILTERS, SHARED, register

__all__ = ["composite"]

_FORWARDED = "Passed on to a method that has this option."


class CompositeOptions(InputOptions, OutputOptions, total=False):
    """The shared options that need no window, and those of the methods."""

    variant: Annotated[int, _FORWARDED]
    iterations: Annotated[int | None, _FORWARDED]
    q: Annotated[float, _FORWARDED]
    alpha: Annotated[float, _FORWARDED]
    threshold: Annotated[float | None, _FORWARDED]
    weight: Annotated[float, _FORWARDED]
    scale: Annotated[float | None, _FORWARDED]
    k: Annotated[float | None, _FORWARDED]


@register(subject="stack")
def composite(
    pixel_type: DType,
    dim: Annotated[Hashable | None, "For xarray, the dimension to reduce, such as 'time'."] = None,
    *,
    axis: Annotated[int | None, "The axis to reduce, by number, in place of dim."] = None,
    method: Annotated[str, "The filter that reduces each pixel's samples, such as 'median' or 'percentile'."] = "ittm",
    **options: Unpack[CompositeOptions],
) -> Recipe:
    """One robust value for each pixel from a whole axis, such as a cloud-free scene from a stack of dates.

    Missing samples are skipped, and a pixel with fewer than `min_count` valid ones is missing. The result lacks the
    reduced axis.

    The default method lets unmasked clouds through. For reflectance use ``method='median'``, and for NDVI, which
    clouds lower, ``method='percentile'`` with a `q` of 75 or more. `geomedian` keeps the ratios between bands.

    Notes
    -----
    A method is a filter that does not care where in its window a sample lies: `ittm`, `itm`, an order statistic such
    as `median` or `maximum`, any kind of mean, or `majority`. Under dask a task needs the whole reduced axis, so the
    other axes are cut into smaller pieces, and a task holds about as many bytes as one chunk.

    Examples
    --------
    >>> dates = np.array([[0.61, 0.30], [0.05, np.nan], [0.63, 0.34], [0.62, 0.32], [0.60, 0.90]])
    >>> rf.composite(dates, axis=0, method="ittm", variant=2).round(2)
    array([0.61, 0.32])
    """
    if (dim is None) == (axis is None):
        raise TypeError("composite() reduces one axis: pass either dim (a name, for xarray) or axis (a number)")
    entry = FILTERS[checks.choice("method", method, [name for name in FILTERS if FILTERS[name].composable])]
    own = {name: value for name, value in options.items() if name not in SHARED and value is not None}
    return replace(entry.bind(**own).recipe_for(pixel_type), window=Window(series=WholeAxis(dim, axis, reduced=True)))
