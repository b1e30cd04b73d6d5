"""The scene repair tools, on whole arrays."""

from dataclasses import replace

import numpy as np

from .frame import twin
from .impulses import is_clean, levels
from .order import alpha_trimmed_mean
from .robust_means import deviation, valid

DIRECTIONS = [(0, 1), (1, 0), (1, 1), (1, -1)]


def shifted(scene, array, y, x, outside=None):
    """At each pixel, the array's value at an offset from it."""
    radius = max(abs(y), abs(x))
    return scene.pad(array, radius, outside)[radius + y :, radius + x :][: array.shape[0], : array.shape[1]]


def from_nearest(scene, known, unknown, radius):
    guess, least, greatest = known.copy(), known.copy(), known.copy()
    y, x = np.mgrid[-radius : radius + 1, -radius : radius + 1]
    windows, ring = scene.windows(known, 2 * radius + 1), np.maximum(np.abs(y), np.abs(x))
    for pixel in zip(*np.nonzero(unknown), strict=True):
        present = ~np.isnan(windows[pixel])
        if present.any():
            nearest, counts = ring[present].min(), np.bincount(ring[present], minlength=radius + 1).cumsum()
            chosen = present & (ring <= np.count_nonzero(counts < 6 * nearest))
            samples = windows[pixel][chosen]
            guess[pixel] = np.average(samples, weights=np.hypot(y, x)[chosen] ** -8)
            least[pixel], greatest[pixel] = samples.min(), samples.max()
    return guess, least, greatest


def along_runs(scene, known, unknown, radius):
    guess, least, greatest = known.copy(), known.copy(), known.copy()
    windows, steps = scene.windows(known, 2 * radius + 1), np.arange(1, radius + 1)
    for pixel in zip(*np.nonzero(unknown), strict=True):
        samples, weights = [], []
        for (y, x), share in zip(DIRECTIONS, (1, 1, 0.35, 0.35), strict=True):
            rays = [np.append(windows[pixel][radius + way * y, radius + way * x], 0) for way in (steps, -steps)]
            distances = [np.argmax(~np.isnan(ray)) + 1 for ray in rays]
            for ray, distance in zip(rays, distances, strict=True):
                if distance <= radius:
                    samples.append(ray[distance - 1])
                    weights.append(share / sum(distances) ** 2 / distance)
        guess[pixel], least[pixel], greatest[pixel] = np.average(samples, weights=weights), min(samples), max(samples)
    return guess, least, greatest


def direction_weights(image):
    """For an image with a wide rim, across which np.roll does no harm."""
    slopes = []
    for step, scale in zip(DIRECTIONS, (1, 1, 0.8, 0.8), strict=True):
        back, forth = (np.abs(image - np.roll(image, sign * np.array(step), (0, 1))) for sign in (1, -1))
        slope = np.nan_to_num(np.where(np.isnan(back), forth, back) + np.where(np.isnan(forth), back, forth))
        for axis in 0, 1:
            slope = sum(np.roll(slope, shift, axis) for shift in range(-5, 6))
        slopes.append(scale * slope)
    mean = np.mean(slopes, axis=0)
    relative = np.divide(slopes, mean, out=np.ones_like(slopes), where=mean > 0)
    weights = (relative + 0.05) ** -3 * np.reshape([1, 1, 0.075, 0.075], (4, 1, 1))
    return weights / weights.sum(0)


def refine(scene, arrays):
    rim = 0 if scene.mode == "wrap" else 8
    image, least, greatest = (np.pad(array, rim, constant_values=np.nan) for array in arrays)
    before = image
    for step in range(20):
        if step % 5 == 0:
            weights = direction_weights(image)
        gradient = curvature = 0
        for (y, x), weight, tension in zip(DIRECTIONS, weights, (0.4, 0.4, 1.3, 1.3), strict=True):
            ahead, behind = (lambda array, by=by: np.roll(array, by, (0, 1)) for by in ((-y, -x), (y, x)))
            bend = np.nan_to_num(weight * (ahead(image) - 2 * image + behind(image)))
            spring = tension * (weight + ahead(weight))
            pull = np.nan_to_num(spring * (ahead(image) - image))
            gradient = gradient + ahead(bend) - 2 * bend + behind(bend) - pull + behind(pull)
            curvature = curvature + ahead(weight) + 4 * weight + behind(weight) + spring + behind(spring)
        before, image = image, np.clip(image - 1.2 * gradient / curvature + 0.8 * (image - before), least, greatest)
    return image[rim:, rim:][: scene.values.shape[0], : scene.values.shape[1]]


