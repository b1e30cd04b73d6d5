"""Filters that read an image where it lies give the bits that they give through tiles."""

import itertools

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from robust_filters.engine import blocks, core_runner
from tests.support import MODES, assert_same, expected, full_range, run, through_tiles


def without_tiles(name, image, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "filter_tile", None)
        patch.setattr(core_runner, "_WORK_FOR_THREADS", 0)
        patch.setattr(core_runner, "_STRIP_SAMPLES", 1)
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
    ("mean", "f4", (18, 41)),
    ("mean", "f8", (2, 6)),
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
    lowest = np.finfo(dtype).min if "f" in dtype else np.iinfo(dtype).min
    field = ndimage.gaussian_filter(np.random.default_rng(1).random(shape), blur)
    gaps = field > np.quantile(field, 1 - share)
    marking = {"nodata": lowest, "mask": ~gaps, "valid_range": (max(int(lowest), -99999) + 1, 99999)}[marked_by]
    if marked_by != "mask":
        image[:, gaps] = lowest
    options = {"size": size, "mode": mode, "cval": 9, "missing": missing, "min_count": min_count, marked_by: marking}
    options |= {"channel_axis": 0, "fill_value": 77}
    needs_tiles = (missing == "propagate" and "ignore" in mode) or ("f" in dtype and marked_by == "nodata")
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


def unaligned(image):
    return np.frombuffer(b"\0" + image.tobytes(), image.dtype, offset=1).reshape(image.shape)


LAYOUTS = {
    "south up": lambda image: image[:, ::-1],
    "mirrored": lambda image: image[..., ::-1],
    "every other column": lambda image: image[..., ::2],
    "column by column": np.asfortranarray,
    "big-endian": lambda image: image.astype(image.dtype.newbyteorder()),
    "unaligned": unaligned,
    "masked": lambda image: np.ma.masked_greater(image, 20_000)[:, ::-1],
    "planes backwards": lambda image: np.concatenate([image[:, :5]] * 9)[::-1],
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("name", "size"), [("mean", (2, 6)), ("alpha_trimmed_mean", 3), ("ittm", 5)])
def test_any_layout_is_read_in_strips(name, size, layout):
    image = full_range((2, 131, 140), "i2") | 1
    image[:, 30:70, 50:], image[:, ::7, ::9] = -32768, -32768
    image = LAYOUTS[layout](image)
    for mode in MODES:
        options = {"size": size, "mode": mode, "cval": 9, "nodata": -32768, "channel_axis": 0}
        assert_same_bytes(without_tiles(name, image, **options), through_tiles(name, image, **options))


@pytest.mark.parametrize("mode", MODES)
def test_strips_of_chunks_masks_and_bands_that_were_moved_last(mode):
    image = np.moveaxis(full_range((3, 150, 90), "u1"), 0, -1)
    options = {"size": 3, "mode": mode, "mask": full_range((90, 150), "?").T, "channel_axis": -1}
    desired = through_tiles("median", image, **options)
    assert_same(without_tiles("median", image, **options), desired)
    chunks = da.from_array(image, (80, 40, 3)).map_blocks(np.asfortranarray)
    assert_same(run("median", chunks, **options).compute(), desired)


def test_a_strip_that_a_core_declines_goes_through_tiles(monkeypatch):
    monkeypatch.setattr(core_runner, "_STRIP_SAMPLES", 1)
    image = full_range((150, 70), "f4").astype(">f4")
    image[70:72, 30] = 3e38
    assert_same_bytes(run("ittm", image, size=5), through_tiles("ittm", image, size=5))


@pytest.mark.parametrize(
    ("name", "size", "dtype"),
    [
        *[(name, size, "f4") for name, own, size in IN_PLACE if own == "f4" and name not in ("itm", "ittm")],
        ("percentile", 3, "f4"),
        ("mean", (2, 6), "f8"),
    ],
    ids=str,
)
@pytest.mark.parametrize("missing", ["keep", "fill", "propagate"])
def test_integers_that_give_floats_are_read_in_strips(name, size, dtype, missing):
    image = full_range((90, 70), "i2")
    image[20:50, 30:], image[::7, ::9] = -32768, -32768
    options = {"size": size, "nodata": -32768, "missing": missing, "dtype": dtype, "mode": "constant", "cval": 9}
    assert_same_bytes(without_tiles(name, image, **options), through_tiles(name, image, **options))


@pytest.mark.parametrize("missing", ["keep", "fill"])
@pytest.mark.parametrize("share", [0, 0.3])
def test_a_float64_mean_stays_within_the_range_of_its_samples(share, missing):
    rng = np.random.default_rng(0)
    levels = np.array([0.1, -0.7, 1e-310, 3e-308, -0.0, 1e200 / 3, 2 / 3]).repeat(20)
    for steps in 0, 2:  # all alike, and a few units in the last place apart
        image = levels + np.spacing(levels) * rng.integers(0, steps + 1, (30, levels.size))
        image[rng.random(image.shape) < share] = np.nan
        result = without_tiles("mean", image, size=(2, 6), missing=missing)
        assert_same_bytes(result, through_tiles("mean", image, size=(2, 6), missing=missing))
        assert not (result > ndimage.maximum_filter(np.nan_to_num(image, nan=-np.inf), (2, 6))).any()
        assert not (result < ndimage.minimum_filter(np.nan_to_num(image, nan=np.inf), (2, 6))).any()


@pytest.mark.parametrize("size", [15, (18, 41)], ids=str)
def test_a_mean_adds_in_the_same_order_without_tiles(size):
    """Where two huge samples cancel, what is left of the others depends on the order."""
    image = np.random.default_rng(0).random((50, 200), "f4")
    image[::23, ::50], image[7::23, 9::50] = 2**50, -(2**50)
    assert_same(without_tiles("mean", image, size=size), through_tiles("mean", image, size=size))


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


@pytest.mark.parametrize("name", ["minimum", "maximum"])
def test_extremes_of_integers_in_a_ring_equal_scipy(name):
    image, ring = full_range((23, 150), "i2") | 1, np.array([[0, 1, 1, 1, 0], [1, 0, 0, 0, 1], [0, 1, 1, 1, 0]])
    peer = getattr(ndimage, f"{name}_filter")
    assert_same(without_tiles(name, image, footprint=ring), peer(image, footprint=ring))
    image[5:15, 40:90], image[::3, ::4] = -32768, -32768
    never_chosen = np.inf if name == "minimum" else -np.inf
    desired = peer(np.where(image == -32768, never_chosen, image), footprint=ring)
    desired = np.where(desired == never_chosen, -32768, desired).astype("i2")
    assert_same(without_tiles(name, image, footprint=ring, nodata=-32768, missing="fill"), desired)


@pytest.mark.parametrize("q", [25, 30])
def test_percentiles_of_signed_integers_round_halves_away_from_zero(q):
    image = full_range((12, 130), "i2") >> np.arange(130, dtype="i2") % 15
    image[np.random.default_rng(1).random(image.shape) < 0.3] = -32768
    twin = np.nan_to_num(expected("percentile", image, size=3, q=q, nodata=-32768), nan=-32768)
    assert_same(
        without_tiles("percentile", image, size=3, q=q, nodata=-32768),
        np.trunc(twin + np.copysign(0.5, twin)).astype("i2"),
    )
