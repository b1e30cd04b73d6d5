"""The geomedian, its deviations and the medoid: their values, on plain arrays."""

import numpy as np
import pytest
import rasterio

import robust_filters as rf
from benchmarks.stacks import cloudy_stack, with_missing_dates
from tests.reference import stacks as twins
from tests.stores.helpers import real_raster
from tests.support import DTYPES, assert_same, over

AXES = {"axis": 1, "channel_axis": 0}
both_composites = over(["geomedian", "medoid"])


def spectra(bands=4, dates=12, pixels=90, gaps=0.05):
    """A cloudy (bands, dates, pixels) stack, with gaps in single bands, and no complete date in its first pixel."""
    rng = np.random.default_rng(0)
    stack = cloudy_stack(rng.uniform(0.05, 0.4, (bands, 1, pixels)), 0.2, 0.1, dates)[:, :, 0].swapaxes(0, 1).copy()
    stack[rng.random(stack.shape) < gaps] = np.nan
    stack[0, :, 0] = np.nan if gaps else 0.2
    return stack


def one_pixel(function, dates, **options):
    return function(np.array(dates), axis=0, channel_axis=1, **options)


@pytest.mark.parametrize("shape", [(4, 12, 90), (1, 8, 20), (3, 1, 5), (3, 2, 70), (2, 3, 200), (13, 70, 3)], ids=str)
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_each_agrees_with_its_twin(shape, dtype):
    stack = spectra(*shape).astype(dtype)
    close = {"rtol": 0, "atol": 2e-5 if dtype == "f4" else 1e-12}
    assert_same(rf.medoid(stack, **AXES), twins.medoid(stack).astype(dtype))
    for options in {}, {"trim": 1.5}, {"tolerance": 0.01}, {"max_iterations": 2}:
        result = rf.geomad(stack, **AXES, **options)
        assert_same(rf.geomedian(stack, **AXES, **options), result.geomedian)
        np.testing.assert_allclose(result.geomedian, twins.geomedian(stack, **options), **close)
        np.testing.assert_allclose(
            result[1:4], twins.deviations(stack, **options), atol=2e-5 if dtype == "f4" else 1e-7
        )
        assert result.emad.dtype == result.smad.dtype == result.bcmad.dtype == np.float32
        np.testing.assert_array_equal(result.count, np.isfinite(stack).all(axis=0).sum(axis=0))


def test_cases_with_known_answers():
    np.testing.assert_allclose(one_pixel(rf.geomedian, [[0.0, 0], [2, 0], [1, 3]]), [1, 3**-0.5], atol=1e-3)
    assert one_pixel(rf.geomedian, [[1.0, 8], [3, 2]]).tolist() == [2, 5]
    np.testing.assert_allclose(one_pixel(rf.geomedian, [[0.1, 0.7], [0.2, 0.4]], trim=1), [0.15, 0.55])
    assert one_pixel(rf.geomedian, [[5.0, 1], [5, 1], [5, 1], [0, 9], [7, 7]]).tolist() == [5, 1]
    assert one_pixel(rf.geomedian, [[0.0, 0], [-9, 1], [9, 1]], tolerance=0).round(4).tolist() == [0, 0]  # over 120°
    assert one_pixel(rf.medoid, [[3, 2], [1, 8]]).tolist() == [3, 2]
    assert one_pixel(rf.medoid, [[9, 0], [2, 0], [1, 0], [-6, 0]]).tolist() == [2, 0]


def test_deviations_skip_dates_that_would_divide_by_zero():
    assert one_pixel(rf.geomad, np.zeros((3, 2)))[1:] == (0, 0, 0, 3)
    dates = np.array([[0.0, 0], [1, 2], [2, 1], [3, 3], [2, 2]])
    np.testing.assert_allclose(one_pixel(rf.geomad, dates)[1:4], twins.deviations(dates.T[..., None])[:, 0], 1e-5)


def test_the_summed_distance_and_deviations_match_the_geomad_package():
    geomad = pytest.importorskip("geomad")
    stack = spectra(6, 24, 300, gaps=0.05)[..., 1:]
    by_pixel = np.ascontiguousarray(np.where(np.isnan(stack).any(axis=0), np.nan, stack).transpose(2, 0, 1)[None])
    ours, theirs = rf.geomad(stack, **AXES), geomad.nangeomedian_pcm(by_pixel, eps=1e-7, num_threads=1)

    def summed_distance(centre):
        return np.nansum(np.linalg.norm(stack.astype("f8") - centre[:, None], axis=0), axis=0)

    np.testing.assert_allclose(summed_distance(ours.geomedian), summed_distance(theirs[0].T), 1e-4)
    centre = np.ascontiguousarray(ours.geomedian.T[None])
    for name in "emad", "smad", "bcmad":
        deviation = getattr(geomad, f"{name}_pcm")(by_pixel, centre, num_threads=1)[0]
        np.testing.assert_allclose(getattr(ours, name), deviation, atol=1e-6)


