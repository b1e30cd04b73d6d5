"""Srinivasan and Ebenezer's filters."""

import numpy as np

from .frame import twin
from .order import alpha_trimmed_midpoint, midpoint

DIRECTIONS = [(0, 1), (1, 0), (1, 1), (1, -1)]


def edges_along(scene, image, threshold, y, x):
    windows = scene.windows(image, 3)
    return (np.abs(windows[..., 1 - y, 1 - x] - image) >= threshold) | (
        np.abs(windows[..., 1 + y, 1 + x] - image) >= threshold
    )


def near_an_edge(scene, image, threshold):
    radius, near = len(scene.footprint) // 2, np.zeros(image.shape, bool)
    for y, x in DIRECTIONS:
        flags = scene.windows(edges_along(scene, image, threshold, y, x), 2 * radius + 1, outside=False)
        for step in range(-radius, radius + 1):
            near |= flags[..., radius + step * y, radius + step * x]
    return near


@twin(size=3)
def highpass_edges(scene, threshold):
    return np.any([edges_along(scene, scene.values, threshold, *direction) for direction in DIRECTIONS], axis=0)


@twin(jumps=True)
def edge_midpoint(scene, threshold):
    near = near_an_edge(scene, scene.values, threshold)
    return np.where(near & ~np.isnan(scene.values), scene.values, scene.map(midpoint))


@twin(jumps=True)
def edge_trimmed_midpoint(scene, threshold, alpha=0.25):
    medians = scene.map(np.median, footprint=np.ones((3, 3), bool))
    near = near_an_edge(scene, np.where(np.isnan(scene.values), np.nan, medians), threshold)
    return np.where(
        near & ~np.isnan(medians), medians, scene.map(lambda samples: alpha_trimmed_midpoint(samples, alpha))
    )
