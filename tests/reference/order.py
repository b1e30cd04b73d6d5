"""Order statistics and plain means, by NumPy."""

import numpy as np

from .frame import per_window


def trimmed(samples, alpha):
    drop = min(int(alpha * len(samples)), (len(samples) - 1) // 2)
    return np.sort(samples)[drop : len(samples) - drop]


@per_window()
def median(samples):
    return np.median(samples)


@per_window()
def percentile(samples, q):
    return np.percentile(samples, q)


@per_window()
def minimum(samples):
    return samples.min()


@per_window()
def maximum(samples):
    return samples.max()


@per_window()
def midpoint(samples):
    return (samples.min() + samples.max()) / 2


@per_window()
def mean(samples):
    return samples.mean()


@per_window(non_negative=True)
def geometric_mean(samples):
    return np.exp(np.log(samples).mean()) if samples.all() else 0.0


@per_window()
def alpha_trimmed_mean(samples, alpha=0.25):
    return trimmed(samples, alpha).mean()


@per_window()
def alpha_trimmed_midpoint(samples, alpha=0.25):
    return midpoint(trimmed(samples, alpha))
