"""Comparisons, against the same steps taken one by one."""

from functools import partial

import numpy as np
import pytest
import skimage.data
import xarray as xr
from scipy import ndimage
from skimage.metrics import mean_squared_error, peak_signal_noise_ratio, structural_similarity

import robust_filters as rf

CLEAN = skimage.data.camera()[100:164, 200:270]


def test_scores_are_those_of_the_steps_taken_by_hand(tmp_path):
    scores = rf.compare(CLEAN, noise="laplacian", levels=[20, 5], filters=["median", ("ittm", {"size": 3})], rng=7)
    assert scores["filter"].values.tolist() == ["median", "ittm(size=3)"]
    assert (scores.level.values.tolist(), scores.level.long_name) == ([20, 5], "sigma")
    assert scores.attrs == {"noise": "laplacian", "data_range": 255}
    for level in 20, 5:
        noisy = rf.noise.laplacian(CLEAN, level, rng=7)
        result, own = ndimage.median_filter(noisy, 5), scores.sel(filter="median", level=level)
        expected = {
            "psnr": peak_signal_noise_ratio(CLEAN, result),
            "ssim": structural_similarity(CLEAN, result),
            "mse": mean_squared_error(CLEAN, result),
            "mae": np.abs(result - CLEAN.astype(float)).mean(),
            "ief": mean_squared_error(CLEAN, noisy) / mean_squared_error(CLEAN, result),
            "noisy_psnr": peak_signal_noise_ratio(CLEAN, noisy),
            "coverage": 1,
        }
        assert {name: float(own[name]) for name in expected} == pytest.approx(expected)
    assert (scores.seconds > 0).all()
    scores.to_netcdf(tmp_path / "scores.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "scores.nc"), scores)


@pytest.mark.parametrize("noise", rf.noise.__all__)
@pytest.mark.parametrize("dtype", ["u1", "f4"])
def test_the_defaults_suit_every_model(noise, dtype):
    clean = (CLEAN / (1 if dtype == "u1" else 1000)).astype(dtype)
    scores = rf.compare(clean, noise=noise, filters=None if dtype == "u1" else "median")
    assert scores.sizes["level"] == 4 and scores.sizes["filter"] <= 10
    assert all(np.isfinite(variable).all() for variable in scores.values())
    assert 45 > scores.noisy_psnr[0] > 12 and (np.diff(scores.noisy_psnr) < -1).all()
    if dtype == "u1":
        assert (scores.psnr.max("filter") > scores.noisy_psnr)[-1]


def test_every_way_to_name_a_filter_or_a_model():
    def spoils(image):
        result = ndimage.median_filter(image, 3)
        image[...] = 0
        return result

    small = {"size": 3}
    ways = {"own": spoils, "pair": ("median", small), "partial": partial(rf.median, **small), "median": small}
    expected = rf.compare(CLEAN, noise=("gamma", {"shape": 2}), levels=9, filters=(rf.median, small))
    assert (expected["filter"].item(), expected.noise) == ("median(size=3)", "gamma(shape=2)")
    for noise in partial(rf.noise.gamma, shape=2), lambda *args, rng: rf.noise.gamma(*args, shape=2, rng=rng):
        scores = rf.compare(CLEAN, noise=noise, levels=[9], filters=ways)
        assert scores["filter"].values.tolist() == list(ways)
        assert (scores.psnr == expected.psnr.item()).all()


def test_impulses_reach_the_filters_for_floats_and_beside_nodata():
    options = {"noise": "salt_and_pepper", "levels": 0.3, "filters": "riesz_mean"}
    for clean, own in (
        (CLEAN.astype("f4"), {}),
        (CLEAN, {"nodata": 0}),
        (CLEAN, {"noise": ("blotches", {"impulses": np.array([1, 254])})}),
    ):
        scores = rf.compare(clean, **{**options, **own})
        assert scores.psnr - scores.noisy_psnr > 8


def test_missing_pixels_and_bands():
    bands = skimage.data.astronaut()[:40, :50].clip(1)
    valid = np.arange(50) > np.arange(40)[:, None] / 2
    options = {"noise": "gaussian", "levels": 10, "filters": "median"}
    by_mask = rf.compare(bands, channel_axis=-1, mask=valid, **options)
    noisy = rf.noise.gaussian(bands, 10, rng=0)
    assert by_mask.mse.item() == pytest.approx(
        mean_squared_error(bands[valid], rf.median(noisy, channel_axis=-1, mask=valid)[valid])
    )
    labelled = xr.DataArray(np.where(valid[..., None], bands, 0), dims=("y", "x", "band"), attrs={"_FillValue": 0})
    declared = rf.compare(labelled.chunk(y=16), **options)
    assert (declared.mse.item(), declared.coverage.item()) == pytest.approx((by_mask.mse.item(), 1), rel=0.01)


def test_coverage_tells_of_pixels_without_a_result():
    def rows_lost(clean, level, rng):
        return np.where(np.arange(64)[:, None] % 8 == 3, np.nan, clean)

    filters = {"fill_gaps": "fill_gaps", "median": "median", "nothing": lambda image: image * np.nan}
    scores = rf.compare(CLEAN.astype("f4"), noise=rows_lost, levels=1, filters=filters).squeeze()
    assert scores.coverage.values.tolist() == [1, 7 / 8, 0]
    assert np.isnan(scores.psnr).values.tolist() == [False, False, True]


def test_the_progress_bar_is_quiet_off_a_terminal(capsys):
    rf.compare(CLEAN, filters="mean")
    assert capsys.readouterr() == ("", "")
    rf.compare(CLEAN, filters="mean", progress=True)
    assert "4/4" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": "pink"}, "noise must be one of 'alpha_stable'"),
        ({"noise": lambda clean, level, rng: clean}, "pass levels"),
        ({"noise": ("gaussian", {"period": 2})}, "no option 'period'"),
        ({"filters": ["find_spikes"]}, "filters must be one of"),
        ({"filters": [3]}, "a name, a function or"),
        ({"filters": []}, "filters is empty"),
        ({"filters": ["mean", rf.mean]}, "two filters are called mean"),
        ({"filters": "percentile"}, "needs q"),
        ({"filters": np.transpose}, "the result of transpose has the shape"),
        ({"levels": [5, 5]}, "different numbers"),
        ({"levels": "high"}, "levels must be a number"),
        ({"clean": np.ones((9, 9, 9))}, "ambiguous"),
        ({"clean": CLEAN[:5]}, "7 pixels"),
        ({"clean": CLEAN * np.nan}, "no valid pixel"),
        ({"clean": CLEAN * 0}, "pass levels"),
        ({"clean": CLEAN * 0.0}, "pass data_range"),
        ({"clean": xr.Dataset({"red": (("y", "x"), CLEAN)})}, "select a variable"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rf.compare(**{"clean": CLEAN, "filters": "mean", **options})
