"""How close an image is to a clean one, over the pixels that are valid in both.

The clean image comes first, as in scikit-image. Each metric takes NumPy, masked or dask arrays or DataArrays, loads
them, and returns a float.
"""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._inputs import Pixels, matched, read, with_shared_options
from ._types import Array
from .engine import checks
from .engine.dtypes import limits

__all__ = ["ief", "mae", "mse", "psnr", "ssim"]

Nodata = float | Sequence[float] | None

_IMAGES = """image_true
    The clean image.
image_test
    The image to judge, of the same shape."""
_DATA_RANGE = """data_range
    The span from black to white. The default is that of scikit-image's PSNR: the greatest value of an integer type,
    or 1 for floats within -1 and 1, and twice as much if a clean pixel is negative. Other floats must give it, and
    so should data that use a small part of their type."""


def _documented(function: Any) -> None:
    with_shared_options(function)
    function.__doc__ = function.__doc__.replace("{images}", _IMAGES).replace("{data_range}", _DATA_RANGE)


def _together(image_true: Any, others: dict[str, Any], **options: Any) -> tuple[Pixels, list[Array], Array]:
    """The clean image, the values of the others, and where all are valid."""
    true = read(image_true, **options)
    rest = [read(matched(name, image, image_true), nodata=options["nodata"]) for name, image in others.items()]
    valid = np.logical_and.reduce([true.valid, *(pixels.valid for pixels in rest)])
    if not valid.any():
        raise ValueError("no pixel is valid in all the images, so there is nothing to measure: check nodata and mask")
    return true, [pixels.values for pixels in rest], valid


def _errors(true: Pixels, test: Array, valid: Array) -> Array:
    return np.subtract(test[valid], true.values[valid], dtype=np.float64)


def _range(true: Pixels, data_range: float | None) -> float:
    if data_range is not None:
        return float(checks.positive("data_range", data_range))
    values = true.values[true.valid]
    least, greatest = (-1, 1) if values.dtype.kind == "f" else limits(values.dtype)
    if values.min() < least or values.max() > greatest:
        raise ValueError(
            f"image_true runs from {values.min():g} to {values.max():g}, and floats have no range of their own: "
            "pass data_range, the span from black to white"
        )
    return float(greatest - least if values.min() < 0 else greatest)


def _ratio(signal: float, error: float) -> float:
    return signal / error if error else math.inf if signal else 1.0


def mse(image_true: ArrayLike, image_test: ArrayLike, *, nodata: Nodata = None, mask: ArrayLike | None = None) -> float:
    """Mean squared error.

    Parameters
    ----------
    {images}
    {shared}

    Examples
    --------
    >>> rf.metrics.mse([1, 2, np.nan], [1, 5, 9])
    4.5
    """
    true, (test,), valid = _together(image_true, {"image_test": image_test}, nodata=nodata, mask=mask)
    return float(np.mean(_errors(true, test, valid) ** 2))


def mae(image_true: ArrayLike, image_test: ArrayLike, *, nodata: Nodata = None, mask: ArrayLike | None = None) -> float:
    """Mean absolute error, which a few large errors sway less than they do `mse`.

    Parameters
    ----------
    {images}
    {shared}

    Examples
    --------
    >>> rf.metrics.mae([1, 2, -9999], [1, 5, 9], nodata=-9999)
    1.5
    """
    true, (test,), valid = _together(image_true, {"image_test": image_test}, nodata=nodata, mask=mask)
    return float(np.mean(np.abs(_errors(true, test, valid))))


def psnr(
    image_true: ArrayLike,
    image_test: ArrayLike,
    *,
    data_range: float | None = None,
    nodata: Nodata = None,
    mask: ArrayLike | None = None,
) -> float:
    """Peak signal-to-noise ratio in decibels. Higher is better, and equal images give infinity.

    Parameters
    ----------
    {images}
    {data_range}
    {shared}

    Examples
    --------
    >>> rf.metrics.psnr([10, 20], [11, 19], data_range=100)
    40.0
    """
    from skimage.metrics import peak_signal_noise_ratio

    true, (test,), valid = _together(image_true, {"image_test": image_test}, nodata=nodata, mask=mask)
    pair = [values[valid].astype(np.float64) for values in (true.values, test)]
    with np.errstate(divide="ignore"):
        return float(peak_signal_noise_ratio(*pair, data_range=_range(true, data_range)))


