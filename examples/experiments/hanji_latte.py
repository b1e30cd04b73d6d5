"""
Hanji and Latte: lines and blotches
===================================

Strip lines, drop lines, missing bands and blotches on scikit-image's camera. In the table each covers 1% of the
image, under 20% or 40% salt and pepper. :doc:`/papers` says what reproduces.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from shared import photograph, print_table, show

import robust_filters as rf

ARTIFACTS = [rf.noise.strip_lines, rf.noise.drop_lines, rf.noise.missing_bands, rf.noise.blotches]
FILTERS = ["decision_mean_median", "median", "decision_median", "unsymmetric_trimmed_median", "repair"]


def with_everything(clean: np.ndarray, density: float, rng: np.random.Generator) -> np.ndarray:
    """Each artifact on 1% of the pixels, and salt and pepper."""
    for artifact in ARTIFACTS:
        clean = artifact(clean, 0.01, rng=rng)
    return rf.noise.salt_and_pepper(clean, density, rng=rng)


def main(small: bool = False) -> Figure:
    clean = photograph("camera", small)
    scores = rf.compare(clean, noise=with_everything, levels=[0.2, 0.4], filters=FILTERS)
    rows = [
        [f"`{name}`", *scores.psnr.sel(filter=name).values, *scores.ief.sel(filter=name).values] for name in FILTERS
    ]
    published = ["published for `decision_mean_median`", 32.24, 30.98, 43.45, 42.33]
    print_table(["filter", "PSNR, 20%", "PSNR, 40%", "IEF, 20%", "IEF, 40%"], [published, *rows])

    detail = clean if small else clean[90:218, 180:308]
    figure, panels = plt.subplots(3, 4, figsize=(8, 6.6), layout="constrained")
    for column, artifact in zip(panels.T, ARTIFACTS, strict=True):
        noisy = rf.noise.salt_and_pepper(artifact(detail, 0.06, rng=0), 0.2, rng=1)
        results = {"decision_mean_median": rf.decision_mean_median(noisy), "repair": rf.repair(noisy)}
        show(column, {artifact.__name__: noisy, **results})
    return figure


if __name__ == "__main__":
    main().savefig("hanji_latte.png")