@pytest.mark.parametrize(
    ("cloud", "shadow", "errors"),
    [
        (0, 0, [3.0, 2.6, 3.0, 5.9]),
        (0.2, 0.1, [5.8, 5.8, 3.4, 8.4]),
        (0.3, 0.1, [27.9, 31.8, 17.6, 35.9]),
        (0.4, 0.1, [81.5, 88.7, 61.9, 95.4]),
    ],
)
def test_the_documented_errors_under_clouds(cloud, shadow, errors):
    with rasterio.open(real_raster("l7_olinda_6band_uint8.tif")) as raster:
        truth = raster.read()[:, :256:4, :256:4] / 510
    stack, axes = cloudy_stack(truth, cloud, shadow), {"axis": 0, "channel_axis": 1}
    results = [np.median(stack, axis=0), rf.geomedian(stack, **axes), rf.geomedian(stack, **axes, trim=1.5)]
    results.append(rf.medoid(stack, **axes))
    np.testing.assert_allclose([1000 * np.sqrt(np.mean((each - truth) ** 2)) for each in results], errors, atol=0.06)


@pytest.mark.parametrize("name", ["geomad", "medoid"])
def test_a_pixel_does_not_depend_on_its_neighbours_or_on_threads(name):
    stack = with_missing_dates(cloudy_stack(np.full((3, 1, 30_000), 0.2), 0.3, 0.1, 9))[:, :, 0].swapaxes(0, 1)
    order = np.random.default_rng(0).permutation(stack.shape[-1])
    whole = getattr(rf, name)(stack, **AXES, workers=1)
    for chosen in order, order[:77], order[:1]:
        for part, of_whole in zip(getattr(rf, name)(stack[..., chosen], **AXES, workers=3), whole, strict=True):
            assert_same(part, of_whole[..., chosen])


@both_composites
def test_any_layout_gives_the_same_bits_and_is_left_alone(name):
    function, stack = getattr(rf, name), spectra()
    original, plain = stack.copy(), function(stack, **AXES)
    stack.flags.writeable = False
    for layout in np.asfortranarray(stack), stack.repeat(2, 2)[..., ::2], stack.astype(">f4"):
        assert_same(function(layout, **AXES).astype("f4"), plain)
    assert_same(function(stack.T.copy(), axis=1, channel_axis=-1), plain.T)
    assert_same(function(stack.swapaxes(0, 1), axis=0, channel_axis=1), plain)
    assert_same(function(stack.reshape(4, 12, 3, 5, 6), **AXES), plain.reshape(4, 3, 5, 6))
    assert_same(stack, original)


@both_composites
@pytest.mark.parametrize("dtype", DTYPES)
def test_every_type_keeps_constants_and_agrees_with_the_twin(name, dtype):
    function, dtype = getattr(rf, name), np.dtype(dtype)
    limits = None if dtype.kind == "b" else (np.finfo if dtype.kind == "f" else np.iinfo)(dtype)
    spectrum = np.array([True, False] if limits is None else [limits.max, limits.min, limits.max - 1, 7], dtype)
    constant = np.broadcast_to(spectrum[:, None, None], (len(spectrum), 4, 3))
    assert_same(function(constant, **AXES), constant[:, 0])
    stack = spectra(pixels=30, gaps=0) * 120
    stack = stack > 30 if dtype.kind == "b" else stack.clip(0).astype(dtype)
    result = function(stack, **AXES)
    assert result.dtype == dtype
    np.testing.assert_allclose(result, getattr(twins, name)(stack), atol=0.04 if dtype.kind == "f" else 0.51)


@both_composites
@pytest.mark.parametrize(("dtype", "offset"), [("i8", 2**53 + 1), ("i8", -(2**63) + 5), ("u8", 2**64 - 3000)])
def test_wide_integers_lose_nothing_to_an_offset(name, dtype, offset):
    small, shift = (spectra(gaps=0).clip(0) * 1000).astype(dtype), np.dtype(dtype).type(offset)
    result = getattr(rf, name)(small + shift, **AXES) - shift
    np.testing.assert_allclose(result, getattr(twins, name)(small), atol=0.6 if name == "geomedian" else 0)


