"""Order statistics, means and composites against the strongest peers, and what gaps cost. One thread each."""

import functools
import itertools
from functools import partial

import numpy as np
from scipy import ndimage
from skimage.morphology import disk

import robust_filters as rf

from .common import DTYPES, SMOKE, against, best_seconds, cases, ratio_of_times, scene, tracked, with_collar, with_gaps


def _ours(name, image, size, **options):
    return partial(getattr(rf, name), image, size, workers=1, **options)


def _opencv():
    import cv2

    cv2.setNumThreads(1)
    return cv2


@functools.cache
def _gaps(kind):
    """Where the scene is missing. The clouds cover a sixth of it, and are tens to hundreds of pixels across."""
    ones = np.ones(scene("uint16").shape)
    if kind != "clouds":
        return np.isnan(with_collar(ones, np.nan) if kind == "collar" else with_gaps(ones, 0.05))
    noise = np.random.default_rng(1).normal(size=(2, *ones.shape))
    field = ndimage.gaussian_filter(noise[0], 32) * 16 + ndimage.gaussian_filter(noise[1], 8)
    return field > np.quantile(field, 5 / 6)


def _gappy(dtype, kind):
    """The scene with NaN or a nodata value of 0 at its gaps, and the options that say so."""
    if dtype.startswith("float"):
        return np.where(_gaps(kind), np.nan, scene(dtype)), {}
    return np.where(_gaps(kind), 0, np.maximum(scene(dtype), 1)), {"nodata": 0}


