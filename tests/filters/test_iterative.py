"""ITM and ITTM against the figures and properties that Miao and Jiang publish."""

import numpy as np
import pytest
import skimage.data
import skimage.morphology
from numpy.lib.stride_tricks import sliding_window_view

import robust_filters as rf
from robust_filters.kernels.ittm.dispatch import LARGEST_SORTED
from tests.reference.iterative import iterate
from tests.support import assert_agrees, assert_same, expected, run, scene
from tests.table_one import assert_row

VARIANTS = [("itm", 1), ("itm", 2), ("ittm", 1), ("ittm", 2), ("ittm", 3)]
SLIDING_SIDE = int(np.sqrt(max(LARGEST_SORTED.values()))) + 1 | 1


def estimates(samples, method="ittm", **options):
    return rf.composite(samples, axis=1, method=method, **options)


@pytest.mark.parametrize(
    ("trim", "noise", "published"),
    [
        (False, "normal", [1.5, 3.3, 5.3, 7.5]),
        (False, "laplace", [1.8, 3.6, 5.7, 7.7]),
        (True, "normal", [1.4, 2.1, 2.6, 3.1]),
        (True, "laplace", [1.5, 2.3, 2.9, 3.4]),
    ],
)
def test_rounds_and_visits_on_pure_noise(trim, noise, published):
    draw = getattr(np.random.default_rng(0), noise)
    for n, rounds in zip((9, 25, 49, 81), published, strict=True):
        # ITM's rounds scatter widely, with a deviation of 7 at n = 81.
        traces = [iterate(samples, trim, 1) for samples in draw(size=(3000 if trim else 5 * n * n + 2000, n))]
        # In tenths, as published: the last Laplacian figure is 7.81 over 150,000 windows.
        assert abs(round(10 * np.mean([len(trace.thresholds) for trace in traces])) - round(10 * rounds)) <= 1
        if trim:
            assert np.mean([trace.visits for trace in traces]) < 2 * n


def test_rounds_on_a_step_edge():
    rng = np.random.default_rng(0)
    edges = np.repeat([np.where(np.arange(121) < 11 * split, -1.0, 1.0) for split in range(1, 11)], 100, axis=0)
    for power, rounds in enumerate([1.8, 2.6, 3.0, 6.7, 6.6, 5.2, 4.1]):
        windows = edges + rng.normal(0, 0.01 * 2**power, edges.shape)
        assert np.mean([len(iterate(window, True, 3).thresholds) for window in windows]) == pytest.approx(
            rounds, abs=0.3
        )


@pytest.mark.parametrize(
    ("method", "variant", "published"),
    [
        ("itm", 1, [26.924, 13.343, 11.409, 10.631, 10.074]),
        ("itm", 2, [15.050, 12.482, 12.320, 12.186, 11.559]),
        ("ittm", 1, [18.827, 11.827, 11.128, 10.779, 10.516]),
        ("ittm", 2, [13.503, 11.547, 11.759, 11.925, 11.679]),
        ("ittm", 3, [17.536, 11.252, 10.796, 10.678, 10.698]),
    ],
)
def test_table_one(method, variant, published):
    assert_row(published, method, lambda alpha: {"variant": variant})


def test_property_1_the_threshold_falls_and_faster_with_trimming():
    windows = np.random.default_rng(0).laplace(size=(300, 49))
    trimmed, truncated = ([iterate(w, trim, 1, 6).thresholds for w in windows] for trim in (True, False))
    assert all((np.diff(thresholds) < 0).all() for thresholds in trimmed)
    means = [np.mean([np.pad(t, (0, 6 - len(t))) for t in runs], axis=0) for runs in (trimmed, truncated)]
    assert (means[0][1:] < means[1][1:]).all()


@pytest.mark.parametrize("variant", [1, 2, 3])
@pytest.mark.parametrize("n", [25, LARGEST_SORTED["floats"] + 1 | 1])
def test_property_2_convergence_to_the_median(variant, n):
    windows = np.random.default_rng(0).laplace(size=(500, n))
    np.testing.assert_allclose(estimates(windows, variant=variant, iterations=400), np.median(windows, 1), atol=1e-9)


@pytest.mark.parametrize("variant", [1, 2, 3])
def test_properties_3_to_5_invariant_symmetric_and_unbiased(variant):
    windows = np.random.default_rng(0).laplace(size=(100_000, 25))
    plain = estimates(windows, variant=variant)
    for scale, shift in (3.7, 100), (-1, 0):
        moved = estimates(scale * windows + shift, variant=variant)
        assert np.mean(np.abs(moved - (scale * plain + shift)) < 1e-9) > 0.999
    quantiles = np.quantile(plain, [0.05, 0.25, 0.75, 0.95])
    np.testing.assert_allclose(quantiles, -quantiles[::-1], atol=0.01)
    assert abs(plain.mean()) < 4 * plain.std() / np.sqrt(plain.size)


