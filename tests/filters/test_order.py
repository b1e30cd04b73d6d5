"""Order statistics against scipy and NumPy, on both sides of every switch between algorithms."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, stats

import robust_filters as rf
from robust_filters.kernels.rank.shared_network import LARGEST_NETWORK
from tests.support import DTYPES, MODES, assert_same, expected, full_range, run, scene
from tests.table_one import assert_row

RANK_FILTERS = ["median", "percentile", "alpha_trimmed_mean", "alpha_trimmed_midpoint"]


@pytest.mark.parametrize("name", ["median", "minimum", "maximum"])
@pytest.mark.parametrize("mode", MODES[:-1])
@pytest.mark.parametrize("dtype", ["u1", "i2", "f4"])
def test_equal_to_scipy(name, mode, dtype):
    image = full_range((70, 131), dtype)
    for size in 3, 5, (3, 7), 17, (1, 101):
        peer = getattr(ndimage, f"{name}_filter")(image, size, mode=mode, cval=9)
        assert_same(run(name, image, size=size, mode=mode, cval=9), peer)


@pytest.mark.parametrize("dtype", ["u1", "i2", "f4"])
@pytest.mark.parametrize("size", [3, 5, 17])
@given(height=st.integers(9, 40), width=st.integers(9, 600), mode=st.sampled_from(MODES[:-1]), pieces=st.integers(1, 3))
def test_any_shape_and_chunking_equals_scipy(dtype, size, height, width, mode, pieces):
    image = full_range((height, width), dtype)
    lazy = da.from_array(image, (-(-height // pieces), -(-width // pieces)))
    result = rf.median(lazy, size, mode=mode, cval=9).compute(scheduler="synchronous")
    assert_same(result, ndimage.median_filter(image, size, mode=mode, cval=9))


@pytest.mark.parametrize("name", ["median", "percentile", "alpha_trimmed_midpoint"])
def test_every_pattern_of_gaps_in_a_window(name):
    patterns = (np.arange(512)[:, None] >> np.arange(9) & 1).reshape(512, 3, 3).astype(bool)
    image = np.maximum(full_range((9, 3 * 512), "u1"), 1)
    image[np.tile(np.hstack(patterns), (3, 1))] = 0
    options = {"size": 3, "nodata": 0, "missing": "fill"}
    assert_same(run(name, image, **options), np.nan_to_num(expected(name, image, **options) + 0.5).astype("u1"))


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("size", [3, 17])
def test_selected_samples_are_exact_in_every_type(dtype, size):
    image = full_range((9, 11), dtype)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(image, size // 2, "symmetric"), (size, size))
    ordered = np.sort(windows.reshape(9, 11, -1)).astype(dtype)
    for name, rank in ("minimum", 0), ("median", size * size // 2), ("maximum", -1):
        assert_same(run(name, image, size=size), ordered[..., rank])


@pytest.mark.parametrize("name", RANK_FILTERS)
@pytest.mark.parametrize("dtype", ["u1", "i2", "f4", "f8"])
@pytest.mark.parametrize("size", [3, 17])
@pytest.mark.parametrize("gaps", [0, 0.4])
def test_equal_to_numpy_to_the_last_digits(name, dtype, size, gaps):
    image = full_range((11, 70), dtype)
    image[image == 7] = 8
    image[np.random.default_rng(1).random(image.shape) < gaps] = 7
    twin = expected(name, image, size=size, nodata=7)
    result = run(name, image, size=size, mask=image != 7, dtype="f8")
    np.testing.assert_allclose(result[image != 7], twin[image != 7], rtol=1e-12, atol=1e-13)
    if dtype[0] != "f":
        assert_same(
            run(name, image, size=size, mask=image != 7), np.trunc(result + np.copysign(0.5, result)).astype(dtype)
        )


@pytest.mark.parametrize(
    ("name", "n", "gaps"),
    [
        *[("median", LARGEST_NETWORK + step, 0) for step in (0, 1)],
        ("median", LARGEST_NETWORK + 1, 0.2),
        *[("alpha_trimmed_mean", LARGEST_NETWORK + step, gaps) for step in (0, 1) for gaps in (0, 0.2)],
        ("alpha_trimmed_midpoint", LARGEST_NETWORK, 0.2),
    ],
)
def test_both_sides_of_each_switch(name, n, gaps):
    image, side = scene((20, 30), gaps=gaps), int(np.ceil(np.sqrt(n))) | 1
    footprint = np.arange(side * side).reshape(side, side) < n
    np.testing.assert_allclose(run(name, image, footprint=footprint), expected(name, image, footprint=footprint), 1e-6)


@pytest.mark.parametrize("size", [(127, 3), (129, 3), (127, 255), (3, 257)], ids=str)
def test_histograms_up_to_the_limits_of_their_counts(size):
    image = np.full((3, 330), 255, "u1")
    image[:, 100:200] = full_range((3, 100), "u1")
    assert_same(rf.median(image, size), expected("median", image, size=size).astype("u1"))


@pytest.mark.parametrize("name", ["median", "alpha_trimmed_mean", "mean", "minimum"])
@pytest.mark.parametrize("size", [(301, 1, 1), (1, 1, 301), (7, 7, 7), (17, 1, 17)], ids=str)
def test_large_windows_along_any_axes(name, size):
    image = scene((8, 3, 60), "f8", gaps=0.1)
    np.testing.assert_allclose(run(name, image, size=size), expected(name, image, size=size), 1e-12)


@pytest.mark.parametrize("dtype", ["i2", "f8"])
@pytest.mark.parametrize("size", [101, 180, 1001])
def test_long_windows_on_a_signal(dtype, size):
    signal = full_range((2500,), dtype)
    valid = (np.random.default_rng(1).random(2500) > 0.2) & (abs(np.arange(2500) - 900) > 200)
    for mask in np.ones_like(valid), valid:
        padded = np.pad(np.where(mask, signal, np.nan), (size // 2, (size - 1) // 2), "symmetric")
        windows = np.lib.stride_tricks.sliding_window_view(padded, size)[mask]
        result = rf.percentile(signal, size, q=30, mask=mask, dtype="f8")
        np.testing.assert_allclose(result[mask], np.nanpercentile(windows, 30, axis=1), 1e-12)


def test_an_even_window_is_mirrored_in_a_chunk_of_one_row():
    image = full_range((5, 9), "u1")
    result = rf.maximum(da.from_array(image, (1, 9)), 2, mode="mirror").compute(scheduler="synchronous")
    assert_same(result, ndimage.maximum_filter(image, 2, mode="mirror"))


def test_size_257_on_300_by_300():
    image = full_range((300, 300), "f4")
    result, padded = rf.median(image, 257), np.pad(image, 128, "symmetric")
    for y, x in (0, 0), (150, 151), (299, 17):
        assert result[y, x] == np.median(padded[y : y + 257, x : x + 257])


@pytest.mark.parametrize("alpha", [0, 0.1, 0.25, 0.49])
@pytest.mark.parametrize("size", [5, 13])
def test_trimmed_mean_of_two_values_equals_scipy(alpha, size):
    image = np.where(scene() > 100, 200.0, 10.0)
    peer = ndimage.generic_filter(image, stats.trim_mean, size, extra_arguments=(alpha,))
    np.testing.assert_allclose(rf.alpha_trimmed_mean(image, size, alpha=alpha), peer, 1e-14)


def test_the_ends_of_the_options():
    image = scene(gaps=0.1)
    assert_same(rf.percentile(image, q=0), rf.minimum(image))
    assert_same(rf.percentile(image, q=100), rf.maximum(image))
    assert_same(rf.alpha_trimmed_mean(image, alpha=0.5), rf.median(image))
    assert_same(rf.alpha_trimmed_midpoint(image, alpha=0), rf.midpoint(image))
    for call in lambda: rf.percentile(image), lambda: rf.percentile(image, q=101):
        with pytest.raises((TypeError, ValueError), match="q"):
            call()


def test_midpoints_do_not_overflow():
    for dtype, top in ("f8", np.finfo("f8").max), ("f4", np.finfo("f4").max):
        pair = np.array([[top, -top], [top, top]], dtype)
        for method in "median", "midpoint", "mean":
            assert rf.composite(pair, axis=0, method=method).tolist() == [top, 0]
    assert rf.composite(np.array([2**63 - 1, 2**63 - 4]), axis=0, method="median") == 2**63 - 2


def test_geometric_mean_leaves_out_negatives_and_decodes_an_offset():
    assert rf.geometric_mean(np.array([4.0, -1, 9]), 3, missing="fill")[1] == pytest.approx(6)
    assert rf.geometric_mean(np.array([4, -1, 9, 0]), 3).tolist() == [4, -1, 0, 0]
    packed = xr.DataArray(np.array([-192, -201, -182], "i2"), attrs={"scale_factor": 0.5, "add_offset": 100})
    assert packed.robust.geometric_mean(3, missing="fill", fill_value=0)[1] * 0.5 + 100 == 6


def test_table_one_mean():
    assert_row([486.41, 217.44, 73.050, 32.235, 14.175], "mean", lambda alpha: {})
