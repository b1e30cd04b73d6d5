"""The enhancement factors of Srinivasan and Ebenezer's filters."""

import numpy as np
import pytest
import skimage.data

import robust_filters as rf


@pytest.mark.parametrize(
    ("name", "options", "impulses", "factor"),
    [
        ("midpoint", {}, 0, 0.35),
        ("edge_midpoint", {"threshold": 40}, 0, 2.0),
        ("median", {}, 0.05, 9.8),
        ("alpha_trimmed_midpoint", {}, 0.05, 7.8),
        ("edge_trimmed_midpoint", {"threshold": 20}, 0.05, 13.9),
    ],
)
def test_enhancement_factors(name, options, impulses, factor):
    clean = skimage.data.camera().astype(float)
    noisy = rf.noise.uniform(clean, 10, rng=0).clip(0, 255)
    noisy = rf.noise.salt_and_pepper(noisy, impulses, impulses=(0, 255), rng=1)
    result = getattr(rf, name)(noisy, **options)
    assert rf.metrics.ief(clean, result, noisy=noisy) == pytest.approx(factor, rel=0.05)


def test_an_edge_of_value_zero_is_kept():
    step = np.tile(np.where(np.arange(12) < 6, 0, 200).astype("u1"), (5, 1))
    assert rf.highpass_edges(step, threshold=200).sum(0).tolist() == [0] * 5 + [5, 5] + [0] * 5
    np.testing.assert_array_equal(rf.edge_midpoint(step, threshold=40), step)


def test_threshold_is_required_and_size_is_one_number():
    with pytest.raises(TypeError, match="needs threshold"):
        rf.edge_midpoint(np.ones((5, 5)))
    with pytest.raises(TypeError, match="size"):
        rf.edge_midpoint(np.ones((5, 5)), (3, 5), threshold=1)