@pytest.mark.parametrize(("dtype", "power"), [("f4", -100), ("f4", 50), ("f4", 127), ("f8", -900), ("f8", 1023)])
def test_any_magnitude_scales_the_result(dtype, power):
    stack, factor = spectra().astype(dtype), np.ldexp(np.dtype(dtype).type(1), power)
    plain, scaled = rf.geomad(stack, **AXES), rf.geomad(stack * factor, **AXES)
    np.testing.assert_allclose(scaled.geomedian / factor, plain.geomedian, atol=2e-5)
    np.testing.assert_allclose(scaled[2:], plain[2:], atol=2e-5)
    if dtype == "f4":
        np.testing.assert_allclose(scaled.emad / factor, plain.emad, atol=2e-5)
    assert_same(rf.medoid(stack * factor, **AXES), rf.medoid(stack, **AXES) * factor)


@pytest.mark.parametrize(("dtype", "hot"), [("f4", 1e7), ("f4", 7e16), ("f4", -3e38), ("f8", 1e200), ("f8", -1.7e308)])
def test_a_hot_date_counts_only_by_its_direction(dtype, hot):
    stack = spectra(gaps=0).astype(dtype)
    tame = stack.astype("f8")
    stack[:2, 3], tame[:2, 3] = [[hot], [hot / 2]], np.sign(hot) * np.array([[1e9], [5e8]])
    result = rf.geomad(stack, **AXES)
    np.testing.assert_allclose(result.geomedian, twins.geomedian(tame), atol=2e-5)
    np.testing.assert_allclose(result[1:4], twins.deviations(tame), atol=2e-5)


def test_an_offset_does_not_cost_float32_its_convergence():
    stack = (spectra(gaps=0) * 30 + 60_000).astype("u2")
    np.testing.assert_allclose(rf.geomedian(stack, **AXES, dtype="f4"), twins.geomedian(stack), rtol=0, atol=0.005)


@both_composites
def test_missing_samples(name):
    function, gappy = getattr(rf, name), spectra()
    plain, gaps = function(gappy, **AXES), np.isnan(gappy)
    counts = (~gaps).all(axis=0).sum(axis=0)
    hidden = np.ma.MaskedArray(np.where(gaps, np.float32(1e9), gappy), gaps)
    assert_same(function(hidden, **AXES).filled(np.nan), plain)
    assert_same(function(hidden, **AXES).mask, np.isnan(plain))
    assert_same(function(hidden.data, **AXES, mask=~gaps, fill_value=np.nan), plain)
    assert_same(function(np.where(gaps, -np.inf, gappy), **AXES), plain)
    assert_same(function(np.nan_to_num(gappy, nan=-9), **AXES, nodata=-9), np.nan_to_num(plain, nan=-9))
    assert_same(function(gappy, **AXES, min_count=10), np.where(counts >= 10, plain, np.nan))
    assert_same(function(gappy, **AXES, missing="propagate"), np.where(counts == 12, plain, np.nan))

    integers = np.nan_to_num(gappy * 1000, nan=-9999).astype("i2")
    expected = getattr(twins, name)(np.where(gaps, np.nan, integers))
    for dtype in "i2", "i8":
        result = function(integers.astype(dtype), **AXES, nodata=-9999)
        np.testing.assert_allclose(result, np.nan_to_num(expected, nan=-9999), rtol=0, atol=0.6)


def test_the_measures_of_a_missing_pixel_are_nan_and_its_count_is_kept():
    stack = np.array([[[1, 0, 0], [2, 5, 0], [4, 8, 0]]], "u2")
    result = rf.geomad(stack, **AXES, nodata=0, min_count=3)
    assert result.geomedian.tolist() == [[2, 0, 0]]
    assert result.count.tolist() == [3, 2, 0]
    np.testing.assert_array_equal(result[1:3], [[1, np.nan, np.nan], [0, np.nan, np.nan]])


@both_composites
def test_empty_axes(name):
    assert getattr(rf, name)(np.ones((3, 4, 0)), **AXES).shape == (3, 0)
    assert getattr(rf, name)(np.ones((0, 4, 2)), **AXES).shape == (0, 2)
    assert_same(getattr(rf, name)(np.ones((3, 0, 2)), **AXES), np.full((3, 2), np.nan))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channel_axis": 0}, "dim"),
        ({"axis": 1}, "channel_axis"),
        ({"axis": 1, "channel_axis": -2}, "axis"),
        ({"axis": 3, "channel_axis": 0}, "axis"),
        ({"dim": "time", "channel_axis": 0}, "xarray"),
        ({**AXES, "trim": 0.5}, "trim"),
        ({**AXES, "tolerance": -1}, "tolerance"),
        ({**AXES, "max_iterations": 0}, "max_iterations"),
        ({**AXES, "size": 3}, "no option 'size'"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rf.geomedian(np.ones((3, 4, 5)), **options)
