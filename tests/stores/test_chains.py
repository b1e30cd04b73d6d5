"""Several filters in one job."""

import itertools

import numpy as np
import pytest
import xarray as xr

import robust_filters as rf
from robust_filters.cli import run
from robust_filters.stores.job import filtering, outputs
from tests.stores.helpers import open_raster, read_raster, stored, write_raster, write_zarr
from tests.support import assert_same, scene

STACK = scene((4, 90, 130), "u2")
SIZE = {"size": 3}


def in_memory(image, steps, shared):
    for step in steps:
        name, own = (step, {}) if isinstance(step, str) else step
        function = getattr(rf, name)
        image = function(
            image, **{key: value for key, value in shared.items() if key in function.__signature__.parameters} | own
        )
    return image


@pytest.mark.parametrize(
    ("steps", "shared"),
    [
        (["despike", ("ittm", SIZE)], {}),
        ([("median", {"size": 4}), ("mean", {"mode": "nearest"}), "maximum"], {"mode": {"x": "wrap"}, "nodata": 255}),
        (["fill_gaps", ("mean", {"dtype": "f4"}), "median"], {"nodata": 0}),
        (["median", ("composite", {"dim": "time", "method": "median"}), ("mean", SIZE)], {"mode": "mirror"}),
        ([("mean", SIZE), ("lee", {"looks": "auto", "units": "intensity"})], {}),
    ],
    ids=["plain", "modes", "types", "composite", "estimate"],
)
def test_a_chain_equals_its_filters_in_turn(steps, shared):
    write_zarr("in.zarr", STACK, (1, 30, 40), shards=(2, 30, 80))
    rf.filter_store("in.zarr", "out.zarr", steps, shared)
    assert_same(stored("out.zarr").v, in_memory(stored("in.zarr").v, steps, shared))


def test_the_command_line_and_the_history():
    write_raster("in.tif", STACK)
    assert run(["chain", "in.tif", "out.tif", "--filters", "despike,ittm(size=3)", "--nodata", "255"]) == 0
    expected = in_memory(STACK, ["despike", ("ittm", SIZE)], {"nodata": 255, "channel_axis": 0})
    assert_same(read_raster("out.tif"), expected)
    with open_raster("out.tif") as raster:
        assert "chain(despike(" in raster.tags()["history"] and "ittm(size=3" in raster.tags()["history"]


@pytest.mark.parametrize("steps", ["fill_gaps", ["fill_gaps", "median"]], ids=str)
def test_a_dataset_mask_follows_the_steps_and_no_pixel_is_filtered_twice(steps, monkeypatch):
    valid = np.ones(STACK.shape[1:], bool)
    valid[40:43], valid[:, :30] = False, False
    write_raster("in.tif", STACK, valid)
    steps, block, pixels = [steps] if isinstance(steps, str) else steps, filtering.filter_block, []

    def counted(*arguments):
        results = block(*arguments)
        pixels.append(results[0].size)
        return results

    monkeypatch.setattr(filtering, "filter_block", counted)
    rf.filter_store("in.tif", "out.tif", steps)
    expected = in_memory(np.ma.MaskedArray(STACK, np.broadcast_to(~valid, STACK.shape)), steps, {"channel_axis": 0})
    with open_raster("out.tif") as raster:
        result = raster.read(masked=True)
    assert_same(result.mask, expected.mask)
    assert_same(result.compressed(), expected.compressed())
    assert sum(pixels) == len(steps) * STACK.size


def test_a_variable_that_only_an_earlier_step_filters_is_in_the_output():
    dataset = xr.Dataset({"a": (("time", "y", "x"), STACK), "b": (("y", "x"), STACK[0])})
    dataset.to_netcdf("in.nc")
    steps = ["median", ("composite", {"dim": "time"})]
    assert set(rf.filter_store("in.nc", "out.nc", steps).filtered) == {"a", "b"}
    xr.testing.assert_equal(stored("out.nc"), in_memory(dataset, steps, {}))


def test_a_chain_over_a_stack_resumes(monkeypatch):
    names = [write_zarr(f"d{index}.zarr", date, (10, 20)) for index, date in enumerate(STACK)]
    steps = [("composite", {"method": "median"}), ("mean", SIZE)]
    compute, calls = outputs.Filtered.compute, itertools.count()
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(outputs.Filtered, "compute", lambda *args: 1 / 0 if next(calls) > 8 else compute(*args))
        rf.filter_store(names, "out.zarr", steps, workers=1)
    with pytest.raises(FileExistsError, match="unfinished"):
        rf.filter_store(names, "out.zarr", [steps[0], "mean"])
    summary = rf.filter_store(names, "out.zarr", steps)
    assert summary.blocks_skipped and summary.blocks_written
    assert_same(stored("out.zarr").v, rf.mean(rf.composite(STACK, axis=0, method="median"), 3))


@pytest.mark.parametrize(
    ("steps", "shared", "message"),
    [
        ([], {}, "empty chain"),
        (["median", 3], {}, "name, or a pair"),
        (["median", "mean"], {"q": 3}, "no filter of the chain"),
    ],
)
def test_bad_chains(steps, shared, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rf.filter_store("in.tif", "out.tif", steps, shared)


def test_a_step_before_one_that_takes_variables_for_bands_still_warns():
    band = ("time", "y", "x"), STACK[:, :9, :9].clip(1)
    xr.Dataset({"red": band, "nir": band}).to_netcdf("in.nc")
    with pytest.warns(UserWarning, match="fill_gaps changed no pixel"):
        rf.filter_store("in.nc", "out.nc", ["fill_gaps", ("geomedian", {"dim": "time"})])
