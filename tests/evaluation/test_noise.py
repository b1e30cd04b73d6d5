"""Each noise model against scipy's distribution, and what all of them promise."""

import inspect

import dask.array as da
import numpy as np
import pint
import pytest
import xarray as xr
from scipy import ndimage, stats

import robust_filters as rf
from tests.support import DTYPES, assert_same, scene

FLAT = np.full((400, 500), 50.0)
ARTIFACTS = ["blotches", "drop_lines", "missing_bands", "strip_lines"]
PATTERNS = [*ARTIFACTS, "detector_stripes", "periodic"]
every_model = pytest.mark.parametrize("name", rf.noise.__all__)


def add(name, image, level=None, **options):
    """Noise that is strong enough to change an image of 0 to 255."""
    parameters = inspect.signature(getattr(rf.noise, name)).parameters
    needed = {"alpha": 1.5, "impulses": (0, 1), "value_range": (0, 1), "rng": 0}
    options = {key: value for key, value in needed.items() if key in parameters} | options
    usual = 0.3 if name == "speckle" or list(parameters)[1] == "density" else 9
    return getattr(rf.noise, name)(image, usual if level is None else level, **options)


def laplace(sigma):
    return stats.laplace(50, sigma / np.sqrt(2))


def contamination(x, share=0.5):
    return (1 - share) * stats.norm.cdf(x, 50, 4) + share * laplace(1.3 * 4).cdf(x)


def mixture(x):
    return 0.8 * contamination(x) + 0.1 * (x >= 50 - 24) + 0.1 * (x >= 50 + 24)


@pytest.mark.parametrize(
    ("name", "level", "options", "cdf"),
    [
        ("gaussian", 4, {}, stats.norm(50, 4).cdf),
        ("laplacian", 4, {}, laplace(4).cdf),
        ("uniform", 4, {}, stats.uniform(50 - np.sqrt(48), 2 * np.sqrt(48)).cdf),
        ("alpha_stable", 4, {"alpha": 0.5}, stats.levy_stable(0.5, 0, 50, 4).cdf),
        ("alpha_stable", 4, {"alpha": 1}, stats.cauchy(50, 4).cdf),
        ("alpha_stable", 4, {"alpha": 1.5}, stats.levy_stable(1.5, 0, 50, 4).cdf),
        ("alpha_stable", 4, {"alpha": 2}, stats.norm(50, 4 * np.sqrt(2)).cdf),
        ("gamma", 4, {}, stats.expon(50, 4).cdf),
        ("gamma", 4, {"shape": 2.5}, stats.gamma(2.5, 50, 4).cdf),
        ("rayleigh", 4, {}, stats.rayleigh(50, 4).cdf),
        ("speckle", 0.2, {}, stats.norm(50, 10).cdf),
        ("radar_speckle", 4.4, {}, stats.gamma(4.4, scale=50 / 4.4).cdf),
        ("radar_speckle", 1, {"units": "amplitude"}, stats.rayleigh(scale=50 / np.sqrt(2)).cdf),
        ("radar_speckle", 1, {"units": "db"}, lambda x: stats.expon.cdf(10 ** ((x - 50) / 10))),
        ("rician", 40, {}, stats.rice(50 / 40, scale=40).cdf),
        ("poisson", 1, {}, stats.poisson(50).cdf),
        ("poisson", 10, {}, lambda x: stats.poisson(5).cdf(x / 10)),
        ("contaminated", 4, {}, contamination),
        ("contaminated", 4, {"share": 0.9}, lambda x: contamination(x, 0.9)),
        ("mixed", 4, {"density": 0.2}, mixture),
        ("salt_and_pepper", 0.3, {"impulses": (0, 99)}, lambda x: 0.15 + 0.7 * (x >= 50) + 0.15 * (x >= 99)),
        ("random_impulses", 0.3, {"value_range": (0, 80)}, lambda x: 0.3 * x / 80 + 0.7 * (x >= 50)),
    ],
)
def test_quantiles_match_the_distribution(name, level, options, cdf):
    samples = np.sort(add(name, FLAT, level, **options), axis=None)
    points = samples[np.linspace(200, samples.size - 200, 41).astype(int)]
    # Kolmogorov's bound at the 0.1% level.
    assert np.abs(np.searchsorted(samples, points, "right") / samples.size - cdf(points)).max() < 1.95 / FLAT.size**0.5


def test_integer_impulses_default_to_the_limits_and_are_even_over_their_range():
    image = np.full(100_000, 5, "i2")
    assert np.unique(rf.noise.salt_and_pepper(image, 0.5, rng=0)).tolist() == [-32768, 5, 32767]
    counts = np.bincount(rf.noise.random_impulses(image.astype("u1"), 1, rng=0))
    assert len(counts) == 256 and stats.chisquare(counts).pvalue > 0.001
    wide = rf.noise.salt_and_pepper(np.full(99, 2**63 + 1, "u8"), 0.5, rng=0)
    assert np.unique(wide).tolist() == [0, 2**63 + 1, 2**64 - 1]


