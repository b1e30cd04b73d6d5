"""`denoise` beside the window filters and scikit-image's non-local means. One thread each.

``python -m benchmarks.denoising`` prints the tables of docs/denoise.md.
"""

import itertools
import tempfile
from functools import partial

import numpy as np
from scipy import ndimage
from skimage.restoration import denoise_nl_means

import robust_filters as rf

from .common import SMOKE, against, best_seconds, cases, python, real_raster, scene, skipping, tracked
from .quality import photograph, rmse

# None of these is among the nine crops that the constants were tuned on.
PHOTOGRAPHS = ["chelsea", "brick", "grass", "text", "immunohistochemistry", "cell"]
_SALT_AND_PEPPER = partial(rf.noise.salt_and_pepper, impulses=(0, 255), rng=1)
_RANDOM = partial(rf.noise.random_impulses, density=0.1, value_range=(0, 255), rng=1)


def _gaussian(image, sigma=10):
    return rf.noise.gaussian(image, sigma, rng=0)


# Each noise, and the deviation that non-local means is told.
NOISES = {
    "mixed 10": (partial(rf.noise.mixed, sigma=10, rng=0), 12),
    "mixed 20": (partial(rf.noise.mixed, sigma=20, rng=0), 24),
    "Gaussian 10": (_gaussian, 10),
    "Gaussian 25": (partial(_gaussian, sigma=25), 25),
    "Laplacian 10": (partial(rf.noise.laplacian, sigma=10, rng=0), 10),
    "Gaussian 10, 10% random impulses": (lambda image: _RANDOM(_gaussian(image)), 10),
    "Gaussian 10, 20% salt and pepper": (lambda image: _SALT_AND_PEPPER(_gaussian(image), 0.2), 10),
    "Gaussian 10, 60% salt and pepper": (lambda image: _SALT_AND_PEPPER(_gaussian(image), 0.6), 10),
    "alpha-stable 1.2, scale 5": (partial(rf.noise.alpha_stable, scale=5, alpha=1.2, rng=0), 10),
}
DAMAGES = {
    "nothing else": lambda image: image,
    "10% random impulses": _RANDOM,
    "10% salt and pepper": partial(_SALT_AND_PEPPER, density=0.1),
    "20% gaps": lambda image: np.where(np.random.default_rng(2).random(image.shape) < 0.2, np.nan, image),
}


