"""The shared options, through one filter."""

import inspect
import pickle
from functools import partial

import dask.array as da
import numpy as np
import pint
import pytest

import robust_filters as rf
from benchmarks.common import extra_bytes
from tests.support import assert_same, scene

IMAGE = scene(dtype="u1")


def retyped(values, source, **options):
    """A window of one pixel leaves only the conversion."""
    return rf.ittm(np.array(values, source), 1, **options).tolist()


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 0}, "size must be at least 1"),
        ({"mode": ("wrap",)}, "mode has 1 entries"),
        ({"mode": {"x": "wrap"}}, "dict only for xarray"),
        ({"valid_range": (5, 1)}, "lower first"),
        ({"valid_range": "declared"}, "pass a pair"),
        ({"size": -1}, "size must be at least 1"),
        ({"size": 3.0}, "size must be a whole number"),
        ({"size": True}, "size must be a whole number"),
        ({"size": (3, 3, 3)}, "size has 3 axes"),
        ({"size": {"y": 3}}, "only for xarray"),
        ({"size": 1003}, "limit"),
        ({"size": 10**9 + 1}, "limit"),
        ({"size": np.array([3, 5])}, "footprint.*tuple"),
        ({"size": 3, "footprint": np.ones((3, 3))}, "not both"),
        ({"footprint": np.zeros((3, 3))}, "empty"),
        ({"footprint": 3}, "footprint"),
        ({"axes": (0, -2)}, "axes"),
        ({"axes": 2}, "axes"),
        ({"axes": 0, "channel_axis": 1}, "not both"),
        ({"dims": "x"}, "xarray"),
        ({"mode": "edge"}, "mode must be one of"),
        ({"mode": "constant", "cval": -1}, "cval"),
        ({"missing": "drop"}, "missing must be one of"),
        ({"nodata": "none"}, "nodata"),
        ({"mask": np.ones((3, 3), bool)}, "mask has shape"),
        ({"mask": np.ones(IMAGE.shape)}, "mask must be boolean"),
        ({"min_count": 0}, "min_count"),
        ({"min_count": 26}, "min_count"),
        ({"min_count": 20, "mode": "ignore"}, "fill_value"),
        ({"mask": IMAGE > 9, "missing": "propagate"}, "fill_value"),
        ({"nodata": 255, "dtype": "i1"}, "fill_value"),
        ({"fill_value": 256}, "fill_value"),
        ({"dtype": "c8"}, "complex"),
        ({"dtype": "no type"}, "dtype"),
        ({"workers": 0}, "workers"),
        ({"workers": 10**6}, "workers"),
        ({"iterations": 10**6}, "iterations"),
        ({"variant": 4}, "variant"),
        ({"iterations": 0}, "iterations"),
        ({"radius": 2}, "no option 'radius'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_arguments_raise_at_the_call(options, message, chunked):
    with pytest.raises((ValueError, TypeError), match=message):
        rf.ittm(da.from_array(IMAGE, 8) if chunked else IMAGE, **options)


def test_three_unlabelled_axes_are_ambiguous():
    with pytest.raises(ValueError, match=r"axes=.*channel_axis"):
        rf.ittm(np.ones((3, 8, 8)))


def test_floats_need_a_mark_to_become_integers():
    with pytest.raises(ValueError, match="fill_value"):
        rf.ittm(np.ones(3), dtype="u1")


@pytest.mark.parametrize("source", ["f4", "f8"])
@pytest.mark.parametrize("dtype", ["i1", "i2", "i4", "i8"])
def test_halves_round_away_from_zero_and_saturate(source, dtype):
    limits, almost_half = np.iinfo(dtype), np.nextafter(np.dtype(source).type(0.5), 0)
    values = [0.5, -0.5, 2.5, -2.5, almost_half, 1e30, -1e30, np.nan, np.inf]
    assert retyped(values, source, dtype=dtype, fill_value=9) == [1, -1, 3, -3, 0, limits.max, limits.min, 9, 9]


def test_other_conversions_saturate():
    assert retyped([-5, 2**63 - 1], "i8", dtype="u8") == [0, 2**63 - 1]
    assert retyped([2**64 - 1, 2**62 + 1], "u8", dtype="i8") == [2**63 - 1, 2**62 + 1]
    assert retyped([2**60, -(2**60), 7], "i8", dtype="u1") == [255, 0, 7]
    assert retyped([1e6, -1e6], "f4", dtype="f2") == [65504, -65504]
    assert retyped([0.4, 0.5, 3, -1], "f4", dtype=bool, fill_value=0) == [False, True, True, False]


def test_a_valid_result_moves_off_nodata():
    assert retyped([4.6, 5.4, 5, 300, -3], "f4", dtype="u1", nodata=(5, 255, 254, 0)) == [4, 6, 5, 253, 1]
    assert rf.ittm(np.array([-1, 0, 1], "f4"), 3, nodata=0, missing="fill")[1] == np.nextafter(np.float32(0), 1)


def test_missing_pixels_return_as_they_came_if_the_type_allows():
    assert retyped([-9999, 7, 1], "i2", nodata=(-9999, 1), dtype="f4") == [-9999, 7, 1]
    assert retyped([-9999, 7, 1], "i2", nodata=(-9999, 1), dtype="u1", fill_value=255) == [255, 7, 1]
    assert retyped([0.1, 7], "f4", nodata=0.1, dtype="f8") == [np.float32(0.1), 7]


def test_the_default_mark_is_nodata_then_nan_then_the_mask():
    pixels = np.array([5, 5, 0, 5, 5], "u1")
    assert rf.ittm(pixels, 3, nodata=(0, 9), missing="propagate").tolist() == [5, 0, 0, 0, 5]
    assert np.isnan(rf.ittm(pixels, 3, mask=pixels > 0, missing="propagate", dtype="f4")).sum() == 3
    assert rf.ittm(np.ma.masked_equal(pixels, 0), 3, missing="propagate").tolist() == [5, None, None, None, 5]
    assert rf.ittm(np.ma.masked_equal(pixels, 0), 3, missing="fill").tolist() == [5] * 5


def test_a_cval_that_means_missing_is_no_sample():
    shrunk = rf.ittm(IMAGE, mode="ignore", nodata=0)
    assert_same(rf.ittm(IMAGE, mode="constant", nodata=0), shrunk)
    assert_same(rf.ittm(IMAGE, mode="constant", nodata=0, cval=np.nan), shrunk)


def test_size_follows_the_order_of_axes():
    assert_same(rf.ittm(IMAGE, (1, 5), axes=(1, 0)), rf.ittm(IMAGE, (5, 1)))


def test_one_plane_of_mask_serves_bands_in_last_place():
    bands, valid = np.dstack([IMAGE, IMAGE]), IMAGE > 0
    assert_same(rf.ittm(bands, channel_axis=-1, mask=valid)[..., 1], rf.ittm(IMAGE, mask=valid * np.uint8(255)))


def test_lists_quantities_and_empty_dask_arrays():
    assert rf.ittm(image=[1.0, 2.0, 3.0], size=3)[1] == 2
    result = rf.ittm(pint.Quantity(IMAGE, "kelvin"))
    assert result.units == "kelvin"
    assert_same(result.magnitude, rf.ittm(IMAGE))
    assert rf.ittm(da.zeros((0, 5))).compute().shape == (0, 5)


def test_a_filter_shows_its_options_and_pickles():
    parameters = inspect.signature(rf.ittm).parameters
    assert list(parameters)[:3] == ["image", "size", "variant"] and parameters["mode"].default == "reflect"
    assert all(f"\n{name}" in rf.ittm.__doc__ for name in parameters)
    assert pickle.loads(pickle.dumps(rf.ittm)) is rf.ittm


def test_extra_memory_does_not_grow_with_the_image():
    small, large = (np.tile(scene((100, 100), "u2"), (repeats, repeats)) for repeats in (10, 40))
    extra = [extra_bytes(partial(rf.ittm, image, 3, nodata=0, workers=1)) for image in (small, large)]
    assert extra[1] < 1.5 * extra[0]


def test_many_small_planes_with_a_long_reach_take_a_few_tiles():
    assert extra_bytes(partial(rf.minimum, scene((2000, 4, 4)), (1, 201, 201), workers=1)) < 20e6
