"""The majority filter beside scikit-image's. One thread each."""

from functools import partial

import numpy as np
from skimage.filters import rank

import robust_filters as rf

from .common import SMOKE, against, cases, ratio_of_times, real_raster, skipping


def _over_scikit_image(classes, size):
    """The map gets a slanted collar of nodata, which is 0."""
    rows, columns = np.indices(classes.shape)
    image = np.where(columns < rows // 8, 0, classes)
    return ratio_of_times(
        partial(rf.majority, image, size, nodata=0, workers=1),
        partial(rank.majority, image, np.ones((size, size), bool), mask=image > 0),
    )


class LandCover:
    params = [cases(3, 5, 9, 15)]
    param_names = ["size"]

    def setup(self, size):
        with skipping():
            self.cover = real_raster("nlcd_palette_uint8.tif")[0, : 100 if SMOKE else None]

    @against("`majority` of land cover, with a collar", "scikit-image")
    def track_time(self, size):
        """A real map of 14 classes with a collar, over rank.majority: at most 1/10."""
        return _over_scikit_image(self.cover, size)


class RandomClasses:
    params = [cases(3, 7, 15)]
    param_names = ["size"]

    @against("`majority` of 200 random classes, with a collar", "scikit-image")
    def track_time(self, size):
        """200 classes at random, with a collar, over rank.majority: at most 1."""
        return _over_scikit_image(np.random.default_rng(0).integers(1, 201, (400, 512), np.uint8), size)
