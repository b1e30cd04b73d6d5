"""Composites of (bands, dates, pixels) and smoothing of (dates, pixels), one pixel at a time. NaN marks gaps."""

import numpy as np


def _lengths(vectors):
    return np.sqrt((vectors**2).sum(axis=-1))


def _each_pixel(function, stack, width):
    """`function` takes a pixel's complete dates as (dates, bands), and returns `width` numbers."""
    pixels = [dates[np.isfinite(dates).all(axis=1)] for dates in np.asarray(stack, np.float64).T]
    return np.array([function(dates) if len(dates) else np.full(width, np.nan) for dates in pixels]).T


def _geomedian(x, trim=None, tolerance=1e-4, max_iterations=500):
    y = np.median(x, axis=0)
    spread = np.median(_lengths(x - y))
    for _ in range(max_iterations):
        distances = _lengths(x - y)
        others = distances > 1e-6 * spread
        coincident = np.count_nonzero(~others)
        pull = ((x - y)[others] / distances[others, None]).sum(axis=0)
        if _lengths(pull) <= coincident:
            break
        step = (1 - coincident / _lengths(pull)) * pull / (1 / distances[others]).sum()
        y = y + step
        if _lengths(step) <= tolerance * spread:
            break
    y = np.clip(y, x.min(axis=0), x.max(axis=0))
    if trim is None or len(x) == 2:
        return y
    distances = _lengths(x - y)
    return _geomedian(x[distances <= trim * np.median(distances)], None, tolerance, max_iterations)


def geomedian(stack, **options):
    return _each_pixel(lambda x: _geomedian(x, **options), stack, len(stack))


def deviations(stack, **options):
    """EMAD, SMAD and BCMAD."""

    def ratios(numerators, denominators):
        return numerators[denominators != 0] / denominators[denominators != 0]

    def three(x):
        y = _geomedian(x, **options)
        spectral = np.maximum(0, 1 - ratios(x @ y, _lengths(x) * _lengths(y)))
        bray_curtis = ratios(abs(x - y).sum(axis=1), abs(x + y).sum(axis=1))
        return [np.median(each) if len(each) else 0 for each in (_lengths(x - y), spectral, bray_curtis)]

    return _each_pixel(three, stack, 3)


def medoid(stack):
    def central(x):
        return x[np.argmin([np.cumsum(_lengths(x - date))[-1] for date in x])]  # cumsum adds in order

    return _each_pixel(central, stack, len(stack))


def _curve(samples, times, time_scale, outliers):
    valid = np.isfinite(samples)
    steps = np.maximum(np.diff(times), time_scale / 100)
    curvature = np.diff(np.diff(np.eye(len(times)), axis=0) / steps[:, None], axis=0)
    penalty = time_scale**3 * curvature.T @ np.diag(2 / (steps[:-1] + steps[1:])) @ curvature
    weights = np.ones(len(times))
    for _ in range(1 if outliers == "none" else 11):
        curve = np.linalg.solve(penalty + np.diag(np.where(valid, weights, 0)), np.where(valid, weights * samples, 0))
        residuals = samples - curve
        if outliers == "both":
            weights = 1 / (1 + (residuals / max(2 * abs(residuals[valid]).mean(), 1e-300)) ** 2) ** 2
        else:
            weights = np.where(residuals > 0 if outliers == "low" else residuals < 0, 0.95, 0.05)
    return np.clip(curve, samples[valid].min(), samples[valid].max())


def whittaker(stack, time_scale, outliers, times=None, max_time_gap=np.inf):
    times = np.arange(len(stack), dtype=float) if times is None else np.asarray(times, float)
    order = np.argsort(times, kind="stable")
    result = np.where(np.isfinite(stack), stack, np.nan).astype(np.float64)
    for series in result.T:
        seen = times[np.isfinite(series)]
        if len(seen) >= 3:
            series[order] = _curve(series[order], times[order], time_scale, outliers)
            for date, time in enumerate(times):
                earlier, later = seen[seen <= time], seen[seen >= time]
                if not (len(earlier) and len(later) and later.min() - earlier.max() <= max_time_gap):
                    series[date] = np.nan
    return result
