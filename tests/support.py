"""Calling any filter, and its twin, on images that give every filter something to do."""

import numpy as np
import pytest

import robust_filters as rf
from benchmarks.arguments import WINDOW_FILTERS, required_arguments
from robust_filters.engine import blocks
from robust_filters.filters.registry import FILTERS
from tests import reference

MODES = ["reflect", "mirror", "nearest", "wrap", "constant", "ignore"]
DTYPES = ["?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8", ">u2", ">i8", ">f4"]


def recipe(name):
    return FILTERS[name].bind(**arguments(name, "u1")).recipe_for(np.dtype("u1"))


def arguments(name, dtype, /, **options):
    """What a filter requires, and those of the options that it has. Impulses are 0 and 255 unless they cannot be."""
    given = required_arguments(name, dtype)
    if np.dtype(dtype).itemsize > 1:
        options = {"impulses": (0, 255), **options}
    return given | {key: value for key, value in options.items() if key in FILTERS[name].options}


def run(name, image, **options):
    return getattr(rf, name)(image, **arguments(name, image.dtype, **options))


def through_tiles(name, image, **options):
    """As `run`, also where the filter has a core, which would read the image without tiles."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "_filter_without_tiles", lambda plan, block, result, region, workers: [region])
        return run(name, image, **options)


def expected(name, image, **options):
    return reference.expected(name, image, **arguments(name, image.dtype, **options))


def over(names):
    return pytest.mark.parametrize("name", names)


VALUE_FILTERS = [name for name in WINDOW_FILTERS if recipe(name).outputs[0].kind != "flags"]
ANY_WINDOW_FILTERS = [name for name in WINDOW_FILTERS if "footprint" in FILTERS[name].options]
every_filter, every_value_filter, every_any_window_filter = map(
    over, (WINDOW_FILTERS, VALUE_FILTERS, ANY_WINDOW_FILTERS)
)


def scene(shape=(19, 23), dtype="f4", *, impulses=0.15, gaps=0.0, seed=0):
    """A ramp with a step and Laplacian noise, a share of pixels at 0 or 255, and a share NaN."""
    rng = np.random.default_rng(seed)
    ramp = np.linspace(40, 130, shape[-1]) + 70 * (np.arange(shape[-1]) > shape[-1] // 2)
    image = np.clip(ramp + rng.laplace(0, 7, shape), 1, 254)
    image = np.where(rng.random(shape) < impulses, rng.choice([0, 255], shape), image)
    image[rng.random(shape) < gaps] = np.nan
    dtype = np.dtype(dtype)
    return image > 120 if dtype.kind == "b" else (image / (2 if dtype == "i1" else 1)).astype(dtype)


def assert_same(actual, desired):
    """Bit for bit."""
    actual, desired = np.asarray(actual), np.asarray(desired)
    assert actual.dtype == desired.dtype
    np.testing.assert_array_equal(actual, desired, strict=True)


def assert_agrees(name, actual, desired, tolerance=255e-4, share=0.995):
    """Missing in the same places, and close: for a filter that jumps, in a share of the pixels (or all but one)."""
    actual = np.asarray(actual, np.float64)
    np.testing.assert_array_equal(np.isnan(actual), np.isnan(desired))
    errors = np.abs(actual - desired)
    allowed = max(1, (1 - share) * actual.size) if reference.TWINS[name].jumps else 0
    assert np.count_nonzero(errors > tolerance) <= allowed, f"largest error {np.nanmax(errors)}"


def full_range(shape, dtype):
    rng, dtype = np.random.default_rng(0), np.dtype(dtype)
    if dtype.kind == "f":
        return (rng.normal(size=shape) * 10.0 ** rng.integers(-4, 4, shape)).astype(dtype)
    bits = rng.integers(0, 256, (*shape, dtype.itemsize), dtype="u1")
    return bits[..., 0] > 127 if dtype.kind == "b" else bits.view(dtype)[..., 0]
