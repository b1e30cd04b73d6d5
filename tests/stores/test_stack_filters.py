"""Composites of several bands, and smoothed series, from file to file."""

import pickle

import numpy as np
import pytest
import xarray as xr

import robust_filters as rf
from tests.filters.test_labelled_stacks import BANDS, MEASURES, as_dataset, reflectance
from tests.stores.helpers import noise, open_raster, read_raster, run_command, stored, write_raster
from tests.support import assert_same

SMOOTHING = {"time_scale": "15D", "outliers": "high"}
CALLS = {"geomedian": {"trim": 1.5}, "geomad": {}, "medoid": {}, "whittaker": SMOOTHING}


def packed_stack():
    stack = reflectance().assign_coords(y=np.arange(6.0))
    stack.attrs = {"_FillValue": 0, "scale_factor": 1e-4, "add_offset": -0.1}
    return stack


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("arrange", [xr.DataArray.to_dataset, as_dataset], ids=["a dimension", "variables"])
@pytest.mark.parametrize("suffix", ["zarr", "nc"])
def test_a_job_equals_the_call_in_memory(name, arrange, suffix, tmp_path):
    source, target, dataset = tmp_path / "in.nc", tmp_path / f"out.{suffix}", arrange(packed_stack())
    chunks = {key: {"chunksizes": (3, *[2] * (dataset[key].ndim - 1))} for key in dataset}
    dataset.to_netcdf(source, encoding=chunks)
    rf.filter_store(source, target, name, {"dim": "time", **CALLS[name]})
    result, expected = stored(target), getattr(rf, name)(stored(source), "time", **CALLS[name])
    assert set(result) == set(expected)
    for key in expected:
        assert_same(result[key], expected[key])
        assert result[key].attrs.get("scale_factor") == (None if key in MEASURES else 1e-4)


def test_a_geotiff_of_geomad_holds_everything_as_float32(tmp_path):
    stack = packed_stack()
    stack.to_netcdf(tmp_path / "in.nc")
    rf.filter_store(tmp_path / "in.nc", tmp_path / "out.tif", "geomad", {"dim": "time"})
    expected = xr.decode_cf(rf.geomad(as_dataset(stack), "time")).to_dataarray()
    with open_raster(tmp_path / "out.tif") as raster:
        assert (raster.descriptions, set(raster.dtypes)) == ((*BANDS, *MEASURES), {"float32"})
        physical = raster.read(masked=True).filled(np.nan).T * raster.scales + raster.offsets
    np.testing.assert_allclose(physical.T, expected, atol=0.51e-4)


def test_the_command_reads_durations_and_dates(tmp_path):
    pixels = noise((4, 9, 11))
    source, dates = write_raster(tmp_path / "in.tif", pixels), "2024-05-01,2024-05-11,2024-05-16,2024-06-05"
    flags = ["--dim", "band", "--outliers", "low", "--time-scale", "15D", "--times", dates]
    status, _, errors = run_command("whittaker", source, tmp_path / "out.tif", *flags)
    assert status == 0, errors
    expected = rf.whittaker(pixels, axis=0, outliers="low", time_scale=15, times=[0, 10, 15, 35])
    assert_same(read_raster(tmp_path / "out.tif"), expected)


@pytest.mark.parametrize("name", ["geomedian", "medoid", "whittaker"])
def test_a_folder_of_scenes_is_one_stack_dated_by_its_names(name, tmp_path):
    stack = reflectance().isel(time=[0, 1, 4, 5, 7, 13])
    for scene in stack:
        write_raster(tmp_path / f"scene_{scene.time.dt.date.item()}.tif", scene.values, nodata=0)
    rf.filter_store(str(tmp_path / "scene_*.tif"), tmp_path / "out.tif", name, CALLS[name])
    expected = getattr(rf, name)(stack, "time", **CALLS[name]).values
    assert_same(read_raster(tmp_path / "out.tif"), expected.reshape(-1, *stack.shape[2:]))


def test_every_call_survives_the_trip_to_another_process():
    stack = packed_stack()
    for name, options in CALLS.items():
        lazy = getattr(rf, name)(stack.chunk(time=5, y=4), "time", **options)
        xr.testing.assert_identical(
            pickle.loads(pickle.dumps(lazy)).compute(), getattr(rf, name)(stack, "time", **options)
        )
