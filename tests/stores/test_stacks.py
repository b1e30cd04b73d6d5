"""Several inputs as one stack along time."""

import resource
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from distributed import LocalCluster
from rasterio import Affine

import robust_filters as rf
from robust_filters.cli import run
from robust_filters.stores.job import cache, filtering
from robust_filters.stores.job.spill import Spill
from tests.stores.helpers import TRANSFORM, contents, noise, open_raster, read_raster, run_command, stored, write_raster
from tests.support import assert_same

MEDIAN = {"method": "median"}
DATES = noise((5, 2, 40, 70))
DATES[np.random.default_rng(1).random(DATES.shape) < 0.2] = 0


def write_dates(names=None, dates=DATES, **profile):
    names = names or [f"d{index}.tif" for index in range(len(dates))]
    return [write_raster(name, date, **{"nodata": 0, **profile}) for name, date in zip(names, dates, strict=False)]


@pytest.mark.parametrize(
    "source", [["d0.tif", "d1.tif", "d2.tif", "d3.tif", "d4.tif"], "d*.tif", ["d0.tif", "d*.tif"]], ids=str
)
def test_a_composite_of_files_equals_one_in_memory(source):
    write_dates()
    summary = rf.filter_store(source, "out.tif", "composite", MEDIAN)
    dates = DATES[[0, 0, 1, 2, 3, 4]] if len(source) == 2 else DATES
    assert_same(read_raster("out.tif"), rf.composite(dates, axis=0, nodata=0, **MEDIAN))
    assert summary.filtered == ("band_data",)
    with open_raster("out.tif") as raster:
        assert (raster.crs, raster.transform, raster.nodata) == ("EPSG:32633", TRANSFORM, 0)


@pytest.mark.parametrize(
    ("name", "date"),
    [
        ("LC08_L2SP_190024_20210612_20210622_02_T1_SR_B4.TIF", "2021-06-12"),
        ("LE70380272007225EDC00_B3.tif", "2007-08-13"),
        ("S2A_MSIL2A_20210612T101031_N0300_R022_T33UUP_20210613T131415.tif", "2021-06-12T10:10:31"),
        ("s1a-iw-grd-vv-20210612t051702-20210612t051727-038301-048521-001.tif", "2021-06-12"),
        ("MOD13Q1.A2021161.h18v03.061.2021178031145.tif", "2021-06-10"),
        ("MOD13Q1.061__250m_16_days_NDVI_doy2021161_aid0001.tif", "2021-06-10"),
        ("HLS.S30.T33UUP.2021163T101031.v2.0.B04.tif", "2021-06-12T10:10:31"),
        ("tile_99999999_2021-06-12.tif", "2021-06-12"),
        ("S2A_33UUP_20210612_0_L2A/B04.tif", "2021-06-12"),
    ],
)
def test_dates_come_from_names_and_order_the_stack(name, date):
    Path(name).parent.mkdir(exist_ok=True)
    rf.filter_store(write_dates([name, "a_1999-01-02.tif"]), "out.zarr", "median", {"size": 1})
    result = stored("out.zarr")
    assert_same(result.time, np.array(["1999-01-02", date], "M8[ns]").astype(result.time.dtype))
    assert_same(result.band_data, DATES[[1, 0]])


def test_inputs_without_dates_are_numbered_in_the_order_given():
    rf.filter_store(write_dates(["b.tif", "a.tif"]), "out.nc", "median", {"size": 1})
    assert stored("out.nc").time.values.tolist() == [0, 1]
    assert_same(stored("out.nc").band_data, DATES[:2])
    write_dates(["d9.tif", "d10.tif"])
    rf.filter_store("d*.tif", "matched.nc", "median", {"size": 1})
    assert_same(stored("matched.nc").band_data, DATES[:2])
    with pytest.warns(UserWarning, match=r"b\.tif has no date"):
        rf.filter_store(write_dates(["b.tif", "2021-06-12.tif"]), "mixed.nc", "median", {"size": 1})


@pytest.mark.parametrize("ending", [".nc", ".zarr"])
@pytest.mark.parametrize("cuts", [[[3, 4], [0, 1, 2]], [4, 0, 1, 2, 3]], ids=["series", "single times"])
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_dates_come_from_each_input_s_own_coordinate(ending, cuts):
    times = np.datetime64("2021-06-01", "ns") + np.array([0, 3, 20, 22, 50], "m8[D]")
    series = xr.DataArray(
        DATES[:, 0].astype("f4"), {"time": times, "y": np.arange(40.0), "x": np.arange(70.0)}, name="v"
    )
    names = [f"2000-01-0{index + 1}{ending}" for index in range(len(cuts))]
    for name, cut in zip(names, cuts, strict=True):  # xarray gives each file time units of its own
        getattr(series.isel(time=cut).to_dataset(), "to_zarr" if ending == ".zarr" else "to_netcdf")(name)
    options = {"time_scale": "10D", "outliers": "low"}
    rf.filter_store(names, "out.nc", "whittaker", options)
    result = xr.load_dataset("out.nc").v
    assert_same(result.time, series.time)
    assert_same(result, rf.whittaker(series, "time", **options))


