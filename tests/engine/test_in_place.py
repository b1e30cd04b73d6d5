"""Filters that read an image where it lies give the bits that they give through tiles."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from robust_filters.engine import blocks, in_place
from tests.support import MODES, assert_same, expected, full_range, run


def through_tiles(name, image, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "_filter_without_copies", lambda plan, block, result, region, workers: [region])
        return run(name, image, **options)


def without_tiles(name, image, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "filter_tile", None)
        patch.setattr(in_place, "_WORK_FOR_THREADS", 0)
        return run(name, image, workers=3, **options)


def assert_same_bytes(actual, desired):
    """The sign of zero and any mask count too."""
    assert_same(actual, desired)
    assert np.asarray(actual).tobytes() == np.asarray(desired).tobytes()
    assert_same(np.ma.getmaskarray(actual), np.ma.getmaskarray(desired))


IN_PLACE = [
    *itertools.product(["median"], ["u1", "f4"], [3, 5]),
    ("median", "u1", (2, 4)),
    ("percentile", "u1", 3),
    ("alpha_trimmed_mean", "i2", 3),
    ("alpha_trimmed_mean", "f4", 3),
    *itertools.product(["minimum", "maximum"], ["u1", "f4"], [(2, 6), (9, 41)]),
    *itertools.product(["mean"], ["u1", "i2", "f4"], [(2, 6), 15]),
    ("mean", "i2", (9, 41)),
    *itertools.product(["ittm"], ["u1", "i2", "f4"], [5]),
    ("itm", "f4", 3),
    *itertools.product(["midpoint"], ["u1", "i2", "f4"], [(2, 6), 11]),
]


@pytest.mark.parametrize(("name", "dtype", "size"), IN_PLACE, ids=str)
@given(
    shape=st.tuples(st.integers(4, 45), st.sampled_from([64, 65, 127, 129, 330, 2100])),
    mode=st.sampled_from([*MODES, ("wrap", "constant"), ("ignore", "mirror")]),
    missing=st.sampled_from(["keep", "fill", "propagate"]),
    marked_by=st.sampled_from(["nodata", "mask", "valid_range"]),
    share=st.sampled_from([0.01, 0, 0.3, 0.9]),
    blur=st.sampled_from([0, 9]),
    min_count=st.sampled_from([1, 4]),
)
def test_reading_in_place_gives_the_bits_of_tiles(
    name, dtype, size, shape, mode, missing, marked_by, share, blur, min_count
):
    image = full_range((2, shape[0], shape[1] + 3), dtype)[..., 3:]
    lowest = np.finfo(dtype).min if dtype == "f4" else np.iinfo(dtype).min
    field = ndimage.gaussian_filter(np.random.default_rng(1).random(shape), blur)
    gaps = field > np.quantile(field, 1 - share)
    marking = {"nodata": lowest, "mask": ~gaps, "valid_range": (max(int(lowest), -99999) + 1, 99999)}[marked_by]
    if marked_by != "mask":
        image[:, gaps] = lowest
    options = {"size": size, "mode": mode, "cval": 9, "missing": missing, "min_count": min_count, marked_by: marking}
    options |= {"channel_axis": 0, "fill_value": 77}
    needs_tiles = (missing == "propagate" and "ignore" in mode) or (dtype, marked_by) == ("f4", "nodata")
    result = (run if needs_tiles else without_tiles)(name, image, **options)
    assert_same_bytes(result, through_tiles(name, image, **options))


@pytest.mark.parametrize("name", ["median", "minimum", "ittm"])
@pytest.mark.parametrize("mode", MODES)
def test_bands_last_and_masked_arrays_are_read_in_place(name, mode):
    image = full_range((21, 70, 3), "u1")
    options = {"size": 3, "mode": mode, "nodata": 0}
    bands = np.stack([through_tiles(name, image[..., band], **options) for band in range(3)], axis=-1)
    assert_same(without_tiles(name, image, channel_axis=-1, **options), bands)
    hidden = np.ma.masked_greater(image[..., 0].copy(), 230)
    assert_same_bytes(without_tiles(name, hidden, **options), through_tiles(name, hidden, **options))


@pytest.mark.parametrize("name", ["minimum", "maximum"])
def test_the_sign_of_an_extreme_zero_does_not_depend_on_the_layout(name):
    image = np.copysign(0, full_range((20, 70), "f4")).astype("f4")
    for size in 3, 31:
        assert_same_bytes(without_tiles(name, image, size=size), through_tiles(name, image, size=size))


@pytest.mark.parametrize("name", ["median", "alpha_trimmed_mean", "ittm"])
@pytest.mark.parametrize("odd", [np.nan, -np.inf, -3e38])
def test_reading_in_place_overlooks_no_gap_or_huge_value(name, odd):
    for y, x in itertools.product([0, 3, 4, 17, 29], [0, 15, 16, 17, 50, 83, 84, 99]):
        image = full_range((30, 100), "f4")
        image[y, x] = odd
        assert_same(run(name, image, size=3), through_tiles(name, image, size=3))


@pytest.mark.parametrize("name", ["median", "mean", "ittm"])
def test_no_result_lands_on_nodata(name):
    image = np.resize(np.array([99, 101], "u1"), (13, 201))
    image[6, 150] = 100
    for size in (2, 4), 3:
        result = run(name, image, size=size, nodata=100)
        assert_same(result == 100, image == 100)
        assert_same(result, through_tiles(name, image, size=size, nodata=100))


@pytest.mark.parametrize("name", ["median", "minimum", "ittm"])
def test_each_of_several_nodata_values_is_a_gap(name):
    image = full_range((40, 400), "u1")
    image[:, 70:200], image[::2, 200:330], image[1::2, 200:330] = 0, 0, 255
    options = {"size": 3, "missing": "fill", "fill_value": 0}
    result = without_tiles(name, image, nodata=(0, 255), **options)
    assert_same(result, through_tiles(name, image, mask=(image != 0) & (image != 255), **options))


@pytest.mark.parametrize("name", ["minimum", "maximum"])
def test_extremes_of_short_boxes_equal_scipy(name):
    image = full_range((23, 150), "f4")
    for size in (1, 4), (2, 2), (3, 5), (4, 1), (4, 4), (5, 5), (6, 3):
        peer = getattr(ndimage, f"{name}_filter")(image, size)
        assert_same(run(name, image, size=size), peer)
    for box in np.ones((1, 5)), np.ones((5, 1)):
        assert_same(run(name, image, footprint=box), getattr(ndimage, f"{name}_filter")(image, footprint=box))


@pytest.mark.parametrize("q", [25, 30])
def test_percentiles_of_signed_integers_round_halves_away_from_zero(q):
    image = full_range((12, 130), "i2") >> np.arange(130, dtype="i2") % 15
    image[np.random.default_rng(1).random(image.shape) < 0.3] = -32768
    twin = np.nan_to_num(expected("percentile", image, size=3, q=q, nodata=-32768), nan=-32768)
    assert_same(
        without_tiles("percentile", image, size=3, q=q, nodata=-32768),
        np.trunc(twin + np.copysign(0.5, twin)).astype("i2"),
    )
