"""What the scene repair tools achieve, on photographs and real scenes."""

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import robust_filters as rf
from benchmarks import quality
from tests.stores.helpers import real_raster
from tests.support import assert_agrees, assert_same, expected, run, scene


@pytest.fixture(params=quality.KINDS)
def scenes(request):
    if request.param == "Landsat":
        real_raster("l7_olinda_6band_uint8.tif")
    return quality.clean_scenes(request.param)


@pytest.mark.parametrize(("density", "margin"), [(0.1, 1.5), (0.5, 1.5), (0.9, 0.8)])
def test_repair_beats_the_better_riesz_filter(scenes, density, margin, request):
    landsat = request.node.callspec.params["scenes"] == "Landsat"
    assert np.mean([quality.repair_gain(clean, density) for clean in scenes]) >= (0.4 if landsat else margin)


def test_repair_leaves_no_trace_of_lines_bands_and_blotches():
    clean = quality.photograph("camera").clip(20, 235)
    noisy = rf.noise.salt_and_pepper(clean, 0.4, rng=0)
    noisy[50], noisy[:, 70], noisy[200:205], noisy[:5], noisy[:, 300:305] = 255, 0, 0, 255, 255
    for y, x in (100, 100), (400, 350), (502, 502), (250, 0):
        noisy[y : y + 10, x : x + 10] = 255 * (y % 3 == 1)
    result = rf.repair(noisy)
    assert result.min() >= 20 and result.max() <= 235
    assert quality.rmse(result, clean) < 12


@pytest.mark.parametrize("max_gap", [1, 4, 7, 16])
@pytest.mark.parametrize("mode", ["reflect", "wrap"])
def test_repair_restores_up_to_max_gap_and_no_wider(max_gap, mode):
    image = np.full((70, 60), 100, "u1")
    image[:max_gap] = 255
    image[25 : 26 + max_gap, 20 : 21 + max_gap] = 255
    result = rf.repair(image, max_gap=max_gap, mode=mode)
    assert (result[:20] == 100).all()
    assert_same(result[20:], image[20:])


def test_repair_cleans_saturated_areas_and_agrees_with_its_twin():
    clean = scene((40, 70), "u1", impulses=0)
    clean[5:30, 5:30], clean[5:30, 30:55] = 255, 0
    noisy = rf.noise.salt_and_pepper(clean, 0.2, rng=0)
    assert np.mean(rf.repair(noisy)[7:28, 7:53] == clean[7:28, 7:53]) > 0.97
    for options in {}, {"max_gap": 5}:
        assert_agrees("repair", rf.repair(noisy, dtype="f4", **options), expected("repair", noisy, **options))


@pytest.mark.parametrize("pattern", ["rows", "scan lines"])
def test_fill_gaps_beats_gdal(scenes, pattern):
    if pattern == "scan lines":
        real_raster("l7_slcoff_sr_int16.tif")
    for clean in scenes:
        error, filled = quality.fill_error(clean, pattern, smoothing=[0])
        assert error <= 0.97 and filled > 0.9
        assert quality.fill_error(clean, pattern)[0] < 1


def test_fill_gaps_closes_runs_up_to_max_gap_and_spares_the_collar():
    image = np.pad(scene((60, 30), "i2", impulses=0), 2, constant_values=-1)
    image[10:14], image[30:35] = -2, -2
    result = rf.fill_gaps(image, max_gap=4, nodata=(-1, -2))
    assert (result[10:14, 2:-2] > 0).all()
    result[10:14, 2:-2] = -2
    assert_same(result, image)


def test_fill_gaps_holds_values_within_their_neighbours_range():
    image = scene((40, 40), impulses=0.3)
    holes = np.zeros(image.shape, bool)
    holes[2::4, 2::4] = True
    result = rf.fill_gaps(np.where(holes, np.nan, image))
    ring = np.arange(9).reshape(3, 3) != 4
    assert (ndimage.minimum_filter(image, footprint=ring) <= result)[holes].all()
    assert (result <= ndimage.maximum_filter(image, footprint=ring))[holes].all()


def test_despike_finds_the_spikes_and_little_else(scenes):
    found, false_alarms = np.transpose([quality.spike_rates(clean) for clean in scenes])
    assert found.mean() >= 0.99 and false_alarms.max() <= 0.005


def test_despike_changes_just_what_find_spikes_flags():
    image = scene(dtype="u1")
    assert_same(rf.despike(image), np.where(rf.find_spikes(image), rf.median(image), image))


def test_flags_can_be_bytes_that_mark_missing_pixels():
    series = xr.DataArray(np.array([20, 21, 20, 90, 20, 7, 20], "u1"), attrs={"_FillValue": 7, "units": "K"})
    assert series.robust.find_spikes(dtype="u1").values.tolist() == [0, 0, 0, 1, 0, 0, 0]
    flags = series.robust.find_spikes(dtype="u1", fill_value=255)
    assert flags.values.tolist() == [0, 0, 0, 1, 0, 255, 0] and flags.attrs == {"_FillValue": 255}


def test_despike_over_time_and_its_floor():
    series = xr.DataArray(np.array([5, 5, 8, 5, 5, 90, 5], "u1")[:, None, None], dims=("time", "y", "x"))
    assert series.robust.despike({"time": 5}).values.ravel().tolist() == [5, 5, 8, 5, 5, 5, 5]
    assert series.robust.despike({"time": 5}, min_deviation=0).values.ravel().tolist() == [5] * 7


@pytest.mark.parametrize(("period", "least_gain"), [(None, 8), (16, 20)])
def test_destripe_removes_offsets_and_spares_clean_scenes(scenes, period, least_gain):
    gains, changes = np.transpose([quality.destripe_effects(clean, period) for clean in scenes])
    assert gains.min() >= least_gain and changes.max() < 0.05


@pytest.mark.parametrize("period", [None, 10])
def test_destripe_removes_real_modis_striping(period):
    sst = xr.load_dataset(real_raster("modis_terra_l2p_sst_packed.nc")).sea_surface_temperature[0, :300]

    def striping(image):
        return np.median(np.diff(image[70:170, 340:510], axis=0), axis=1).std()

    assert striping(sst.robust.destripe(period=period)) < striping(sst) / 4


@pytest.mark.parametrize("period", [None, 3, 4])
@pytest.mark.parametrize("mode", ["reflect", "wrap"])
def test_destripe_agrees_with_its_twin_on_stripes_either_way_and_in_chunks(period, mode):
    image = scene((100, 30), "f8", gaps=0.05) + np.resize([30, -20, 0, 15][: period or 4], 100)[:, None]
    options = {"period": period, "length": 11, "mode": mode}
    result = run("destripe", image, **options)
    assert_agrees("destripe", result, expected("destripe", image, **options), 1e-9)
    assert_same(rf.destripe(image.T, along="columns", **options).T, result)
    assert_same(xr.DataArray(image, dims=("y", "x")).chunk(y=50, x=15).robust.destripe(**options), result)
