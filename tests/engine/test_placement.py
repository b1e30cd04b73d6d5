"""An edge mode for each axis, and even windows: in memory, under dask and in jobs."""

import itertools

import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr
from scipy import ndimage

import robust_filters as rf
from robust_filters.cli import run as run_command
from robust_filters.filters.registry import FILTERS
from tests.support import MODES, WINDOW_FILTERS, assert_agrees, assert_same, expected, over, recipe, run, scene

REAL_PIXELS_ONLY = [name for name in WINDOW_FILTERS if recipe(name).window.real_pixels_only]
WITHOUT_CENTRE = [name for name in WINDOW_FILTERS if FILTERS[name].composable and not recipe(name).window.centred]


@pytest.mark.parametrize("mode", list(itertools.product(MODES, repeat=2)), ids="-".join)
@pytest.mark.parametrize("name", ["median", "mean", "maximum"])
def test_every_pair_of_modes(name, mode):
    for image, size in (scene((9, 70)), 5), (scene((9, 70), gaps=0.1), (4, 3)), (scene((2, 3)), 5):
        result = run(name, image, size=size, mode=mode, cval=90)
        assert_agrees(name, result, expected(name, image, size=size, mode=mode, cval=90), 1e-4)
        assert_same(run(name, da.from_array(image, (4, 30)), size=size, mode=mode, cval=90), result)


@over([name for name in WINDOW_FILTERS if name not in REAL_PIXELS_ONLY])
@pytest.mark.parametrize("mode", [("mirror", "wrap"), ("ignore", "constant")], ids="-".join)
def test_every_filter_takes_a_mode_for_each_axis(name, mode):
    image = scene(gaps=0.05)
    assert_agrees(name, run(name, image, mode=mode, cval=90), expected(name, image, mode=mode, cval=90))


@over(REAL_PIXELS_ONLY)
def test_a_filter_that_invents_no_pixels_wraps_along_one_axis(name):
    image = scene((40, 130), gaps=0.05) + np.resize([0, 0, 40], (40, 1)).astype("f4") * (name == "destripe")
    thrice = run(name, np.tile(image, 3), mode="ignore", sigma=9, length=21)
    assert_same(run(name, image, mode=("reflect", "wrap"), sigma=9, length=21), thrice[:, 130:260])


def test_modes_follow_the_axes_as_they_are_given():
    image = scene((40, 70))
    assert_same(
        rf.mean(image, (3, 5), axes=(1, 0), mode=("wrap", "nearest")), rf.mean(image, (5, 3), mode=("nearest", "wrap"))
    )
    assert_same(
        rf.destripe(image, along="columns", mode=("wrap", "ignore")),
        rf.destripe(image.T, mode=("ignore", "wrap")).T,
    )


@over(WITHOUT_CENTRE)
@pytest.mark.parametrize("gaps", [0, 0.2])
def test_even_windows_agree_with_the_twin(name, gaps):
    image = scene(gaps=gaps)
    for options in {"size": (4, 3)}, {"size": (4, 3), "missing": "propagate", "mode": "ignore"}:
        assert_agrees(name, run(name, image, **options), expected(name, image, **options))


@pytest.mark.parametrize("size", [2, (1, 6), (18, 16), np.array([[0, 1, 1, 1], [1, 1, 0, 0]])], ids=str)
@pytest.mark.parametrize("mode", MODES[:5])
@pytest.mark.parametrize("dtype", ["u1", "f4"])
def test_even_windows_lie_where_scipy_puts_them(size, mode, dtype):
    image, window = scene((40, 130), dtype), {"footprint" if isinstance(size, np.ndarray) else "size": size}
    assert_same(rf.minimum(image, mode=mode, **window), ndimage.minimum_filter(image, mode=mode, **window))
    lazy = da.from_array(image, (11, 70))
    assert_same(rf.maximum(lazy, mode=mode, **window), ndimage.maximum_filter(image, mode=mode, **window))


@pytest.mark.parametrize(("size", "dtype"), [(2, "f4"), (2, "u1"), (16, "u1"), (16, "f4")])
def test_an_even_median_is_the_midpoint(size, dtype):
    image = scene((40, 130), dtype)
    lower, upper = (ndimage.rank_filter(image.astype("f8"), size * size // 2 + step, size) for step in (-1, 0))
    middle = (lower + upper) / 2
    assert_same(rf.median(image, size), (middle if dtype == "f4" else np.floor(middle + 0.5)).astype(dtype))


@pytest.mark.parametrize("name", ["despike", "find_spikes", "edge_midpoint", "lee"])
def test_a_filter_that_needs_a_centre_refuses_an_even_size(name):
    with pytest.raises(ValueError, match=r"must be odd.*3 or 5"):
        run(name, scene(), size=4)


def test_a_global_grid_wraps_in_longitude_only(tmp_path):
    grid = xr.DataArray(scene((2, 90, 60)), dims=("time", "lon", "lat"), name="sst")
    wanted = rf.median(grid.values, (4, 3), axes=(1, 2), mode=("wrap", "reflect"))
    options = {"size": {"lat": 3, "lon": 4}, "mode": {"lon": "wrap"}}
    assert_same(grid.robust.median(**options), wanted)
    assert_same(grid.chunk(25).to_dataset().robust.median(**options).sst, wanted)
    grid.chunk(20).to_zarr(tmp_path / "in.zarr", consolidated=False)
    paths = [str(tmp_path / name) for name in ("in.zarr", "out.zarr")]
    assert run_command(["median", *paths, "--size", "lat=3,lon=4", "--mode", "lon=wrap"]) == 0
    assert_same(xr.open_zarr(paths[1], consolidated=False).sst, wanted)
    with pytest.raises(ValueError, match="mode names 'longitude'"):
        grid.robust.median(mode={"longitude": "wrap"})


@pytest.mark.parametrize("mode", MODES)
def test_a_job_in_blocks_of_one_row_reads_enough_for_an_even_window(mode, tmp_path):
    image = scene((9, 12))
    zarr.create_array(tmp_path / "in.zarr", data=image, chunks=(1, 6))
    rf.filter_store(tmp_path / "in.zarr", tmp_path / "out.zarr", "mean", {"size": 4, "mode": mode})
    assert_same(zarr.open_array(tmp_path / "out.zarr")[:], rf.mean(image, 4, mode=mode))
