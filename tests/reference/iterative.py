"""Algorithms 1 and 2 of Miao and Jiang, with the working set held as an array."""

import math
from dataclasses import dataclass, field

import numpy as np

from .frame import per_window


@dataclass
class Trace:
    output: float = math.nan
    visits: int = 0
    thresholds: list = field(default_factory=list)  # one for each round


def iterate(samples, trim, variant, iterations=None):
    n, untouched, low, high = len(samples), samples, 0, 0
    working, imbalance, trace = samples, None, Trace()
    while True:
        mean = working.mean()
        threshold = np.abs(working - mean).mean()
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
        working = np.concatenate([untouched, [lower] * (low - pairs), [upper] * (high - pairs)])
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
