"""Filters between mean and median, and the weighted ITM."""

import numpy as np
import pytest
from scipy import ndimage

import robust_filters as rf
from robust_filters.kernels.rank.mad import LARGEST_SORTED
from tests.support import assert_agrees, assert_same, expected, run, scene
from tests.table_one import assert_row


@pytest.mark.parametrize(
    ("method", "published"),
    [
        ("myriad", [28.796, 8.2874, 10.617, 12.479, 11.642]),
        ("mean_log_cauchy", [164.71, 62.017, 24.940, 15.216, 10.555]),
    ],
)
def test_table_one(method, published):
    assert_row(published, method, lambda alpha: {"k": np.sqrt(alpha / (2 - alpha)) * 10 ** (1 / alpha)})


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("modified_trimmed_mean", {"threshold": 12}),
        ("modified_trimmed_mean", {"threshold": 0}),
        ("mean_median", {"weight": 0.2}),
        ("median_affine", {"scale": 9}),
        ("myriad", {"k": 5, "iterations": 3}),
        ("mean_log_cauchy", {"k": 20, "weight": 0.9}),
        ("switching_bilateral", {"data_range": 100}),
        ("weighted_itm", {"weights": np.array([[-1, -2, -1], [0, 0.5, 0], [1, 2, 1]])}),
        ("weighted_itm", {"weights": np.full((5, 3), 0.1), "normalize": False}),
    ],
)
def test_own_options_agree_with_the_twin_in_float64(name, options):
    image = scene(dtype="f8", gaps=0.1)
    assert_agrees(name, run(name, image, **options), expected(name, image, **options), 1e-9)


@pytest.mark.parametrize("n", [32, 33, LARGEST_SORTED, LARGEST_SORTED + 1])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_the_default_width_on_both_sides_of_each_switch(n, dtype):
    stack = scene((n, 40), dtype, gaps=0.1).round()
    stack[:, 0], stack[:, 1] = 5, np.nan
    twin = expected("median_affine", stack, footprint=(np.arange(n | 1) < n)[:, None], missing="fill")[n // 2]
    np.testing.assert_allclose(rf.composite(stack, axis=0, method="median_affine"), twin, 1e-5)


def test_weighted_itm_is_a_correlation_and_floats_when_it_must():
    image, weights = scene(dtype="u1"), np.array([[0, 3, 0], [0, 0, -2], [0, 0, 0]])
    assert_same(rf.weighted_itm(image, weights, normalize=False), ndimage.correlate(image.astype("f4"), weights))
    assert rf.weighted_itm(image, np.abs(weights)).dtype == np.uint8
    assert rf.weighted_itm(image, np.abs(weights), normalize=False).dtype == np.float32


@pytest.mark.parametrize("weights", [[1, 1], [0, 0, 0], [1, np.nan, 1], 3, "abc", [1j, 1, 1], [[1], [1, 2]]], ids=str)
def test_bad_weights(weights):
    with pytest.raises((TypeError, ValueError), match="weights"):
        rf.weighted_itm(np.ones(9), weights)


def test_switching_bilateral_scales_with_the_range_that_it_must_be_given():
    image = scene(dtype="u1")
    wide = rf.switching_bilateral(image * np.uint16(256), data_range=255 * 256, dtype="f4")
    assert_same(wide / 256, rf.switching_bilateral(image, dtype="f4"))
    with pytest.raises(ValueError, match="data_range"):
        rf.switching_bilateral(image.astype("u2"))
