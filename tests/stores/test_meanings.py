"""A job takes for missing, for a class and for an axis what the file's own libraries do, and says what it doubts."""

import warnings

import netCDF4
import numpy as np
import pytest
import tifffile
import xarray as xr
import zarr
from numpy.testing import assert_array_equal
from scipy import ndimage
from scipy.io import netcdf_file

import robust_filters as rf
from tests.stores.helpers import noise, open_raster, read_raster, real_raster, stored, write_raster, write_zarr

PIXELS = noise((12, 16), "float32")
PLANE = ("y", "x")

targets = pytest.mark.parametrize("target", ["out.nc", "out.zarr", "out.tif"])


def job(source, target, name="median", options=None, **arguments):
    """Run a job, and return its warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        rf.filter_store(source, target, name, {"size": 3} if options is None else options, workers=1, **arguments)
    return [str(one.message) for one in caught if one.category is UserWarning]


def decoded(path):
    """The one image in a file, with NaN where GDAL or xarray finds a gap."""
    if path.endswith(".tif"):
        with open_raster(path) as raster:
            return raster.read(1, masked=True).astype(float).filled(np.nan) * raster.scales[0] + raster.offsets[0]
    (values,) = xr.load_dataset(path).data_vars.values()
    return values.values.squeeze()


def write_netcdf(values, dtype, rows=slice(None), fill=None, **attrs):
    with netCDF4.Dataset("in.nc", "w") as file:
        file.createDimension("y", 12), file.createDimension("x", 16)
        variable = file.createVariable("v", dtype, PLANE, fill_value=fill)
        variable[rows] = values
        variable.setncatts(attrs)
    return "in.nc"


@targets
@pytest.mark.parametrize("dtype", ["f4", "i2"])
def test_unwritten_cells_stay_missing(dtype, target):
    job(write_netcdf(20, dtype, slice(3, None)), target, "mean")
    assert_array_equal(decoded(target), np.where(np.arange(12) < 3, np.nan, 20)[:, None] + np.zeros(16))


def test_the_default_fill_is_declared_only_where_it_occurs():
    with netCDF4.Dataset(write_netcdf(PIXELS, "i2"), "a") as file:
        file.createVariable("count", "i4", PLANE)[3:] = 1
    job("in.nc", "out.zarr", variables="v")
    result = xr.load_dataset("out.zarr")
    assert result.v.dtype == np.int16
    assert result["count"].isnull().sum() == 3 * 16


@pytest.mark.parametrize(("dtype", "top"), [("u1", 255), ("u2", 65535)])
def test_saturation_is_data_with_a_warning(dtype, top):
    pixels = np.where(np.eye(12, 16), top, PIXELS).astype(dtype)
    (warning,) = job(write_netcdf(pixels, dtype), "out.zarr", "maximum")
    assert "12 pixels of 'v'" in warning and f"nodata={top}" in warning
    assert_array_equal(decoded("out.zarr"), ndimage.maximum_filter(pixels, 3))
    assert not job("in.nc", "given.zarr", "maximum", {"size": 3, "nodata": top})
    assert not job(write_netcdf(PIXELS, dtype), "unmet.zarr")


def test_the_fill_value_of_zarr_3_is_data_with_a_warning():
    zarr.create_array("in.zarr", shape=(12, 16), chunks=(6, 16), dtype="f4", fill_value=-9999)[:6] = PIXELS[:6]
    (warning,) = job("in.zarr", "out.zarr")
    assert "nodata=-9999" in warning


@targets
@pytest.mark.parametrize("fill", [255, None])
def test_a_declared_range_is_warned_of_and_applied_on_request(fill, target):
    write_netcdf(np.where(np.eye(12, 16), 250, 20), "u1", fill=fill, valid_range=np.array([0, 100], "u1"))
    (warning,) = job("in.nc", f"plain-{target}", "mean")
    assert "12 pixels" in warning and "valid_range='declared'" in warning
    job("in.nc", target, "mean", {"size": 3, "valid_range": "declared"})
    assert_array_equal(decoded(target), np.where(np.eye(12, 16), np.nan, 20))


@targets
def test_a_fill_value_that_the_type_cannot_hold_marks_nothing(target):
    with np.errstate(invalid="ignore"), netcdf_file("in.nc", "w") as file:  # scipy writes the attribute as it is given
        file.createDimension("y", 6), file.createDimension("x", 6)
        variable = file.createVariable("v", "i2", PLANE)
        variable[:] = 0
        variable._FillValue, variable.scale_factor, variable.add_offset = np.float64("nan"), 0.5, 3.0
    job("in.nc", target)
    assert (decoded(target) == 3).all()


@targets
@pytest.mark.parametrize(
    ("tag", "pixel"), [("-3.402823e+38", np.finfo("f4").min), ("-9999", -9999.002), ("0.1", 0.10000002)]
)
def test_a_rounded_tag_marks_what_gdal_says(tag, pixel, target):
    pixels = np.where(np.eye(8), pixel, 50).astype("f4")
    tifffile.imwrite("in.tif", pixels, extratags=[(42113, "s", 0, tag, True)])
    job("in.tif", target, "mean")
    assert np.isnan(decoded("in.tif")).sum() == 8
    assert_array_equal(decoded(target), decoded("in.tif"))


def test_a_valid_result_is_beyond_gdals_tolerance():
    write_raster("in.tif", np.array([[[6, 8]]], "uint8"), nodata=7)
    job("in.tif", "out.tif", "mean", {"size": 3, "mode": "ignore", "dtype": "float32"})
    np.testing.assert_allclose(decoded("out.tif"), [[7, 7]], rtol=1e-6)


@pytest.mark.parametrize("fill", [-9999, np.nan])
def test_a_second_missing_value_stays_missing_in_a_geotiff(fill):
    write_netcdf(np.where(np.eye(12, 16), -999, PIXELS), "f4", fill=fill, missing_value=np.float32(-999))
    job("in.nc", "out.tif")
    assert_array_equal(np.isnan(decoded("out.tif")), np.eye(12, 16))


@targets
def test_a_negative_scale_leaves_the_maximum_the_maximum(target):
    packing = {"dtype": "int16", "scale_factor": -0.5, "add_offset": 0.0, "_FillValue": -32767}
    xr.Dataset({"u": (PLANE, PIXELS)}).to_netcdf("in.nc", encoding={"u": packing})
    job("in.nc", target, "maximum")
    assert_array_equal(decoded(target), ndimage.maximum_filter(PIXELS, 3))


def test_classes_and_positions_are_copied_unless_they_are_named():
    classes = np.where(PIXELS > 100, 4, 8).astype("uint8")
    variables = {
        "v": (PLANE, PIXELS),
        "kind": (PLANE, classes, {"flag_values": [4, 8], "units": "1"}),
        "lon": (PLANE, PIXELS),
    }
    xr.Dataset(variables).to_netcdf("in.nc")
    assert not job("in.nc", "out.nc", "mean")
    xr.testing.assert_identical(
        stored("out.nc")[["kind", "lon"]].drop_attrs(deep=False), stored("in.nc")[["kind", "lon"]]
    )
    (warning,) = job("in.nc", "mean.nc", "mean", variables="kind")
    assert "classes" in warning
    assert not job("in.nc", "median.nc", "median", {"size": 2}, variables="kind")
    assert set(np.unique(stored("median.nc").kind)) == {4, 8}


def test_greys_in_which_zero_is_white_are_no_classes():
    tifffile.imwrite("in.tif", PIXELS.astype("uint8"), photometric="miniswhite")
    assert not job("in.tif", "out.tif", "mean")
    assert_array_equal(read_raster("out.tif")[0], rf.mean(PIXELS.astype("uint8"), 3))
    with open_raster("in.tif") as before, open_raster("out.tif") as after:
        assert after.colormap(1) == before.colormap(1)


def write_pyramid(zarr_format):
    axes = [{"name": "c", "type": "channel"}, {"name": "y", "type": "space"}, {"name": "x", "type": "space"}]
    scales = {"multiscales": [{"axes": axes, "datasets": [{"path": "0"}, {"path": "1"}]}]}
    group = zarr.create_group(
        "in.zarr", zarr_format=zarr_format, attributes=scales if zarr_format == 2 else {"ome": scales}
    )
    names = {"dimension_names": ["c", "y", "x"]} if zarr_format == 3 else {}
    for level in 0, 1:
        group.create_array(str(level), data=PIXELS[None, :: level + 1, :: level + 1].copy(), **names)
    return group


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_every_level_of_an_ome_pyramid_is_filtered(zarr_format):
    before = write_pyramid(zarr_format)
    assert not job("in.zarr", "out.zarr")
    after = zarr.open_group("out.zarr")
    for level in "01":
        assert_array_equal(after[level][0], ndimage.median_filter(before[level][0], 3))
        assert after[level].metadata.to_dict() == before[level].metadata.to_dict()
    assert before.attrs.asdict().items() <= after.attrs.asdict().items()
    (warning,) = job("in.zarr", "one.zarr", variables="0")
    assert "other levels (1)" in warning
    assert_array_equal(zarr.open_group("one.zarr")["0"][:], after["0"][:])


def test_a_job_that_changed_nothing_names_the_likely_cause():
    write_raster("in.tif", np.where(np.eye(12, 16), 0, PIXELS).astype("uint8")[None])
    (warning,) = job("in.tif", "a.tif", "fill_gaps", {})
    assert "changed no pixel" in warning and "--nodata 0" in warning
    assert not job("in.tif", "b.tif", "fill_gaps", {"nodata": 0})
    assert not job("in.tif", "c.tif", "median", {"size": 1})
    (warning,) = job(write_zarr("in.zarr", -PIXELS, (6, 8)), "out.zarr", "geometric_mean")
    assert "decibels" in warning
    xr.Dataset({"a": (PLANE, PIXELS), "b": (PLANE, 0 * PIXELS)}).to_netcdf("in.nc")
    assert not job("in.nc", "out.nc")


def test_the_range_of_a_real_swath_is_what_netcdf4_masks():
    source, name = real_raster("modis_terra_l2p_sst_packed.nc"), "sea_surface_temperature"
    job(source, "out.nc", options={"size": 3, "valid_range": "declared"}, variables=name)
    with netCDF4.Dataset(source) as file:
        assert_array_equal(xr.load_dataset("out.nc", decode_timedelta=False)[name].isnull(), file[name][:].mask)


def test_a_rasters_mask_holds_in_memory_as_in_a_job():
    write_raster("in.tif", PIXELS[None].astype("uint8"), mask=PIXELS > 80)
    job("in.tif", "copy.zarr", options={"size": 1})
    job("in.tif", "out.tif")
    assert_array_equal(xr.open_zarr("copy.zarr").band_data.robust.median(3), read_raster("out.tif"))


def test_a_chain_with_outputs_of_several_types_becomes_one_raster_with_nan():
    dates = np.stack([PIXELS, PIXELS + 2]).astype("int16")
    dates[:, 0, 0] = -9999
    band = (("time", *PLANE), dates, {"_FillValue": -9999})
    xr.Dataset({"red": band, "nir": band}).to_netcdf("in.nc")
    rf.filter_store("in.nc", "out.tif", [("geomad", {"dim": "time"}), ("median", {"size": 1})])
    assert_array_equal(read_raster("out.tif")[0], np.where(dates[0] < 0, np.nan, PIXELS + 1).astype("f4"), strict=True)


def test_nan_beside_a_fill_value_is_missing_for_gdal():
    job(write_netcdf(np.where(np.eye(12, 16), np.nan, PIXELS), "f4", fill=-9999), "out.tif")
    with open_raster("out.tif") as raster:
        assert_array_equal(raster.read_masks(1) == 0, np.eye(12, 16))


def test_nodata_that_the_output_cannot_declare_is_named():
    write_raster("in.tif", PIXELS[None].astype("int16"), nodata=-9999)
    (warning,) = job("in.tif", "a.tif", options={"size": 3, "nodata": [0, -9999]})
    assert "does not declare 0 as nodata" in warning
    assert not job("in.tif", "b.tif", options={"size": 3, "nodata": -9999})
