"""Whittaker's smoother: its values, and the ways to tell it the dates."""

import datetime

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.interpolate import make_smoothing_spline

import robust_filters as rf
from tests.reference import stacks as twins
from tests.stores.helpers import real_raster
from tests.support import DTYPES, assert_same

DAYS = np.cumsum(np.random.default_rng(0).choice([0, 5, 5, 10, 30], 30))
DATES = np.datetime64("2021-02-03") + DAYS.astype("m8[D]")
LOW = {"axis": 0, "time_scale": 15, "outliers": "low", "times": DAYS}


def seasons(pixels=70, gaps=0.3):
    """(dates, pixels) of a yearly cycle, with noise, dips and gaps."""
    rng, shape = np.random.default_rng(1), (len(DAYS), pixels)
    series = 0.5 + 0.3 * np.sin(DAYS[:, None] / 58 + rng.uniform(0, 6, pixels)) + rng.normal(0, 0.02, shape)
    series = np.where(rng.random(shape) < 0.2, series * 0.2, series)
    return np.where(rng.random(shape) < gaps, np.nan, series).astype("f4")


def labelled(series, dates, **attrs):
    return xr.DataArray(series, {} if dates is None else {"time": dates}, ("time", "x"), "ndvi", attrs)


@pytest.mark.parametrize("outliers", ["low", "high", "both", "none"])
@pytest.mark.parametrize("max_time_gap", [np.inf, 15, 0])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_agrees_with_its_twin_on_shuffled_dates(outliers, max_time_gap, dtype):
    order = np.random.default_rng(2).permutation(len(DAYS))
    series = seasons(gaps=np.linspace(0, 1, 70)).astype(dtype)[order]
    options = {"time_scale": 15, "outliers": outliers, "times": DAYS[order], "max_time_gap": max_time_gap}
    result = rf.whittaker(series, axis=0, **options)
    assert result.dtype == dtype
    # Repeated dates give the system a condition of 1e8, which bounds the twin's accuracy as well.
    np.testing.assert_allclose(result, twins.whittaker(series, **options), rtol=0, atol=1e-7)


def test_without_outliers_it_is_close_to_a_smoothing_spline():
    days = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, 200))
    series = np.sin(days / 15) + np.random.default_rng(1).normal(0, 0.3, 200)
    result = rf.whittaker(series, axis=0, time_scale=8, outliers="none", times=days)
    np.testing.assert_allclose(result, make_smoothing_spline(days, series, lam=8**3)(days), atol=0.003)


def test_which_gaps_are_filled():
    def run(series, **options):
        return rf.whittaker(np.array(series), axis=0, time_scale=1, outliers="none", **options).round(6)

    nan = np.nan
    line = [nan, 1, nan, 3, nan, nan, 6, nan]
    assert_same(run(line), [nan, 1, 2, 3, 4, 5, 6, nan])
    assert_same(run(line, max_time_gap=2), [nan, 1, 2, 3, nan, nan, 6, nan])
    assert_same(run(line, max_time_gap=0), line)
    assert_same(run([nan, 2, 2, 2, nan], times=[0, 0, 1, 2, 2]), [2.0] * 5)  # on the day of a valid sample
    for short in [], [4.0], [4.0, 1.0], [0.1, nan, np.inf, 0.7]:
        assert_same(run(short), np.array(short))


def test_missing_samples():
    gappy = seasons(gaps=np.linspace(0, 1, 70))
    plain, gaps = rf.whittaker(gappy, **LOW), np.isnan(gappy)
    hidden = np.ma.MaskedArray(np.where(gaps, np.float32(1e9), gappy), gaps)
    assert_same(rf.whittaker(hidden, **LOW).filled(np.nan), plain)
    assert_same(rf.whittaker(hidden.data, **LOW, mask=~gaps), np.nan_to_num(plain, nan=1e9))
    assert_same(rf.whittaker(np.nan_to_num(gappy, nan=-9), **LOW, nodata=-9), np.nan_to_num(plain, nan=-9))
    assert_same(rf.whittaker(gappy, **LOW, min_count=10), np.where((~gaps).sum(axis=0) >= 10, plain, np.nan))
    assert_same(rf.whittaker(gappy, **LOW, missing="propagate"), np.where(gaps.any(axis=0), np.nan, plain))


