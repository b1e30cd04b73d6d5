"""Metadata survive a job or are named in a warning, and none that has become false is kept."""

import zipfile

import netCDF4
import numpy as np
import pytest
import rasterio.shutil
import tifffile
import xarray as xr
from numpy.testing import assert_array_equal

import robust_filters as rf
from tests.stores.helpers import noise, open_raster, read_raster, stored, write_raster, write_zarr

PIXELS = noise((12, 16), "uint8")

routes = pytest.mark.parametrize("through", [None, "between.zarr", "between.nc"])


def as_geotiff(source, through, **arguments):
    """Filter to a GeoTIFF, directly or by way of another format."""
    rf.filter_store(source, through or "out.tif", "median", {"size": 3}, **arguments)
    if through:
        rf.filter_store(through, "out.tif", "median", {"size": 1})
    return open_raster("out.tif")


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


@pytest.mark.parametrize("flavour", [{"ome": True}, {"imagej": True}, {}])
def test_one_page_does_not_describe_itself_as_a_stack(flavour):
    tifffile.imwrite("in.tif", np.stack([PIXELS] * 5), photometric="minisblack", **flavour)
    with pytest.warns(UserWarning, match="only the first"):
        rf.filter_store("in.tif", "out.tif", "median", {"size": 3})
    assert_array_equal(tifffile.imread("out.tif"), rf.median(PIXELS, 3))


@routes
def test_an_envi_header_follows_the_chosen_bands(through, tmp_path):
    noise((4, 2, 5), "<i2").tofile("in.bil")
    fields = "samples = 5\nlines = 4\nbands = 2\ndata type = 2\ninterleave = bil\nbyte order = 0\n"
    fields += "wavelength = {450, 550}\nfwhm = {5.51, 5.62}\nbbl = {1, 0}\nreflectance scale factor = 10000\n"
    (tmp_path / "in.hdr").write_text("ENVI\n" + fields)
    with as_geotiff("in.bil", through, bands=[2]) as raster:
        assert {"wavelength": "550", "fwhm": "5.62", "bbl": "0"}.items() <= raster.tags(1).items()
        assert raster.tags()["reflectance_scale_factor"] == "10000"
        assert not {"bands", "interleave", "Band_1"} & raster.tags().keys()


@routes
def test_the_domains_of_a_band_and_xmp_survive(through):
    tifffile.imwrite("in.tif", PIXELS, extratags=[(700, "B", 8, b"<x>a</x>", True)])
    with open_raster("in.tif", "r+") as raster:
        raster.update_tags(1, ns="IMAGERY", CENTRAL_WAVELENGTH_UM="0.842")
    with as_geotiff("in.tif", through) as raster:
        assert raster.tags(1, ns="IMAGERY") == {"CENTRAL_WAVELENGTH_UM": "0.842"}
        assert "<x>a</x>" in raster.tags()["xml_XMP"]


@routes
def test_an_attribute_table_survives_without_its_counts_and_forbids_averaging(through, tmp_path):
    write_raster("in.tif", np.where(PIXELS > 100, 4, 8).astype("uint8")[None])
    field = '<FieldDefn index="{}"><Name>{}</Name><Type>{}</Type><Usage>{}</Usage></FieldDefn>'
    fields = field.format(0, "Value", 0, 5) + field.format(1, "Count", 0, 1) + field.format(2, "Cover", 2, 2)
    rows = '<Row index="0"><F>4</F><F>115</F><F>forêt</F></Row><Row index="1"><F>8</F><F>77</F><F>water</F></Row>'
    table = f'<GDALRasterAttributeTable tableType="thematic">{fields}{rows}</GDALRasterAttributeTable>'
    sidecar = f'<PAMDataset><PAMRasterBand band="1">{table}</PAMRasterBand></PAMDataset>'
    (tmp_path / "in.tif.aux.xml").write_text(sidecar, "utf-8")
    with as_geotiff("in.tif", through) as raster:
        rasterio.shutil.copy(raster, "seen.vrt", driver="VRT")
    seen = (tmp_path / "seen.vrt").read_text("utf-8")
    assert "<F>forêt</F>" in seen and "Count" not in seen
    with pytest.raises(ValueError, match="attribute table"):
        rf.filter_store(through or "in.tif", "mean.tif", "mean")
    with pytest.warns(UserWarning, match="classes"):
        rf.filter_store(through or "in.tif", "mean.tif", "mean", variables="band_data")
    assert not (tmp_path / "mean.tif.aux.xml").exists()
