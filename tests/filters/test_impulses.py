"""Impulse filters: PSNR on a photograph, dense noise, and other types than uint8."""

import numpy as np
import pytest
import skimage.data
import xarray as xr

import robust_filters as rf
from robust_filters.filters.registry import FILTERS
from tests.reference.impulses import decision_median_rule
from tests.support import (
    MODES,
    WINDOW_FILTERS,
    assert_agrees,
    expected,
    over,
    recipe,
    run,
    scene,
)

IMPULSE_FILTERS = [name for name in FILTERS if "impulses" in FILTERS[name].options]


@pytest.mark.parametrize(
    ("name", "figures"),
    [
        ("riesz_mean", [35.3, 31.8, 27.4]),
        ("modified_riesz_mean", [35.3, 31.8, 27.7]),
        ("unsymmetric_trimmed_median", [35.0, 30.9, 21.9]),
        ("decision_median", [34.3, 29.5, 24.2]),
        ("spline_interpolation", [32.0, 27.8, 22.7]),
        ("sector_median", [31.6, 28.3, 24.6]),
        ("decision_mean_median", [29.1, 21.1, 12.8]),
    ],
)
def test_psnr_on_the_camera(name, figures):
    clean = skimage.data.camera()
    results = [run(name, rf.noise.salt_and_pepper(clean, density, rng=0)) for density in (0.2, 0.4, 0.7)]
    assert [rf.metrics.psnr(clean, result) for result in results] == pytest.approx(figures, abs=0.4)


@over([*IMPULSE_FILTERS, "adaptive_median"])
@pytest.mark.parametrize("mode", MODES)
def test_dense_noise_agrees_with_the_twin(name, mode):
    image = scene((17, 20), "f8", impulses=0.9, gaps=0.03)
    image[:12, :12] = np.where(np.arange(12) < 7, 0, 255)
    assert_agrees(name, run(name, image, mode=mode), expected(name, image, mode=mode), 1e-6)


@over(IMPULSE_FILTERS)
@pytest.mark.parametrize("dtype", ["u2", "i2", "i8", "u8", "f4", "f8"])
def test_clean_pixels_come_back_bit_for_bit(name, dtype):
    rng, dtype = np.random.default_rng(0), np.dtype(dtype)
    if dtype.kind == "f":
        (low, high), options = dtype.type([0.1, 0.9]), {"impulses": (0.1, 0.9)}
        choices = [-0.0, 0.3, np.finfo(dtype).smallest_subnormal, np.finfo(dtype).max, np.nextafter(low, 1)]
    else:
        (low, high), options = (np.iinfo(dtype).min, np.iinfo(dtype).max), {}
        choices = [low + 1, high - 1, high // 3, 5]
    image = rng.choice(np.array([*choices, low, high], dtype), (12, 13))
    result, clean = getattr(rf, name)(image, **options), (image != low) & (image != high)
    assert result[clean].tobytes() == image[clean].tobytes()
    assert np.mean(result[~clean] != image[~clean]) > 0.7


@pytest.mark.parametrize(
    ("dtype", "impulses", "message"),
    [
        ("f4", None, r"impulses=\(0, 1\)"),
        ("u1", (0, 256), "cannot hold"),
        ("u1", 255, "pair"),
        ("f4", (0, np.nan), "finite"),
    ],
)
def test_bad_impulses(dtype, impulses, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rf.riesz_mean(np.ones((3, 3), dtype), impulses=impulses)


@over([name for name in WINDOW_FILTERS if recipe(name).window.planar])
@pytest.mark.parametrize(("shape", "axes"), [((9,), None), ((5, 5), 0), ((5, 5, 5), (0, 1, 2))])
def test_planar_filters_refuse_other_axes(name, shape, axes):
    with pytest.raises(ValueError, match="only in 2-D"):
        run(name, np.ones(shape, "u1"), axes=axes)


def test_enough_passes_equal_the_raster_scan():
    image = rf.noise.salt_and_pepper(skimage.data.camera()[100:140, 200:240], 0.7, rng=0)
    scan = np.pad(image.astype(float), 1, constant_values=np.nan)
    for y, x in np.argwhere((image == 0) | (image == 255)):
        estimate = decision_median_rule(scan[y : y + 3, x : x + 3], (0, 255))
        scan[y + 1, x + 1] = scan[y + 1, x + 1] if estimate is None else estimate
    np.testing.assert_allclose(
        rf.decision_median(image, passes=120, mode="ignore", dtype=float), scan[1:-1, 1:-1], 1e-5
    )


def test_own_options_agree_with_the_twin():
    image = scene(impulses=0.6)
    for name, options in ("adaptive_median", {"max_size": 5}), ("decision_mean_median", {"edge_count": 2, "passes": 2}):
        assert_agrees(name, run(name, image, **options), expected(name, image, **options))


def test_the_smaller_of_two_estimates_is_the_physically_smaller():
    image = scene(impulses=0.5)
    packed = xr.DataArray(255 - image, attrs={"scale_factor": -1, "add_offset": 255})
    np.testing.assert_allclose(255 - run("decision_mean_median", packed), run("decision_mean_median", image), atol=1e-3)
