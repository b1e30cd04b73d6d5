"""
The course report: 13 filters
=============================

The PSNR of the report's 13 filters under its 9 kinds of noise, on scikit-image's camera and with the textbook
definition of each noise. The first table is for salt and pepper, and gives our name for each filter. :doc:`/papers`
says what reproduces.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from shared import photograph, print_table

import robust_filters as rf

WITHOUT_EXTREMES = {"size": 3, "nodata": (0, 255), "missing": "fill"}
# By the report's names: the filter, its options, and its published PSNR under 10%, 50% and 90% salt and pepper.
FILTERS = {
    "BmeanF": ("switching_mean", {}, [31.43, 18.67, 11.24]),
    "BMF": ("switching_median", {}, [34.26, 22.61, 9.33]),
    "AMF": ("adaptive_median", {}, [30.79, 24.37, 17.13]),
    "MDBUTMF": ("unsymmetric_trimmed_median", {}, [34.02, 25.87, 13.12]),
    "ARmF": ("riesz_mean", {}, [33.14, 26.12, 21.28]),
    "DAMRmF": ("modified_riesz_mean", {}, [34.27, 27.45, 21.35]),
    "ATmF": ("alpha_trimmed_mean", {"alpha": 0.1}, [21.59, 15.06, 10.87]),
    "GmF": ("geometric_mean", WITHOUT_EXTREMES, [24.92, 16.09, 7.18]),
    "MMF": ("modified_median", {}, [33.80, 15.66, 6.21]),
    "MinF": ("minimum", WITHOUT_EXTREMES, [18.84, 19.40, 8.84]),
    "MaxF": ("maximum", WITHOUT_EXTREMES, [18.97, 19.79, 8.44]),
    "SRF": ("sector_median", {}, [17.37, 10.73, 8.43]),
    "RSIF": ("spline_interpolation", {}, [17.47, 10.73, 8.46]),
}
# The lowest level of each noise. The others are 3, 5, 7 and 9 times it, as the report's run from 10% to 90%.
LOWEST = {
    "salt_and_pepper": 0.1,
    "gaussian": 10,
    "speckle": 0.1,
    "gamma": 10,
    "rician": 10,
    "rayleigh": 10,
    "quantization": 10,
    "periodic": 10,
    "poisson": 1,
}


def main(small: bool = False) -> Figure:
    clean, filters = photograph("camera", small), {name: entry[:2] for name, entry in FILTERS.items()}
    multiples = np.array([1, 5, 9] if small else [1, 3, 5, 7, 9])
    results = {
        noise: rf.compare(clean, noise=noise, levels=low * multiples, filters=filters) for noise, low in LOWEST.items()
    }

    ours = results["salt_and_pepper"].psnr.sel(level=[0.1, 0.5, 0.9], method="nearest").values
    rows = [
        [name, f"`{function}`", *(f"{a:.1f} ({b:.1f})" for a, b in zip(row, published, strict=True))]
        for (name, (function, _, published)), row in zip(FILTERS.items(), ours, strict=True)
    ]
    print_table(["PSNR (published)", "here", "10%", "50%", "90%"], rows)

    figure, panels = plt.subplots(3, 3, figsize=(10, 9), sharey=True, layout="constrained")
    for panel, (noise, scores) in zip(panels.flat, results.items(), strict=True):
        levels = [f"{level:g}" for level in scores.level.values]
        rows = [[name, *row] for name, row in zip(FILTERS, scores.psnr.values, strict=True)]
        print_table(
            [f"{noise}, by {scores.level.long_name}", *levels], [["no filter", *scores.noisy_psnr.values], *rows]
        )
        gains = (scores.psnr - scores.noisy_psnr).values
        panel.imshow(gains, "RdBu", vmin=-30, vmax=30, aspect="auto")
        for (row, column), gain in np.ndenumerate(gains):
            panel.text(column, row, round(gain), ha="center", va="center", size=8, color="w" if abs(gain) > 15 else "k")
        panel.set_xticks(range(len(levels)), levels)
        panel.set_yticks(range(len(FILTERS)), FILTERS, size=8)
        panel.set(title=noise, xlabel=scores.level.long_name)
    figure.suptitle("Decibels gained by filtering")
    return figure


if __name__ == "__main__":
    main().savefig("course_report.png")
