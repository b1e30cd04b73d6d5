"""Composites of several bands on dask and xarray: chunks, Datasets, packing, and one composite for each month."""

import re
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import robust_filters as rf
from benchmarks.stacks import cloudy_stack
from tests.reference import stacks as twins
from tests.support import assert_same, over

BANDS = ["red", "nir", "swir"]
MEASURES = ["emad", "smad", "bcmad", "count"]
every_composite = over(["geomedian", "geomad", "medoid"])


def reflectance(dates=14):
    """uint16 (time, band, y, x) with nodata 0, in single bands and in all of one pixel."""
    rng = np.random.default_rng(0)
    pixels = (cloudy_stack(rng.uniform(0.1, 0.4, (3, 6, 7)), 0.2, 0.1, dates) * 10_000).astype("u2")
    pixels[rng.random(pixels.shape) < 0.08] = pixels[..., 0, 0] = 0
    coords = {
        "time": pd.date_range("2024-01-03", periods=dates, freq="6D"),
        "band": BANDS,
        "x": np.arange(7.0),
        "crs": 0,
    }
    return xr.DataArray(pixels, coords, ("time", "band", "y", "x"), "reflectance", {"nodata": 0, "units": "1"})


def as_dataset(stack):
    return xr.Dataset({band: stack.sel(band=band, drop=True) for band in BANDS}, attrs={"title": "a scene"})


def refuse_to_compute(*_, **__):
    raise AssertionError("computed too early")


def test_a_data_array_loses_only_its_dates():
    stack = reflectance()
    plain = rf.geomad(stack.values, axis=0, channel_axis=1, nodata=0)
    expected = stack.isel(time=0, drop=True).copy(data=plain.geomedian)
    xr.testing.assert_identical(stack.robust.geomedian("time"), expected)
    xr.testing.assert_identical(rf.geomedian(stack.T, "time", band_dim="band"), expected.T)
    result = rf.geomad(stack, "time", band_dim="band")
    assert list(result) == ["geomedian", *MEASURES]
    xr.testing.assert_identical(result.geomedian.rename(stack.name), expected)
    for name in MEASURES:
        assert result[name].dims == ("y", "x")
        assert result[name].attrs.get("nodata") != 0
        assert_same(result[name], getattr(plain, name))


@every_composite
def test_the_variables_of_a_dataset_are_its_bands(name):
    function, stack = getattr(rf, name), reflectance()
    dataset = as_dataset(stack).assign(height=stack[0, 0].drop_vars(["time", "band"]))
    result, stacked = function(dataset, "time"), function(stack, "time", band_dim="band")
    assert list(result) == [*BANDS, "height", *MEASURES * (name == "geomad")]
    assert result.attrs == dataset.attrs
    xr.testing.assert_identical(result.height, dataset.height)
    for band in BANDS:
        expected = (stacked.geomedian if name == "geomad" else stacked).sel(band=band, drop=True).rename(band)
        xr.testing.assert_identical(result[band], expected)
    if name == "geomad":
        xr.testing.assert_equal(result[MEASURES], stacked[MEASURES])


@every_composite
@pytest.mark.parametrize("chunks", [(1, 1, 6, 7), (5, 2, 4, 3), (14, 3, 1, 7)], ids=str)
def test_any_chunking_is_lazy_and_gives_the_same_bits(name, chunks):
    function, stack = getattr(rf, name), reflectance()
    lazy = stack.copy(data=da.from_array(stack.values, chunks))
    with dask.config.set(scheduler=refuse_to_compute):
        labelled, dataset = function(lazy, "time", band_dim="band"), function(as_dataset(lazy), "time")
        bare = function(lazy.data, axis=0, channel_axis=1, nodata=0)
    assert dict(labelled.chunksizes) == dict(lazy[0].chunksizes)
    xr.testing.assert_identical(labelled.compute(), function(stack, "time", band_dim="band"))
    xr.testing.assert_identical(dataset.compute(), function(as_dataset(stack), "time"))
    for part, expected in zip(bare, function(stack.values, axis=0, channel_axis=1, nodata=0), strict=True):
        assert_same(part, expected)


def test_a_cloud_mask_needs_no_bands():
    stack = reflectance()
    clear = stack.sel(band="red", drop=True) < 4000
    expected = rf.geomedian(stack.where(clear, 0), "time", band_dim="band")
    xr.testing.assert_equal(rf.geomedian(stack, "time", band_dim="band", mask=clear.T), expected)
    xr.testing.assert_equal(rf.geomedian(as_dataset(stack), "time", mask=clear.chunk()).to_dataarray("band"), expected)


