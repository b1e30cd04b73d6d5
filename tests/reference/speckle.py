"""The speckle filters, one window at a time."""

import functools

import numpy as np
from scipy import integrate, optimize, stats

from .frame import twin

TO_INTENSITY = {"intensity": lambda x: x, "amplitude": np.square, "db": lambda x: 10 ** (x / 10)}
FROM_INTENSITY = {"intensity": lambda x: x, "amplitude": np.sqrt, "db": lambda x: 10 * np.log10(x)}


def speckle_twin(size=7, jumps=False):
    """Register `formula(window, **options)`, of a window of intensities that has NaN at gaps and a valid centre."""

    def decorate(formula):
        def whole(scene, units, **options):
            # Lee sigma looks two pixels away, however small its window is.
            shape, result = np.array(scene.footprint.shape), np.full(scene.values.shape, np.nan)
            windows, near = scene.windows(scene.values, shape), scene.windows(scene.values, 5)
            for pixel in np.ndindex(result.shape):
                samples = valid(windows[pixel])
                if not samples.size:
                    continue
                window = TO_INTENSITY[units](windows[pixel])
                extra = {"near": near[pixel], "units": units} if formula.__name__ == "lee_sigma" else {}
                filtered = valid(window).mean() if np.isnan(centre(window)) else formula(window, **options, **extra)
                result[pixel] = min(max(FROM_INTENSITY[units](filtered), samples.min()), samples.max())
            return result

        whole.__name__ = formula.__name__
        twin(size, jumps, non_negative=True)(whole)
        return formula

    return decorate


def valid(samples):
    return samples[~np.isnan(samples)]


def centre(window):
    return window.flat[window.size // 2]


def moments(samples):
    """The mean, and the variance over its square."""
    samples = valid(samples)
    mean = samples.sum() / samples.size
    if samples.size == 1 or mean == 0:
        return mean, 0
    return mean, ((samples - mean) ** 2).sum() / (samples.size - 1) / mean**2


def gain(variation, speckle):
    return max(0, 1 - speckle / variation) if variation else 0


def linear_estimate(pixel, samples, speckle):
    mean, variation = moments(samples)
    return mean + (pixel - mean) * gain(variation, speckle) / (1 + speckle)


@functools.cache
def places(shape):
    """The row and the column of each sample, from the centre."""
    return np.indices(shape) - np.reshape(shape, (2, 1, 1)) // 2


@speckle_twin()
def lee(window, looks):
    mean, variation = moments(window)
    return mean + (centre(window) - mean) * gain(variation, 1 / looks)


@speckle_twin()
def kuan(window, looks):
    return linear_estimate(centre(window), window, 1 / looks)


@speckle_twin()
def frost(window, damping=2.0):
    present = ~np.isnan(window)
    weights = np.exp(-damping * moments(window)[1] * np.hypot(*places(window.shape)))[present]
    return (weights * window[present]).sum() / weights.sum()


@speckle_twin(jumps=True)
def gamma_map(window, looks):
    (mean, variation), pixel, speckle = moments(window), centre(window), 1 / looks
    if variation <= speckle:
        return mean
    if variation >= 2 * speckle:
        return pixel
    # The positive root of the posterior's derivative, for a gamma prior of this shape.
    shape = (1 + speckle) / (variation - speckle)
    linear = (shape - looks - 1) * mean
    return (linear + np.sqrt(linear**2 + 4 * shape * looks * pixel * mean)) / (2 * shape)


@speckle_twin(size=lambda **_: np.ones((7, 7), bool), jumps=True)
def refined_lee(window, looks):
    def block(row, column):
        samples = valid(window[2 + 2 * row : 5 + 2 * row, 2 + 2 * column : 5 + 2 * column])
        return samples.sum() / samples.size if samples.size else np.nan

    steepest, direction, own = -1, (0, 0), block(0, 0)
    for row, column in (0, 1), (1, 0), (1, 1), (1, -1):
        ahead, behind = block(row, column), block(-row, -column)
        if abs(ahead - behind) > steepest:
            steepest = abs(ahead - behind)
            direction = (-row, -column) if abs(behind - own) < abs(ahead - own) else (row, column)
    rows, columns = places(window.shape)
    return linear_estimate(centre(window), window[rows * direction[0] + columns * direction[1] >= 0], 1 / looks)


@functools.cache
def sigma_range(looks, coverage):
    """By integrating the density: the range that has this share and a mean of one, and the variance within it."""
    density = stats.gamma(looks, scale=1 / looks)

    def high_for(low):
        return optimize.brentq(lambda high: high * np.exp(-high) - low * np.exp(-low), 1, 99, xtol=1e-14)

    low = optimize.brentq(lambda low: density.cdf(high_for(low)) - density.cdf(low) - coverage, 1e-9, 0.999, xtol=1e-16)
    high = high_for(low)
    return low, high, integrate.quad(lambda x: (x - 1) ** 2 * density.pdf(x), low, high)[0] / coverage


@speckle_twin(jumps=True)
def lee_sigma(window, looks, near, units, coverage=0.9, target_level=None):
    pixel = centre(window)
    if target_level is not None:
        bright = near > target_level
        cores = [bright[y, x] and bright[y - 1 : y + 2, x - 1 : x + 2].sum() >= 6 for y in (1, 2, 3) for x in (1, 2, 3)]
        if centre(bright) and any(cores):
            return pixel
    low, high, speckle = sigma_range(looks, coverage)
    guess = linear_estimate(pixel, TO_INTENSITY[units](near[1:4, 1:4]), 1 / looks)
    samples = window[(window >= guess * low) & (window <= guess * high)]
    return linear_estimate(pixel, samples, speckle) if samples.size else pixel


def quegan(stack, size, units):
    """Of a (date, y, x) stack with NaN at gaps and reflected edges. Gaps get a result too."""
    intensity, means = TO_INTENSITY[units](np.array(stack, float)), np.full(stack.shape, np.nan)
    padded = np.pad(intensity, [(0, 0), *[(size // 2, size // 2)] * 2], "symmetric")
    for date, y, x in np.ndindex(stack.shape):
        samples = valid(padded[date, y : y + size, x : x + size])
        means[date, y, x] = samples.mean() if samples.size else np.nan
    result = np.empty(stack.shape)
    for y, x in np.ndindex(stack.shape[1:]):
        pairs = zip(intensity[:, y, x], means[:, y, x], strict=True)
        ratios = [pixel / mean for pixel, mean in pairs if not np.isnan(pixel) and mean > 0]
        result[:, y, x] = means[:, y, x] * (np.mean(ratios) if ratios else 1)
    return FROM_INTENSITY[units](result)


def estimate_looks(image, size, units):
    """From every cell of a plane that has NaN at gaps."""
    intensity = TO_INTENSITY[units](np.array(image, float))
    corners = np.ndindex(image.shape[0] // size, image.shape[1] // size)
    cells = [intensity[y * size : (y + 1) * size, x * size : (x + 1) * size] for y, x in corners]
    variations = sorted(moments(cell)[1] for cell in cells if not np.isnan(cell).any() and np.ptp(cell))
    length = len(variations) // 2 + 1
    runs = [variations[first : first + length] for first in range(len(variations) - length + 1)]
    return 1 / np.median(min(runs, key=np.ptp)) if variations else np.nan