def test_each_file_has_its_own_nodata():
    """A zero in the second file is a valid pixel."""
    first, second, third = (np.full((1, 20, 20), value, "u2") for value in (10, 0, 30))
    first[0, 0], second[0, 1], third[0, :2] = 0, 65535, 7
    first[0, 2], second[0, 2], third[0, 2] = 0, 65535, 7
    names = [write_raster(f"{own}.tif", date, nodata=own) for own, date in ((0, first), (65535, second), (7, third))]
    rf.filter_store(names, "out.tif", "composite", {"method": "mean"})
    assert read_raster("out.tif")[0, :4, 0].tolist() == [1, 10, 0, 13]  # the valid 0 steps off the nodata value
    with open_raster("out.tif") as raster:
        assert (raster.nodata, raster.dtypes) == (0, ("uint16",))


def test_masks_and_alpha_bands_mark_a_file_s_gaps():
    valid = DATES[:2, 0] != 0
    write_raster("a.tif", DATES[0, :1] | 1, valid[0])
    write_raster("b.tif", np.stack([DATES[1, 0] | 1, valid[1] * np.uint16(65535)]), alpha="yes")
    rf.filter_store(["a.tif", "b.tif"], "out.tif", "composite", {"method": "mean"})
    expected = rf.composite(np.where(valid, DATES[:2, 0] | 1, np.nan).astype("f4"), axis=0, method="mean")
    assert_same(read_raster("out.tif")[0], expected)


def test_packing_stays_only_where_the_files_agree():
    names = write_dates(dates=DATES[:2], properties={"scales": [0.5, 0.5], "offsets": [-3, -3]})
    rf.filter_store(names, "packed.tif", "composite", MEDIAN)
    with open_raster("packed.tif") as raster:
        assert (raster.dtypes[0], raster.scales, raster.offsets) == ("uint16", (0.5, 0.5), (-3, -3))
    write_raster(names[1], DATES[1], nodata=0, properties={"scales": [2, 4]})
    physical = np.where(DATES[:2] == 0, np.nan, [DATES[0] * 0.5 - 3, DATES[1] * [[[2]], [[4]]]]).astype("f4")
    rf.filter_store(names, "decoded.tif", "composite", MEDIAN)
    assert_same(read_raster("decoded.tif"), rf.composite(physical, axis=0, **MEDIAN))
    with open_raster("decoded.tif") as raster:
        assert np.isnan(raster.nodata) and (raster.scales, raster.offsets) == ((1, 1), (0, 0))
    # The option is in each file's stored values, and so does not apply to the decoded ones.
    rf.filter_store(names, "given.tif", "composite", {**MEDIAN, "nodata": (0, 8)})
    physical[DATES[:2] == 8] = np.nan
    assert_same(read_raster("given.tif"), rf.composite(physical, axis=0, **MEDIAN))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"transform": TRANSFORM @ Affine.translation(0.5, 0)}, "lie elsewhere"),
        ({"transform": TRANSFORM @ Affine.translation(0, 40) @ Affine.scale(1, -1)}, "y reversed"),
        ({"crs": "EPSG:32634"}, "another CRS"),
        ({"crs": None}, "only one of them has a CRS"),
        ({"pixels": DATES[0, :, :30]}, "dimensions"),
        ({"pixels": DATES[0, :1], "properties": {}}, "dimensions"),
        ({"properties": {"descriptions": ["nir", "red"]}}, "order nir, red"),
    ],
)
def test_another_grid_is_refused_by_name(change, cause):
    named = {"properties": {"descriptions": ["red", "nir"]}}
    names = write_dates(dates=DATES[:2], **named)
    write_raster("odd.tif", **{"pixels": DATES[0], "nodata": 0, **named, **change})
    with pytest.raises(ValueError, match=rf"odd\.tif is not on the grid.*{cause}"):
        rf.filter_store([*names, "odd.tif"], "out.tif", "composite")
    assert not Path("out.tif").exists()


def test_a_forgotten_output_does_not_replace_the_last_date(capsys):
    names = write_dates()
    before = contents(Path())
    assert run(["median", *names, "--overwrite"]) == 1
    assert "not written by robust-filters" in capsys.readouterr().err
    assert contents(Path()) == before
    for _ in range(2):
        assert run(["composite", *names, "out.tif", "--method", "median", "--overwrite"]) == 0


