"""ITTM and ITM against window size, with scipy's median beside them. One thread."""

from functools import partial

import numpy as np
from scipy import ndimage

import robust_filters as rf

from .common import DTYPES, best_seconds, scene, speedup, tracked

SIZES = [5, 7, 11, 15, 21, 31, 41]


def _job(name, dtype, size):
    image = np.ascontiguousarray(scene(dtype)[:256, :512])
    if name == "scipy median":
        return partial(ndimage.median_filter, image, size)
    return partial(getattr(rf, name), image, size, workers=1)


class WindowSize:
    params = [["ittm", "itm", "scipy median"], ["uint8", "float32"], [3, *SIZES]]
    param_names = ["filter", "dtype", "size"]

    def setup(self, name, dtype, size):
        self.job = _job(name, dtype, size)
        self.job()

    def time_filter(self, name, dtype, size):
        self.job()


class Ittm:
    params = [DTYPES]
    param_names = ["dtype"]

    @tracked("times scipy's median")
    def track_speedup(self, dtype):
        return speedup(partial(rf.ittm, scene(dtype), 5, workers=1), partial(ndimage.median_filter, scene(dtype), 5))

    @tracked("log time over log samples")
    def track_slope(self, dtype):
        seconds = best_seconds(*(_job("ittm", dtype, size) for size in SIZES))
        return np.polyfit(np.log(np.square(SIZES)), np.log(seconds), 1)[0]
