"""What describes a raster survives, and masks and alpha mark missing pixels."""

import statistics

import numpy as np
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_array_equal
from PIL import Image
from rasterio.enums import ColorInterp
from rasterio.rpc import RPC
from rasterio.transform import Affine
from scipy.ndimage import generic_filter

import robust_filters as rf
from tests.stores.helpers import TRANSFORM, noise, open_raster, read_raster, stored, write_raster

PIXELS = noise((3, 70, 90), "uint8")
VALID = noise((70, 90), seed=1) > 40
VALID[20:35, 30:50] = False
SMALL_TILES = {"tiled": True, "blockxsize": 16, "blockysize": 32}


def filtered(pixels, **options):
    return rf.ittm(pixels, channel_axis=0, **options)


def as_geotiff(source, through, options=None, **arguments):
    """Filter to a GeoTIFF, directly or by way of another format."""
    rf.filter_store(source, through or "out.tif", "ittm", options, **arguments)
    if through:
        rf.filter_store(through, "out.tif", "ittm", {"size": 1})
    return open_raster("out.tif")


routes = pytest.mark.parametrize("through", [None, "between.zarr", "between.nc"])


@routes
def test_a_rotated_grid_and_everything_about_its_bands(through):
    properties = {
        "descriptions": ("red", "près de l'infrarouge", None),
        "units": ("K", "m", None),
        "scales": (0.1, 0.2, 1.0),
        "offsets": (-1.0, 0.0, 5.0),
    }
    transform = TRANSFORM * Affine.rotation(17)
    write_raster("in.tif", PIXELS.astype("int16"), properties=properties, transform=transform, nodata=7)
    with open_raster("in.tif", "r+") as raster:
        raster.update_tags(AREA_OR_POINT="Point", history="made")
        raster.update_tags(2, wavelength="842")
        raster.update_tags(ns="IMAGERY", CLOUDCOVER="3")
    with as_geotiff("in.tif", through) as after, open_raster("in.tif") as before:
        assert_array_equal(after.read(), filtered(before.read(), nodata=7), strict=True)
        assert after.transform.almost_equals(before.transform, 1e-8)
        assert {name: getattr(after, name) for name in properties} == properties
        assert (after.tags(2), after.tags(ns="IMAGERY")) == ({"wavelength": "842"}, {"CLOUDCOVER": "3"})
        assert after.tags()["AREA_OR_POINT"] == "Point"
        assert after.tags()["history"].startswith("made\n")
    if through:
        assert xr.load_dataset(through).band_data.rio.transform().almost_equals(transform, 1e-8)


@routes
def test_rational_polynomial_coefficients(through):
    terms = {
        f"{axis}_{part}_coeff": np.linspace(1, 2, 20).tolist() for axis in ("line", "samp") for part in ("num", "den")
    }
    ranges = {f"{axis}_{part}": 12.5 for axis in ("height", "lat", "long", "line", "samp") for part in ("off", "scale")}
    write_raster("in.tif", PIXELS, crs=None, transform=None, rpcs=RPC(**terms, **ranges))
    with as_geotiff("in.tif", through) as after, open_raster("in.tif") as before:
        assert after.rpcs.to_dict() == before.rpcs.to_dict()
        assert after.crs is None


@routes
@pytest.mark.parametrize("options", [{}, {"missing": "fill"}, {"missing": "propagate", "size": 3}, {"min_count": 20}])
@pytest.mark.parametrize("marker", ["mask", "alpha"])
def test_masks_and_alpha_mark_missing_pixels(marker, options, through):
    alpha = np.where(VALID, noise(VALID.shape, "uint8", seed=2), 0).astype("uint8")
    if marker == "mask":
        write_raster("in.tif", PIXELS, mask=VALID, **SMALL_TILES)
    else:
        write_raster("in.tif", np.concatenate([PIXELS, alpha[None]]), photometric="RGB", alpha="YES", **SMALL_TILES)
    expected = filtered(np.ma.MaskedArray(PIXELS, np.broadcast_to(~VALID, PIXELS.shape)), **options)
    with as_geotiff("in.tif", through, options) as after:
        assert_array_equal(after.read([1, 2, 3]), expected.data)
        assert_array_equal(after.dataset_mask() == 0, expected.mask[0])
        assert after.nodata is None
        if marker == "alpha":
            assert_array_equal(after.read(4), np.where(expected.mask[0], 0, np.where(VALID, alpha, 255)))


