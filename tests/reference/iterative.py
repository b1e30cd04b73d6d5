"""Algorithms 1 and 2 of Miao and Jiang, with the working set held as an array."""

import math
from dataclasses import dataclass, field

import numpy as np

from .frame import per_window, twin


@dataclass
class Trace:
    output: float = math.nan
    visits: int = 0
    thresholds: list = field(default_factory=list)  # one for each round


def iterate(samples, trim, variant, iterations=None):
    n, untouched, low, high = len(samples), samples, 0, 0
    working, imbalance, trace = samples, None, Trace()
    while True:
        mean = working.sum() / len(working)
        threshold = np.abs(working - mean).sum() / len(working)
        trace.visits += len(untouched)
        trace.thresholds.append(threshold)
        lower, upper = mean - threshold, mean + threshold
        if not lower < upper:
            trace.output = mean
            return trace
        over = high + np.count_nonzero(untouched > mean)
        low += np.count_nonzero(untouched <= lower)
        high += np.count_nonzero(untouched >= upper)
        untouched = untouched[(untouched > lower) & (untouched < upper)]
        pairs = min(low, high) if trim else 0
        working = np.concatenate([untouched, np.array([lower, upper]).repeat([low - pairs, high - pairs])])
        before, imbalance, rounds = imbalance, abs(high - low), len(trace.thresholds)
        if iterations:
            stop = rounds == iterations
        else:
            stop = (
                abs(2 * over - n) <= 1
                or rounds >= 2 * math.sqrt(n)
                or imbalance >= (n - math.sqrt(n)) / 2
                or (imbalance >= math.sqrt(n) and imbalance == before)
            )
        if stop or not len(working):
            break
    chosen = {1: [], 2: untouched, 3: working}[variant]
    trace.output = chosen.mean() if len(chosen) > n / 4 else (untouched.sum() + low * lower + high * upper) / n
    return trace


@per_window(jumps=True)
def ittm(samples, variant=3, iterations=None):
    return iterate(samples, True, variant, iterations).output


@per_window(jumps=True)
def itm(samples, variant=1, iterations=None):
    return iterate(samples, False, variant, iterations).output


def weighted_estimate(samples, weights):
    samples, weights = samples[~np.isnan(samples)], weights[~np.isnan(samples)]
    if not len(samples):
        return np.nan
    for _ in range(math.ceil(2 * math.sqrt(len(samples)))):
        mean = np.average(samples, weights=weights)
        threshold = np.average(np.abs(samples - mean), weights=weights)
        imbalance = abs(weights[samples > mean].sum() - weights[samples <= mean].sum())
        samples = np.clip(samples, mean - threshold, mean + threshold)
        if imbalance <= weights.max() * (1 + 1e-9):
            break
    return np.average(samples, weights=weights)


@twin(size=lambda weights, **_: weights != 0, jumps=True)
def weighted_itm(scene, weights, normalize=True):
    windows, result = scene.windows(scene.values, weights.shape), np.zeros(scene.values.shape)
    for pixel in np.ndindex(result.shape):
        for group in weights > 0, weights < 0:
            if group.any():
                result[pixel] += weights[group].sum() * weighted_estimate(windows[pixel][group], np.abs(weights[group]))
    return result / np.abs(weights).sum() if normalize else result
