"""
Salt and pepper
===============

The PSNR in dB of every impulse filter on scikit-image's camera, by the share of pixels that are black or white.
:doc:`/choosing` draws the conclusions.
"""

from matplotlib.figure import Figure
from shared import photograph, print_table

import robust_filters as rf

FILTERS = [
    "repair",
    "modified_riesz_mean",
    "riesz_mean",
    "decision_median",
    "unsymmetric_trimmed_median",
    "adaptive_median",
    "sector_median",
    "spline_interpolation",
    "modified_median",
    "switching_median",
    "median",
    "switching_mean",
    "decision_mean_median",
]


def main(small: bool = False) -> Figure:
    levels = [0.05, 0.2, 0.4, 0.7, 0.9]
    scores = rf.compare(photograph("camera", small), noise="salt_and_pepper", levels=levels, filters=FILTERS)
    rows = [[f"`{name}`", *scores.psnr.sel(filter=name).values] for name in FILTERS]
    print_table(["filter", *(f"{level:.0%}" for level in levels)], [*rows, ["no filter", *scores.noisy_psnr.values]])
    return rf.plot.curves(scores)


if __name__ == "__main__":
    main().savefig("salt_and_pepper.png")
