"""Small files under random mixtures of conventions, with both ends of a job read by other libraries.

A pixel is missing if any of rasterio, netCDF4 and xarray says so, except by a valid range, or by netCDF's default
fill in bytes and uint16.
"""

import warnings
from dataclasses import dataclass

import netCDF4
import numpy as np
import pyproj
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.transform import Affine
from scipy import ndimage

import robust_filters as rf
from tests.stores.helpers import open_raster, write_raster

SHAPE = (7, 9)
CRS = pyproj.CRS(32633)
FORMATS = ("tif", "nc", "zarr")
STATISTICS = {"minimum": np.nanmin, "maximum": np.nanmax, "mean": np.nanmean}


@dataclass
class Scene:
    """What readers make of a file, with the northern row and the western column first."""

    values: np.ndarray  # physical, with NaN at gaps
    corners: np.ndarray  # the centres of the first and last pixels, in metres
    step: float  # between neighbouring stored values; 0 for floats


def choose(rng, *options):
    return options[rng.integers(len(options))]


def scatter(rng, pixels, value):
    pixels[rng.random(SHAPE) < 0.12] = value


def stored_pixels(rng):
    """Pixels, their nodata value if they have one, and a scale and an offset."""
    dtype = np.dtype(choose(rng, "u1", "i2", "u2", "f4", "f8"))
    pixels = rng.integers(1, 250, SHAPE).astype(dtype)
    marks = {"u": (0, 251), "i": (0, -9999, -32768), "f": (0, -9999, np.nan, -3.402823e38, 1e20)}[dtype.kind]
    nodata = choose(rng, None, *marks)
    if nodata is not None:
        scatter(rng, pixels, nodata)
    if dtype.kind == "u":
        scatter(rng, pixels, np.iinfo(dtype).max)  # saturation
    if dtype.kind == "f" and rng.random() < 0.3:
        scatter(rng, pixels, np.nan)
    return pixels, nodata, *choose(rng, (1, 0), (0.5, 10), (-0.25, 3))


def write_geotiff(rng, path):
    pixels, nodata, scale, offset = stored_pixels(rng)
    if pixels.dtype.kind == "f" and nodata and rng.random() < 0.5:
        scatter(rng, pixels, np.nextafter(np.float32(nodata), np.float32(0)))  # as if the tag were rounded
    mask = rng.random(SHAPE) > 0.1 if nodata is None and rng.random() < 0.5 else None
    transform = Affine(30, 0, 5e5, 0, choose(rng, -30, 30), 4e6)
    packing = {"scales": [scale], "offsets": [offset]}
    write_raster(path, pixels[None], mask, packing, nodata=nodata, transform=transform, crs=CRS.to_wkt())


def labelled_dataset(rng, can_be_unwritten):
    """A Dataset of stored values."""
    pixels, nodata, scale, offset = stored_pixels(rng)
    dtype, attrs = pixels.dtype, {"grid_mapping": "crs"}
    if nodata is not None:
        attrs[choose(rng, "_FillValue", "_FillValue", "missing_value")] = dtype.type(nodata)
    if "_FillValue" in attrs and rng.random() < 0.3:
        attrs["missing_value"] = dtype.type(252)
        scatter(rng, pixels, 252)
    if "_FillValue" not in attrs and can_be_unwritten and dtype.kind != "u":
        scatter(rng, pixels, netCDF4.default_fillvals[dtype.str[1:]])
    if rng.random() < 0.4:
        attrs["valid_range"] = np.array([1, 200], dtype)
    if (scale, offset) != (1, 0):
        attrs |= {"scale_factor": float(scale), "add_offset": float(offset)}
    if dtype == "u1" and "missing_value" not in attrs and rng.random() < 0.5:
        pixels = pixels.view("i1")
        attrs = {name: own.view("i1") if isinstance(own, np.uint8 | np.ndarray) else own for name, own in attrs.items()}
        attrs["_Unsigned"] = "true"
    units, metres = choose(rng, ("m", 1), ("km", 1000))
    rows, columns = choose(rng, ("y", "x"), ("northing", "easting"), ("j", "i"))
    coords = {
        name: (name, (start + step * np.arange(length)) / metres, {"units": units, "standard_name": standard})
        for name, start, step, length, standard in [
            (rows, 4e6, choose(rng, -500, 500), SHAPE[0], "projection_y_coordinate"),
            (columns, 5e5, 500, SHAPE[1], "projection_x_coordinate"),
        ]
    }
    dataset = xr.Dataset({"v": ((rows, columns), pixels, attrs), "crs": ((), 0, {"crs_wkt": CRS.to_wkt()})}, coords)
    return dataset.transpose() if rng.random() < 0.3 else dataset