def _middle(image, side=96 if SMOKE else 256):
    top, left = (max(0, length - side) // 2 for length in image.shape)
    return image[top : top + side, left : left + side].astype(np.float32)


def _robust_range(image):
    return np.ptp(np.percentile(image, [1, 99]))


def photographs():
    return [_middle(photograph(name)) for name in cases(*PHOTOGRAPHS)]


def clean_crops():
    """The photographs, and two satellite bands with their 1st and 99th percentiles at 0 and 255."""
    bands = real_raster("l7_olinda_6band_uint8.tif")[3], real_raster("s2_l2a_b04_cog_uint16.tif")[0]
    scaled = [(band - np.percentile(band, 1)) * 255 / _robust_range(band) for band in bands]
    return photographs() + [_middle(band) for band in cases(*scaled)]


def window_results(noisy):
    for size in 3, 5:
        yield from (function(noisy, size) for function in (rf.ittm, rf.median, rf.mean))
    yield rf.switching_bilateral(noisy, data_range=255)


def non_local_means(noisy, sigma, strength=0.8):
    return denoise_nl_means(noisy, 5, 6, strength * sigma, sigma=sigma)


def non_local_results(noisy, sigma):
    despiked = rf.despike(noisy, n_sigma=3)
    return [non_local_means(image, sigma, strength) for image in (noisy, despiked) for strength in (0.6, 0.9)]


def least_error(method, noise, crops):
    """The geometric mean, over the crops, of the RMSE of a method's best result on each."""
    add_noise, sigma = NOISES[noise]
    results = {
        "best window": window_results,
        "non-local means": partial(non_local_results, sigma=sigma),
        "denoise": lambda noisy: [rf.denoise(noisy)],
    }[method]
    errors = [min(rmse(result, clean) for result in results(add_noise(clean))) for clean in crops]
    return np.exp(np.mean(np.log(errors)))


def estimate_error(sigma, damage):
    """The worst relative error of `estimate_noise` on the photographs, but for grass, which has noise of its own."""
    images = [photograph(name).astype(np.float32) for name in cases(*PHOTOGRAPHS) if name != "grass"]
    return max(abs(rf.estimate_noise(DAMAGES[damage](_gaussian(image, sigma))) / sigma - 1) for image in images)


def clean_change(name, **options):
    """What `denoise` changes in a clean image: the RMSE over 255, or for a raster over its robust range."""
    if not name.endswith(".tif"):
        return rmse(rf.denoise(photograph(name), **options), photograph(name)) / 255
    bands = real_raster(name)
    valid = bands != 0
    result = rf.denoise(bands, channel_axis=0, nodata=0, **options)
    return rmse(result[valid], bands[valid]) / _robust_range(bands[valid])


def _noisy_scene(gaps):
    """A megapixel with mixed noise, and perhaps a slanted collar and scan-line gaps."""
    noisy = rf.noise.mixed(scene("float32"), 100, rng=0)
    rows, columns = np.indices(noisy.shape)
    return np.where(gaps & ((columns < rows // 8) | ((rows + columns // 8) % 32 < 3)), np.nan, noisy)


class Speed:
    params, param_names = [cases(True, False)], ["gaps"]

    @against("`denoise`, blind, with and without gaps", "scipy's 5 x 5 median")
    def track_beside_median(self, gaps):
        """A blind megapixel, over scipy's 5 x 5 median of the same without gaps: at most 1, and ideally 1/3."""
        ours, theirs = best_seconds(
            partial(rf.denoise, _noisy_scene(gaps), workers=1), partial(ndimage.median_filter, _noisy_scene(False), 5)
        )
        return ours / theirs


@against("`denoise`, blind", "scikit-image's non-local means")
def track_time_beside_non_local_means():
    """A blind quarter of a megapixel, over scikit-image's fast non-local means with a 13 x 13 search: at most 1."""
    noisy = _noisy_scene(False)[:512, :512]
    ours, theirs = best_seconds(partial(rf.denoise, noisy, workers=1), partial(non_local_means, noisy, 100))
    return ours / theirs


class FirstCall:
    def setup(self):
        if SMOKE:
            raise NotImplementedError("compiling takes too long for a smoke run")

    @tracked("seconds")
    def track_compiling(self):
        """The first call on 8-bit data with an empty cache: at most 10 seconds."""
        code = (
            "import time, skimage.data, robust_filters as rf; image = skimage.data.coins(); "
            "began = time.perf_counter(); rf.denoise(image); print(time.perf_counter() - began)"
        )
        with tempfile.TemporaryDirectory() as folder:
            return float(python(code, NUMBA_CACHE_DIR=folder))


class Quality:
    params, param_names = [cases("mixed 10", "Gaussian 25", "Gaussian 10, 20% salt and pepper")], ["noise"]

    def setup(self, noise):
        with skipping():
            self.crops = clean_crops()

    def _over(self, rival, noise):
        return least_error("denoise", noise, self.crops) / least_error(rival, noise, self.crops)

    @tracked("of the best window filter's RMSE")
    def track_beside_windows(self, noise):
        """Blind, over the best of seven window filters chosen for each image with hindsight: at most 0.85."""
        return self._over("best window", noise)

    @tracked("of the RMSE of non-local means")
    def track_beside_non_local_means(self, noise):
        """Blind, over the best of four runs of non-local means, which knows the noise: at most 1."""
        return self._over("non-local means", noise)


@tracked("% of the true deviation")
def track_estimate_error():
    """The worst error of estimate_noise, with impulses or gaps or neither: at most 10."""
    return 100 * max(itertools.starmap(estimate_error, itertools.product(cases(10, 25), cases(*DAMAGES))))


def _print_tables():
    crops, methods = clean_crops(), ["best window", "non-local means", "denoise"]
    for noise in NOISES:
        scores = [20 * np.log10(255 / least_error(method, noise, crops)) for method in methods]
        print("|", noise, "|", " | ".join(f"{score:.1f}" for score in scores), "|")
    scenes = ["l7_olinda_6band_uint8.tif", "s2_l2a_b04_cog_uint16.tif", "l7_rgb_byte.tif"]
    for name in ["camera", "astronaut", "coins", *scenes]:
        scores = [-20 * np.log10(clean_change(name, keep_points=keep)) for keep in (False, True)]
        print("|", name, "|", " | ".join(f"{score:.1f}" for score in scores), "|")
    for damage in DAMAGES:
        print("|", damage, "|", " | ".join(f"{estimate_error(sigma, damage):.0%}" for sigma in (10, 25)), "|")


if __name__ == "__main__":
    _print_tables()
