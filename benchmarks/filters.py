"""Every registered filter, with its default window. One thread."""

from functools import partial

import numpy as np
from scipy import ndimage

import robust_filters as rf
from robust_filters.filters.registry import FILTERS

from .arguments import WINDOW_FILTERS, required_arguments
from .common import (
    against,
    cases,
    extra_bytes,
    ratio_of_times,
    real_raster,
    scene,
    skipping,
    tracked,
    with_collar,
    with_gaps,
)


def _job(name, image):
    options = required_arguments(name, image.dtype) | ({"nodata": 1} if image.dtype.kind == "u" else {})
    return partial(getattr(rf, name), image, workers=1, **options)


def _image(name, gaps=True):
    """8 bits for classes and, with 50% salt and pepper, for impulse filters; floats for the rest. With a collar."""
    if name == "majority":
        image = scene("uint8") // 16 + 2
    elif "impulses" in FILTERS[name].options or name == "adaptive_median":
        image = rf.noise.salt_and_pepper(np.maximum(scene("uint8"), 2), 0.5, rng=0)
    else:
        image = with_gaps(scene("float32"), 0.3) if gaps and name == "fill_gaps" else scene("float32")
    return with_collar(image, 1 if image.dtype.kind == "u" else np.nan) if gaps else image


def _enlarged(name, side):
    return np.tile(_image(name)[:1024, :1024], (side // 1024,) * 2)


class EveryFilter:
    params = [cases(*WINDOW_FILTERS)]
    param_names = ["filter"]

    @tracked("of the time of scipy's 5 x 5 median")
    def track_time(self, name):
        """With a collar, over scipy's median of the same image without one."""
        return ratio_of_times(_job(name, _image(name)), partial(ndimage.median_filter, _image(name, gaps=False), 5))

    @tracked("MB beyond the output, on 4 megapixels")
    def track_extra_memory(self, name):
        return extra_bytes(_job(name, _enlarged(name, 2048))) / 1e6


class MemoryBySize:
    params = [cases("ittm", "median", "repair"), cases(1024, 8192)]
    param_names = ["filter", "side"]

    @tracked("MB beyond the output")
    def track_extra(self, name, side):
        return extra_bytes(_job(name, _enlarged(name, side))) / 1e6


@against("`repair`, 90% impulses, with a collar", "scipy's 5 x 5 median")
def track_repair_at_90_percent():
    image = rf.noise.salt_and_pepper(np.maximum(scene("uint8"), 2), 0.9, rng=0)
    return ratio_of_times(_job("repair", with_collar(image, 1)), partial(ndimage.median_filter, image, 5))


class ScanLineGaps:
    def setup(self):
        with skipping():
            self.gaps = real_raster("l7_slcoff_sr_int16.tif")[0] == 32767
        self.gaps = self.gaps[: len(scene("float32")), : len(scene("float32"))]

    def _image(self):
        return scene("float32")[: self.gaps.shape[0], : self.gaps.shape[1]]

    def _over(self, peer):
        return ratio_of_times(_job("fill_gaps", np.where(self.gaps, np.nan, self._image())), peer)

    @against("`fill_gaps`, scan-line gaps", "GDAL's `fillnodata`, with three smoothing passes")
    def track_beside_gdal(self):
        from rasterio.fill import fillnodata

        image, valid = self._image(), (~self.gaps).astype("u1")
        return self._over(lambda: fillnodata(image.copy(), valid, 100, smoothing_iterations=3))

    @against("`fill_gaps`, scan-line gaps", "scikit-image's `inpaint_biharmonic`")
    def track_beside_biharmonic(self):
        from skimage.restoration import inpaint_biharmonic

        return self._over(partial(inpaint_biharmonic, self._image(), self.gaps))


class InChunks:
    params, param_names = [cases("float32", "uint16")], ["dtype"]

    def setup(self, dtype):
        import dask.array as da

        self.image = with_collar(np.tile(scene(dtype)[:1024, :1024], (2, 2)), 1 if dtype == "uint16" else np.nan)
        self.lazy = da.from_array(self.image, 512)

    def _over_memory(self, make_lazy):
        return ratio_of_times(lambda: make_lazy().compute(scheduler="synchronous"), _job("ittm", self.image))

    @tracked("of the time in memory")
    def track_ittm(self, dtype):
        """On 2048 x 2048 with a collar, in dask chunks of 512 x 512, over the same call in memory: at most 1.15."""
        return self._over_memory(_job("ittm", self.lazy))

    @tracked("of the time in memory")
    def track_dask_alone(self, dtype):
        """The same for a `map_overlap` that filters nothing."""
        return self._over_memory(partial(self.lazy.map_overlap, lambda block: block, 2, "none", meta=self.image))
