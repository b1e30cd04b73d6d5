"""Metadata survive a job or are named in a warning, and none that has become false is kept."""

import zipfile

import netCDF4
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import robust_filters as rf
from tests.stores.helpers import noise, open_raster, read_raster, stored, write_raster, write_zarr

PIXELS = noise((12, 16), "uint8")


def test_pixels_that_look_like_the_end_of_a_zip_file():
    pixels = noise((1, 40, 40), "uint8")
    pixels[0, 30, :4] = list(b"PK\x05\x06")
    rf.filter_store(write_raster("in.tif", pixels), "out.tif", "median", {"size": 3})
    assert_array_equal(read_raster("out.tif")[0], rf.median(pixels[0], 3))


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("folder", ["", "in.zarr/", "data/in.zarr/"])
def test_a_zipped_store_may_lie_in_a_folder(folder, zarr_format, tmp_path):
    store = write_zarr(tmp_path / "in.zarr", PIXELS, (6, 8), zarr_format=zarr_format)
    with zipfile.ZipFile("in.zip", "w") as archive:
        for path in store.rglob("*"):
            archive.write(path, folder + str(path.relative_to(store)))
    rf.filter_store("in.zip", "out.zarr", "median", {"size": 3})
    assert_array_equal(stored("out.zarr").v, rf.median(PIXELS, 3))


def test_names_that_netcdf_forbids_are_changed():
    names = ["NAME", "NAME_", "CLASS", "DIMENSION_LIST", "_IsNetcdf4", "a/b", "a_b", "@type", "end ", "n" * 300]
    attrs = {name: f"value {number}" for number, name in enumerate(names)}
    xr.Dataset({"v": (("y", "x"), PIXELS, attrs)}, attrs=attrs).to_zarr("in.zarr", consolidated=False)
    rf.filter_store("in.zarr", "out.nc", "median", {"size": 3})
    with netCDF4.Dataset("out.nc") as file:
        assert set(attrs.values()) <= set(file.__dict__.values()) & set(file["v"].__dict__.values())
        assert (file.NAME__, file.NAME_, file.CLASS_) == ("value 0", "value 1", "value 2")


def test_names_that_gdal_would_split_are_changed():
    attrs = {"eo:cloud_cover": 31, "eo:snow_cover": 17, "a=b": "c"}
    xr.Dataset({"v": (("y", "x"), PIXELS, attrs)}, attrs=attrs).to_zarr("in.zarr", consolidated=False)
    rf.filter_store("in.zarr", "out.tif", "median", {"size": 3})
    with open_raster("out.tif") as raster:
        for tags in raster.tags(), raster.tags(1):
            assert {"eo_cloud_cover": "31", "eo_snow_cover": "17", "a_b": "c"}.items() <= tags.items()