@pytest.mark.parametrize(
    ("name", "options", "bands"),
    [("ittm", {"dtype": "float32"}, None), ("ittm", {}, [1, 2, 3]), ("composite", {"dim": "band"}, None)],
)
def test_alpha_that_cannot_stay_a_band_becomes_a_mask(name, options, bands):
    write_raster("in.tif", np.concatenate([PIXELS, VALID[None] * np.uint8(255)]), photometric="RGB", alpha="YES")
    rf.filter_store("in.tif", "out.tif", name, options, bands=bands)
    masked = np.ma.MaskedArray(PIXELS, np.broadcast_to(~VALID, PIXELS.shape))
    expected = rf.composite(masked, axis=0)[None] if name == "composite" else filtered(masked, **options)
    with open_raster("out.tif") as after:
        assert_array_equal(after.read()[:, VALID], expected.data[:, VALID], strict=True)
        assert_array_equal(after.dataset_mask() != 0, VALID)


def test_a_fourth_band_does_not_turn_into_alpha():
    pixels = noise((4, 40, 40), "uint8")
    write_raster("in.tif", pixels, photometric="MINISBLACK")
    with as_geotiff("in.tif", None) as after:
        assert ColorInterp.alpha not in after.colorinterp
        assert_array_equal(after.read(), filtered(pixels))


@pytest.mark.parametrize("through", [None, "all.zarr", "all.nc"])
def test_bands_are_chosen_by_number_or_name(through):
    properties = {"descriptions": ("blue", "red", "nir"), "scales": (1.0, 2.0, 3.0)}
    source = write_raster("in.tif", PIXELS, properties=properties)
    if through:
        rf.filter_store(source, through, "ittm", {"size": 1})
    with as_geotiff(through or source, None, bands=["nir", 1]) as after:
        assert_array_equal(after.read(), filtered(PIXELS[[2, 0]]))
        assert (after.descriptions, after.scales) == (("nir", "blue"), (3.0, 1.0))
    with pytest.raises(ValueError, match=r"no band 4.*1 to 3.*blue, red, nir"):
        rf.filter_store(through or source, "other.tif", "ittm", bands=[4])


def test_bands_with_different_scales_share_no_window():
    write_raster("in.tif", PIXELS, properties={"scales": (1.0, 2.0, 2.0)})
    with pytest.raises(ValueError, match="differ in scale"):
        rf.filter_store("in.tif", "out.tif", "composite", {"dim": "band"})
    rf.filter_store("in.tif", "out.tif", "composite", {"dim": "band"}, bands=[2, 3])
    with open_raster("out.tif") as after:
        assert_array_equal(after.read(1), rf.composite(PIXELS[1:], axis=0))
        assert after.scales == (2.0,)


def test_each_band_of_a_virtual_raster_has_its_own_nodata(tmp_path):
    write_raster("in.tif", PIXELS)
    band = (
        '<VRTRasterBand dataType="Byte" band="{0}"><NoDataValue>{0}0</NoDataValue><SimpleSource><SourceFilename '
        'relativeToVRT="1">in.tif</SourceFilename><SourceBand>{0}</SourceBand></SimpleSource></VRTRasterBand>'
    )
    bands = band.format(1) + band.format(2)
    (tmp_path / "in.vrt").write_text(f'<VRTDataset rasterXSize="90" rasterYSize="70">{bands}</VRTDataset>')
    rf.filter_store("in.vrt", "out.zarr", "ittm")
    assert_array_equal(stored("out.zarr").band_data, [rf.ittm(PIXELS[0], nodata=10), rf.ittm(PIXELS[1], nodata=20)])
    with pytest.raises(ValueError, match="one nodata value"):
        rf.filter_store("in.vrt", "out.tif", "ittm")
    with pytest.raises(ValueError, match="is the input"):
        rf.filter_store("in.vrt", "in.tif", "ittm", bands=[1], overwrite=True)


