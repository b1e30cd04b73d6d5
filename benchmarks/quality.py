"""How well the scene repair tools restore clean scenes that we damage. The tests hold these figures to their floors."""

import numpy as np
import skimage.color
import skimage.data

import robust_filters as rf

from .common import cases, real_raster, skipping, tracked

PHOTOGRAPHS = ["camera", "coffee", "chelsea", "coins", "moon", "rocket"]


def photograph(name):
    image = getattr(skimage.data, name)()
    return image if image.ndim == 2 else np.round(skimage.color.rgb2gray(image) * 255).astype("u1")


def clean_scenes(kind):
    if kind == "photographs":
        return [photograph(name) for name in cases(*PHOTOGRAPHS)]
    return list(real_raster("l7_olinda_6band_uint8.tif"))


def rmse(a, b):
    return np.sqrt(np.mean((np.asarray(a, float) - b) ** 2))


def repair_gain(clean, density):
    """Decibels over the better Riesz filter."""
    noisy = rf.noise.salt_and_pepper(clean, density, rng=0)
    riesz = min(rmse(rf.riesz_mean(noisy), clean), rmse(rf.modified_riesz_mean(noisy), clean))
    return 20 * np.log10(riesz / rmse(rf.repair(noisy), clean))


def gap_pattern(pattern, shape):
    if pattern == "scan lines":
        return np.pad(real_raster("l7_slcoff_sr_int16.tif")[0] == 32767, (0, 100))[: shape[0], : shape[1]]
    gaps = np.zeros(shape, bool)  # single, adjacent and partial rows
    gaps[20:-1:50] = gaps[40:-3:50] = gaps[41:-2:50] = gaps[55:-1:50, 30:150] = True
    return gaps


def fill_error(clean, pattern, smoothing=(0, 1, 2, 3, 5, 10, 20)):
    """The RMSE of the filled pixels over that of GDAL's fillnodata at its best smoothing, and the share filled."""
    from rasterio.fill import fillnodata

    gaps = gap_pattern(pattern, clean.shape)
    result = rf.fill_gaps(np.where(gaps, np.nan, clean))
    filled = gaps & ~np.isnan(result)
    gdal = [
        fillnodata(np.where(gaps, 0, clean).astype("f4"), (~gaps).astype("u1"), 100, passes) for passes in smoothing
    ]
    least = min(rmse(own[filled], clean[filled]) for own in gdal)
    return rmse(result[filled], clean[filled]) / least, filled.sum() / gaps.sum()


def spike_rates(clean):
    """The shares of spikes and of other pixels that are flagged, with 1% of pixels off by 6 to 20 deviations."""
    rng = np.random.default_rng(0)
    spikes = rng.random(clean.shape) < 0.01
    sizes = rng.choice([-1, 1], clean.shape) * rng.uniform(6, 20, clean.shape) * clean.std()
    flags = rf.find_spikes((clean + spikes * sizes).astype("i2"))
    return flags[spikes].mean(), flags[~spikes].mean()


def destripe_effects(clean, period):
    """Decibels gained on 16-line offsets of a quarter of the deviation; the clean scene's change over its deviation."""
    clean, offsets = clean.astype("f4"), np.random.default_rng(0).normal(size=16)
    striped = clean + np.resize((offsets - offsets.mean()) / offsets.std(), len(clean))[:, None] * clean.std() / 4
    gain = 20 * np.log10(rmse(striped, clean) / rmse(rf.destripe(striped, period=period), clean))
    return gain, rmse(rf.destripe(clean, period=period), clean) / clean.std()


class _OnScenes:
    def setup(self, kind, *parameters):
        with skipping():
            self.scenes = clean_scenes(kind)
            if "scan lines" in parameters:
                gap_pattern("scan lines", (1, 1))


KINDS = cases("photographs", "Landsat")


class Repair(_OnScenes):
    params, param_names = [KINDS, cases(0.1, 0.5, 0.9)], ["scenes", "density"]

    @tracked("of the better Riesz filter's RMSE")
    def track_mean_error(self, _, density):
        return 10 ** (-np.mean([repair_gain(clean, density) for clean in self.scenes]) / 20)


class FillGaps(_OnScenes):
    params, param_names = [KINDS, cases("rows", "scan lines")], ["scenes", "gaps"]

    @tracked("of the RMSE of GDAL at its best smoothing")
    def track_worst_error(self, _, pattern):
        return max(fill_error(clean, pattern)[0] for clean in self.scenes)


class Despike(_OnScenes):
    params, param_names = [KINDS], ["scenes"]

    @tracked("%")
    def track_mean_missed(self, _):
        return 100 - 100 * np.mean([spike_rates(clean)[0] for clean in self.scenes])

    @tracked("%")
    def track_worst_false_alarms(self, _):
        return 100 * max(spike_rates(clean)[1] for clean in self.scenes)


class Destripe(_OnScenes):
    params, param_names = [KINDS, cases(None, 16)], ["scenes", "period"]

    @tracked("of the stripes' RMSE")
    def track_worst_error(self, _, period):
        return 10 ** (-min(destripe_effects(clean, period)[0] for clean in self.scenes) / 20)

    @tracked("% of the scene's deviation")
    def track_worst_change(self, _, period):
        return 100 * max(destripe_effects(clean, period)[1] for clean in self.scenes)