@pytest.mark.parametrize("iterations", [None, 1, 2, 7])
@pytest.mark.parametrize("size", [3, 11, 17])
def test_properties_6_and_7_variant_2_keeps_steps_and_removes_impulses(iterations, size):
    step = np.tile(np.where(np.arange(40) < 20, 10, 200).astype("u1"), (20, 1))
    assert_same(rf.ittm(step, size, variant=2, iterations=iterations), step)
    n = size * size
    windows = np.where(np.arange(n) < np.arange(n // 2 + 1)[:, None], 255, 40).astype("u1")
    assert (estimates(windows, variant=2, iterations=iterations) == 40).all()


@pytest.mark.parametrize(("name", "variant"), VARIANTS)
@pytest.mark.parametrize(
    ("dtype", "n"),
    [
        (dtype, n)
        for dtype, limit in [("u1", LARGEST_SORTED["integers"]), ("f4", LARGEST_SORTED["floats"])]
        for n in (25, limit, limit + 1)
    ],
)
@pytest.mark.parametrize("gaps", [0, 0.1])
def test_sorted_and_sliding_windows_agree_with_the_twin_on_a_photograph(name, variant, n, dtype, gaps):
    rng = np.random.default_rng(0)
    image = skimage.data.camera()[100:116, 150:190].clip(1)
    image = (image + rng.normal(0, 3, image.shape) if dtype == "f4" else image).astype(dtype)
    image[rng.random(image.shape) < gaps] = 0
    side = int(np.ceil(np.sqrt(n))) | 1
    options = {"footprint": np.arange(side * side).reshape(side, side) < n, "variant": variant, "nodata": 0}
    result = run(name, image, dtype="f4", **options)
    result[image == 0] = np.nan
    share = 0.99 if dtype == "u1" else 0.995
    assert_agrees(name, result, expected(name, image, **options), 1e-4 * np.ptp(image), share)


@pytest.mark.parametrize(("name", "variant"), VARIANTS)
@pytest.mark.parametrize("dtype", ["u2", "i2"])
@pytest.mark.parametrize("n", [8, 25, 600, LARGEST_SORTED["integers"] + 1])
def test_integers_over_their_whole_range(name, variant, dtype, n):
    rng, limits = np.random.default_rng(0), np.iinfo(dtype)
    windows = rng.integers(limits.min, limits.max, (400, n), endpoint=True)
    ends = rng.choice([limits.min, limits.max], windows.shape, p=[0.7, 0.3])
    windows = np.where(rng.random(windows.shape) < rng.random((400, 1)), ends, windows)
    valid = rng.random(windows.shape) < 0.9
    twin = [iterate(row[kept] * 1.0, name == "ittm", variant).output for row, kept in zip(windows, valid, strict=True)]
    result = estimates(windows.astype(dtype), name, variant=variant, mask=valid, dtype="f8")
    assert_agrees(name, result, np.array(twin), 1e-4 * 65535)


@pytest.mark.parametrize(("name", "variant"), VARIANTS)
@pytest.mark.parametrize("size", [5, 17, SLIDING_SIDE])
def test_a_fixed_number_of_rounds(name, variant, size):
    image = np.random.default_rng(0).laplace(1e4, 1, (20, 30)).astype("f4")
    for iterations in 1, 4:
        options = {"size": size, "variant": variant, "iterations": iterations}
        assert_agrees(name, run(name, image, **options), expected(name, image, **options), 1e-3)


@pytest.mark.parametrize(("name", "variant"), VARIANTS)
@pytest.mark.parametrize("n", [121, LARGEST_SORTED["floats"] + 1 | 1])
def test_rounds_past_the_precision_of_float32_stay_at_the_median(name, variant, n):
    rng = np.random.default_rng(0)
    windows = (rng.integers(0, 30, (1000, n)) * 0.37 + 200).astype("f4")
    windows[:, 0] = 0
    result = estimates(windows, name, variant=variant, iterations=3000)
    np.testing.assert_allclose(result, np.median(windows, 1), atol=0.037)  # a tenth of a level


@pytest.mark.parametrize("name", ["itm", "ittm"])
@pytest.mark.parametrize(("n", "iterations"), [(9, None), (9, 30), (12, 200)])
def test_tied_pixels_get_the_same_bits_whatever_their_neighbours(name, n, iterations):
    rng = np.random.default_rng(0)
    windows, order = rng.integers(0, 4, (20_000, n), "u2"), rng.permutation(20_000)
    options = {"iterations": iterations, "dtype": "f4"}
    assert_same(estimates(windows[order], name, **options), estimates(windows, name, **options)[order])


def test_stuck_pixels_pass_variant_3_but_not_variant_2():
    rng = np.random.default_rng(0)
    image = np.where(rng.random((400, 400)) < 0.05, 65535, rng.normal(1000, 20, (400, 400))).astype("u2")
    off = {
        key: np.mean(np.abs(rf.ittm(image, key[0], variant=key[1]) - 1000.0) > 100) for key in [(3, 3), (5, 3), (5, 2)]
    }
    assert off == pytest.approx({(3, 3): 0.07, (5, 3): 0.007, (5, 2): 0}, rel=0.25)


@pytest.mark.parametrize("dtype", ["u1", "i2", "f4"])
@pytest.mark.parametrize("shape", [(2, 70), (23, 90)])
def test_a_square_has_the_same_bits_as_a_composite_of_its_samples(dtype, shape):
    """They are sorted by different networks."""
    image = (scene(shape, "f8") - 128 * (dtype != "u1")).astype(dtype)
    valid = np.random.default_rng(1).random(shape) < np.linspace(-0.5, 2, shape[1])
    stack, mask = (sliding_window_view(np.pad(a, 2, "symmetric"), (5, 5)).reshape(-1, 25) for a in (image, valid))
    result = rf.ittm(image, mask=valid, missing="fill", dtype="f4")
    assert np.isnan(result).any()
    assert_same(result, estimates(stack, mask=mask, dtype="f4").reshape(shape))


@pytest.mark.parametrize("dtype", ["u2", "i2"])
def test_a_saturated_pixel_is_no_gap_and_changes_no_other_window(dtype):
    image = scene((12, 80), dtype)
    valid = np.random.default_rng(1).random(image.shape) < 0.9
    saturated = image.copy()
    saturated[:, :6] = np.iinfo(dtype).max
    before, after = (rf.ittm(pixels, mask=valid, dtype="f4") for pixels in (image, saturated))
    assert_same(after[:, 8:], before[:, 8:])
    assert (after[:, :4] == np.iinfo(dtype).max).all()


@pytest.mark.parametrize(("name", "variant"), VARIANTS)
@pytest.mark.parametrize("size", [5, 12, SLIDING_SIDE])
def test_stopping_early_for_an_integer_result_does_not_change_it(name, variant, size):
    image = skimage.data.camera()[:40, 100:220] // 4
    options = {"size": size, "variant": variant, "mask": np.random.default_rng(0).random(image.shape) < 0.97}
    assert_same(run(name, image, **options), np.floor(run(name, image, dtype="f8", **options) + 0.5).astype("u1"))


def awkward(kind, shape):
    rng = np.random.default_rng(0)
    noise = rng.laplace(size=shape)
    image = {
        "around zero": noise.astype("f4"),
        "large offset": noise - 1e12,
        "outliers": np.where(rng.random(shape) < 0.002, 1e16, noise * 1e-20).astype("f4"),
        "ties": np.rint(noise) * 0.1,
    }[kind]
    image[rng.random(shape) < 0.05] = image[..., :40] = np.nan
    return image


@pytest.mark.parametrize("kind", ["around zero", "large offset", "outliers", "ties"])
def test_a_sliding_window_has_the_same_bits_wherever_its_block_begins(kind):
    image, reach = awkward(kind, (70, 190)), SLIDING_SIDE // 2
    whole, part = (rf.ittm(pixels, SLIDING_SIDE, missing="fill") for pixels in (image, image[7:, 13:-50]))
    assert_same(part[reach:, reach:-reach], whole[7 + reach :, 13 + reach : -50 - reach])


@pytest.mark.parametrize("kind", ["around zero", "large offset", "outliers"])
@pytest.mark.parametrize(
    ("footprint", "shape"),
    [(skimage.morphology.disk(15), (12, 80)), (np.ones((701, 1)), (30, 43)), (np.ones((9, 9, 9)), (3, 4, 60))],
    ids=["disk", "column", "cube"],
)
def test_sliding_windows_of_any_shape_agree_with_the_twin(kind, footprint, shape):
    image, options = awkward(kind, shape), {"footprint": footprint > 0, "variant": 2, "missing": "fill"}
    result, scale = run("ittm", image, **options), 1e-20 if kind == "outliers" else 1
    # The twin has no anchor, so it is given the samples without their offset, which is exact.
    offset = -1e12 * (kind == "large offset")
    assert_agrees("ittm", result - offset, expected("ittm", image - offset, **options), 2e-4 * scale)


@pytest.mark.parametrize("size", [5, 12, SLIDING_SIDE])
@pytest.mark.parametrize("value", [0.0, 0.1, -1e300, 5e-324])
def test_a_flat_image_stays_as_it_is(size, value):
    image = np.full((5, 9), value)
    assert_same(rf.ittm(image, size), image)
