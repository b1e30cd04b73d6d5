"""zarr sources and outputs."""

import shutil

import numcodecs
import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr
import zarr
from numpy.testing import assert_array_equal

import robust_filters as rf
from robust_filters.stores.job import filtering
from tests.stores.helpers import TRANSFORM, noise, open_raster, read_raster, stored, write_raster, write_zarr

PIXELS = noise((100, 100))
formats = pytest.mark.parametrize("zarr_format", [2, 3])


def test_four_threads_lose_nothing_of_a_shard():
    write_zarr("in.zarr", PIXELS, (25, 25), shards=(50, 50))
    expected = rf.ittm(PIXELS)
    for _ in range(20):
        assert rf.filter_store("in.zarr", "out.zarr", "ittm", workers=4, overwrite=True).blocks_written == 4
        assert_array_equal(zarr.open_array("out.zarr/v")[:], expected)


@pytest.mark.parametrize("mode", ["reflect", "mirror", "nearest", "wrap", "constant", "ignore"])
@pytest.mark.parametrize(("size", "chunks"), [(5, (2, 7, 9)), ((3, 5, 3), (1, 16, 5)), (31, (5, 4, 10))])
def test_every_mode_matches_the_result_in_memory(mode, size, chunks):
    write_zarr("in.zarr", noise((5, 23, 38)), chunks, _FillValue=7)
    rf.filter_store("in.zarr", "out.zarr", "ittm", {"size": size, "mode": mode})
    xr.testing.assert_equal(stored("out.zarr"), stored("in.zarr").robust.ittm(size, mode=mode))


@formats
@pytest.mark.parametrize("labelled", [False, True])
def test_zeros_under_the_default_fill_value_are_data(zarr_format, labelled):
    pixels = PIXELS * (PIXELS > 100)
    pixels[:60, :60] = 0
    names = {"dimension_names": ("y", "x")} if zarr_format == 3 else {"attributes": {"_ARRAY_DIMENSIONS": ["y", "x"]}}
    group = zarr.create_group("in.zarr", zarr_format=zarr_format)
    group.create_array("v", data=pixels, chunks=(25, 25), **(names if labelled else {}))
    rf.filter_store("in.zarr", "once.zarr", "ittm")
    rf.filter_store("once.zarr", "twice.zarr", "ittm")
    assert_array_equal(zarr.open_array("twice.zarr/v")[:], rf.ittm(rf.ittm(pixels)))


@formats
@pytest.mark.parametrize(("dtype", "fill"), [("int16", -9999), ("uint16", 0), ("float32", -9999.0), ("uint16", None)])
def test_a_fill_value_from_xarray_is_nodata(zarr_format, dtype, fill):
    pixels = PIXELS.astype(dtype)
    pixels[:60, :60] = fill or 0
    write_zarr("in.zarr", pixels, (25, 25), zarr_format=zarr_format, _FillValue=fill)
    rf.filter_store("in.zarr", "out.zarr", "ittm")
    assert_array_equal(stored("out.zarr").v, rf.ittm(pixels, nodata=fill), strict=True)
    assert_array_equal(xr.open_zarr("out.zarr").v.isnull(), pixels == fill)


