"""Filters between mean and median."""

import numpy as np

from .frame import per_window, twin


def deviation(samples):
    return 1.4826 * np.median(np.abs(samples - np.median(samples)))


def weighted(samples, weights, fallback):
    return np.average(samples, weights=weights) if weights.sum() else fallback


@per_window(jumps=True)
def modified_trimmed_mean(samples, threshold=None):
    median = np.median(samples)
    return weighted(
        samples, np.abs(samples - median) <= (2 * deviation(samples) if threshold is None else threshold), median
    )


@per_window()
def mean_median(samples, weight=0.5):
    return weight * samples.mean() + (1 - weight) * np.median(samples)


@per_window()
def median_affine(samples, scale=None):
    median, scale = np.median(samples), scale or 2 * deviation(samples)
    return weighted(samples, np.exp(-((samples - median) ** 2) / (2 * scale**2)), median) if scale else median


@per_window(jumps=True)
def myriad(samples, k=None, iterations=20):
    estimate, k = np.median(samples), k or deviation(samples)
    for _ in range(iterations if k else 0):
        weights = 1 / (k**2 + (samples - estimate) ** 2)
        estimate = weights @ samples / weights.sum()
    return estimate


@per_window(jumps=True)
def mean_log_cauchy(samples, k=None, weight=0.5):
    return weight * samples.mean() + (1 - weight) * myriad(samples, k)


def valid(samples):
    return samples[~np.isnan(samples)]


def reference_median(window, level):
    blocks = [valid(window[y : y + 3, x : x + 3]) for y in (0, 2) for x in (0, 2)]
    medians = [np.median(block) for block in blocks if len(block)]
    if len(medians) < 4:
        return np.median(medians) if medians else np.nan
    _, second, third, _ = sorted(medians)
    if third - second <= 40 * level:
        return (second + third) / 2
    low = {index for index in range(4) if medians[index] <= second}
    if low in ({0, 1}, {2, 3}):
        along = valid(window[2, [0, 1, 3, 4]])
    elif low in ({0, 2}, {1, 3}):
        along = valid(window[[0, 1, 3, 4], 2])
    else:
        along = valid(window[1::2, 1::2])
    return third if len(along) and abs(third - along.mean()) < abs(second - along.mean()) else second


@twin(jumps=True)
def switching_bilateral(scene, data_range=255):
    level, windows, result = data_range / 255, scene.windows(scene.values, 5), scene.values.copy()
    y, x = np.mgrid[-2:3, -2:3]
    for pixel in np.ndindex(result.shape):
        window, reference = windows[pixel], reference_median(windows[pixel], level)
        distance = abs(window[2, 2] - reference)
        if not distance < 15 * level:
            centre = window[2, 2] if distance < 30 * level else reference
            weights = np.exp(-(y**2 + x**2) / 2 - (window - centre) ** 2 / (2 * (40 * level) ** 2))
            result[pixel] = weighted(valid(window), valid(weights), reference)
    return result
