"""A mask lies where its coordinates say, or is refused."""

import numpy as np
import pytest
import rioxarray
import xarray as xr
from numpy.testing import assert_array_equal
from rasterio.crs import CRS
from rasterio.transform import Affine, from_origin

import robust_filters as rf
from tests.stores.helpers import TILED, interrupted, median_job, noise, read_raster, stored, write_raster

PIXELS = noise((64, 64))
VALID = noise((64, 64), seed=1) > 60  # north up, as PIXELS
EXPECTED = rf.median(PIXELS, 3, mask=VALID)
DEGREES = {"crs": "EPSG:4326", "transform": from_origin(-40, 64, 1, 1)}
FINE = from_origin(5e5, 5e6, 0.05, 0.05)
ROTATED = Affine(24, 18, 5e5, 18, -24, 4e6)


def labelled(values):
    coordinates = {"lat": 63.5 - np.arange(64), "lon": np.arange(64) - 39.5}
    return xr.DataArray(values, coordinates, ("lat", "lon"), "v")


def write_mask(**place):
    return write_raster("mask.tif", VALID[None].astype("uint8"), **place)


def moved(transform, columns, rows):
    a, b, c, d, e, f = transform[:6]
    return Affine(a, b, c + a * columns + b * rows, d, e, f + d * columns + e * rows)


TURNS = {
    "as it is": lambda array: array,
    "south up": lambda array: array[::-1],
    "both reversed": lambda array: array[::-1, ::-1],
    "transposed": lambda array: array[::-1].T,
    "from 0 to 360": lambda array: array.assign_coords(lon=array.lon + 360),
}


@pytest.mark.parametrize("turn", TURNS)
def test_a_geotiff_mask_on_a_netcdf_grid(turn):
    TURNS[turn](labelled(PIXELS)).to_netcdf("in.nc")
    median_job("in.nc", "out.nc", {"mask": write_mask(**DEGREES)})
    assert_array_equal(stored("out.nc").v, TURNS[turn](labelled(EXPECTED)))


@pytest.mark.parametrize("turn", TURNS)
@pytest.mark.parametrize("in_file", [False, True])
def test_a_netcdf_or_labelled_mask_on_a_geotiff(turn, in_file):
    mask = TURNS[turn](labelled(VALID))
    mask.astype("uint8").to_netcdf("mask.nc")
    median_job(write_raster("in.tif", PIXELS[None], **DEGREES), "out.tif", {"mask": "mask.nc" if in_file else mask})
    assert_array_equal(read_raster("out.tif")[0], EXPECTED)


@pytest.mark.parametrize("transform", [FINE, ROTATED], ids=["fine", "rotated"])
def test_the_tolerance_is_a_tenth_of_a_pixel(transform):
    write_raster("in.tif", PIXELS[None], transform=transform)
    median_job("in.tif", "out.tif", {"mask": write_mask(transform=moved(transform, 0.08, -0.08))})
    assert_array_equal(read_raster("out.tif")[0], EXPECTED)
    stretched = Affine(transform.a * 1.004, *transform[1:6])
    for other in moved(transform, 0.12, 0), moved(transform, 0, -0.12), moved(transform, 0, 9), stretched:
        with pytest.raises(ValueError, match="same grid"):
            median_job("in.tif", "other.tif", {"mask": write_mask(transform=other)})


def test_another_crs_is_refused_and_another_spelling_is_not():
    write_raster("in.tif", PIXELS[None])
    with pytest.raises(ValueError, match="another CRS"):
        median_job("in.tif", "out.tif", {"mask": write_mask(crs="EPSG:32634")})
    with rioxarray.open_rasterio("mask.tif") as mask, pytest.raises(ValueError, match="another CRS"):
        median_job("in.tif", "out.tif", {"mask": mask[0] > 0})
    spelled = CRS.from_proj4("+proj=tmerc +lon_0=15 +k=0.9996 +x_0=500000 +ellps=WGS84")
    median_job("in.tif", "out.tif", {"mask": write_mask(crs=spelled)})
    assert_array_equal(read_raster("out.tif")[0], EXPECTED)


def test_coordinates_in_kilometres_and_single_precision():
    x, y = (500.015 + 0.03 * np.arange(64)).astype("f4"), (4099.985 - 0.03 * np.arange(64)).astype("f4")
    coordinates = {"y": ("y", y, {"units": "km"}), "x": ("x", x, {"units": "km"})}
    xr.DataArray(PIXELS, coordinates, ("y", "x"), "v").to_netcdf("in.nc")
    median_job("in.nc", "out.nc", {"mask": write_mask()})
    assert_array_equal(stored("out.nc").v, EXPECTED)


def test_a_swath():
    lon, lat = np.meshgrid(np.arange(64) - 39.5, 63.5 - np.arange(64))
    swath = xr.DataArray(
        PIXELS, {"lat": (("row", "pixel"), lat), "lon": (("row", "pixel"), lon)}, ("row", "pixel"), "v"
    )
    swath.to_netcdf("in.nc")
    median_job("in.nc", "out.nc", {"mask": write_mask(**DEGREES)})
    assert_array_equal(stored("out.nc").v, EXPECTED)
    with pytest.raises(ValueError, match="same grid"):
        median_job("in.nc", "other.nc", {"mask": swath.copy(data=VALID)[::-1]})


def test_dates_are_compared_as_dates():
    dates = np.array(["2020-01-01", "2020-02-01", "2020-03-01"], "M8[ns]")
    cube = labelled(PIXELS).expand_dims(time=dates)
    cube.to_netcdf("in.nc")
    mask = cube.copy(data=np.stack([VALID, VALID | True, VALID | True]))
    median_job("in.nc", "out.nc", {"mask": mask[::-1]})
    assert_array_equal(stored("out.nc").v[0], EXPECTED)
    with pytest.raises(ValueError, match="other time coordinates"):
        median_job("in.nc", "other.nc", {"mask": mask.assign_coords(time=dates + np.timedelta64(365, "D"))})


def test_a_mask_without_coordinates_goes_by_its_shape():
    labelled(PIXELS).to_netcdf("in.nc")
    for mask in write_mask(crs=None, transform=None), VALID, xr.DataArray(VALID, dims=("lat", "lon")):
        median_job("in.nc", "out.nc", {"mask": mask}, overwrite=True)
        assert_array_equal(stored("out.nc").v, EXPECTED)


@pytest.mark.parametrize("kind", ["file", "array"])
def test_a_changed_mask_stops_a_resume(kind):
    write_raster("in.tif", PIXELS[None], **TILED)
    interrupted("in.tif", options={"mask": write_mask() if kind == "file" else VALID})
    other = VALID.copy()
    other[0, 0] ^= True
    write_raster("mask.tif", other[None].astype("uint8"))
    with pytest.raises(FileExistsError, match="changed" if kind == "file" else "other options"):
        median_job("in.tif", options={"mask": "mask.tif" if kind == "file" else other})


def test_the_same_mask_the_other_way_up_keeps_no_old_block():
    write_raster("in.tif", PIXELS[None], **TILED, **DEGREES)
    mask = labelled(VALID)
    interrupted("in.tif", options={"mask": mask.assign_coords(lat=mask.lat[::-1].values)})
    with pytest.warns(UserWarning, match="written again"):
        median_job("in.tif", options={"mask": mask})
    assert_array_equal(stored("out.zarr").band_data[0], EXPECTED)