@pytest.mark.parametrize(
    "layout",
    [
        {"zarr_format": 2, "compressors": numcodecs.Zlib(3), "filters": [numcodecs.Delta(">u2")], "order": "F"},
        {"zarr_format": 2, "compressors": None, "chunk_key_encoding": {"name": "v2", "separator": "/"}},
        {"compressors": zarr.codecs.BloscCodec(cname="lz4"), "shards": {"shape": (60, 40), "index_location": "start"}},
        {"filters": [zarr.codecs.TransposeCodec(order=(1, 0))], "chunk_key_encoding": {"name": "v2"}, "fill_value": 3},
    ],
)
def test_a_bare_array_stays_one_with_the_same_layout(layout):
    pixels = PIXELS.astype(">u2" if layout.get("zarr_format") == 2 else "u2")
    before = zarr.create_array("in.zarr", data=pixels, chunks=(30, 20), attributes={"note": {"a": [1]}}, **layout)
    rf.filter_store("in.zarr", "out.zarr", "ittm")
    after = zarr.open_array("out.zarr")
    assert_array_equal(after[:], rf.ittm(PIXELS))
    assert {**after.metadata.to_dict(), "attributes": None} == {**before.metadata.to_dict(), "attributes": None}
    assert after.attrs["note"] == {"a": [1]}
    assert "ittm(" in after.attrs["history"]
    rf.filter_store("in.zarr", "float.zarr", "ittm", {"dtype": "float32"})
    assert_array_equal(zarr.open_array("float.zarr")[:], rf.ittm(PIXELS, dtype="float32"), strict=True)


def test_a_lossy_codec_does_not_round_the_results():
    codecs = [numcodecs.Quantize(0, "f4")]
    before = zarr.create_array("in.zarr", data=PIXELS.astype("f4"), zarr_format=2, filters=codecs, fill_value=None)
    rf.filter_store("in.zarr", "out.zarr", "ittm")
    assert_array_equal(zarr.open_array("out.zarr")[:], rf.ittm(before[:]))


def test_three_unnamed_axes_are_ambiguous():
    pixels = noise((30, 40, 3), "uint8")
    zarr.create_array("in.zarr", data=pixels, chunks=(16, 16, 3))
    with pytest.raises(ValueError, match="channel_axis"):
        rf.filter_store("in.zarr", "out.zarr", "ittm")
    for target in "out.zarr", "out.png":
        rf.filter_store("in.zarr", target, "ittm", {"channel_axis": -1})
    assert_array_equal(zarr.open_array("out.zarr")[:], rf.ittm(pixels, channel_axis=-1))
    assert_array_equal(np.moveaxis(read_raster("out.png"), 0, -1), rf.ittm(pixels, channel_axis=-1))


def scene():
    """A georeferenced Dataset with variables of every kind."""
    cube = ("time", "y", "x")
    dataset = xr.Dataset(
        {
            "red": (cube, noise((3, 40, 50)), {"units": "1"}),
            "nir": (cube, noise((3, 40, 50), seed=1)),
            "quality": (cube, noise((3, 40, 50), "uint8") % 4, {"flag_values": [0, 1, 2, 3]}),
            "clear": (cube[1:], noise((40, 50)) > 50),
            "sun": ("time", [31.5, np.nan, 33.0]),
            "platform": ("time", np.array(["S2A", "S2B", "Sé"], object)),
            "orbit": ((), 22),
            "nothing": ("none", np.zeros(0)),
        },
        {
            "time": np.array(["2020-01-01", "2020-01-06", "2020-02-01"], "M8[ns]"),
            "y": TRANSFORM.f - 15 - 30.0 * np.arange(40),
            "x": TRANSFORM.c + 15 + 30.0 * np.arange(50),
        },
        {"title": "scène"},
    )
    return dataset.rio.write_crs("EPSG:32633", "projection").rio.write_transform(TRANSFORM)


@formats
@pytest.mark.parametrize("target", ["out.zarr", "out.nc"])
def test_a_crop_off_the_chunk_grid_with_scalar_and_other_variables(zarr_format, target):
    crop = scene().isel(y=slice(3, 36), x=slice(5, None))
    crop.to_zarr("in.zarr", zarr_format=zarr_format, encoding={"red": {"chunks": (2, 16, 16)}})
    rf.filter_store("in.zarr", target, "ittm")
    result = stored(target)
    del result.attrs["history"]
    xr.testing.assert_identical(result, stored("in.zarr").robust.ittm())


