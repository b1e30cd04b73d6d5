"""The metrics against scikit-image's, and with missing pixels."""

import numpy as np
import pytest
import skimage.data
import xarray as xr
from skimage.metrics import mean_squared_error, peak_signal_noise_ratio, structural_similarity

import robust_filters as rf
from robust_filters.metrics import ief, mae, mse, psnr, ssim

CLEAN = skimage.data.camera()[100:140, 200:250].clip(1)
NOISY = rf.noise.gaussian(CLEAN, 20, nodata=0, rng=0)
TEST = rf.noise.gaussian(CLEAN, 5, nodata=0, rng=1)
GAPS = np.random.default_rng(0).random(CLEAN.shape) < 0.2
every_metric = pytest.mark.parametrize("metric", [mse, mae, psnr, ssim, ief], ids=lambda metric: metric.__name__)


def measure(metric, true, test, **options):
    own = {psnr: {"data_range": 255}, ssim: {"data_range": 255}, ief: {"noisy": NOISY}}.get(metric, {})
    return metric(true, test, **{**own, **options})


@pytest.mark.parametrize(
    "convert",
    [lambda a: a, lambda a: a * np.uint16(200), lambda a: a / 255, lambda a: a / 255 - 0.5, lambda a: a - np.int16(99)],
    ids=["u1", "u2", "unit", "signed unit", "i2"],
)
def test_without_gaps_they_are_scikit_images(convert):
    clean, test, noisy = map(convert, (CLEAN, TEST, NOISY))
    assert mse(clean, test) == pytest.approx(mean_squared_error(clean, test))
    assert mae(clean, test) == pytest.approx(np.abs(clean.astype(float) - test).mean())
    assert psnr(clean, test) == pytest.approx(peak_signal_noise_ratio(clean, test))
    assert ief(clean, test, noisy=noisy) == pytest.approx(mean_squared_error(clean, noisy) / mse(clean, test))
    options = {"data_range": float(np.ptp(clean)), "win_size": 5}
    assert ssim(clean, test, **options) == pytest.approx(structural_similarity(clean, test, **options))


def test_ssim_of_bands_volumes_and_series():
    clean = skimage.data.astronaut()[:30, :40]
    test = rf.noise.gaussian(clean, 9, rng=0)
    colour = structural_similarity(clean, test, channel_axis=-1)
    assert ssim(clean, test, channel_axis=-1) == pytest.approx(colour)
    first, second = (xr.DataArray(image, dims=("y", "x", "band")) for image in (clean, test))
    assert ssim(first.chunk(x=9), second.transpose("band", "x", "y")) == pytest.approx(colour)
    assert ssim(clean, test, axes=(0, 1, 2), win_size=3) == pytest.approx(
        structural_similarity(clean, test, win_size=3)
    )
    assert ssim(CLEAN[0], TEST[0]) == pytest.approx(structural_similarity(CLEAN[0], TEST[0]))


def test_with_gaps_only_valid_samples_count():
    assert psnr(CLEAN, TEST, mask=~GAPS) == pytest.approx(peak_signal_noise_ratio(CLEAN[~GAPS], TEST[~GAPS]))
    similarities, c1, c2 = [], 2.55**2, 7.65**2
    for y, x in np.argwhere(~GAPS[3:-3, 3:-3]):
        a, b = (image[y : y + 7, x : x + 7][~GAPS[y : y + 7, x : x + 7]].astype(float) for image in (CLEAN, TEST))
        covariance = np.cov(a, b)
        brightness = (2 * a.mean() * b.mean() + c1) / (a.mean() ** 2 + b.mean() ** 2 + c1)
        similarities.append(brightness * (2 * covariance[0, 1] + c2) / (np.trace(covariance) + c2))
    assert ssim(CLEAN, TEST, mask=~GAPS) == pytest.approx(np.mean(similarities))


@every_metric
def test_every_way_to_be_missing_in_either_image(metric):
    expected = measure(metric, CLEAN, TEST, mask=~GAPS)
    assert expected != measure(metric, CLEAN, TEST)
    for hide, options in (
        (lambda image: np.where(GAPS, np.nan, image), {}),
        (lambda image: np.where(GAPS, np.inf, image), {}),
        (lambda image: np.where(GAPS, 0, image), {"nodata": 0}),
        (lambda image: np.ma.MaskedArray(np.where(GAPS, 1e9, image), GAPS), {}),
        (lambda image: xr.DataArray(np.where(GAPS, 0, image), attrs={"nodata": 0}), {}),
    ):
        assert measure(metric, hide(CLEAN), TEST, **options) == pytest.approx(expected)
        assert measure(metric, CLEAN, hide(TEST), **options) == pytest.approx(expected)


def test_equal_images_and_huge_values():
    assert (mse(CLEAN, CLEAN), psnr(CLEAN, CLEAN), ssim(CLEAN, CLEAN)) == (0, np.inf, 1)
    assert (ief(CLEAN, CLEAN, noisy=NOISY), ief(CLEAN, CLEAN, noisy=CLEAN)) == (np.inf, 1)
    assert mse(np.float32([3e38]), np.float32([-3e38])) == pytest.approx(36e76)


@every_metric
def test_images_that_cannot_be_compared(metric):
    labelled = xr.DataArray(CLEAN, {"x": np.arange(50)}, ("y", "x"), "red")
    for true, test, message in (
        (CLEAN, TEST[:1], "shape"),
        (CLEAN * np.nan, TEST, "no pixel is valid"),
        (labelled, labelled.assign_coords(x=np.arange(50) + 1), "other coordinates"),
        (labelled, labelled.to_dataset(), "select a variable among 'red'"),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            measure(metric, true, test)


def test_bad_options():
    for metric in psnr, ssim:
        with pytest.raises(ValueError, match="pass data_range"):
            metric(CLEAN.astype(float), TEST)
        with pytest.raises(ValueError, match="data_range must be above zero"):
            metric(CLEAN, TEST, data_range=0)
    with pytest.raises(ValueError, match="lower it"):
        ssim(CLEAN[:5], TEST[:5])
    with pytest.raises(ValueError, match="lower win_size"):
        ssim(CLEAN, TEST, mask=np.arange(50) < 2)
    with pytest.raises(ValueError, match="ambiguous"):
        ssim(np.ones((9, 9, 9)), np.ones((9, 9, 9)))
