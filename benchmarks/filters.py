"""Every registered filter, with its default window. One thread."""

from functools import partial

import numpy as np
from scipy import ndimage

import robust_filters as rf
from robust_filters.filters.registry import FILTERS

from .arguments import WINDOW_FILTERS, required_arguments
from .common import cases, extra_bytes, real_raster, scene, skipping, speedup, tracked, with_gaps


def _job(name, image):
    return partial(getattr(rf, name), image, workers=1, **required_arguments(name, image.dtype))


def _image(name):
    """8 bits with 50% salt and pepper for impulse filters, and floats, with gaps if it fills them, for the rest."""
    if "impulses" in FILTERS[name].options or name == "adaptive_median":
        return rf.noise.salt_and_pepper(scene("uint8"), 0.5, rng=0)
    return with_gaps(scene("float32"), 0.3) if name == "fill_gaps" else scene("float32")


def _enlarged(name, side):
    return np.tile(_image(name)[:1024, :1024], (side // 1024,) * 2)


class EveryFilter:
    params = [cases(*WINDOW_FILTERS)]
    param_names = ["filter"]

    @tracked("times scipy's 5 x 5 median")
    def track_speedup(self, name):
        return speedup(_job(name, _image(name)), partial(ndimage.median_filter, _image(name), 5))

    @tracked("MB beyond the output, on 4 megapixels")
    def track_extra_memory(self, name):
        return extra_bytes(_job(name, _enlarged(name, 2048))) / 1e6


class MemoryBySize:
    params = [cases("ittm", "median", "repair"), cases(1024, 2048, 8192)]
    param_names = ["filter", "side"]

    @tracked("MB beyond the output")
    def track_extra(self, name, side):
        return extra_bytes(_job(name, _enlarged(name, side))) / 1e6


@tracked("times scipy's 5 x 5 median")
def track_repair_at_90_percent():
    image = rf.noise.salt_and_pepper(scene("uint8"), 0.9, rng=0)
    return speedup(_job("repair", image), partial(ndimage.median_filter, image, 5))


class ScanLineGaps:
    def setup(self):
        with skipping():
            self.gaps = real_raster("l7_slcoff_sr_int16.tif")[0] == 32767
        self.gaps = self.gaps[: len(scene("float32")), : len(scene("float32"))]

    @tracked("times inpaint_biharmonic")
    def track_speedup(self):
        from skimage.restoration import inpaint_biharmonic

        image = scene("float32")[: self.gaps.shape[0], : self.gaps.shape[1]]
        return speedup(
            _job("fill_gaps", np.where(self.gaps, np.nan, image)), partial(inpaint_biharmonic, image, self.gaps)
        )
