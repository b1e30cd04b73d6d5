"""Order statistics and composites beside their fastest peers. One thread each."""

from functools import partial

import numpy as np
from scipy import ndimage

import robust_filters as rf

from .common import DTYPES, cases, scene, speedup, tracked, with_gaps


def _ours(name, image, size):
    return partial(getattr(rf, name), image, size, workers=1)


class Median:
    params = [DTYPES, cases(3, 5, 7, 9, 11, 13, 15, 21, 31)]
    param_names = ["dtype", "size"]

    @tracked("times OpenCV where it runs, else the faster of DIPlib and scipy")
    def track_speedup(self, dtype, size):
        import cv2
        import diplib

        cv2.setNumThreads(1)
        diplib.SetNumberOfThreads(1)
        image = scene(dtype)
        if dtype == "uint8" or size <= 5:
            return speedup(_ours("median", image, size), partial(cv2.medianBlur, image, size))
        peers = [partial(diplib.MedianFilter, image, diplib.Kernel([size, size], "rectangular"))]
        if size <= 11:  # beyond this scipy is the slower by far, and takes minutes to show it
            peers.append(partial(ndimage.median_filter, image, size))
        return speedup(_ours("median", image, size), *peers)


@tracked("times scipy's vectorized_filter with nanmedian")
def track_median_with_gaps():
    image = with_gaps(scene("float32"), 0.05)
    return speedup(_ours("median", image, 5), partial(ndimage.vectorized_filter, image, np.nanmedian, size=5))


class Trimmed:
    params = [cases("alpha_trimmed_mean", "alpha_trimmed_midpoint"), DTYPES, cases(3, 5, 7, 9)]
    param_names = ["filter", "dtype", "size"]

    @tracked("times the median's time")
    def track_cost(self, name, dtype, size):
        return speedup(_ours("median", scene(dtype), size), _ours(name, scene(dtype), size))


class Separable:
    params = [cases("minimum", "maximum", "mean"), DTYPES, cases(3, 9, 31)]
    param_names = ["filter", "dtype", "size"]

    @tracked("times scipy")
    def track_speedup(self, name, dtype, size):
        peer = getattr(ndimage, "uniform_filter" if name == "mean" else f"{name}_filter")
        return speedup(_ours(name, scene(dtype), size), partial(peer, scene(dtype), size))


class Composite:
    params = [cases("median", "ittm")]
    param_names = ["method"]

    @tracked("times the faster of bottleneck's and numbagg's nanmedian")
    def track_speedup(self, method):
        import bottleneck
        import numba
        import numbagg

        numba.set_num_threads(1)
        stack = with_gaps(np.random.default_rng(0).normal(size=(24, 512, 512)).astype("float32"), 0.3)
        peers = [partial(library.nanmedian, stack, axis=0) for library in cases(bottleneck, numbagg)]
        return speedup(partial(rf.composite, stack, axis=0, method=method, workers=1), *peers)
