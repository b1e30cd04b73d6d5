"""Cloud-optimised outputs, and creation options."""

from pathlib import Path

import numpy as np
import pytest
from rio_cogeo import cog_validate

import robust_filters as rf
from robust_filters.cli import run
from tests.stores.helpers import TRANSFORM, noise, open_raster, read_raster, real_raster, write_raster
from tests.support import assert_same

IMAGE = noise((2, 300, 270))
COPY = "median", {"size": 1}
SMALL_TILES = {"cog": True, "creation_options": {"blocksize": 128}}


def test_a_cog_has_the_pixels_the_metadata_and_overviews_that_skip_nodata():
    image = np.where(np.arange(270) % 2, IMAGE[:1], 0).astype("u2")
    write_raster("in.tif", image, nodata=0, properties={"descriptions": ["red"], "scales": [0.5]})
    assert (
        run(["median", "in.tif", "out.tif", "--size", "1", "--cog", "--co", "blocksize=128", "--co", "COMPRESS=ZSTD"])
        == 0
    )
    assert cog_validate("out.tif", strict=True, quiet=True) == (True, [], [])
    assert_same(read_raster("out.tif"), image)
    with open_raster("out.tif") as raster:
        assert (raster.crs, raster.transform, raster.nodata) == ("EPSG:32633", TRANSFORM, 0)
        assert (raster.descriptions, raster.scales, raster.compression.name) == (("red",), (0.5,), "zstd")
        assert raster.overviews(1) == [2, 4]
    with open_raster("out.tif", overview_level=0) as overview:
        np.testing.assert_allclose(overview.read(1), image[0, :, 1::2].reshape(150, 2, 135).mean(1), atol=0.5)


@pytest.mark.parametrize("name", ["median", "majority"])
def test_overviews_of_classes_invent_none(name):
    write_raster("in.tif", (IMAGE[:1] % 3 * 50).astype("u1"))
    if name == "median":
        with open_raster("in.tif", "r+") as raster:
            raster.write_colormap(1, {value: (value, 0, 0, 255) for value in (0, 50, 100)})
    rf.filter_store("in.tif", "out.tif", name, {"size": 3}, **SMALL_TILES)
    assert set(np.unique(open_raster("out.tif", overview_level=1).read())) == {0, 50, 100}


def test_a_cog_keeps_a_dataset_mask():
    write_raster("in.tif", IMAGE, IMAGE[0] > 50)
    rf.filter_store("in.tif", "out.tif", *COPY, **SMALL_TILES)
    assert cog_validate("out.tif", quiet=True)[0] and sorted(path.name for path in Path().iterdir()) == [
        "in.tif",
        "out.tif",
    ]
    with open_raster("out.tif") as raster:
        assert_same(raster.read_masks(2) > 0, IMAGE[0] > 50)


@pytest.mark.parametrize(
    "name",
    "goes_jpeg_mask l7_olinda_6band_uint8 l7_rgb_byte l7_slcoff_sr_int16 l7_slcoff_thin_pan_uint8 nlcd_palette_uint8 "  # noqa: SIM905
    "s1_grd_gcps_uint16 s1_grd_vv_db_20m s1_rtc_gamma0_linear_float32 s2_l2a_b04_cog_uint16".split(),
)
def test_each_real_raster_makes_a_valid_cog(name):
    rf.filter_store(real_raster(f"{name}.tif"), "out.tif", "median", {"size": 3}, cog=True)
    assert cog_validate("out.tif", strict=True, quiet=True) == (True, [], [])
    with open_raster(real_raster(f"{name}.tif")) as before, open_raster("out.tif") as after:
        assert (after.crs, after.transform, len(after.gcps[0])) == (before.crs, before.transform, len(before.gcps[0]))
        assert after.colorinterp == before.colorinterp
        assert_same(after.read_masks(), before.read_masks())


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"compress": "zstd", "level": 3}, {"compress": "zstd"}),
        ({"COMPRESS": "LZW", "PREDICTOR": 1, "blocksize": 64}, {"compress": "lzw", "blockxsize": 64, "blockysize": 64}),
        ({"compress": "none", "interleave": "pixel"}, {"compress": None, "interleave": "pixel"}),
        ({"tiled": False, "blockysize": 7}, {"tiled": False, "blockysize": 7}),
    ],
    ids=str,
)
def test_creation_options(options, expected):
    rf.filter_store(write_raster("in.tif", IMAGE), "out.tif", *COPY, creation_options=options)
    assert_same(read_raster("out.tif"), IMAGE)
    with open_raster("out.tif") as raster:
        assert {name: raster.profile.get(name) for name in expected} == expected


@pytest.mark.parametrize(
    ("target", "arguments", "message"),
    [
        ("out.zarr", {"cog": True}, "only to a GeoTIFF"),
        ("out.png", {"creation_options": {"zlevel": 1}}, "only to a GeoTIFF"),
        ("out.tif", {"creation_options": {"compres": "zstd"}}, "no creation option 'compres'"),
        ("out.tif", {"creation_options": {"compress": "jpeg"}}, "keep every pixel exact"),
        ("out.tif", {"creation_options": {"predictor": 3}}, "cannot store uint16"),
        ("out.tif", {"creation_options": {"blocksize": 100}}, "multiple of 16"),
        ("out.tif", {"creation_options": {"overviews": "none"}}, "only to a COG"),
        ("out.tif", {"cog": True, "creation_options": {"tiled": "no"}}, "square tiles"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(target, arguments, message):
    with pytest.raises(ValueError, match=message):
        rf.filter_store(write_raster("in.tif", IMAGE), target, *COPY, **arguments)
    assert [path.name for path in Path().iterdir()] == ["in.tif"]
