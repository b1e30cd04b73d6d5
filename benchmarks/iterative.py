"""ITTM against scipy's median, and its growth with the window. One thread unless stated."""

from functools import partial

import numpy as np
from scipy import ndimage

import robust_filters as rf
from robust_filters.jit.cpu import vector_bytes

from .common import (
    DTYPES,
    SMOKE,
    against,
    best_seconds,
    cases,
    python,
    ratio_of_times,
    scene,
    tracked,
    with_collar,
    with_gaps,
)

SIZES = [5, 11] if SMOKE else [5, 11, 27, 81]
# From 21 x 21 to 81 x 81, the time may grow at most as this power of the samples in a window.
SLOPE_CEILING = 0.7
_GAPS = cases("collar", "none", "5% scattered")


def _raster(dtype, gaps):
    """A scene, and the `nodata` that marks its gaps."""
    image = scene(dtype)
    if gaps == "none":
        return image, None
    nodata = np.nan if image.dtype.kind == "f" else np.iinfo(dtype).min
    if image.dtype.kind != "f":
        image = image.clip(nodata + 1)
    if gaps == "collar":
        return with_collar(image, nodata), nodata
    return np.nan_to_num(with_gaps(image, 0.05), nan=nodata).astype(dtype), nodata


def _ittm(dtype, gaps="none", workers=1):
    image, nodata = _raster(dtype, gaps)
    return partial(rf.ittm, image, 5, nodata=nodata, workers=workers)


def _crop(dtype, rows=256):
    return np.ascontiguousarray(scene(dtype)[: 16 if SMOKE else rows, :256])


def over_scipy(dtype, gaps):
    """Our time at 5 x 5 over that of scipy's median, which takes the gaps for samples."""
    ours = _ittm(dtype, gaps)
    return ratio_of_times(ours, partial(ndimage.median_filter, ours.args[0], 5))


class AgainstScipy:
    params = [DTYPES, _GAPS]
    param_names = ["dtype", "gaps"]

    @against("`ittm`, 5 x 5", "scipy's median")
    def track_time_over_median(self, dtype, gaps):
        """Without gaps, at most 1/16, 1/20 and 1/13 with AVX2, and 1/24, 1/26 and 1/18 with AVX-512."""
        return over_scipy(dtype, gaps)


class WithoutAvx512:
    params = [DTYPES]
    param_names = ["dtype"]

    def setup(self, dtype):
        if vector_bytes() < 64:
            raise NotImplementedError("this processor has no AVX-512 to do without")

    @against("`ittm`, 5 x 5, compiled for AVX2", "scipy's median")
    def track_time_over_median(self, dtype):
        """Compiled for a processor that has only AVX2: at most 1/16, 1/20 and 1/13."""
        code = f"from benchmarks.iterative import over_scipy; print(over_scipy({dtype!r}, 'none'))"
        return float(python(code, NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES=""))


class Float64:
    params = [_GAPS[:2]]
    param_names = ["gaps"]

    @tracked("times the time of float32")
    def track_time_over_float32(self, gaps):
        """`ittm` at 5 x 5 on float64 over the same on float32: at most 2."""
        return ratio_of_times(_ittm("float64", gaps), _ittm("float32", gaps))


class Ittm:
    params = [DTYPES]
    param_names = ["dtype"]

    @tracked("log time over log samples")
    def track_large_slope(self, dtype):
        """The power of the window's samples that the time grows as, from 21 x 21 to 81 x 81: at most 0.7."""
        small, large = best_seconds(*(partial(rf.ittm, _crop(dtype), size, workers=1) for size in (21, 81)))
        return np.log(large / small) / np.log(81**2 / 21**2)

    @tracked("of the time on one thread")
    def track_two_threads(self, dtype):
        """`ittm` at 5 x 5 on two threads over the same on one: 0.5 at best."""
        return ratio_of_times(_ittm(dtype, workers=2), _ittm(dtype))


class WindowSize:
    params = [cases("ittm", "itm", "scipy median"), DTYPES, SIZES]
    param_names = ["filter", "dtype", "size"]

    @tracked("ns a pixel")
    def track_time(self, name, dtype, size):
        """The time for a pixel against the side of the window."""
        if name == "scipy median":
            job = partial(ndimage.median_filter, _crop(dtype, max(4, 1000 // size**2 * 4)), size)
        else:
            job = partial(getattr(rf, name), _crop(dtype, 256 if size <= 11 else 80), size, workers=1)
        return best_seconds(job)[0] / job.args[0].size * 1e9
