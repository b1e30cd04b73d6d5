"""Speckle filters beside Orfeo Toolbox and scipy, and how well they restore a scene. One thread each."""

import os
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import skimage.data
from scipy import ndimage

import robust_filters as rf
from robust_filters.filters.registry import FILTERS

from .common import against, best_seconds, cases, scene, tracked

ORFEO = shutil.which("otbcli_Despeckle")
ORFEO_NAMES = {"lee": "lee", "kuan": "kuan", "gamma_map": "gammamap", "frost": "frost"}


def despeckled(name, image, looks, **options):
    """A 7 x 7 filter's result on intensity, given the looks if it takes them."""
    known = {"looks": looks, "units": "intensity", "size": 7, "workers": 1}
    return getattr(rf, name)(image, **{key: known[key] for key in known if key in FILTERS[name].options} | options)


def orfeo_job(name, image, looks, source, target):
    """Write the image to `source`, and return a job that has Orfeo Toolbox filter it into `target` at 7 x 7."""
    import rasterio

    height, width = image.shape
    place = {"crs": "EPSG:32631", "transform": rasterio.Affine(20, 0, 5e5, 0, -20, 5e6)}
    with rasterio.open(source, "w", width=width, height=height, count=1, dtype=image.dtype, **place) as file:
        file.write(image, 1)
    own = ORFEO_NAMES[name]
    setting = ["-filter.frost.deramp", "2"] if name == "frost" else [f"-filter.{own}.nblooks", str(looks)]
    command = [ORFEO, "-in", source, "-out", target, "float", "-filter", own, f"-filter.{own}.rad", "3", *setting]
    environment = {**os.environ, "ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS": "1"}
    return partial(subprocess.run, command, env=environment, check=True, capture_output=True)


def simulated_psnr(name, looks, **options):
    """The PSNR of the amplitude of scikit-image's camera after speckle and a filter, or none. A stack has 8 dates."""
    amplitude = skimage.data.camera() + 1.0
    shape = (8, *amplitude.shape) if name == "quegan" else amplitude.shape
    result = amplitude**2 * np.random.default_rng(0).gamma(looks, 1 / looks, shape)
    if name == "quegan":
        result = despeckled(name, result, looks, axis=0)[0]
    elif name:
        result = despeckled(name, result, looks, **options)
    return 10 * np.log10(255**2 / np.mean((np.sqrt(result) - amplitude) ** 2))


def _swath():
    """A megapixel of float32 power with 4.4 looks, whose slanted collar of nodata, which is 0, takes a tenth."""
    power = rf.noise.radar_speckle((scene("float32") / 1e4) ** 2, 4.4, rng=0)
    rows, columns = np.indices(power.shape)
    slant = columns - rows // 10
    return np.where((slant < 0) | (slant > 0.9 * power.shape[1]), 0, power)


class BesideOrfeo:
    params = [cases(*ORFEO_NAMES)]
    param_names = ["filter"]

    def setup(self, name):
        if not ORFEO:
            raise NotImplementedError("needs Orfeo Toolbox, which is Debian's otb-bin")

    @against("`lee`, `kuan`, `gamma_map` and `frost`, 7 x 7, with a collar", "Orfeo Toolbox, less its start-up")
    def track_time(self, name):
        """7 x 7 with a collar, over Despeckle less its start-up: at most 1/20, or 1/8 for frost."""
        image = _swath()
        with tempfile.TemporaryDirectory() as folder:
            whole = orfeo_job(name, image, 4.4, Path(folder, "whole.tif"), Path(folder, "out.tif"))
            start_up = orfeo_job(name, image[:8, :8], 4.4, Path(folder, "corner.tif"), Path(folder, "out.tif"))
            ours, theirs, overhead = best_seconds(partial(despeckled, name, image, 4.4, nodata=0), whole, start_up)
        return ours / (theirs - overhead)


class BesideScipy:
    params = [cases("refined_lee", "lee_sigma")]
    param_names = ["filter"]

    @against("`refined_lee` and `lee_sigma`, with a collar", "scipy's 5 x 5 median")
    def track_time(self, name):
        """7 x 7 with a collar, over scipy's 5 x 5 median: at most 1/5."""
        image = _swath()
        ours, theirs = best_seconds(
            partial(despeckled, name, image, 4.4, nodata=0), partial(ndimage.median_filter, image, 5)
        )
        return ours / theirs


class Restoration:
    params = [cases(*ORFEO_NAMES, "refined_lee", "lee_sigma", "quegan"), cases(1, 4.4)]
    param_names = ["filter", "looks"]

    @tracked("RMSE in levels of 255")
    def track_error(self, name, looks):
        """The error in amplitude on a photograph with simulated speckle, which docs/radar.md gives as PSNR."""
        return 255 / 10 ** (simulated_psnr(name, looks) / 20)
