"""netCDF sources and outputs."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import robust_filters as rf
from tests.stores.helpers import noise, open_raster, stored

FORMATS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC", "NETCDF4"]
PIXELS = noise((3, 31, 45), "int16")


def write_netcdf(path, data_model, pixels=PIXELS, fill=7, **attrs):
    with netCDF4.Dataset(path, "w", format=data_model) as file:
        file.title = "été"
        for dim, length in ("time", None), ("lat", 31), ("lon", 45), ("letters", 3):
            file.createDimension(dim, length)
        file.createVariable("lat", "f4", ("lat",))[:] = 40 + 0.1 * np.arange(31)
        file.createVariable("lon", "f4", ("lon",))[:] = 170 + 0.1 * np.arange(45)
        file.createVariable("code", "S1", ("time", "letters"))[:] = np.array([list("abc")] * 3, "S1")
        layout = {"compression": "zlib", "complevel": 2, "chunksizes": (2, 10, 16)} if "4" in data_model[:7] else {}
        variable = file.createVariable("v", pixels.dtype, ("time", "lat", "lon"), fill_value=fill, **layout)
        variable[:] = pixels
        variable.setncatts({"scale_factor": np.float32(0.01), "add_offset": np.float32(273), **attrs})
    return path


@pytest.mark.parametrize("data_model", FORMATS)
def test_the_format_packing_and_layout_stay(data_model):
    rf.filter_store(write_netcdf("in.nc", data_model), "out.nc", "ittm")
    xr.testing.assert_identical(
        stored("out.nc").drop_attrs(deep=False), stored("in.nc").robust.ittm().drop_attrs(deep=False)
    )
    with netCDF4.Dataset("in.nc") as before, netCDF4.Dataset("out.nc") as after:
        assert (after.data_model, after.title) == (data_model, "été")
        assert after.dimensions["time"].isunlimited()
        assert (after["v"].chunking(), after["v"].filters()) == (before["v"].chunking(), before["v"].filters())
        assert after["v"].scale_factor.dtype == np.float32


@pytest.mark.parametrize("data_model", FORMATS)
def test_a_truncated_file_is_refused(data_model, tmp_path):
    source = write_netcdf(tmp_path / "in.nc", data_model)
    source.write_bytes(source.read_bytes()[:-8])
    with pytest.raises(OSError, match="truncated"):
        rf.filter_store(source, "out.nc", "ittm")
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize("target", ["out.nc", "out.zarr", "out.tif"])
def test_unsigned_bytes_of_netcdf_3_are_filtered_as_unsigned(target):
    pixels = noise(PIXELS.shape, "uint8")
    pixels[:, :5] = 255
    write_netcdf("in.nc", "NETCDF3_CLASSIC", pixels.view("int8"), fill=-1, _Unsigned="true")
    rf.filter_store("in.nc", target, "ittm")
    expected = rf.ittm(pixels, channel_axis=0, nodata=255)
    if target == "out.tif":
        with open_raster(target) as raster:
            assert_array_equal(raster.read(), expected, strict=True)
            assert raster.nodata == 255
            assert raster.xy(30, 44) == pytest.approx((174.4, 43))
    else:
        decoded = np.where(expected == 255, np.nan, expected * 0.01 + 273)
        np.testing.assert_allclose(xr.load_dataset(target).v, decoded, atol=1e-3)


def test_a_type_that_netcdf_3_lacks_makes_the_output_netcdf_4():
    rf.filter_store(write_netcdf("in.nc", "NETCDF3_CLASSIC"), "out.nc", "ittm", {"dtype": "uint16"})
    assert_array_equal(stored("out.nc").v, rf.ittm(PIXELS, channel_axis=0, nodata=7, dtype="uint16"), strict=True)


@pytest.mark.parametrize("target", ["out.nc", "out.zarr"])
def test_text_and_enumerations_pass_through(target):
    classes = noise((31, 45), "uint8") % 2
    with netCDF4.Dataset(write_netcdf("in.nc", "NETCDF4"), "a") as file:
        file.createVariable("name", str, ("time",))[:] = np.array(["un", "deux", "très"], object)
        file.createVariable("remark", str, ())[...] = "scalar"
        file.createVariable("crs", "S1", ()).grid_mapping_name = "latitude_longitude"
        surface = file.createEnumType("u1", "surface", {"sea": 0, "land": 1})
        file.createVariable("kind", surface, ("lat", "lon"))[:] = classes
    rf.filter_store("in.nc", target, "ittm")
    result = stored(target)
    assert result["name"].values.tolist() == ["un", "deux", "très"]
    assert (result.remark.item(), result.code.values.tolist()) == ("scalar", [b"abc"] * 3)
    assert_array_equal(result.kind, classes)
    assert (result.kind.flag_meanings, result.crs.grid_mapping_name) == ("sea land", "latitude_longitude")


def test_booleans_that_xarray_stored_as_bytes_pass_through():
    pixels = np.random.default_rng(0).random((20, 30), "f4")
    xr.Dataset({"red": (("y", "x"), pixels), "clear": (("y", "x"), pixels > 0.3)}).to_netcdf("flags.nc")
    rf.filter_store("flags.nc", "out.nc", "ittm")
    assert_array_equal(xr.load_dataset("out.nc").clear, pixels > 0.3, strict=True)