def ief(
    image_true: ArrayLike,
    image_test: ArrayLike,
    *,
    noisy: ArrayLike,
    nodata: Nodata = None,
    mask: ArrayLike | None = None,
) -> float:
    """Image enhancement factor: the squared error before filtering over that after. Below 1, the filter did harm.

    Parameters
    ----------
    {images}
    noisy
        The image that was filtered. It goes by name, because swapping it with `image_test` would invert the result.
    {shared}

    Examples
    --------
    >>> rf.metrics.ief([10, 10], [11, 9], noisy=[13, 7])
    9.0
    """
    others = {"image_test": image_test, "noisy": noisy}
    true, (test, before), valid = _together(image_true, others, nodata=nodata, mask=mask)
    return _ratio(*(float(np.sum(_errors(true, values, valid) ** 2)) for values in (before, test)))


def ssim(
    image_true: ArrayLike,
    image_test: ArrayLike,
    *,
    data_range: float | None = None,
    win_size: int = 7,
    nodata: Nodata = None,
    mask: ArrayLike | None = None,
    axes: int | Sequence[int] | None = None,
    channel_axis: int | None = None,
    dims: Hashable | Sequence[Hashable] | None = None,
) -> float:
    """Mean structural similarity, which is 1 for equal images, and punishes blur more than `psnr` does.

    Without missing pixels this is scikit-image's ``structural_similarity``. With them, each window's means, variances
    and covariance come from its valid samples, and only windows around a valid pixel count.

    Parameters
    ----------
    {images}
    {data_range}
    win_size
        The odd side of the window. Pixels nearer the edge than half of it have no window of their own.
    {shared}

    Examples
    --------
    >>> ramp = np.tile(np.arange(0, 200, 10, dtype=np.uint8), (20, 1))
    >>> round(rf.metrics.ssim(ramp, ramp // 2), 2)
    0.66
    """
    from skimage.metrics import structural_similarity

    placement = {"axes": axes, "channel_axis": channel_axis, "dims": dims}
    true, (test,), valid = _together(image_true, {"image_test": image_test}, nodata=nodata, mask=mask, **placement)
    side, span = checks.odd("win_size", win_size, 3), _range(true, data_range)
    shape = [valid.shape[axis] for axis in true.axes]
    if min(shape) < side:
        raise ValueError(f"win_size is {side}, and the image only {' x '.join(map(str, shape))}: lower it")
    planes = [
        np.moveaxis(array, true.axes, range(-len(shape), 0)).reshape(-1, *shape) for array in (true.values, test, valid)
    ]
    inner = (slice(side // 2, -(side // 2)),) * len(shape)
    total = count = 0
    for first, second, known in zip(*planes, strict=True):
        first, second = (np.where(known, values, 0).astype(np.float64) for values in (first, second))
        if known.all():
            similarity = structural_similarity(first, second, win_size=side, data_range=span, full=True)[1]
        else:
            similarity = _similarity_with_gaps(first, second, known, side, span)
        total, count = total + similarity[inner][known[inner]].sum(), count + known[inner].sum()
    if not count:
        raise ValueError(f"every valid pixel is within {side // 2} of the image's edge: lower win_size")
    return float(total / count)


def _similarity_with_gaps(first: Array, second: Array, known: Array, side: int, span: float) -> Array:
    """The similarity of each window's known samples. Both images are zero elsewhere."""
    from scipy.ndimage import uniform_filter

    size = side**known.ndim
    count = np.maximum(np.rint(uniform_filter(known.astype(np.float64), side) * size), 1)
    a, b, squares, product = (
        uniform_filter(values, side) * size / count for values in (first, second, first**2 + second**2, first * second)
    )
    unbiased = count / np.maximum(count - 1, 1)
    variances, covariance = unbiased * (squares - a * a - b * b), unbiased * (product - a * b)
    c1, c2 = (0.01 * span) ** 2, (0.03 * span) ** 2
    return (2 * a * b + c1) * (2 * covariance + c2) / ((a * a + b * b + c1) * (variances + c2))


for _metric in mse, mae, psnr, ief, ssim:
    _documented(_metric)
