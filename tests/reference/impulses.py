"""Impulse filters. A rule takes a window and the impulses, and returns a value, or None to leave the pixel."""

import numpy as np
from scipy.interpolate import CubicSpline

from .frame import twin
from .robust_means import valid


def levels(scene, impulses):
    return (np.iinfo(scene.dtype).min, np.iinfo(scene.dtype).max) if impulses is None else impulses


def is_clean(samples, impulses):
    return ~np.isnan(samples) & (samples != impulses[0]) & (samples != impulses[1])


def clean(samples, impulses):
    return samples[is_clean(samples, impulses)]


def of(statistic, samples):
    return statistic(samples) if len(samples) else None


def inner(window, radius):
    middle = len(window) // 2
    return window[middle - radius : middle + radius + 1, middle - radius : middle + radius + 1]


def apply_rule(rule, windows, impulses):
    middle = windows.shape[-1] // 2
    result = windows[..., middle, middle].copy()
    for pixel in zip(*np.nonzero(~is_clean(result, impulses)), strict=True):
        estimate = rule(windows[pixel], impulses)
        if estimate is not None:
            result[pixel] = estimate
    return result


def in_passes(scene, impulses, passes):
    """Each pass is a rule and a function from the last result to the windows."""
    current, filled = scene.values, np.full(scene.values.shape, np.nan)
    for rule, windows in passes:
        result = apply_rule(rule, windows(current), levels(scene, impulses))
        filled = np.where(np.isnan(result), filled, result)
        current = np.where(np.isnan(scene.values), np.nan, result)
    return filled


def one_pass(name, rule, side=3, **traits):
    def whole(scene, impulses=None):
        return apply_rule(rule, scene.windows(scene.values, side), levels(scene, impulses))

    whole.__name__ = name
    twin(**{"size": 3, **traits})(whole)


def trimmed_median_rule(window, impulses):
    samples = clean(window, impulses)
    return np.median(samples) if len(samples) else of(np.mean, valid(window))


def sector_rule(window, impulses):
    for radius in range(2, 7):
        y, x = np.mgrid[-radius : radius + 1, -radius : radius + 1]
        bearing, candidates = np.degrees(np.arctan2(x, -y)), []
        for direction in range(0, 360, 45):
            inside = (np.abs((bearing - direction + 180) % 360 - 180) <= 45.001) & ((x != 0) | (y != 0))
            samples = clean(inner(window, radius)[inside], impulses)
            if len(samples) >= 3:
                candidates.append((np.abs(samples - np.median(samples)).mean(), direction, np.median(samples)))
        if candidates:
            return min(candidates)[2]
    return of(np.median, valid(window))


one_pass("switching_mean", lambda window, _: of(np.mean, valid(np.delete(window, 4))))
one_pass("switching_median", lambda window, _: of(np.median, valid(np.delete(window, 4))))
one_pass("modified_median", lambda window, impulses: of(np.median, clean(window, impulses)))
one_pass("unsymmetric_trimmed_median", trimmed_median_rule)
one_pass("sector_median", sector_rule, side=13, size=5, jumps=True)


@twin(size=3)
def adaptive_median(scene, max_size=19):
    windows, result = scene.windows(scene.values, max_size), scene.values.copy()
    for pixel in np.ndindex(result.shape):
        for radius in range(1, max_size // 2 + 1):
            samples = valid(inner(windows[pixel], radius))
            if len(samples) and samples.min() < np.median(samples) < samples.max():
                if not samples.min() < result[pixel] < samples.max():
                    result[pixel] = np.median(samples)
                break
        else:
            if np.isnan(result[pixel]) and len(samples):
                result[pixel] = np.median(samples)
    return result


def riesz(scene, impulses, modified):
    def rule(window, impulses):
        for radius in range(1, len(window) // 2 + 1):
            part, (y, x) = inner(window, radius), np.abs(np.mgrid[-radius : radius + 1, -radius : radius + 1])
            chosen = is_clean(part, impulses)
            if chosen.any() and not (modified and np.median(valid(part)) in impulses):
                weights = 1 / (1 + y**2 + x**2) ** 2 if modified else 1 / (1 + y + x) ** 2
                return np.average(part[chosen], weights=weights[chosen])

    passes = [(rule, lambda image, side=side: scene.windows(image, side)) for side in (11, 9, 7, 5, 3)]
    return in_passes(scene, impulses, passes)


@twin(size=3)
def riesz_mean(scene, impulses=None):
    return riesz(scene, impulses, False)


@twin(size=3)
def modified_riesz_mean(scene, impulses=None):
    return riesz(scene, impulses, True)


def bounded_recursion(scene, impulses, passes, rule):
    earlier = np.arange(9).reshape(3, 3) < 4
    original = scene.windows(scene.values, 3)
    return in_passes(
        scene, impulses, [(rule, lambda last: np.where(earlier, scene.windows(last, 3), original))] * passes
    )


def decision_median_rule(window, impulses):
    if len(clean(window, impulses)) and np.median(valid(window)) not in impulses:
        return np.median(valid(window))
    return of(np.mean, clean(window.ravel()[:4], impulses))


@twin(size=3)
def decision_median(scene, impulses=None, passes=8):
    return bounded_recursion(scene, impulses, passes, decision_median_rule)


# A spline is linear in its samples, so the splines through unit vectors give its weights.
SPLINES = {1: np.ones(1)} | {m: CubicSpline(np.arange(1, m + 1), np.eye(m))((m + 1) / 2) for m in range(2, 9)}


def spline_rule(window, impulses):
    samples = clean(window, impulses)
    if not len(samples):
        return of(np.mean, valid(window))
    return np.clip(SPLINES[len(samples)] @ samples, samples.min(), samples.max())


@twin(size=3)
def spline_interpolation(scene, impulses=None, passes=8):
    return bounded_recursion(scene, impulses, passes, spline_rule)


@twin(size=3)
def decision_mean_median(scene, impulses=None, edge_count=3, passes=8):
    def rule(window, impulses):
        samples = valid(window)
        if np.count_nonzero(window.ravel()[5:] == window[1, 1]) >= edge_count or not len(samples):
            return None
        mean = samples.mean()
        threshold = np.abs(samples - mean).mean()
        truncated = np.clip(samples, mean - threshold, mean + threshold).mean()
        diagonal = clean(np.diag(window), impulses)
        return min(truncated, np.median(diagonal)) if len(diagonal) else truncated

    return bounded_recursion(scene, impulses, passes, rule)