def write_netcdf(rng, path):
    dataset = labelled_dataset(rng, can_be_unwritten=True)
    with netCDF4.Dataset(path, "w") as file:
        for dim, length in dataset.sizes.items():
            file.createDimension(dim, length)
        for name, own in dataset.variables.items():
            attrs = dict(own.attrs)
            variable = file.createVariable(name, own.dtype, own.dims, fill_value=attrs.pop("_FillValue", None))
            variable[...] = own.values
            variable.setncatts(attrs)


def write_zarr(rng, path):
    dataset = labelled_dataset(rng, can_be_unwritten=False)
    if "_FillValue" not in dataset.v.attrs:
        dataset.v.encoding["_FillValue"] = None
    dataset.to_zarr(path, zarr_format=choose(rng, 2, 3))


def oriented(values, y, x, step):
    down, across = (slice(None, None, 1 if rising else -1) for rising in (y[0] > y[-1], x[0] < x[-1]))
    return Scene(values[down, across], np.array([[x.min(), y.max()], [x.max(), y.min()]]), step)


def read_geotiff(path):
    with open_raster(path) as raster:
        assert pyproj.CRS(raster.crs) == CRS
        pixels, scale = raster.read(1, masked=True), raster.scales[0]
        values = pixels.astype(float).filled(np.nan) * scale + raster.offsets[0]
        x, y = np.array(raster.xy([0, raster.height - 1], [0, raster.width - 1]))
    return oriented(values, y, x, abs(scale) * (pixels.dtype.kind != "f"))


def read_store(path):
    dataset = xr.load_dataset(path, decode_coords="all")
    (array,) = dataset.data_vars.values()
    assert pyproj.CRS(array.rio.crs) == CRS
    array, dtype = array.astype(float), np.dtype(array.encoding["dtype"])
    encoding = dataset[array.name].encoding
    if path.endswith(".nc") and dtype.str[1:] not in ("i1", "u1", "u2"):
        with netCDF4.Dataset(path, diskless=True, persist=False, mode="r+") as file:
            variable = file[array.name]
            if "valid_range" in variable.ncattrs():
                variable.delncattr("valid_range")
            array = array.where(~np.ma.getmaskarray(variable[:]))
    if "dataset_mask" in array.coords:
        array = array.where(array.dataset_mask != 0)
    array = array.squeeze()
    rows, columns = sorted(array.dims, key=lambda dim: array[dim].standard_name, reverse=True)
    y, x = (array[dim].values * (1000 if array[dim].units == "km" else 1) for dim in (rows, columns))
    step = abs(encoding.get("scale_factor", 1)) * (dtype.kind != "f")
    return oriented(array.transpose(rows, columns).values, y, x, step)


def read(path):
    return read_geotiff(path) if path.endswith(".tif") else read_store(path)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("ending", FORMATS)
def test_gaps_values_and_corners_come_through(ending, seed):
    rng, source = np.random.default_rng([seed, FORMATS.index(ending)]), f"in.{ending}"
    name = choose(rng, *STATISTICS)
    with warnings.catch_warnings(action="ignore"):  # of several fill values, of empty windows, and a job's doubts
        {"tif": write_geotiff, "nc": write_netcdf, "zarr": write_zarr}[ending](rng, source)
        before = read(source)
        expected = ndimage.generic_filter(before.values, STATISTICS[name], 3)
        expected[np.isnan(before.values)] = np.nan
        for target in (f"out.{own}" for own in FORMATS):
            rf.filter_store(source, target, name, {"size": 3}, workers=1)
            after = read(target)
            assert_array_equal(np.isnan(after.values), np.isnan(expected), err_msg=target)
            # An integer mean is rounded, and moves a step if it lands on nodata.
            tolerance = 1.5 * before.step if name == "mean" else 0
            assert_allclose(after.values, expected, rtol=1e-5, atol=tolerance + 1e-4, err_msg=target)
            assert_allclose(after.corners, before.corners, rtol=0, atol=1e-3, err_msg=target)