def test_a_crop_with_a_stale_transform_lands_where_its_coordinates_say():
    crop = scene()[["red", "nir"]].isel(time=0, y=slice(3, None), x=slice(5, None, 2))
    crop.transpose("x", "y").to_zarr("in.zarr")
    rf.filter_store("in.zarr", "out.tif", "ittm", variables=["red", "nir"])
    with open_raster("out.tif") as raster:
        assert (raster.crs, raster.descriptions) == ("EPSG:32633", ("red", "nir"))
        assert raster.xy(2, 3) == (crop.x[3], crop.y[2])
        assert_array_equal(raster.read(2), rf.ittm(crop.nir.values.T).T)


def test_chosen_variables_are_filtered_under_a_mask_and_the_others_copied():
    scene().to_zarr("in.zarr")
    rf.filter_store("in.zarr", "out.zarr", "ittm", {"mask": "clear"}, variables=["nir"])
    before = stored("in.zarr")
    xr.testing.assert_equal(stored("out.zarr"), before.assign(nir=before.nir.robust.ittm(mask=before.clear)))
    with pytest.raises(ValueError, match=r"no variable 'swir'.*nir"):
        rf.filter_store("in.zarr", "other.zarr", "ittm", variables="swir")


@pytest.mark.parametrize("target", ["out.zarr", "out.nc"])
def test_a_composite_drops_its_dimension_and_can_work_in_parts(target, monkeypatch):
    monkeypatch.setattr(filtering, "_INPUT_BYTES", 2000)
    scene().assign_coords(day=("time", [1, 6, 32])).to_zarr("in.zarr")
    rf.filter_store("in.zarr", target, "composite", {"dim": "time"})
    xr.testing.assert_equal(stored(target), stored("in.zarr").robust.composite("time"))


@pytest.mark.parametrize("source", ["in.zarr", "in.nc"])
def test_a_nested_group_takes_its_coordinates_from_above(source):
    dataset = scene()[["red"]]
    tree = xr.DataTree.from_dict({"/": dataset.coords.to_dataset(), "/a/b": dataset.drop_vars("projection")})
    tree.to_zarr(source) if source.endswith("zarr") else tree.to_netcdf(source, engine="netcdf4")
    for group in None, "a/c":
        with pytest.raises(ValueError, match="a/b"):
            rf.filter_store(source, "out.zarr", "ittm", group=group)
    rf.filter_store(source, "out.zarr", "ittm", group="/a/b")
    xr.testing.assert_equal(stored("out.zarr", decode_coords="all"), dataset.robust.ittm())


def test_groups_that_are_left_out_are_named():
    write_zarr("in.zarr", PIXELS, (50, 50))
    zarr.open_group("in.zarr").create_group("overviews")
    with pytest.warns(UserWarning, match="overviews"):
        rf.filter_store("in.zarr", "out.zarr", "ittm")


def test_an_array_within_a_store_keeps_its_crs():
    rf.filter_store(write_raster("in.tif", PIXELS[None]), "in.zarr", "ittm", {"size": 1})
    rf.filter_store("in.zarr/band_data", "out.tif", "ittm")
    with open_raster("out.tif") as raster:
        assert (raster.crs, raster.transform) == ("EPSG:32633", TRANSFORM)


def test_a_zipped_store():
    rf.filter_store(shutil.make_archive("in.zarr", "zip", write_zarr("in.zarr", PIXELS, (50, 50))), "out.zarr", "ittm")
    assert_array_equal(stored("out.zarr").v, rf.ittm(PIXELS))


def test_attributes_that_netcdf_lacks_become_json():
    write_zarr("in.zarr", PIXELS, (50, 50), {"nested": {"a": 1}, "flag": True, "none": None, "valid_range": [0, 300]})
    rf.filter_store("in.zarr", "out.nc", "ittm")
    attrs = stored("out.nc").v.attrs
    assert (attrs["nested"], attrs["flag"], attrs["none"]) == ('{"a": 1}', "true", "null")
    assert_array_equal(attrs["valid_range"], np.array([0, 300], "uint16"), strict=True)
