"""Pixel values: each filter against its twin, and on the inputs that trip similar tools."""

import doctest

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import robust_filters as rf
from benchmarks.common import extra_bytes
from robust_filters.filters.registry import FILTERS
from tests.support import (
    DTYPES,
    MODES,
    VALUE_FILTERS,
    assert_agrees,
    assert_same,
    every_any_window_filter,
    every_filter,
    every_value_filter,
    expected,
    over,
    recipe,
    run,
    scene,
)

# Their results are not bound to the range of the samples.
UNBOUNDED = {"destripe"}
# Their result is a statistic of the window, whatever the centre pixel is.
SMOOTHERS = [name for name in VALUE_FILTERS if FILTERS[name].composable]


@every_filter
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("gaps", [0, 0.1])
def test_agrees_with_its_twin(name, mode, gaps):
    image = scene(gaps=gaps)
    assert_agrees(name, run(name, image, mode=mode, cval=90), expected(name, image, mode=mode, cval=90))


@every_filter
@pytest.mark.parametrize("options", [{"missing": "fill"}, {"missing": "propagate"}, {"min_count": 7}], ids=str)
@pytest.mark.parametrize("mode", ["reflect", "ignore"])
def test_missing_policies_agree_with_the_twin(name, options, mode):
    image = scene(dtype="f8", gaps=0.02 if options.get("missing") == "propagate" else 0.2)
    image[4:12, 5:13] = np.nan
    assert_agrees(name, run(name, image, mode=mode, **options), expected(name, image, mode=mode, **options))


@every_any_window_filter
@pytest.mark.parametrize("shape", [(70,), (9, 70), (5, 6, 7)], ids=str)
@pytest.mark.parametrize("gaps", [0, 0.3])
def test_footprints_over_one_to_three_axes(name, shape, gaps):
    image = scene(shape, gaps=gaps)
    footprint = np.random.default_rng(1).random((3, 3, 5)[-len(shape) :]) < 0.6
    assert_agrees(name, run(name, image, footprint=footprint), expected(name, image, footprint=footprint))
    assert_same(run(name, image, size=footprint), run(name, image, footprint=footprint))


@every_any_window_filter
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_window_along_one_axis(name, axis):
    image = scene((7, 3, 66), gaps=0.1)
    size = tuple(5 if other == axis else 1 for other in range(3))
    assert_agrees(name, run(name, image, size=5, axes=axis), expected(name, image, size=size))
    assert_same(run(name, image, size=size), run(name, image, size=5, axes=axis))


@every_filter
def test_one_nan_at_each_position_of_a_ramp(name):
    for position in range(25):
        ramp = 10 + np.arange(25.0).reshape(5, 5) ** 1.1
        ramp.flat[position] = np.nan
        assert_agrees(name, run(name, ramp, size=3), expected(name, ramp, size=3))


@over(SMOOTHERS)
def test_keep_fill_and_propagate_one_nan(name):
    image = scene((7, 7))
    image[3, 3] = np.nan
    counts = [np.isnan(run(name, image, size=3, missing=policy)).sum() for policy in ("keep", "fill", "propagate")]
    assert counts == [1, 0, 9]


@every_value_filter
@pytest.mark.filterwarnings("error")
def test_nothing_but_nan(name):
    assert np.isnan(run(name, np.full((7, 7), np.nan), missing="fill")).all()


@every_filter
@pytest.mark.parametrize("attribute", ["_FillValue", "missing_value", "nodata", "nodatavals"])
def test_a_collar_declared_by_any_attribute(name, attribute):
    image = np.pad(scene(dtype="i2"), 3, constant_values=-9999)
    attrs = {attribute: (-9999.0,) if attribute == "nodatavals" else -9999}
    result = run(name, xr.DataArray(image, dims=("y", "x"), attrs=attrs))
    assert_same(result, run(name, image, nodata=-9999))
    if name in VALUE_FILTERS:
        assert result.dtype == np.int16
        assert_same(result == -9999, image == -9999)
        assert_agrees(name, result.where(result != -9999), expected(name, image, nodata=-9999), 0.51, share=0.99)


@every_filter
def test_what_a_mask_hides_affects_nothing(name):
    gappy = scene(gaps=0.1)
    hidden = np.ma.MaskedArray(np.nan_to_num(gappy, nan=1e9), np.isnan(gappy), fill_value=-1)
    result, plain = run(name, hidden), run(name, gappy)
    assert isinstance(result, np.ma.MaskedArray)
    assert_same(result.mask, np.isnan(plain) if name in VALUE_FILTERS else hidden.mask)
    assert_same(result.compressed(), plain[~result.mask])
    assert_same(run(name, hidden.data, mask=~hidden.mask)[~result.mask], result.compressed())


@every_filter
def test_infinities_are_missing(name):
    gappy = scene(gaps=0.1)
    image = np.where(np.isnan(gappy), np.where(np.arange(23) % 2, np.inf, -np.inf), gappy).astype("f4")
    plain = run(name, gappy)
    assert_same(run(name, image), np.where(np.isnan(plain), image, plain) if name in VALUE_FILTERS else plain)


@over(SMOOTHERS)
def test_two_valid_samples_do_not_overflow(name):
    pixels, options = np.array([250, 0, 254], "u1"), {"size": 3, "nodata": 0, "missing": "fill"}
    assert run(name, pixels, **options)[1] == round(expected(name, pixels, **options)[1])
    assert rf.median(pixels, **options)[1] == 252


