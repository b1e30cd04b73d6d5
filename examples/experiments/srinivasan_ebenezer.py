"""
Srinivasan and Ebenezer: midpoints
==================================

The enhancement factors of the midpoint filters on scikit-image's camera, under uniform noise with and without
impulses. :doc:`/papers` says what reproduces.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from shared import photograph, print_table

import robust_filters as rf

VARIANCES = [25, 50, 100, 200, 400, 800, 1600]
PANELS = {"Figures 4 and 5": 0, "Figure 7": 0.05, "Figure 8": 0.1}  # the share of impulses


def filtered(noisy: np.ndarray, sigma: float, impulses: bool) -> dict[str, np.ndarray]:
    """The paper's filters, and one that it leaves out. It gives no thresholds; ours grow with the noise."""
    if not impulses:
        return {
            "midpoint": rf.midpoint(noisy),
            "edge_midpoint": rf.edge_midpoint(noisy, threshold=4 * sigma),
            "mean(size=3)": rf.mean(noisy, 3),
        }
    return {
        "median": rf.median(noisy),
        "alpha_trimmed_midpoint": rf.alpha_trimmed_midpoint(noisy),
        "edge_trimmed_midpoint": rf.edge_trimmed_midpoint(noisy, threshold=2 * sigma),
        "median(size=3)": rf.median(noisy, 3),
    }


def main(small: bool = False) -> Figure:
    clean, rows = photograph("camera", small), []
    figure, panels = plt.subplots(1, 3, figsize=(11, 3.5), layout="constrained")
    for panel, (title, density) in zip(panels, PANELS.items(), strict=True):
        curves: dict[str, list[float]] = {}
        for sigma in np.sqrt(VARIANCES):
            noisy = rf.noise.salt_and_pepper(rf.noise.uniform(clean, sigma, rng=0), density, rng=1)
            for name, result in filtered(noisy, sigma, density > 0).items():
                curves.setdefault(name, []).append(rf.metrics.ief(clean, result, noisy=noisy))
        for name, factors in curves.items():
            panel.semilogx(VARIANCES, factors, "o-", markersize=4, label=name)
            rows.append([f"{density:.0%}", f"`{name}`", *factors[::2]])
        panel.set(title=f"{title}: {density:.0%} impulses", xlabel="variance of the uniform noise", ylim=0)
        panel.legend(frameon=False, fontsize="small")
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("enhancement factor")
    print_table(["impulses", "filter", *(f"variance {variance}" for variance in VARIANCES[::2])], rows, decimals=2)
    return figure


if __name__ == "__main__":
    main().savefig("srinivasan_ebenezer.png")
