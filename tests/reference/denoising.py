"""`denoise` and `estimate_noise` as docs/denoise.md gives them, in float64 with whole-image NumPy and scipy."""

import warnings

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .frame import Scene, twin


def box(scene, array, side):
    """Each pixel's window, flattened along a last axis."""
    return scene.windows(array.astype(float), side).reshape(*array.shape, -1)


def box_sum(scene, array, side, weights=1):
    """The weighted sum of each window's valid values, along one axis and then the other."""
    for shape in (side, 1), (1, side):
        array = (scene.windows(np.nan_to_num(array), shape, outside=0).reshape(*array.shape, -1) * weights).sum(-1)
    return array


def box_maximum(scene, array, side):
    for shape in (side, 1), (1, side):
        array = np.fmax.reduce(scene.windows(array, shape).reshape(*array.shape, -1), -1)
    return array


def neighbours(scene, image):
    """The median, the spread and the whole spread of the valid eight."""
    ordered = np.sort(np.delete(box(scene, image, 3), 4, -1))
    count = np.isfinite(ordered).sum(-1)

    def rank(index):
        return np.take_along_axis(ordered, index[..., None], -1)[..., 0]

    def width(trim):
        return np.nan_to_num(rank(count - 1 - trim) - rank(trim))

    median = np.where(count > 0, (rank((count - 1) // 2) + rank(count // 2)) / 2, image)
    return median, width(count // 5) / 1.7, width(0 * count) / 2.85


def fill(scene, image):
    weights = 0.25 ** abs(np.arange(-7, 8))
    mean = box_sum(scene, image, 15, weights) / box_sum(scene, 1.0 * np.isfinite(image), 15, weights)
    return np.where(np.isnan(image), mean, image)


def find_stuck(scene, image, sigma):
    window = box(scene, image, 7)
    low, high = np.nanmin(window, -1), np.nanmax(window, -1)
    copies = (window == image[..., None]).sum(-1)
    opposites = (window == np.where(image == low, high, low)[..., None]).sum(-1) * (low < high)
    extreme = (image == low) | (image == high)
    saturated = extreme & (2 * copies > np.isfinite(window).sum(-1) + opposites)
    repeated = extreme & (copies > 1) & ~saturated
    near = (box(scene, image, 3) == image[..., None]).sum(-1)
    median, spread, _ = neighbours(scene, np.where(repeated, np.nan, image))
    witness = repeated & (abs(image - median) > 4 * np.maximum(spread, sigma))
    stuck_high = box_maximum(scene, np.where(witness & (image == high), image, np.nan), 25)
    stuck_low = -box_maximum(scene, np.where(witness & (image == low), -image, np.nan), 25)
    huddle = near - 1 - (copies - near) / 5
    enough = box_sum(scene, witness * (1 - 1.25 * huddle) - repeated / 16, 25) > 1.1
    return enough & ((image == stuck_high) | (image == stuck_low)) & ~saturated


def shrink(scene, image, guide, noise, side, loss_of):
    """What is removed from each pixel, and its mean loss. Patch (y, x) starts at pixel (y, x) of the padded image."""
    patches, guides, noises = (
        sliding_window_view(scene.pad(array, side - 1), (side, side)) for array in (image, guide, noise)
    )
    whole = np.isfinite(patches + guides).all((2, 3))
    loss = loss_of(fft.dctn(guides[whole], axes=(1, 2), norm="ortho") / noises[whole].mean((1, 2), keepdims=True))
    loss[:, 0, 0] = 0
    weight = 1 / ((1 - loss) ** 2).sum((1, 2), keepdims=True)
    removed = fft.idctn(loss * fft.dctn(patches[whole], axes=(1, 2), norm="ortho"), axes=(1, 2), norm="ortho")
    terms = np.zeros((3, *patches.shape))
    for term, value in zip(terms, (removed, loss.mean((1, 2), keepdims=True), 1), strict=True):
        term[whole] = weight * value
    height, width = image.shape
    sums = sum(terms[:, side - 1 - i :, side - 1 - j :, i, j][:, :height, :width] for i, j in np.ndindex(side, side))
    return sums[:2] / sums[2]


def blend(image, prediction, limit):
    error = image - prediction
    trust = np.nan_to_num(np.where(error == 0, 1, 1 / (1 + (error / limit) ** 4)))
    return prediction + trust * np.nan_to_num(error), trust


def remove_impulses(scene, image, sigma):
    rounds, sigma = 3 if sigma else 0, sigma if scene.dtype.kind == "f" else max(sigma, 0.5)
    stuck = find_stuck(scene, image, sigma)
    unstuck = np.where(stuck, np.nan, image)
    median, spread, whole_spread = neighbours(scene, unstuck)
    texture = box_sum(scene, spread, 3) / 9
    texture = np.minimum(texture, 12 * np.maximum(spread, sigma)) if rounds else texture
    deviation = np.maximum(0.8 * spread + 0.2 * texture, sigma)
    cautious = np.maximum(0.7 * whole_spread, deviation)
    weight = np.isfinite(unstuck) * (np.fmin(sigma / texture, 1) * np.fmin(deviation / cautious, 1)) ** 2
    spike = abs(unstuck - median) > 4 * cautious
    share = np.nan_to_num(box_sum(scene, spike * weight, 49) / box_sum(scene, weight, 49))
    widening = np.maximum(1, 0.018 / (share + 0.0045))

    repaired, trust = blend(unstuck, median, 3 * widening * deviation)
    repaired = fill(scene, np.where(np.isnan(unstuck), np.nan, repaired))
    noise = np.hypot(0.2 * (1 / widening - 0.25) * texture, sigma)
    thresholds = 1.03 * (1 + 0.36 * np.hypot(*np.indices((5, 5))))
    for _ in range(rounds):
        removed, loss = shrink(scene, repaired, repaired, noise, 5, lambda c: 1 / (1 + (c / thresholds) ** 2))
        loss = np.maximum(loss, 0.001)
        limit = np.where(stuck, 1.5 * sigma, 2.05 * widening * np.hypot(0.18 * texture, sigma) / np.sqrt(loss))
        repaired, trust = blend(image, repaired - removed / loss, limit)
    return repaired, trust


def smooth(scene, image, noise):
    def wiener_loss(coefficients):
        ratio = (coefficients / (0.97 * (1 + 0.03 * np.hypot(*np.indices((8, 8)))))) ** 2
        return 1 / (1 + ratio + 0.3 * ratio**2)

    pilot = image - shrink(scene, image, image, noise, 5, lambda c: 1.0 * (abs(c) < 2.45))[0]
    return image - shrink(scene, image, pilot, noise, 8, wiener_loss)[0]


@twin(size=3, jumps=True, shrinks=True)
def denoise(scene, sigma=None, keep_points=False):
    sigma = estimate_noise(scene.values) if sigma is None else sigma
    rim = 0 if scene.mode == "wrap" else 8  # beyond the edge lie gaps, which are filled like any others
    image = np.pad(scene.values, rim, constant_values=np.nan)
    with warnings.catch_warnings(action="ignore"):
        result, trust = (
            (fill(scene, image), np.isfinite(image)) if keep_points else remove_impulses(scene, image, sigma)
        )
        if sigma:
            result = smooth(scene, result, sigma * (0.2 + 0.8 * trust))
            differences = box(scene, result, 5) - result[..., None]
            result += 0.4 * np.nansum(differences * np.maximum(1 - (differences / (2 * sigma)) ** 2, 0) ** 2, -1) / 25
    result = np.where(np.isnan(result), image, result)
    result = np.clip(result, -box_maximum(scene, -image, 15), box_maximum(scene, image, 15))
    return result[rim : len(result) - rim, rim : result.shape[1] - rim]


def estimate_noise(image):
    """For an image so small that the sample is all of it: at most 64 cells."""
    image = np.pad(image.astype(float), [(0, -length % 48) for length in image.shape], constant_values=np.nan)
    cells = [cell for row in np.vsplit(image, len(image) // 48) for cell in np.hsplit(row, image.shape[1] // 48)]
    cells = [np.pad(cell, ((0, 0), (0, 8)), constant_values=np.nan) for cell in cells if np.isfinite(cell).any()]
    assert len(cells) <= 64
    with warnings.catch_warnings(action="ignore"):
        return noise_of_cells(np.hstack(cells)) if cells else 0.0


def noise_of_cells(image):
    def blocks(array):
        return sliding_window_view(array, (8, 8))[::4, ::4].reshape(-1, 8, 8)

    def share(flags):
        return blocks(flags).mean((1, 2))

    scene = Scene(image, image.dtype, None, "ignore", 0, False)
    ordered = np.sort(image[np.isfinite(image)])
    values, counts = np.unique(ordered, return_counts=True)
    beside = np.maximum(np.r_[0, counts[:-1]], np.r_[counts[1:], 0])
    pinned = np.isin(image, values[(counts > 0.01 * ordered.size) & (counts > 16 * beside)])
    pinned |= (image <= ordered[ordered.size // 2000]) | (image >= ordered[::-1][ordered.size // 2000])
    free = np.where(pinned, np.nan, image)
    if np.isnan(free).all():
        return 0.0
    median, spread, _ = neighbours(scene, free)
    offset, gaps = image - fill(scene, free), share(np.isnan(image))
    candidate = gaps <= max(0.4, np.sort(gaps)[gaps.size // 10])
    candidate &= (share(pinned & ~(offset < 0)) < 0.45) & (share(pinned & ~(offset > 0)) < 0.45)

    sigma, frequency = np.median(spread[np.isfinite(free)]), np.indices((8, 8)).sum(0)
    for round_number in range(4):
        clipped = pinned & (abs(offset) <= 3 * sigma)
        lost = (np.isnan(free) & ~clipped) | (abs(free - median) > np.maximum(3 * sigma, spread))
        usable = candidate & (share(lost) < 0.8)
        unclipped = usable & (share(clipped) == 0)
        usable = unclipped if unclipped.sum() >= 50 else usable
        if not usable.any():
            return 0.0
        energy = fft.dctn(blocks(fill(scene, np.where(lost, np.nan, image)))[usable], axes=(1, 2), norm="ortho") ** 2
        kept = 1 - share(lost)[usable]
        coarse = energy[:, (frequency > 0) & (frequency < 9)].mean(1) / kept
        fine = energy[:, frequency > 9].mean(1) / kept**1.5
        chosen = (coarse <= np.sort(coarse)[coarse.size // 25]) | ((round_number > 1) & (coarse <= 1.3 * sigma**2))
        sigma = np.sqrt(np.median(fine[chosen]) / 0.93)
    return float(sigma)
