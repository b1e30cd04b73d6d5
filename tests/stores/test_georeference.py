"""An output lies where its source did, or has no transform and says so."""

import netCDF4
import numpy as np
import pyproj
import pytest
import rioxarray  # noqa: F401
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.transform import Affine

import robust_filters as rf
from tests.stores.helpers import noise, open_raster, stored

PIXELS = noise((12, 16), "float32")
ROWS, COLUMNS = np.arange(12.0), np.arange(16.0)
UTM = Affine(10, 0, 5e5, 0, -10, 4e6)
LAMBERT = {
    "grid_mapping_name": "lambert_conformal_conic",
    "standard_parallel": [30.0, 60.0],
    "longitude_of_central_meridian": 10.0,
    "latitude_of_projection_origin": 45.0,
}
GEOGRAPHIC = {"grid_mapping_name": "latitude_longitude"}

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def write_projected(mapping, y, x, units):
    coords = {"y": ("y", y, {"units": units, "axis": "Y"}), "x": ("x", x, {"units": units, "axis": "X"})}
    variables = {"v": (("y", "x"), PIXELS, {"grid_mapping": "proj"}), "proj": ((), 0, mapping)}
    xr.Dataset(variables, coords).to_netcdf("in.nc")
    return "in.nc"


def converted(source, target="out.tif", **arguments):
    rf.filter_store(source, target, "median", {"size": 1}, **arguments)
    return open_raster(target)


@pytest.mark.parametrize(("units", "metres"), [("km", 1000), ("100 km", 1e5), ("m", 1), ("feet", 0.3048)])
def test_axes_are_converted_to_the_units_of_the_crs(units, metres):
    with converted(write_projected({**LAMBERT, "false_easting": 3.0}, -ROWS, 3 + COLUMNS, units)) as raster:
        assert_allclose(raster.res, metres)
        place = pyproj.Transformer.from_crs(raster.crs, pyproj.CRS(raster.crs).geodetic_crs, always_xy=True)
        assert_allclose(place.transform(*raster.xy(0, 0)), (10, 45))


def test_scan_angles_become_metres():
    height = 35786023.0
    mapping = {
        "grid_mapping_name": "geostationary",
        "perspective_point_height": height,
        "longitude_of_projection_origin": -75.0,
        "latitude_of_projection_origin": 0.0,
        "sweep_angle_axis": "x",
    }
    with converted(write_projected(mapping, 0.1 - 56e-6 * ROWS, -0.05 + 56e-6 * COLUMNS, "rad")) as raster:
        assert_allclose(raster.res, 56e-6 * height)
        assert_allclose(raster.xy(0, 0), (-0.05 * height, 0.1 * height))


@pytest.mark.parametrize("text", ["10 1 0 50 -1", "unknown", "0 0 0 0 0 0", "nan 1 0 50 0 -1", "10, 1, 0, 50, 0, -1"])
def test_coordinates_outrank_a_malformed_geotransform(text):
    with converted(
        write_projected({**GEOGRAPHIC, "GeoTransform": text}, 49.5 - ROWS, 10.5 + COLUMNS, "degrees")
    ) as raster:
        assert raster.transform == Affine(1, 0, 10, 0, -1, 50)


@pytest.mark.parametrize(
    ("mapping", "x", "units", "dropped"),
    [
        (LAMBERT, COLUMNS, "rad", []),
        (GEOGRAPHIC, COLUMNS, "km", []),
        (GEOGRAPHIC, COLUMNS**2, "degrees", []),
        ({**GEOGRAPHIC, "GeoTransform": "10 1 0 50 -1"}, COLUMNS, "degrees", ["x", "y"]),
    ],
)
def test_what_cannot_be_placed_gets_no_transform(mapping, x, units, dropped):
    xr.load_dataset(write_projected(mapping, ROWS, x, units)).drop_vars(dropped).to_netcdf("less.nc")
    with pytest.warns(UserWarning, match="not georeferenced"), converted("less.nc") as raster:
        assert raster.transform.is_identity


@pytest.mark.parametrize("target", ["out.tif", "out.nc"])
@pytest.mark.parametrize("on_group", [False, True])
@pytest.mark.parametrize(
    "attrs",
    [
        {"proj:code": "EPSG:32633", "spatial:transform": UTM[:6], "spatial:dimensions": ["y", "x"]},
        {"proj:epsg": 32633, "proj:transform": UTM[:], "proj:shape": [12, 16]},
        {"proj:projjson": pyproj.CRS(32633).to_json_dict(), "proj:bbox": [5e5, 4e6 - 120, 5e5 + 160, 4e6]},
        {
            "proj:code": "EPSG:32633",
            "spatial:transform": [10, 0, 500005, 0, -10, 3999995],
            "spatial:registration": "node",
        },
    ],
)
def test_geozarr_and_stac_attributes(attrs, on_group, target):
    group = zarr.create_group("in.zarr", attributes=attrs if on_group else {})
    group.create_array("b", data=PIXELS, dimension_names=["y", "x"], attributes={} if on_group else attrs)
    with converted("in.zarr", target) as raster:
        assert (raster.transform, raster.crs) == (UTM, "EPSG:32633")
        assert_array_equal(raster.read(1), PIXELS)


@pytest.mark.parametrize(("east", "north"), [("easting", "northing"), ("rlon", "rlat"), ("X", "Y"), ("lon", "lat")])
def test_columns_may_come_first(east, north):
    coords = {north: 4e6 - 5 - 10 * ROWS, east: 5e5 + 5 + 10 * COLUMNS}
    xr.Dataset({"v": ((east, north), PIXELS.T)}, coords).rio.write_crs(32633).to_netcdf("in.nc")
    with converted("in.nc") as raster:
        assert raster.transform == UTM
        assert_array_equal(raster.read(1), PIXELS)


def test_a_grid_without_a_crs_keeps_its_place_for_gdal(tmp_path):
    (tmp_path / "in.asc").write_text("ncols 3\nnrows 2\nxllcorner 1000\nyllcorner 2000\ncellsize 10\n1 1 1\n9 9 9\n")
    with converted("in.asc", "out.nc") as raster:
        assert (raster.transform[:6], raster.read(1)[:, 0].tolist()) == ((10, 0, 1000, 0, -10, 2020), [1, 9])


@pytest.mark.parametrize("folder", ["/navigation/", "../navigation/", ""])
def test_coordinates_in_a_sibling_group(folder):
    with netCDF4.Dataset("in.nc", "w") as file:
        file.createDimension("line", 12), file.createDimension("pixel", 16)
        for name in "navigation/latitude", "navigation/longitude", "science/chl":
            file.createVariable(name, "f4", ("line", "pixel"))[:] = PIXELS
        file["science/chl"].coordinates = f"{folder}longitude {folder}latitude"
    rf.filter_store("in.nc", "out.nc", "median", {"size": 3}, group="science")
    assert_array_equal(stored("out.nc").chl.coords["latitude"], PIXELS)