@pytest.mark.parametrize("dtype", DTYPES)
def test_every_type_keeps_constants_and_agrees_with_the_twin(dtype):
    dtype = np.dtype(dtype)
    limits = None if dtype.kind == "b" else (np.finfo if dtype.kind == "f" else np.iinfo)(dtype)
    values = np.array([True, False] if limits is None else [limits.max, limits.min, limits.max - 1, 7], dtype)
    constant = np.broadcast_to(values, (len(DAYS), len(values)))
    assert_same(rf.whittaker(constant, **LOW), constant)
    series = seasons(20, gaps=0) > 0.5 if dtype.kind == "b" else (seasons(20, gaps=0) * 120).astype(dtype)
    result, expected = rf.whittaker(series, **LOW), twins.whittaker(series, 15, "low", DAYS)
    assert result.dtype == dtype
    np.testing.assert_allclose(result, expected, atol=0.04 if dtype.kind == "f" else 0.501)


@pytest.mark.parametrize("outliers", ["low", "both"])
def test_offsets_and_magnitudes_cost_nothing(outliers):
    options, series = LOW | {"outliers": outliers}, (seasons(gaps=0) * 1000).round().astype("f8")
    plain = rf.whittaker(series, **options)
    np.testing.assert_allclose(rf.whittaker(series + 1e12, **options) - 1e12, plain, rtol=0, atol=2e-4)
    for factor in 2.0**1013, 2.0**-900:
        np.testing.assert_allclose(rf.whittaker(series * factor, **options) / factor, plain, 1e-9)
    np.testing.assert_allclose(rf.whittaker(series.astype("i8") + 2**62, **options) - 2**62, plain, atol=0.501)


@pytest.mark.parametrize("time_scale", [1e-3, 1e9])
def test_extreme_time_scales_stay_within_the_samples(time_scale):
    series = seasons(gaps=0.6)
    result = rf.whittaker(series, **LOW | {"time_scale": time_scale})
    assert_same(np.isnan(result), np.isnan(rf.whittaker(series, **LOW)))
    assert not ((result < np.nanmin(series, axis=0)) | (result > np.nanmax(series, axis=0))).any()


def test_any_layout_chunking_and_thread_count_gives_the_same_bits():
    series = seasons(6000)
    original, plain = series.copy(), rf.whittaker(series, **LOW, workers=1)
    series.flags.writeable = False
    assert_same(rf.whittaker(series, **LOW, workers=3), plain)
    assert_same(rf.whittaker(series.T.copy(), **LOW | {"axis": -1}), plain.T)
    assert_same(rf.whittaker(series[:, ::-1].astype(">f4"), **LOW).astype("f4"), plain[:, ::-1])
    assert_same(rf.whittaker(series[:, 5], **LOW), plain[:, 5])
    bands = series.reshape(-1, 3, 40, 50).swapaxes(0, 1)
    assert_same(rf.whittaker(bands, **LOW | {"axis": 1}).swapaxes(0, 1).reshape(plain.shape), plain)
    lazy = da.from_array(series, (7, 2500))
    assert rf.whittaker(lazy, **LOW).chunks == lazy.chunks
    assert_same(rf.whittaker(lazy, **LOW), plain)
    assert_same(series, original)


@pytest.mark.parametrize(
    ("coordinate", "options"),
    [
        (DATES, {"time_scale": "15D", "max_time_gap": "20 days"}),
        (DATES.astype("M8[ns]"), {"time_scale": np.timedelta64(360, "h"), "max_time_gap": datetime.timedelta(20)}),
        (pd.DatetimeIndex(DATES, tz="UTC"), {}),
        (pd.PeriodIndex(DATES, freq="D"), {}),
        (xr.date_range("2000-01-01", periods=999, calendar="360_day", use_cftime=True)[DAYS], {}),
        (DATES - DATES[0], {}),
        (DATES.astype(str), {}),
        (DAYS + 2**60, {"time_scale": 15, "max_time_gap": 20}),
        (DATES, {"times": DATES}),
        (None, {"times": DATES.tolist()}),
        (np.arange(1, 31), {"times": list(DATES.astype(str))}),
        ([f"scene {number}" for number in range(30)], {"times": pd.DatetimeIndex(DATES)}),
    ],
)
def test_every_way_to_give_the_dates(coordinate, options):
    stack = labelled(seasons(), coordinate, units="1")
    result = stack.robust.whittaker("time", outliers="low", **{"time_scale": "15D", "max_time_gap": "20D", **options})
    xr.testing.assert_identical(result.copy(data=stack.values), stack)
    np.testing.assert_allclose(result, rf.whittaker(stack.values, **LOW, max_time_gap=20), 1e-6)


