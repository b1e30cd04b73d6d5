"""The majority filter, by counting each window."""

from collections import Counter

import numpy as np

from .frame import TWINS, twin


def commonest(samples, own=np.nan, ties="lowest"):
    votes = Counter(samples.tolist())
    most = max(votes.values())
    tied = sorted(value for value, count in votes.items() if count == most)
    stays = {"lowest": False, "centre": own in tied, "keep": len(tied) > 1 and not np.isnan(own)}[ties]
    return own if stays else tied[0]


@twin(size=3)
def majority(scene, ties="centre"):
    windows, result = scene.windows(scene.values, scene.footprint.shape), np.full(scene.values.shape, np.nan)
    for pixel in np.ndindex(result.shape):
        samples = windows[pixel][scene.footprint]
        samples = samples[~np.isnan(samples)]
        if samples.size:
            result[pixel] = commonest(samples, scene.values[pixel], ties)
    return result


TWINS["majority"].statistic = commonest  # as a method of composite
