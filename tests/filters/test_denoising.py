"""`denoise` and `estimate_noise`: their quality, their options, and the inputs that could mislead them."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr

import robust_filters as rf
from benchmarks.denoising import DAMAGES, clean_change, estimate_error, least_error, photographs
from benchmarks.quality import photograph, rmse
from tests.reference import denoising as twin
from tests.stores.helpers import real_raster
from tests.support import assert_agrees, assert_same, expected, scene


def noisy_ramp(shape=(90, 110), sigma=5):
    clean = np.add.outer(np.linspace(50, 90, shape[0]), np.linspace(0, 100, shape[1]))
    return clean, rf.noise.gaussian(clean, sigma, rng=0)


@pytest.mark.parametrize(
    ("noise", "decibels"),
    [("Gaussian 10", 3), ("mixed 10", 1.5), ("mixed 20", 1.5), ("Gaussian 10, 20% salt and pepper", 3)],
)
def test_it_beats_the_best_window_filter_chosen_with_hindsight(noise, decibels):
    crops = photographs()
    assert 20 * np.log10(least_error("best window", noise, crops) / least_error("denoise", noise, crops)) > decibels


@pytest.mark.parametrize("density", [0.4, 0.7])
def test_it_beats_the_adaptive_median_on_dense_salt_and_pepper(density):
    clean = photograph("chelsea")
    noisy = rf.noise.salt_and_pepper(rf.noise.gaussian(clean, 5, rng=0), density, rng=1)
    assert rmse(rf.denoise(noisy), clean) < 0.8 * rmse(rf.adaptive_median(noisy), clean)


@pytest.mark.parametrize("name", ["camera", "astronaut", "coins"])
def test_a_clean_photograph_barely_changes(name):
    assert -20 * np.log10(clean_change(name)) > 48


@pytest.mark.parametrize(
    ("name", "decibels"),
    [("l7_olinda_6band_uint8.tif", 45), ("s2_l2a_b04_cog_uint16.tif", 45), ("l7_rgb_byte.tif", 28)],
)
def test_a_clean_scene_barely_changes(name, decibels):
    real_raster(name)
    assert -20 * np.log10(clean_change(name)) > decibels


def test_a_drawing_is_not_taken_for_salt_and_pepper():
    rows, columns = np.indices((90, 90))
    radius = np.hypot(rows - 45, columns - 45)
    drawing = np.where((radius < 12) | (abs(radius - 30) < 1.2), 255, 0).astype("u1")
    assert abs(rf.denoise(drawing).astype(int) - drawing).max() <= 4


def test_rounding_is_not_taken_for_impulses():
    image = (100 + (np.random.default_rng(0).random((60, 60)) < 0.03)).astype("u1")
    assert rmse(rf.denoise(image, sigma=0), image) == 0


def test_keep_points_keeps_stars_and_still_smooths():
    clean, noisy = noisy_ramp()
    stars = np.s_[5::12, 5::12]
    noisy[stars] += 200
    kept, removed = rf.denoise(noisy, keep_points=True) - clean, rf.denoise(noisy) - clean
    assert kept[stars].min() > 170
    assert abs(removed[stars]).max() < 10
    assert np.median(abs(kept)) < 1.5


def test_two_hot_pixels_side_by_side_are_removed():
    clean, noisy = noisy_ramp()
    noisy[40, 50:52] = 1e6
    assert abs(rf.denoise(noisy) - clean).max() < 10


def test_nothing_is_left_to_do_without_noise_or_impulses():
    image = scene(gaps=0.1)
    assert_same(rf.denoise(image, sigma=0, keep_points=True), image)


@pytest.mark.parametrize("options", [{"keep_points": True}, {"sigma": 0}, {"sigma": 12.5}], ids=str)
@pytest.mark.parametrize("impulses", [0.01, 0.6])
def test_options_agree_with_the_twin(options, impulses):
    image = scene((40, 70), "f8", impulses=impulses, gaps=0.05) + 1e7  # too large for float32
    image[10:30, 20:45] = np.nan
    result = rf.denoise(image, missing="fill", **options)
    assert_agrees("denoise", result, expected("denoise", image, missing="fill", **options), 1e-5)
    assert np.isnan(result).sum() == (20 - 14) * (25 - 14)


@pytest.mark.parametrize("keep_points", [False, True])
def test_chunks_wider_than_the_halo_give_the_same_bits(keep_points):
    image = rf.noise.mixed(photograph("coins"), 10, rng=0).astype("f8")
    image[100:130, 150:200], image[110, 20] = np.nan, 1e9  # around which float32 will not do
    lazy = rf.denoise(da.from_array(image, (120, 171)), keep_points=keep_points, missing="fill")
    assert_same(lazy.compute(), rf.denoise(image, keep_points=keep_points, missing="fill"))


@pytest.mark.parametrize(("dtype", "power"), [("f4", -100), ("f4", 110), ("f8", -900), ("f8", 1010)])
def test_any_magnitude_gives_the_same_picture(dtype, power):
    image = rf.noise.mixed(noisy_ramp()[0], 5, rng=0).astype(dtype)
    scaled = np.ldexp(image, power)
    assert rf.estimate_noise(scaled) == np.ldexp(rf.estimate_noise(image), power)
    assert_agrees("denoise", np.ldexp(rf.denoise(scaled), -power), rf.denoise(image))


def test_faint_noise_on_a_steep_slope_is_estimated():
    slope = np.add.outer(np.zeros(96), np.repeat(np.arange(6) * 1e9, 16))
    assert rf.estimate_noise(rf.noise.gaussian(slope, 1, rng=0)) == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("sigma", [10, 25])
def test_the_estimate_is_within_a_tenth(sigma, damage):
    assert estimate_error(sigma, damage) < 0.1


@pytest.mark.parametrize("dtype", ["u1", "f4"])
def test_the_estimate_agrees_with_its_twin(dtype):
    image = rf.noise.mixed(photograph("astronaut")[300:420, 300:450].astype(dtype), 15, rng=0)
    assert rf.estimate_noise(image) == pytest.approx(twin.estimate_noise(image), rel=1e-4)


@pytest.mark.parametrize("level", [-9999, 0, 120, 1000])
def test_an_undeclared_collar_does_not_hide_the_noise(level):
    noisy = noisy_ramp((150, 150))[1]
    noisy[:, :61], noisy[100, 100], noisy[120, 120] = level, 1e6, -1e6
    assert rf.estimate_noise(noisy) == pytest.approx(5, rel=0.1)


@pytest.mark.parametrize(
    "image", [np.full((50, 60), 0.1), np.full((9, 9), np.nan), np.arange(9.0)[None], np.ones((0, 4))]
)
def test_the_estimate_is_zero_where_there_is_nothing_to_measure(image):
    assert rf.estimate_noise(image) == 0


def test_each_plane_has_its_own_sigma():
    bands = xr.DataArray([noisy_ramp(sigma=sigma)[1] for sigma in (2, 8)], dims=("band", "y", "x"))
    sigmas = rf.estimate_noise(bands)
    np.testing.assert_allclose(sigmas, [2, 8], rtol=0.1)
    blind = bands.robust.denoise()
    for sigma in sigmas, sigmas.values.tolist():
        assert_same(rf.denoise(bands, sigma=sigma), blind)
    assert_same(rf.denoise(bands.values[1], sigma=sigmas.values[1]), blind[1])


@pytest.mark.parametrize("sigma", [-1, np.nan, np.inf, [1, -1], [1, 2, 3], "auto", [1, None]], ids=str)
def test_a_bad_sigma_is_refused(sigma):
    with pytest.raises((TypeError, ValueError), match="sigma"):
        rf.denoise(np.ones((2, 9, 9)), sigma=sigma, channel_axis=0)
