"""Real files of every kind, compared with the in-memory result and with what rasterio and xarray make of them."""

import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr
import zarr
from numpy.testing import assert_array_equal
from scipy.ndimage import median_filter

import robust_filters as rf
from tests.stores.helpers import contents, open_raster, real_raster, run_command, stored

RASTERS = [
    "goes_jpeg_mask.tif",
    "l7_olinda_6band_uint8.tif",
    "l7_rgb_byte.tif",
    "l7_slcoff_sr_int16.tif",
    "l7_slcoff_thin_pan_uint8.tif",
    "s1_grd_gcps_uint16.tif",
    "s1_grd_vv_db_20m.tif",
    "s1_rtc_gamma0_linear_float32.tif",
    "s2_l1c_b8a_uint16.jp2",
    "s2_l2a_b04_cog_uint16.tif",
]
DATASETS = ["modis_terra_l2p_sst_packed.nc", "sst_oisst_packed_nc3.nc", "s2_ndvi_stack_v3.zarr"]


def in_memory(raster):
    has_mask = raster.mask_flag_enums[0][0].name == "per_dataset"
    mask = raster.dataset_mask() != 0 if has_mask else None
    return rf.ittm(raster.read(), 3, channel_axis=0, nodata=raster.nodata, mask=mask)


def points(gcps):
    return [(point.row, point.col, point.x, point.y, point.z) for point in gcps or ()]


@pytest.mark.parametrize("name", RASTERS)
@pytest.mark.parametrize("through", [None, "between.zarr", "between.nc"])
def test_a_raster_becomes_a_geotiff_like_it(name, through):
    source = real_raster(name)
    rf.filter_store(source, through or "out.tif", "ittm", {"size": 3})
    if through:  # a window of one pixel changes nothing
        rf.filter_store(through, "out.tif", "ittm", {"size": 1})
    with open_raster(source) as before, open_raster("out.tif") as after:
        assert_array_equal(after.read(), in_memory(before), strict=True)
        for own in "crs", "transform", "nodata", "descriptions", "scales", "offsets", "mask_flag_enums":
            assert getattr(after, own) == getattr(before, own), own
        assert after.colorinterp == before.colorinterp or before.driver != "GTiff"
        assert (points(after.gcps[0]), after.gcps[1]) == (points(before.gcps[0]), before.gcps[1])
        assert_array_equal(after.read_masks(), before.read_masks())
        assert before.tags().items() <= after.tags().items()
        assert "ittm(size=3, variant=3)" in after.tags()["history"]
        assert not any(tag.startswith("STATISTICS") for tag in after.tags(1))
        assert after.profile["compress"] == "deflate"
        assert all(side % 16 == 0 for side in after.block_shapes[0])


@pytest.mark.parametrize("name", RASTERS)
@pytest.mark.parametrize("target", ["out.zarr", "out.nc"])
def test_rioxarray_reopens_a_raster_that_became_a_store(name, target):
    source = real_raster(name)
    rf.filter_store(source, target, "ittm", {"size": 3})
    (image,) = stored(target).data_vars.values()
    with open_raster(source) as before:
        assert_array_equal(image.values, in_memory(before), strict=True)
        assert image.rio.crs == (before.crs or before.gcps[1])
        assert image.rio.transform().almost_equals(before.transform, 1e-6)
        assert image.rio.nodata == before.nodata
        assert points(image.rio.get_gcps()) == points(before.gcps[0])


@pytest.mark.parametrize("name", DATASETS)
@pytest.mark.parametrize("target", ["out.zarr", "out.nc"])
def test_a_dataset_keeps_its_variables_packing_and_attributes(name, target):
    source = real_raster(name)
    untouched = contents(source)
    rf.filter_store(source, target, "ittm", {"size": 3})
    expected, result = stored(source).robust.ittm(3), stored(target)
    history = result.attrs.pop("history")
    assert history.startswith(expected.attrs.pop("history", "").rstrip())
    assert history.endswith("ittm(size=3, variant=3)")
    xr.testing.assert_identical(result, expected)
    assert {name: own.dtype for name, own in result.items()} == {name: own.dtype for name, own in expected.items()}
    assert contents(source) == untouched


def test_a_sharded_stack_keeps_its_layout_in_a_composite():
    source = real_raster("s2_ndvi_stack_v3.zarr")
    rf.filter_store(source, "out.zarr", "composite", {"dim": "time"})
    xr.testing.assert_equal(stored("out.zarr"), stored(source).robust.composite("time"))
    array = zarr.open_array("out.zarr/ndvi")
    assert (array.chunks, array.shards) == ((32, 32), (64, 64))


def test_a_stack_becomes_a_band_for_each_date():
    source = real_raster("s2_ndvi_stack_v3.zarr")
    rf.filter_store(source, "out.tif", "ittm", {"size": {"time": 5}})
    ndvi = stored(source, decode_coords="all").ndvi
    with open_raster("out.tif") as raster:
        assert_array_equal(raster.read(), ndvi.robust.ittm({"time": 5}))
        assert raster.crs == ndvi.rio.crs
        assert raster.transform.almost_equals(ndvi.rio.transform())
        assert raster.descriptions[0] == "ndvi time=2015-07-11T10:00:08"


def test_a_swath_as_a_geotiff_warns_that_it_loses_its_coordinates():
    source = real_raster("modis_terra_l2p_sst_packed.nc")
    with pytest.raises(ValueError, match="one nodata value"):
        rf.filter_store(source, "out.tif", "ittm")
    with pytest.warns(UserWarning, match="not georeferenced"):
        rf.filter_store(source, "out.tif", "ittm", variables="sea_surface_temperature")
    with open_raster("out.tif") as raster:
        assert (raster.nodata, raster.units) == (-32767, ("kelvin",))
        assert (raster.scales, raster.offsets) == ((np.float32(0.005),), (np.float32(273.15),))


@pytest.mark.parametrize(("name", "reason"), [("s1_slc_cint16.tif", "complex"), ("nlcd_palette_uint8.tif", "colour")])
def test_what_cannot_be_averaged_is_refused(name, reason, tmp_path):
    with pytest.raises((TypeError, ValueError), match=reason):
        rf.filter_store(real_raster(name), "out.zarr", "ittm")
    assert not list(tmp_path.iterdir())


def test_classes_go_through_a_median_with_their_colours():
    source = real_raster("nlcd_palette_uint8.tif")
    rf.filter_store(source, "out.tif", "median")
    with open_raster(source) as before, open_raster("out.tif") as after:
        assert_array_equal(after.read(1), median_filter(before.read(1), 5))
        assert (after.colormap(1), after.crs) == (before.colormap(1), before.crs)


def test_the_command_leaves_no_dark_fringe_at_a_collar():
    source = real_raster("l7_rgb_byte.tif")
    assert run_command("ittm", source, "out.zarr")[0] == 0
    image = xr.open_zarr("out.zarr", decode_coords="all").band_data
    with open_raster(source) as raster:
        before = raster.read()
        assert (image.rio.crs, image.rio.encoded_nodata, image.encoding["dtype"]) == (raster.crs, 0, np.uint8)
    assert_array_equal(image.isnull(), before == 0)
    padded = np.pad(np.where(before == 0, 255, before), ((0, 0), (2, 2), (2, 2)), "symmetric")
    darkest_valid = np.lib.stride_tricks.sliding_window_view(padded, (5, 5), (1, 2)).min((3, 4))
    assert (image.values >= darkest_valid)[before != 0].all()
