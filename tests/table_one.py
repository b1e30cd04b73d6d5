"""The experiment of Miao and Jiang's Table 1. They state neither the scale nor the clipping; we inferred both."""

import functools

import numpy as np
import pytest

import robust_filters as rf

ALPHAS = [0.5, 0.8, 1.2, 1.5, 1.8]


@functools.cache
def stable_windows(alpha):
    """Windows of 25 symmetric alpha-stable variates."""
    return rf.noise.alpha_stable(np.zeros((400_000, 25), "f4"), 10, alpha=alpha, rng=0).clip(-255, 255)


def assert_row(published, method, options):
    """A method's mean squared errors are within 3% of the published ones. `options` is a function of alpha."""
    results = [rf.composite(stable_windows(alpha), axis=1, method=method, **options(alpha)) for alpha in ALPHAS]
    assert [np.mean(result.astype("f8") ** 2) for result in results] == pytest.approx(published, rel=0.03)