def test_only_a_star_makes_a_pattern_and_not_in_a_name_that_exists():
    write_dates(["a[1].tif", "a1.tif", "a*.tif", "b?[1].tif", ".b?[1].tif"])
    for source, date in ("a[1].tif", 0), ("a*.tif", 2), ("*?[1].tif", 3):
        rf.filter_store(source, f"out{date}.nc", "median", {"size": 1})
        assert_same(stored(f"out{date}.nc").band_data.squeeze(), DATES[date])
    with pytest.raises(FileNotFoundError, match="nothing matches"):
        rf.filter_store("c*.tif", "out.tif", "composite")


def test_a_long_stack_needs_few_open_files():
    write_dates(["d000.tif"])
    for index in range(1, 90):
        shutil.copy("d000.tif", f"d{index:03}.tif")
    limit = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64))}
    status, _, errors = run_command("composite", "d*.tif", "out.tif", "--method", "median", **limit)
    assert status == 0, errors
    assert_same(read_raster("out.tif"), DATES[0])


@pytest.mark.parametrize(("name", "options"), [("composite", MEDIAN), ("quegan", {"units": "intensity"})])
def test_dates_too_large_for_the_cache_are_decoded_once(name, options, monkeypatch):
    stack = xr.DataArray(noise((6, 600, 700)), dims=("time", "y", "x"), name="v")
    stack.to_netcdf("in.nc", encoding={"v": {"chunksizes": (1, 600, 700), "zlib": True}})
    monkeypatch.setattr(cache, "_MOST_BYTES", 2**20)
    monkeypatch.setattr(filtering, "_INPUT_BYTES", 2**20)
    set_aside, decoded = Spill._set_aside, []
    monkeypatch.setattr(
        Spill, "_set_aside", lambda self, values: decoded.append(values.size) or set_aside(self, values)
    )
    rf.filter_store("in.nc", "out.tif", name, {"dim": "time", **options}, workers=2)
    assert sum(decoded) == stack.size
    assert_same(read_raster("out.tif").squeeze(), getattr(rf, name)(stack, dim="time", **options))


def test_stacks_chains_and_batches_run_on_a_cluster():
    names = write_dates()
    write_raster(names[1], DATES[1] + 1, nodata=1)
    steps = [("median", {"size": 3}), "geomad"]
    rf.filter_store(names, "local.zarr", steps)
    options = {"n_workers": 1, "processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster:
        rf.filter_store(names, "remote.zarr", steps, scheduler=cluster)
        assert rf.filter_store(names[2:], "clean/{stem}.tif", *steps[0], scheduler=cluster).outputs_written == 3
    xr.testing.assert_equal(stored("remote.zarr"), stored("local.zarr"))
    assert_same(read_raster("clean/d4.tif"), rf.median(DATES[4], 3, channel_axis=0, nodata=0))


def test_variables_that_are_bands_have_each_file_s_own_nodata():
    """The second file's zero is valid, so the geomedian is the midpoint of two dates."""
    for name, value, nodata in ("a.nc", 10, 0), ("b.nc", 0, -1):
        band = ("y", "x"), np.full((4, 5), value, "i2"), {"_FillValue": np.int16(nodata)}
        xr.Dataset({"red": band, "nir": band}).to_netcdf(name)
    rf.filter_store(["a.nc", "b.nc"], "out.nc", "geomedian")
    assert_same(stored("out.nc").red, np.full((4, 5), 5, "i2"))


@pytest.mark.parametrize("option", [{"nodata": 7}, {"valid_range": (8, 999)}], ids=str)
@pytest.mark.parametrize(("name", "options"), [("composite", {"method": "mean"}), ("geomedian", {})])
def test_gap_options_are_in_stored_units_where_only_some_variables_are_decoded(name, options, option):
    """Each variable has one stored 7, which is a gap. The valid pixels of `red` decode to 7."""
    for file, scale, red, nir in ("a.nc", 0.5, [14, 7], [7, 20]), ("b.nc", 0.25, [28, 28], [30, 30]):
        variables = {"red": (red, {"scale_factor": scale}), "nir": (nir, {"_FillValue": np.int16(-1)})}
        xr.Dataset({key: (("y", "x"), np.array([row], "i2"), own) for key, (row, own) in variables.items()}).to_netcdf(
            file
        )
    rf.filter_store(["a.nc", "b.nc"], "out.nc", name, options | option)
    assert_same(stored("out.nc").red, np.array([[7, 7]], "f4"))
    assert_same(stored("out.nc").nir, np.array([[30, 25 if name == "composite" else 30]], "i2"))