def test_quantization_rounds_halves_away_from_zero():
    assert rf.noise.quantization(np.array([-7.5, -2.4, 2.5, 1e308]), 5).tolist() == [-10, 0, 5, 1e308]


def test_radar_speckle_leaves_negative_pixels_alone():
    assert (rf.noise.radar_speckle(np.array([-1.0, 2, 3]), 1, rng=0) == [-1, 2, 3]).tolist() == [True, False, False]


def test_compare_tells_speckle_filters_the_looks_and_units():
    clean, filters = scene(impulses=0), ["lee", ("lee", {"looks": 4})]
    scores = rf.compare(clean, noise=("radar_speckle", {"units": "amplitude"}), levels=[4, 1], filters=filters)
    for level in 4, 1:
        noisy = rf.noise.radar_speckle(clean, level, units="amplitude", rng=0)
        errors = [rf.metrics.mse(clean, rf.lee(noisy, looks=looks, units="amplitude")) for looks in (level, 4)]
        assert scores.mse.sel(level=level).values == pytest.approx(errors)


def test_periodic_noise_is_one_frequency():
    wave = rf.noise.periodic(FLAT, 3, period=20, rng=0) - FLAT
    spectrum = np.abs(np.fft.rfft(wave[:, 0])) / 200
    np.testing.assert_allclose(spectrum, 3 * (np.arange(201) == 400 // 20), atol=1e-9)
    assert not np.ptp(wave, axis=1).any()


def test_detector_stripes_repeat_with_the_deviation_asked_for():
    offsets = rf.noise.detector_stripes(FLAT, 3, period=10, rng=0) - FLAT
    assert_same(offsets[:-10], offsets[10:])
    assert (offsets.mean(), offsets.std(), np.ptp(offsets, axis=1).max()) == pytest.approx((0, 3, 0), abs=1e-9)


@pytest.mark.parametrize("name", ARTIFACTS)
@pytest.mark.parametrize("density", [0, 0.1, 0.7, 1])
def test_artifacts_cover_their_share_in_black_and_white(name, density):
    noisy = add(name, np.full((1000, 100), 50, "u1"), density, impulses=None)
    assert np.mean(noisy != 50) == pytest.approx(density, rel=0.08 if name == "drop_lines" else 1e-9)
    assert set(np.unique(noisy)) - {50} == ({0, 255} if density else set())


def test_the_shapes_of_artifacts():
    def sizes(name, **options):
        labels = ndimage.label(add(name, FLAT, 0.05, **options) != 50)[0]
        return np.array([labels[box].shape for box in ndimage.find_objects(labels)]).T

    heights, widths = sizes("strip_lines")
    assert np.median(heights) == 1 and (widths == 500).all()
    heights, widths = sizes("missing_bands", width=5)
    assert not (heights % 5).any() and (widths == 500).all()
    heights, widths = sizes("drop_lines")
    assert np.median(heights) == 1 and widths.min() < 100 and widths.max() > 400
    for width in 4, 12:
        assert sizes("blotches", width=width).mean() == pytest.approx(width, rel=0.25)


@pytest.mark.parametrize("name", PATTERNS)
def test_patterns_follow_the_axes(name):
    stack = np.full((3, 40, 50), 50.0)
    noisy = add(name, stack, channel_axis=0)
    assert not np.array_equal(noisy[0], noisy[1])
    assert_same(add(name, stack.transpose(1, 2, 0), channel_axis=-1), noisy.transpose(1, 2, 0))
    assert_same(add(name, xr.DataArray(stack.transpose(1, 0, 2), dims=("y", "band", "x"))), noisy.transpose(1, 0, 2))
    if name != "blotches":
        assert_same(add(name, stack[0].T, along="columns").T, noisy[0])
    with pytest.raises(ValueError, match="ambiguous"):
        add(name, stack)
    with pytest.raises(ValueError, match="rows and columns"):
        add(name, stack[0, 0])


@every_model
def test_a_seed_fixes_the_noise_and_the_input_stays(name):
    image = scene(dtype="u1")
    image.flags.writeable = False
    noisy = add(name, image, rng=3)
    assert_same(add(name, np.asfortranarray(image), rng=np.random.default_rng(3)), noisy)
    assert np.mean(noisy != image) > 0.1
    assert np.array_equal(add(name, image, rng=4), noisy) == (name == "quantization")
    assert add(name, image[:0]).shape == (0, 23)


@every_model
@pytest.mark.parametrize("dtype", DTYPES)
def test_the_type_is_kept_by_rounding_and_saturating(name, dtype):
    image = scene(dtype=dtype)
    noisy, exact = add(name, image), add(name, image.astype(float))
    assert noisy.dtype == image.dtype
    if image.dtype.kind == "f":
        assert_same(noisy, exact.astype(dtype))
    elif name != "random_impulses":
        least, greatest = (0, 1) if dtype == "?" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
        assert_same(noisy, np.trunc(exact + np.copysign(0.5, exact)).clip(least, greatest).astype(dtype))


@pytest.mark.parametrize("dtype", ["u8", "f2", "f8"])
def test_the_longest_tails_stay_finite(dtype):
    noisy = rf.noise.alpha_stable(np.ones(10_000, dtype), 10, alpha=0.005, rng=0)
    assert np.isfinite(noisy).all() and noisy.max() == (np.iinfo if dtype == "u8" else np.finfo)(dtype).max


@every_model
def test_missing_pixels_are_left_alone_and_none_is_made(name):
    image, gaps = scene(dtype="u1", impulses=0) // 8, np.random.default_rng(9).random((19, 23)) < 0.3
    for marked, options in (
        (np.where(gaps, np.nan, image), {}),
        (np.where(gaps, -np.inf, image), {}),
        (np.where(gaps, -99, image.astype("i2")), {"nodata": -99}),
        (xr.DataArray(np.where(gaps, 0, image), attrs={"_FillValue": 0}), {}),
        (image, {"mask": ~gaps}),
        (np.ma.MaskedArray(image, gaps), {}),
    ):
        noisy = add(name, marked, **options)
        assert type(noisy) is type(marked)
        assert_same(np.asarray(noisy)[gaps], np.asarray(marked)[gaps])
        assert_same(np.ma.getmaskarray(noisy), np.ma.getmaskarray(marked))
        assert np.isfinite(np.asarray(noisy)[~gaps]).all() and (np.asarray(noisy) != image)[~gaps].any()
        if isinstance(marked, xr.DataArray):
            assert_same(noisy == 0, gaps)


def test_labels_and_units_come_through():
    array = xr.DataArray(scene(), {"x": np.arange(23)}, ("y", "x"), "red", {"units": "K"})
    array.encoding = {"grid_mapping": "crs"}
    noisy = rf.noise.gaussian(array.chunk(y=5), 3, rng=0)
    xr.testing.assert_identical(noisy, array.copy(data=rf.noise.gaussian(array.values, 3, rng=0)))
    assert noisy.encoding == array.encoding
    assert_same(rf.noise.gaussian(da.from_array(array.values, 7), 3, rng=0), noisy)
    assert rf.noise.gaussian(pint.Quantity(array.values, "K"), 3).units == "kelvin"
    assert "lazy" not in rf.noise.gaussian.__doc__

    dataset = xr.Dataset({"red": array, "green": array, "count": ("x", np.arange(23))})
    result = rf.noise.gaussian(dataset, 3, rng=0)
    xr.testing.assert_identical(result.red, noisy)
    xr.testing.assert_identical(result["count"], dataset["count"])
    assert not result.green.equals(result.red)


@every_model
@pytest.mark.parametrize("level", [-1, np.nan, "much"])
def test_a_bad_level_is_named(name, level):
    with pytest.raises((TypeError, ValueError), match=list(inspect.signature(getattr(rf.noise, name)).parameters)[1]):
        add(name, FLAT[:9, :9], level)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("alpha_stable", {"alpha": 2.5}, "alpha must be"),
        ("alpha_stable", {"alpha": 0}, "alpha must be"),
        ("salt_and_pepper", {"impulses": None}, r"impulses=\(0, 1\)"),
        ("salt_and_pepper", {"level": 20}, "from 0 to 1"),
        ("blotches", {"impulses": None}, r"impulses=\(0, 1\)"),
        ("random_impulses", {"value_range": None}, "value_range must be"),
        ("poisson", {"image": -FLAT}, "needs counts"),
        ("poisson", {"level": 1e-30}, "raise it"),
        ("radar_speckle", {"image": -FLAT}, "units='db'"),
        ("radar_speckle", {"units": "power"}, "units must be"),
        ("strip_lines", {"along": "x"}, "'rows', 'columns'"),
        ("gaussian", {"rng": -1}, "rng must be"),
        ("gaussian", {"seed": 1}, "no option 'seed'"),
        ("gaussian", {"image": FLAT.astype(complex)}, "abs"),
        ("gaussian", {"mask": np.ones((2, 2), bool)}, "mask has shape"),
    ],
)
def test_bad_arguments(name, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        add(name, **{"image": FLAT[:9, :9], **options})
