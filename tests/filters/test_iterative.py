"""ITM and ITTM against the figures and properties that Miao and Jiang publish."""

import numpy as np
import pytest
import skimage.data

import robust_filters as rf
from robust_filters.kernels.ittm.dispatch import LARGEST_IN_LANES, iterative_mean
from robust_filters.kernels.tile.tile import Destination, Tile, square
from tests.reference.iterative import iterate
from tests.support import assert_agrees, assert_same, expected, run
from tests.table_one import assert_row

VARIANTS = [("itm", 1), ("itm", 2), ("ittm", 1), ("ittm", 2), ("ittm", 3)]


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
@pytest.mark.parametrize("n", [25, LARGEST_IN_LANES["floats"] + 1 | 1])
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
        for dtype, limit in [("u1", LARGEST_IN_LANES["integers"]), ("f4", LARGEST_IN_LANES["floats"])]
        for n in (25, limit, limit + 1)
    ],
)
@pytest.mark.parametrize("gaps", [0, 0.1])
def test_both_kernels_agree_with_the_twin_on_a_photograph(name, variant, n, dtype, gaps):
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
@pytest.mark.parametrize("n", [8, 25, 600])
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
@pytest.mark.parametrize("size", [5, 17])
def test_a_fixed_number_of_rounds(name, variant, size):
    image = np.random.default_rng(0).laplace(1e4, 1, (20, 30)).astype("f4")
    for iterations in 1, 4:
        options = {"size": size, "variant": variant, "iterations": iterations}
        assert_agrees(name, run(name, image, **options), expected(name, image, **options), 1e-3)


@pytest.mark.parametrize(("name", "variant"), VARIANTS)
@pytest.mark.parametrize("n", [121, 441])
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


def test_a_tile_whose_rows_lie_billions_of_pixels_apart_in_the_output():
    image = np.random.default_rng(0).random((1, 4, 66), "f4")
    target = np.lib.stride_tricks.as_strided(np.empty(64, "f4"), (1, 2, 64), (0, 2**33, 4))  # must stay untouched
    tile = Tile(image, None, square(3), target.shape, None, destination=Destination(target))
    with np.errstate(all="ignore"):
        result = iterative_mean(tile, trim=True, variant=3, iterations=0)
    assert_same(result[0], rf.ittm(image[0], 3)[1:-1, 1:-1])
