"""ITTM and ITM against window size, with scipy's median beside them. One thread unless stated."""

from functools import partial

import numpy as np
from scipy import ndimage

import robust_filters as rf
from robust_filters.jit.cpu import vector_bytes

from .common import DTYPES, SMOKE, best_seconds, cases, python, scene, speedup, tracked, with_gaps

SIZES = [5, 7] if SMOKE else [5, 7, 11, 15, 21, 31, 41]


def _job(name, dtype, size):
    image = np.ascontiguousarray(scene(dtype)[:256, :512])
    if name == "scipy median":
        return partial(ndimage.median_filter, image, size)
    return partial(getattr(rf, name), image, size, workers=1)


def fitted_slope(seconds):
    """Of the logarithm of the times for SIZES against that of the samples in a window."""
    return np.polyfit(np.log(np.square(SIZES)), np.log(seconds), 1)[0]


def ittm_speedup(dtype, size):
    if size > 5:
        return speedup(_job("ittm", dtype, size), _job("scipy median", dtype, size))
    return speedup(partial(rf.ittm, scene(dtype), size, workers=1), partial(ndimage.median_filter, scene(dtype), size))


class WindowSize:
    params = [cases("ittm", "itm", "scipy median"), DTYPES, SIZES]
    param_names = ["filter", "dtype", "size"]

    @tracked("ns a pixel")
    def track_time(self, name, dtype, size):
        job = _job(name, dtype, size)
        return best_seconds(job)[0] / job.args[0].size * 1e9


class Ittm:
    params = [DTYPES]
    param_names = ["dtype"]

    @tracked("times scipy's median")
    def track_speedup(self, dtype):
        return ittm_speedup(dtype, 5)

    @tracked("log time over log samples")
    def track_slope(self, dtype):
        return fitted_slope(best_seconds(*(_job("ittm", dtype, size) for size in SIZES)))

    @tracked("times the time without gaps")
    def track_cost_of_gaps(self, dtype):
        gappy = np.nan_to_num(with_gaps(scene(dtype), 0.05)).astype(dtype)
        return speedup(partial(rf.ittm, scene(dtype), workers=1), partial(rf.ittm, gappy, nodata=0, workers=1))

    @tracked("times one thread")
    def track_two_threads(self, dtype):
        return speedup(*(partial(rf.ittm, scene(dtype), workers=workers) for workers in (2, 1)))


class WithoutAvx512:
    """Compiled for a processor that has only AVX2."""

    params = [DTYPES, cases(5, 21)]
    param_names = ["dtype", "size"]

    def setup(self, dtype, size):
        if vector_bytes() < 32:
            raise NotImplementedError("this processor has no AVX2")

    @tracked("times scipy's median")
    def track_speedup(self, dtype, size):
        code = f"from benchmarks.iterative import ittm_speedup; print(ittm_speedup({dtype!r}, {size}))"
        return float(python(code, NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES=""))