@every_value_filter
@pytest.mark.parametrize("dtype", DTYPES)
def test_every_type_maps_a_constant_to_itself_and_stays_in_range(name, dtype):
    dtype = np.dtype(dtype)
    limits = (np.finfo if dtype.kind == "f" else np.iinfo)(dtype) if dtype.kind != "b" else None
    values = [True] if limits is None else [limits.max, 0.1 if dtype.kind == "f" else limits.max - 1, limits.min, 7]
    for value in values + [2**53 + 1] * (dtype.str[1:] in ("i8", "u8")):
        constant = np.full((6, 9), value, dtype)
        assert_same(run(name, constant), constant)
    image = scene(dtype=dtype)
    result = run(name, image)
    assert result.dtype == dtype
    if name not in UNBOUNDED:
        assert image.min() <= result.min() <= result.max() <= image.max()
    if dtype.kind != "b":
        assert_agrees(name, result, expected(name, image), 0.07 if dtype.kind == "f" else 0.51, share=0.99)


@over([name for name in VALUE_FILTERS if name not in UNBOUNDED])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_results_lie_within_their_samples_at_any_magnitude(name, dtype):
    rng, limit = np.random.default_rng(2), np.finfo(dtype).max
    signs = 1 if recipe(name).gaps.negative else rng.choice([-1, 1], (12, 70))
    for magnitudes in rng.uniform(0.5, 1, (12, 70)), 2.0 ** rng.integers(-120, 0, (12, 70)), 1e-30 / limit:
        image = (signs * magnitudes * np.full((12, 70), limit, "f8")).astype(dtype)
        image[rng.random(image.shape) < 0.2] = 0
        result, window = run(name, image), recipe(name).window
        side = max(2 * np.max(window.halo) + 1, *(np.shape(window.size) or [window.size]), 5)
        assert (ndimage.minimum_filter(image, side) <= result).all()
        assert (result <= ndimage.maximum_filter(image, side)).all()


@over([name for name in VALUE_FILTERS if not recipe(name).gaps.negative])
@pytest.mark.parametrize(("dtype", "offset"), [("i8", 2**53 + 1), ("i8", -(2**63) + 5), ("u8", 2**64 - 300)])
def test_wide_integers_lose_nothing_to_an_offset(name, dtype, offset):
    small = scene(dtype=dtype)
    shift = np.dtype(dtype).type(offset)
    result = run(name, small + shift, impulses=(offset, offset + 255)) - shift
    assert_agrees(name, result, expected(name, small), 0.51, share=0.99)


@every_value_filter
@pytest.mark.parametrize("hot", [1e7, 1e9, 3e38])
def test_a_hot_pixel_does_not_ruin_float32(name, hot):
    image = np.random.default_rng(3).normal(0.2, 0.01, (21, 21)).astype("f4")
    image[5, 5] = image[15, 14] = hot
    result, twin = run(name, image), expected(name, image)
    close = np.abs(result - twin) <= np.maximum(1e-4, 1e-4 * np.abs(twin))
    assert close[5, 5] and close[15, 14]
    assert_agrees(name, close, np.ones(close.shape))


@every_filter
@pytest.mark.parametrize("shape", [(0, 5), (1, 1), (1, 67), (67, 1), (2, 5)], ids=str)
@pytest.mark.parametrize("mode", ["reflect", "mirror", "wrap", "ignore"])
def test_awkward_shapes(name, shape, mode):
    image = scene(shape)
    result = run(name, image, size=7, mode=mode)
    assert result.shape == shape
    if image.size:
        assert_agrees(name, result, expected(name, image, size=7, mode=mode))


@every_filter
def test_awkward_layouts_give_identical_bits_and_leave_the_input_alone(name):
    image = scene((20, 70), gaps=0.02)
    original, plain = image.copy(), run(name, image)
    assert_same(image, original)
    image.flags.writeable = False
    unaligned = np.empty(image.nbytes + 1, "u1")[1:].view("f4").reshape(image.shape)
    unaligned[...] = image
    layouts = [image[::-1, ::-1].copy()[::-1, ::-1], np.asfortranarray(image), image.repeat(2, 1)[:, ::2], unaligned]
    for layout in [image, *layouts, image.astype(">f4")]:
        assert_same(run(name, layout).astype(plain.dtype), plain)


@over([name for name in VALUE_FILTERS if "size" in FILTERS[name].options])
def test_a_huge_window_takes_megabytes(name):
    image = scene((2, 20))
    assert extra_bytes(lambda: run(name, image, size=257, workers=1)) < 20e6
    assert_agrees(name, run(name, image, size=257), expected(name, image, size=257))


@every_filter
def test_bands_equal_a_loop_over_planes(name):
    bands = scene((13, 9, 11), gaps=0.05)
    planes = np.stack([run(name, band) for band in bands])
    assert_same(run(name, bands, channel_axis=0), planes)
    assert_same(run(name, np.moveaxis(bands, 0, -1).copy(), channel_axis=-1), np.moveaxis(planes, 0, -1))
    assert_same(run(name, np.stack([bands, bands[::-1]]), axes=(-2, -1)), np.stack([planes, planes[::-1]]))


@every_filter
def test_complex_input_is_refused(name):
    with pytest.raises(TypeError, match=r"abs\("):
        run(name, np.ones((5, 5), complex))


@over(sorted(FILTERS))
def test_docstring_has_notes_and_a_true_example(name):
    assert "\nNotes\n-----\n" in getattr(rf, name).__doc__
    test = doctest.DocTestParser().get_doctest(getattr(rf, name).__doc__, {"np": np, "rf": rf}, name, None, None)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    assert attempted and not failed