@pytest.mark.parametrize("dtype", ["int8", "uint32", "int64", "float64"])
@routes
def test_other_pixel_types(dtype, through):
    pixels = noise((2, 33, 20), dtype)
    nodata = np.nan if dtype == "float64" else 9
    write_raster("in.tif", pixels, nodata=nodata)
    with as_geotiff("in.tif", through) as after:
        assert_array_equal(after.read(), filtered(pixels, nodata=nodata), strict=True)
        assert_array_equal(after.nodata, nodata)


def test_nodata_given_for_a_source_that_has_none_is_declared():
    write_raster("in.tif", PIXELS * VALID)
    with as_geotiff("in.tif", None, {"nodata": 0}) as after:
        assert_array_equal(after.read(), filtered(PIXELS * VALID, nodata=0))
        assert after.nodata == 0


def test_another_type_keeps_nodata_and_packing():
    write_raster("in.tif", PIXELS, nodata=7, properties={"scales": (0.5,) * 3})
    with as_geotiff("in.tif", None, {"dtype": "float32"}) as after:
        assert_array_equal(after.read(), filtered(PIXELS, nodata=7, dtype="float32"), strict=True)
        assert (after.nodata, after.scales) == (7, (0.5,) * 3)


def test_strips_become_square_chunks_and_tiles_stay():
    pixels = noise((1, 600, 1100))
    for name, layout, chunks in ("strips", {}, (1, 512, 512)), ("tiles", SMALL_TILES, (1, 32, 16)):
        rf.filter_store(
            write_raster(f"{name}.tif", pixels[:, : 600 if not layout else 64], **layout), f"{name}.zarr", "ittm"
        )
        assert zarr.open_array(f"{name}.zarr/band_data").chunks == chunks
    assert_array_equal(stored("strips.zarr").band_data, filtered(pixels))


def test_png_in_and_out(tmp_path):
    write_raster("plain.png", PIXELS, driver="PNG", crs=None, transform=None)
    write_raster("placed.tif", PIXELS, mask=VALID)
    rf.filter_store("placed.tif", "out.png", "ittm")
    with open_raster("out.png") as after:
        assert (after.driver, after.crs, after.transform) == ("PNG", "EPSG:32633", TRANSFORM)
        assert_array_equal(after.read(), filtered(PIXELS, mask=VALID))
        assert_array_equal(after.dataset_mask() != 0, VALID)
    rf.filter_store("plain.png", "out.png", "ittm", overwrite=True)
    with open_raster("out.png") as after:  # nothing of the replaced file's sidecars is left
        assert after.crs is None
        assert after.dataset_mask().all()
        assert_array_equal(after.read(), filtered(PIXELS))
    with pytest.raises(ValueError, match="uint8 or uint16"):
        rf.filter_store("plain.png", "float.png", "ittm", {"dtype": "float32"})


@pytest.mark.parametrize("colour", [(5, 5, 5), (5, 6, 7)])
def test_a_transparent_colour_is_missing(colour):
    pixels = np.where(VALID, PIXELS.clip(10), np.array(colour, "uint8")[:, None, None])
    Image.fromarray(np.moveaxis(pixels, 0, -1)).save("in.png", transparency=colour)
    rf.filter_store("in.png", "out.png", "ittm")
    with open_raster("out.png") as after:
        assert_array_equal(after.read(), filtered(pixels, mask=VALID))
        assert_array_equal(after.dataset_mask() != 0, VALID)


def test_a_geometric_mean_decodes_each_bands_offset():
    scales, offsets = np.array([1.0, 0.5, 2.0]), np.array([0.0, 100.0, 30.0])
    write_raster("in.tif", PIXELS, properties={"scales": scales.tolist(), "offsets": offsets.tolist()})
    rf.filter_store("in.tif", "out.tif", "geometric_mean")
    for band, result, scale, offset in zip(PIXELS, read_raster("out.tif"), scales, offsets, strict=True):
        expected = (rf.geometric_mean(band * scale + offset) - offset) / scale
        np.testing.assert_allclose(result, expected, atol=0.501)


def write_classes(classes):
    write_raster("in.tif", classes, nodata=0, **SMALL_TILES)
    with open_raster("in.tif", "r+") as raster:
        raster.write_colormap(1, {10: (0, 0, 255, 255), 20: (0, 255, 0, 255), 50: (255, 0, 0, 255)})