@pytest.mark.parametrize("scales", [[1e-4] * 3, [-1e-4] * 3, [1e-4, -3e-4, 2e-5]], ids=str)
def test_each_band_has_its_own_packing_type_and_nodata(scales, tmp_path):
    dataset = as_dataset(reflectance())
    dataset["nir"] = dataset.nir.astype("i2").where(dataset.nir != 0, -9999)
    for band, scale, offset, fill in zip(BANDS, scales, [-0.1, 0, 0.3], [0, -9999, 0], strict=True):
        dataset[band].attrs = {"scale_factor": scale, "add_offset": offset, "_FillValue": fill}
    physical = xr.decode_cf(dataset).to_dataarray().values.reshape(3, 14, -1)

    def read_back(result):
        assert [result[band].dtype for band in BANDS] == ["u2", "i2", "u2"]
        result.to_netcdf(tmp_path / "out.nc")
        return xr.load_dataset(tmp_path / "out.nc").to_dataarray().values.reshape(len(result), -1)

    result, steps = read_back(rf.geomad(dataset, "time")), np.abs(scales)[:, None]
    np.testing.assert_allclose(result[:3] / steps, twins.geomedian(physical) / steps, rtol=0, atol=0.6)
    np.testing.assert_allclose(result[3:6], twins.deviations(physical), atol=2e-5)
    np.testing.assert_array_equal(result[6], np.isfinite(physical).all(axis=0).sum(axis=0))
    np.testing.assert_array_equal(read_back(rf.medoid(dataset, "time")), twins.medoid(physical))


@pytest.mark.parametrize("prepare", [lambda stack: stack, lambda stack: stack.chunk(time=1)], ids=["memory", "dask"])
@pytest.mark.parametrize(
    ("function", "options", "arrange"),
    [
        (rf.composite, {"method": "median"}, xr.DataArray.copy),
        (rf.geomedian, {"band_dim": "band"}, xr.DataArray.copy),
        (rf.geomad, {"band_dim": "band"}, xr.DataArray.copy),
        (rf.medoid, {}, as_dataset),
    ],
    ids=["composite", "geomedian", "geomad", "medoid"],
)
def test_monthly_composites_equal_a_loop_over_months(function, options, arrange, prepare):
    stack = arrange(reflectance())
    with dask.config.set(scheduler=refuse_to_compute):
        resampled = prepare(stack).resample(time="MS").map(function, dim="time", **options)
        grouped = prepare(stack).groupby("time.month").map(function, dim="time", **options)
    assert (resampled.sizes["time"], grouped.sizes["month"]) == (3, 3)
    for month in 1, 2, 3:
        expected = function(stack.sel(time=f"2024-0{month}"), "time", **options)
        for result in resampled.sel(time=f"2024-0{month}-01", drop=True), grouped.sel(month=month, drop=True):
            xr.testing.assert_identical(result.compute(), expected)


def test_a_month_without_dates_is_nan():
    stack = reflectance()
    monthly = stack[stack.time.dt.month != 2].resample(time="MS").map(rf.geomedian, dim="time", band_dim="band")
    assert monthly.isnull().all(["band", "y", "x"]).values.tolist() == [False, True, False]


def test_reduce_hides_nodata_and_map_does_not():
    months = reflectance().resample(time="MS")
    mapped = months.map(rf.composite, dim="time", method="mean")
    assert (months.reduce(rf.composite, method="mean") < mapped).any()
    xr.testing.assert_equal(months.reduce(rf.composite, method="mean", nodata=0), mapped)


@pytest.mark.parametrize(
    ("arrange", "options", "message"),
    [
        (lambda stack: stack.rename(band="layer"), {}, "band_dim"),
        (lambda stack: as_dataset(stack).assign(nir=stack[:, 1].T), {}, "transpose"),
        (xr.DataArray.copy, {"band_dim": "colour"}, "colour"),
        (xr.DataArray.copy, {"band_dim": "time"}, "both"),
        (lambda stack: as_dataset(stack).rename(time="date"), {}, "time"),
        (lambda stack: as_dataset(stack).rename(red="count"), {}, "count"),
    ],
)
def test_bad_labels(arrange, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rf.geomad(arrange(reflectance()), "time", **options)


def test_the_examples_in_the_guide_run():
    page = (Path(__file__).parents[2] / "docs" / "stacks.md").read_text(encoding="utf-8")
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    for result in names["together"], names["summary"][["red", "nir"]].to_dataarray("band"), names["by_season"]:
        np.testing.assert_allclose(result.mean(["y", "x"]).transpose(..., "band") - [500, 3000], 0, atol=150)
