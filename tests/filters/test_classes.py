"""The majority filter, against its twin, scikit-image and known counts."""

import dask.array as da
import numpy as np
import pytest
import rasterio
import skimage.data
from skimage.filters import rank
from skimage.morphology import disk

import robust_filters as rf
from tests.reference import expected
from tests.reference.classes import commonest
from tests.stores.helpers import real_raster
from tests.support import assert_same

TIES = ["centre", "lowest", "keep"]


def random_classes(count, shape=(35, 70), gaps=0.1):
    """Classes from 1 to `count`, with 0 at gaps."""
    rng = np.random.default_rng(0)
    return np.where(rng.random(shape) < gaps, 0, rng.integers(1, count + 1, shape))


@pytest.mark.parametrize("ties", TIES)
@pytest.mark.parametrize("count", [3, 40, 1000, 10**6])  # few are counted class by class, and many by histograms
@pytest.mark.parametrize("footprint", [np.ones((3, 3)), disk(3) - np.pad(disk(1), 2)], ids=["box", "ring"])
def test_each_rule_for_ties_agrees_with_the_twin(ties, count, footprint):
    image = random_classes(count).astype("i4")
    image[20:30, 40:50] = 0
    options = {"footprint": footprint, "ties": ties, "nodata": 0, "missing": "fill"}
    np.testing.assert_array_equal(rf.majority(image, **options), np.nan_to_num(expected("majority", image, **options)))


@pytest.mark.parametrize(
    "classes",
    [
        np.array([-128, -1, 0, 127], "i1"),
        np.array([-32768, -2, -1, 32767], "i2"),
        np.array([0, 32765, 32766, 32767], "u2"),
        np.array([-(2**63), 2**53, 2**53 + 1, 2**63 - 1], "i8"),
        np.array([2**64 - 4, 2**64 - 3, 2**64 - 2, 2**64 - 1], "u8"),
        np.array([-3e38, 0.1, 0.1000001, 3e38], "f4"),
        np.array([1e10, 1e10 + 1024, 1e10 + 2048, 1e10 + 4096], "f4"),
        np.array([-1e308, 0, 5e-324, 1e308], ">f8"),
    ],
    ids=str,
)
def test_any_values_are_classes_and_come_back_exactly(classes):
    index = random_classes(4).astype("u1")
    image = np.ma.MaskedArray(classes[np.maximum(index, 1) - 1], index == 0)
    index[:9, :9], image[:9, :9] = 0, np.ma.masked
    result, plain = rf.majority(image, missing="fill"), rf.majority(index, nodata=0, missing="fill")
    assert_same(result.mask, plain == 0)
    assert_same(result.compressed(), classes[plain[plain > 0] - 1])


def test_more_classes_or_votes_than_16_bits_hold():
    labels = np.arange(250 * 200, dtype="i4").reshape(250, 200).repeat(2, axis=1)
    assert_same(rf.majority(labels, (1, 3)), labels)
    stack = np.repeat([7, 3], [70_000, 20_000]).astype("u1")[:, None]
    assert rf.composite(stack, axis=0, method="majority").tolist() == [7]


def test_the_sign_of_zero_does_not_depend_on_the_chunks():
    image = np.array([0.0, -0.0, 0.5])[random_classes(2, (20, 140), gaps=0.01) - 1]
    assert rf.majority(da.from_array(image, 9)).compute().tobytes() == rf.majority(image).tobytes()


@pytest.mark.parametrize(("ties", "changed"), [("centre", 38_433), ("lowest", 39_868), ("keep", 37_603)])
def test_how_many_pixels_of_a_photograph_change(ties, changed):
    image = skimage.data.camera() // 32
    assert np.count_nonzero(rf.majority(image, 5, ties=ties) != image) == changed


@pytest.mark.parametrize("footprint", [np.ones((3, 3)), np.ones((15, 15)), np.ones((4, 6)), disk(4)], ids=np.shape)
def test_equals_scikit_image_on_land_cover_with_holes(footprint):
    with rasterio.open(real_raster("nlcd_palette_uint8.tif")) as file:
        cover = file.read(1)
    valid = random_classes(1, cover.shape) > 0
    options = {"ties": "lowest", "mode": "ignore", "mask": valid, "missing": "fill", "fill_value": 0}
    assert_same(rf.majority(cover, footprint, **options), rank.majority(cover, footprint, mask=valid))


def test_a_job_keeps_the_colour_table(tmp_path):
    cover, colours = random_classes(3).astype("u1"), {0: (0, 0, 0, 0), 1: (9, 8, 7, 255), 3: (0, 90, 0, 255)}
    profile = {"width": 70, "height": 35, "count": 1, "dtype": "uint8", "nodata": 0, "crs": "EPSG:32633"}
    with rasterio.open(tmp_path / "in.tif", "w", transform=rasterio.Affine(30, 0, 0, 0, -30, 0), **profile) as file:
        file.write(cover, 1)
        file.write_colormap(1, colours)
    rf.filter_store(tmp_path / "in.tif", tmp_path / "out.tif", "majority", {"size": 5})
    with rasterio.open(tmp_path / "out.tif") as file:
        assert_same(file.read(1), rf.majority(cover, 5, nodata=0))
        assert colours.items() <= file.colormap(1).items()


@pytest.mark.parametrize("count", [3, 500])
def test_a_composite_takes_the_lowest_of_the_tied(count):
    stack = random_classes(count, (7, 3, 70), gaps=0.5).astype("u2")
    stack[:, 1, 5] = 0
    twin = np.apply_along_axis(lambda dates: commonest(dates[dates > 0]) if dates.any() else 0, 0, stack)
    np.testing.assert_array_equal(rf.composite(stack, axis=0, method="majority", nodata=0), twin)


@pytest.mark.parametrize(("options", "message"), [({"ties": "first"}, "'centre', 'lowest'"), ({"size": 4}, "odd")])
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        rf.majority(np.ones((5, 5), "u1"), **options)