@pytest.mark.parametrize("mode", ["reflect", "wrap", "ignore"])
@pytest.mark.parametrize("missing", ["keep", "fill"])
def test_a_median_of_classes_takes_the_lower_of_two_middle_ones(mode, missing):
    classes = np.array([10, 20, 50, 90], "uint8")[PIXELS[0] % 4] * VALID
    write_classes(classes[None])
    rf.filter_store("in.tif", "out.zarr", "median", {"size": 3, "mode": mode, "missing": missing})

    def lower_median(window):
        return statistics.median_low(window[window > 0]) if window.any() else 0

    expected = generic_filter(classes, lower_median, 3, mode=mode.replace("ignore", "constant"))
    assert_array_equal(stored("out.zarr").band_data[0], expected * (VALID | (missing == "fill")))


@routes
def test_a_colour_table_survives_and_forbids_averaging(through):
    write_classes(np.array([10, 20, 50], "uint8")[PIXELS[:1] % 3])
    rf.filter_store("in.tif", through or "out.tif", "maximum")
    if through:
        rf.filter_store(through, "out.tif", "median")
    with open_raster("in.tif") as before, open_raster("out.tif") as after:
        assert (after.colormap(1), after.colorinterp) == (before.colormap(1), before.colorinterp)
    for name, options in ("mean", {}), ("composite", {"dim": "band"}):
        with pytest.raises(ValueError, match=r"colour table.*median"):
            rf.filter_store(through or "in.tif", "other.tif", name, options)
    rf.filter_store(through or "in.tif", "other.tif", "composite", {"dim": "band", "method": "median"})


def test_a_linked_source_keeps_the_sidecars_beside_the_link(tmp_path):
    write_raster("blob", PIXELS, driver="PNG")
    (tmp_path / "in.png").symlink_to("blob")
    (tmp_path / "blob.aux.xml").rename("in.png.aux.xml")
    with as_geotiff("in.png", None) as after:
        assert after.crs == "EPSG:32633"


def test_the_mask_option_takes_an_array_or_a_file():
    write_raster("in.tif", PIXELS, nodata=0, **SMALL_TILES)
    write_raster("clear.tif", VALID[None].astype("uint8"))
    for mask in VALID, "clear.tif":
        rf.filter_store("in.tif", "out.zarr", "ittm", {"mask": mask, "missing": "fill"}, overwrite=True)
        assert_array_equal(stored("out.zarr").band_data, filtered(PIXELS, nodata=0, mask=VALID, missing="fill"))
    write_raster("moved.tif", VALID[None].astype("uint8"), transform=TRANSFORM * Affine.translation(1, 0))
    for mask, message in ("moved.tif", "other x coordinates"), (VALID[1:], "shape"), ("clouds", "neither"):
        with pytest.raises(ValueError, match=message):
            rf.filter_store("in.tif", "other.tif", "ittm", {"mask": mask})


def test_awkward_paths(tmp_path):
    folder = tmp_path / "données [été] #1 ?"
    folder.mkdir()
    source = write_raster(folder / "scène 1.TIF", PIXELS)
    for name in "à b.ZARR", "à b.NC", "à b.PNG", "new folder/à b.TIFF":
        rf.filter_store(source, folder / name, "ittm", {"size": 1})
        rf.filter_store(folder / name, folder / "fin.Tif", "ittm", overwrite=True)
        assert_array_equal(read_raster(folder / "fin.Tif"), filtered(PIXELS))
    assert not list(folder.glob("*partial*"))


@pytest.mark.parametrize("name", ["fill_gaps", "find_spikes", "destripe"])
@pytest.mark.parametrize("mode", ["reflect", "wrap"])
def test_filters_that_fill_flag_or_reach_far_on_a_masked_raster(name, mode):
    write_raster("in.tif", PIXELS[:1], mask=VALID, **SMALL_TILES)
    rf.filter_store("in.tif", "out.zarr", name, {"mode": mode})
    rf.filter_store("in.tif", "out.tif", name, {"mode": mode})
    expected = getattr(rf, name)(np.ma.MaskedArray(PIXELS[0], ~VALID), mode=mode)
    result = stored("out.zarr")
    assert_array_equal(result.band_data[0], expected.data, strict=True)
    assert_array_equal(result.dataset_mask == 0, expected.mask)
    with open_raster("out.tif") as after:
        assert_array_equal(after.read(1), expected.data)
        assert_array_equal(after.dataset_mask() == 0, expected.mask)