def test_lazy_results_that_differ_only_in_their_dates_have_different_keys():
    def key(dates):
        return rf.whittaker(labelled(seasons(), dates).chunk(), "time", time_scale=9, outliers="low").data.name

    assert key(DAYS) == key(DAYS.copy()) != key(DAYS * 2)


def test_a_dataset_is_smoothed_one_variable_at_a_time():
    stack, options = labelled(seasons(), DATES), {"time_scale": "15D", "outliers": "low"}
    dataset = xr.Dataset({"ndvi": stack, "turned": stack.T, "height": stack[0].drop_vars("time"), "crs": 0})
    expected = rf.whittaker(stack, "time", **options)
    xr.testing.assert_identical(
        rf.whittaker(dataset, "time", **options), dataset.assign(ndvi=expected, turned=expected.T)
    )


@pytest.mark.parametrize("scale", [1e-4, -1e-4])
def test_low_means_physically_low_in_packed_data(scale):
    stored = np.nan_to_num(seasons() / scale, nan=-32768).astype("i2")
    stack = labelled(stored, DATES, scale_factor=scale, _FillValue=-32768)
    result = rf.whittaker(stack, "time", time_scale="15D", outliers="low")
    assert (result.dtype, result.attrs) == (stack.dtype, stack.attrs)
    expected = twins.whittaker(np.where(stored == -32768, np.nan, stored * scale), 15, "low", DAYS)
    np.testing.assert_allclose(xr.decode_cf(result.to_dataset()).ndvi, expected, atol=0.51e-4)


def test_without_a_cloud_mask_it_nearly_matches_interpolating_with_one():
    ndvi = xr.open_zarr(real_raster("s2_ndvi_stack_v3.zarr"), consolidated=False).ndvi[:, ::4, ::4].load()
    cloudy = np.load(real_raster("s2_ndvi_clouds.npz"))["cloudy"][:, ::4, ::4]
    seconds = ((ndvi.time - ndvi.time[0]) / np.timedelta64(1, "s")).values

    def held_out_error(method):
        """Hide every sixth date in turn, and score the method on those dates' clear samples."""
        errors = []
        for fold in range(6):
            hidden = np.zeros(ndvi.shape, bool)
            hidden[1 + fold : -1 : 6] = True
            errors.append(np.asarray(method(ndvi.where(~hidden)) - ndvi.values)[hidden & ~cloudy])
        return np.sqrt(np.mean(np.concatenate(errors) ** 2))

    def interpolate(stack):
        return np.apply_along_axis(
            lambda one: np.interp(seconds, seconds[one == one], one[one == one]), 0, stack.values
        )

    ours = held_out_error(lambda stack: rf.whittaker(stack, "time", time_scale="15D", outliers="low"))
    with_mask = held_out_error(lambda stack: interpolate(stack.where(~cloudy)))
    assert ours <= 1.06 * with_mask
    errors = [with_mask, ours, held_out_error(interpolate)]
    for q in 75, 50:
        errors.append(held_out_error(lambda stack, q=q: rf.percentile(stack, {"time": 5}, q=q, missing="fill")))
    np.testing.assert_allclose(errors, [0.100, 0.104, 0.201, 0.156, 0.231], atol=0.001)


@pytest.mark.parametrize(
    ("coordinate", "options", "message"),
    [
        (DATES, {"time_scale": 15}, "pass '15D'"),
        (DATES, {"max_time_gap": 30}, "max_time_gap needs a unit"),
        (DAYS, {}, "only numbered"),
        (None, {}, "only numbered"),
        *[(DATES, {"time_scale": bad}, "time_scale must") for bad in ("15", "1M", "-3D", "0D", 0, np.nan, None)],
        (DATES, {"time_scale": np.timedelta64(15)}, "time_scale must"),
        (DATES, {"time_scale": "1us"}, "too short"),
        (DATES, {"outliers": "clouds"}, "outliers"),
        (DATES, {"times": DATES[::-1]}, "differs from times"),
        (None, {"times": DATES[1:]}, "29 entries"),
        (None, {"times": "2021-01-01"}, "times must"),
        (None, {"times": ["2021-13-01"] * 30}, "not a date"),
        (np.where(np.arange(30) == 4, np.datetime64("NaT"), DATES), {}, "missing"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_computed(coordinate, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rf.whittaker(
            labelled(seasons(), coordinate).chunk(), "time", **{"time_scale": "15D", "outliers": "low", **options}
        )
