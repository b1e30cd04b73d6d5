"""Composites of several bands against the geomad package, and time series against bottleneck. One thread."""

from functools import partial

import numpy as np

import robust_filters as rf

from .common import RASTERS, SMOKE, against, cases, ratio_of_times, real_raster, skipping

SKIES = {"clear": (0, 0), "cloudy": (0.3, 0.1)}


def cloudy_stack(truth, cloud, shadow, dates=24):
    """Noisy (date, band, y, x) views of a (band, y, x) reflectance, with these shares of unmasked cloud and shadow."""
    rng, shape = np.random.default_rng(0), (dates, 1, *truth.shape[1:])
    stack = truth * (1 + 0.05 * rng.standard_normal(shape)) + 0.01 * rng.standard_normal((dates, *truth.shape))
    draw, opacity, shade = rng.random(shape), rng.uniform(0.2, 1, shape), rng.uniform(0.3, 0.7, shape)
    stack = np.where(draw < cloud, (1 - opacity) * stack + 0.8 * opacity, stack)
    return np.where(draw > 1 - shadow, shade * stack, stack).astype(np.float32)


def with_missing_dates(stack, share=0.3):
    """A (date, band, y, x) stack in which each pixel lacks all bands on a share of its dates."""
    missing = np.random.default_rng(1).random((len(stack), 1, *stack.shape[2:])) < share
    return np.where(missing, np.float32(np.nan), stack)


class Geomedian:
    """24 dates of six bands, 30% missing. Each side gets the layout that it reads fastest."""

    params = [cases(*SKIES)]
    param_names = ["sky"]

    def setup(self, sky):
        with skipping():
            truth = real_raster("l7_olinda_6band_uint8.tif")[:, :256, :256] / 510
        step = 16 if SMOKE else 2
        self.stack = with_missing_dates(cloudy_stack(truth[:, ::step, ::step], *SKIES[sky]))
        self.by_pixel = np.ascontiguousarray(self.stack.transpose(2, 3, 1, 0))

    def _ours(self, function):
        return partial(function, self.stack, axis=0, channel_axis=1, workers=1)

    @against("`geomedian`, 24 dates of 6 bands with 30% missing", "the geomad package")
    def track_geomedian(self, sky):
        """geomedian over nangeomedian_pcm, both at their default tolerance. Target: at most 0.5."""
        import geomad

        return ratio_of_times(self._ours(rf.geomedian), partial(geomad.nangeomedian_pcm, self.by_pixel, num_threads=1))

    @against("`geomad`, 24 dates of 6 bands with 30% missing", "the geomad package")
    def track_geomad(self, sky):
        """geomad over nangeomedian_pcm and the package's three deviations. Target: at most 0.5."""
        import geomad

        def peer():
            centre = geomad.nangeomedian_pcm(self.by_pixel, num_threads=1)
            for deviation in geomad.emad_pcm, geomad.smad_pcm, geomad.bcmad_pcm:
                deviation(self.by_pixel, centre, num_threads=1)

        return ratio_of_times(self._ours(rf.geomad), peer)


class Whittaker:
    """68 real dates of NDVI with their clouds, whole and with 30% missing."""

    params = [cases(0.3, 0)]
    param_names = ["missing"]

    def setup(self, missing):
        import xarray as xr

        with skipping():
            ndvi = xr.open_zarr(RASTERS / "s2_ndvi_stack_v3.zarr", consolidated=False).ndvi
        self.stack = ndvi.copy(data=with_missing_dates(ndvi.values[:, None], missing)[:, 0])

    @against("`whittaker` on 68 dates, by the share missing", "bottleneck's `move_median` of five dates")
    def track_low_outliers(self, missing):
        """whittaker with outliers="low" over move_median of five dates, in its faster layout. Target: at most 2."""
        import bottleneck

        by_date, by_pixel = self.stack.values, np.ascontiguousarray(self.stack.values.transpose(1, 2, 0))
        return ratio_of_times(
            partial(rf.whittaker, self.stack, "time", time_scale="15D", outliers="low", workers=1),
            partial(bottleneck.move_median, by_date, 5, min_count=1, axis=0),
            partial(bottleneck.move_median, by_pixel, 5, min_count=1, axis=2),
        )