def saturated_areas(scene, impulses, max_gap):
    """The value that each pixel of a wide saturated area takes; NaN elsewhere."""
    values, radius, half = scene.values, (max_gap + 1) // 2, max_gap % 2 / 2
    span = range(-radius, radius + 1)
    disk = [(y, x) for y in span for x in span if (y + half) ** 2 + (x + half) ** 2 <= (max_gap / 2) ** 2 + half**2]

    def count(flags, outside=False, sign=1):
        return sum(shifted(scene, flags, sign * y, sign * x, outside).astype(int) for y, x in disk)

    impulse = np.isin(values, impulses)
    possible = (count(is_clean(values, impulses), outside=True) == 0) & (count(impulse) > len(disk) / 2)
    areas = [count(possible & (count(values == level) > 0.6 * count(impulse)), sign=-1) > 0 for level in impulses]
    result = np.full(values.shape, np.nan)
    for area, level in zip(areas, impulses, strict=True):
        result[area & impulse] = level
    for area, level in zip(areas, impulses, strict=True):
        area = area & (values == level)
        for _ in range(radius):
            beside = [shifted(scene, area, *step, False) for step in ((0, 0), (0, 1), (0, -1), (1, 0), (-1, 0))]
            area = np.any(beside, axis=0) & (values == level)
        result[area] = level
    return result


@twin(size=3, shrinks=True)
def repair(scene, impulses=None, max_gap=16):
    impulses, values = levels(scene, impulses), scene.values
    known = np.where(is_clean(values, impulses), values, saturated_areas(scene, impulses, max_gap))
    result = refine(
        scene, from_nearest(scene, known, np.isnan(known) & (scene.fills | ~np.isnan(values)), max(max_gap, 8))
    )
    return np.where(np.isnan(result), values, result)


@twin(size=3, fills=True, shrinks=True)
def fill_gaps(scene, max_gap=16):
    present, unknown = ~np.isnan(scene.values), np.zeros(scene.values.shape, bool)
    for y, x in DIRECTIONS:
        ahead, behind = (
            [shifted(scene, present, step * y, step * x, False) for step in range(sign, sign * (max_gap + 1), sign)]
            for sign in (1, -1)
        )
        # The ends are i + 1 and j + 1 steps away, with i + j + 1 pixels between them.
        unknown |= np.any([ahead[i] & behind[j] for i in range(max_gap) for j in range(max_gap - i)], axis=0)
    return refine(scene, along_runs(scene, scene.values, unknown & ~present, max_gap))


@twin(jumps=True)
def find_spikes(scene, n_sigma=5, min_deviation=None):
    medians = scene.map(np.median)
    if min_deviation is None:
        min_deviation = np.abs(medians) * np.finfo(scene.dtype).eps if scene.dtype.kind == "f" else 1
    return np.abs(scene.values - medians) > n_sigma * np.maximum(scene.map(deviation), min_deviation)


@twin(jumps=True)
def despike(scene, **options):
    return np.where(find_spikes(scene, **options) | np.isnan(scene.values), scene.map(np.median), scene.values)


def offsets(scene, steps, weights):
    """Each row's level, relative to the weighted mean of the rows that an unbroken chain of steps reaches."""
    rows, result = len(weights) - 1, np.zeros(steps.shape)
    windows = scene.windows(steps, (2 * rows + 1, 1))[..., 0]
    for pixel in np.ndindex(steps.shape):
        relative = np.concatenate([[0], np.cumsum(windows[pixel][rows + 1 :]), -np.cumsum(windows[pixel][rows:0:-1])])
        result[pixel] = -np.average(
            valid(relative), weights=np.concatenate([weights, weights[1:]])[~np.isnan(relative)]
        )
    return result


@twin(size=3, shrinks=True)
def destripe(scene, along="rows", period=None, length=201):
    if along == "columns":
        return destripe(replace(scene, values=scene.values.T), "rows", period, length).T
    # Rows beyond the edge get pooled steps too, so the image gains a rim of them.
    rim = 0 if scene.mode == "wrap" or not period else period
    values = np.pad(scene.values, ((rim, rim), (0, 0)), constant_values=np.nan)
    line, nearby_rows = np.ones((1, length), bool), np.ones((33, 1), bool)
    differences = values - shifted(scene, values, -1, 0)
    steps = scene.map(np.median, differences, line)
    errors = scene.map(lambda r: np.median(r) / np.sqrt(len(r)), np.abs(differences - steps), line)
    if period:
        pooled = scene.map(alpha_trimmed_mean, steps, np.arange(-10 * period, 10 * period + 1)[:, None] % period == 0)
        values = values - offsets(scene, pooled, [0.5 if 2 * row == period else 1 for row in range(period // 2 + 1)])
        steps = steps - pooled
        size = scene.map(np.median, np.abs(steps - shifted(scene, steps, -1, 0)), nearby_rows) / 1.5
    else:
        size = scene.map(np.mean, np.abs(steps), nearby_rows)
    doubt = np.divide(scene.map(np.mean, errors, nearby_rows), size, out=np.ones_like(size), where=size > 0)
    values = values - offsets(scene, steps * np.clip(1 - 6 * doubt**2, 0, 1), np.exp(-(np.arange(13) ** 2) / 32))
    return values[rim:][: len(scene.values)]