def _sorted_nanmedian(samples):
    """NumPy's quickest median of the last axis without its NaN, which sort last."""
    ordered, counts = np.sort(samples), (samples == samples).sum(-1, keepdims=True)
    return (np.take_along_axis(ordered, (counts - 1) // 2, -1) + np.take_along_axis(ordered, counts // 2, -1)) / 2


class SmallMedian:
    params = [DTYPES, cases(3, 5)]
    param_names = ["dtype", "size"]

    @against("`median` without gaps", "OpenCV")
    def track_without_gaps(self, dtype, size):
        """Our time over that of medianBlur: at most 1."""
        return ratio_of_times(_ours("median", scene(dtype), size), partial(_opencv().medianBlur, scene(dtype), size))

    @against("`median` with a collar", "OpenCV")
    def track_with_a_collar(self, dtype, size):
        """Our time over that of medianBlur, which takes the collar for data: below 1 at 5 x 5."""
        image, options = _gappy(dtype, "collar")
        return ratio_of_times(_ours("median", image, size, **options), partial(_opencv().medianBlur, image, size))

    @against("`median` of three bands, bands last", "OpenCV")
    def track_with_bands_last(self, dtype, size):
        """Our time over that of medianBlur on a colour image: at most 1."""
        return self._in_colour(scene(dtype), {}, size)

    @against("`median` of three bands, bands last, with a collar", "OpenCV")
    def track_with_bands_last_and_a_collar(self, dtype, size):
        return self._in_colour(*_gappy(dtype, "collar"), size)

    def _in_colour(self, band, options, size):
        image = np.stack([band, band[::-1, ::-1], band // 2 + (band != 0)], axis=-1)
        ours = _ours("median", image, size, channel_axis=-1, **options)
        return ratio_of_times(ours, partial(_opencv().medianBlur, image, size))


class LargeMedian:
    params = [DTYPES, cases(7, 15, 31)]
    param_names = ["dtype", "size"]

    @against("`median` in large windows", "OpenCV for uint8, else DIPlib")
    def track_without_gaps(self, dtype, size):
        """Our time over the peer's, on part of the scene; scipy is slower than either. At most 1."""
        import diplib

        diplib.SetNumberOfThreads(1)
        image = scene(dtype)[:300, :600].copy()
        peer = partial(diplib.MedianFilter, image, diplib.Kernel([size, size], "rectangular"))
        peer = partial(_opencv().medianBlur, image, size) if dtype == "uint8" else peer
        return ratio_of_times(_ours("median", image, size), peer)


class Signal:
    params = [cases("float64", "float32"), cases(5, 45, 101, 1001)]
    param_names = ["dtype", "size"]

    @against("`median` of a 1-D signal", "scipy")
    def track_median(self, dtype, size):
        """Our time over that of median_filter on 200,000 samples: at most 1."""
        signal = scene("float32").ravel()[:200_000].astype(dtype)
        return ratio_of_times(_ours("median", signal, size), partial(ndimage.median_filter, signal, size))


@against("`median`, 5 x 5, with 5% NaN", "`np.sort`")
def track_median_with_gaps():
    """Our time over that of sorting every window, which is far quicker than any nanmedian: at most 1."""
    image = with_gaps(scene("float32"), 0.05)[:400]

    def by_sorting():
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(image, 2, "symmetric"), (5, 5))
        return _sorted_nanmedian(windows.reshape(*image.shape, -1))

    return ratio_of_times(_ours("median", image, 5), by_sorting)


class Gaps:
    params = [cases("collar", "clouds", "scattered"), cases("uint16", "float32"), cases(3, 5, 11)]
    param_names = ["gaps", "dtype", "size"]

    @tracked("of the time without gaps")
    def track_cost(self, gaps, dtype, size):
        """The median's time with gaps over that without: at most 1.5, 2, and 6 (4 at 5 x 5) for the three kinds."""
        image, options = _gappy(dtype, gaps)
        return ratio_of_times(_ours("median", image, size, **options), _ours("median", scene(dtype), size))


class GapsInOtherFilters:
    params = [
        cases("minimum", "midpoint", "percentile", "alpha_trimmed_midpoint", "alpha_trimmed_mean"),
        Gaps.params[0],
    ]
    param_names = ["filter", "gaps"]
    timeout = 900

    def setup_cache(self):
        (names, kinds), costs = self.params, {}
        for name, dtype, size in itertools.product(names, *Gaps.params[1:]):
            job = partial(_ours, name, size=size, **({"q": 25} if name == "percentile" else {}))
            gappy = [job(image, **options) for image, options in (_gappy(dtype, kind) for kind in kinds)]
            plain, *others = best_seconds(job(scene(dtype)), *gappy)
            for kind, seconds in zip(kinds, others, strict=True):
                costs[name, kind] = max(costs.get((name, kind), 0), seconds / plain)
        return costs

    @tracked("of the time without gaps")
    def track_worst_cost(self, costs, name, gaps):
        """The greatest cost over the types and sizes of `Gaps`, with the same limits."""
        return costs[name, gaps]


class Trimmed:
    params = [cases("alpha_trimmed_mean", "alpha_trimmed_midpoint"), cases("float32", "uint16"), cases(5, 11)]
    param_names = ["filter", "dtype", "size"]

    @tracked("of the median's time")
    def track_cost(self, name, dtype, size):
        """A trimmed filter's time over the median's."""
        return ratio_of_times(_ours(name, scene(dtype), size), _ours("median", scene(dtype), size))


def _over_opencv(name, footprint, image, options):
    """Our time over that of erode, dilate, or for a mean blur, which takes only boxes, or else filter2D."""
    cv2 = _opencv()
    if name != "mean":
        peer = partial(cv2.erode if name == "minimum" else cv2.dilate, image, footprint)
    elif footprint.all():
        peer = partial(cv2.blur, image, footprint.shape)
    else:
        peer = partial(cv2.filter2D, image, -1, footprint / footprint.sum())
    window = {"size": len(footprint)} if footprint.all() else {"size": None, "footprint": footprint}
    return ratio_of_times(_ours(name, image, **window, **options), peer)


class Separable:
    params = [cases("minimum", "maximum", "mean"), cases(*DTYPES, "float64"), cases(5, 15)]
    param_names = ["filter", "dtype", "size"]

    @against("`minimum`, `maximum` and `mean` without gaps", "OpenCV")
    def track_time_ratio(self, name, dtype, size):
        """Our time over OpenCV's: at most 1, and 1.43 for the float mean."""
        return _over_opencv(name, np.ones((size, size), "uint8"), scene(dtype), {})

    @against("`minimum`, `maximum` and `mean` with a collar", "OpenCV")
    def track_with_a_collar(self, name, dtype, size):
        return _over_opencv(name, np.ones((size, size), "uint8"), *_gappy(dtype, "collar"))


class OtherWindows:
    params = [cases("minimum", "mean"), cases("uint16", "float32"), cases("disk", "31 x 31")]
    param_names = ["filter", "dtype", "window"]

    @against("`minimum` and `mean` in a disk of radius 3 and in a large box, with a collar", "OpenCV")
    def track_with_a_collar(self, name, dtype, window):
        return _over_opencv(name, disk(3) if window == "disk" else np.ones((31, 31), "uint8"), *_gappy(dtype, "collar"))


class Layouts:
    forms = {
        "south up": lambda image: image[::-1],
        "column by column": np.asfortranarray,
        "big-endian": lambda image: image.astype(">u2"),
        "int32": lambda image: image.astype("int32"),
    }
    params, param_names = [cases(*forms), cases("median", "mean", "ittm")], ["image", "filter"]

    @tracked("of the time on a plain array")
    def track_cost(self, form, name):
        """At 5 x 5 with a collar, over the time on the same pixels as native uint16 in rows."""
        image, options = _gappy("uint16", "collar")
        return ratio_of_times(*(_ours(name, own, 5, **options) for own in (self.forms[form](image), image)))


class Composite:
    params = [cases("median", "ittm")]
    param_names = ["method"]

    @against("`composite`, 24 dates with 30% NaN", "the fastest of `np.sort`, bottleneck and numbagg")
    def track_time_ratio(self, method):
        """Our time over that of the quickest median that skips NaN: at most 1."""
        import bottleneck
        import numba
        import numbagg

        numba.set_num_threads(1)
        stack = with_gaps(np.random.default_rng(0).normal(size=(24, 32 if SMOKE else 256, 500)).astype("float32"), 0.3)
        peers = [partial(library.nanmedian, stack, axis=0) for library in cases(bottleneck, numbagg)]
        peers.append(lambda: _sorted_nanmedian(np.moveaxis(stack, 0, -1)))
        return ratio_of_times(partial(rf.composite, stack, axis=0, method=method, workers=1), *peers)
