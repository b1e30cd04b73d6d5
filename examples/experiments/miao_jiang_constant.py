"""
Miao and Jiang: a constant signal
=================================

Figures 7 and 8: four kinds of noise on a constant. Curves far above the median's are left out. :doc:`/papers`
explains the filters' short names, and says what reproduces.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from miao_jiang import USUAL, add_legend, draw, estimates, listed, mean_rounds
from shared import print_table

import robust_filters as rf

SIZES = [9, 25, 49, 81]
PUBLISHED_ROUNDS = {
    ("7a", "gaussian"): {"ITM": [1.5, 3.3, 5.3, 7.5], "ITTM": [1.4, 2.1, 2.6, 3.1]},
    ("7b", "laplacian"): {"ITM": [1.8, 3.6, 5.7, 7.7], "ITTM": [1.5, 2.3, 2.9, 3.4]},
    ("8a", "contaminated"): {"ITM": [1.6, 3.4, 5.4, 7.5], "ITTM": [1.4, 2.2, 2.8, 3.2]},
    ("8b", "mixed"): {"ITM": [1.6, 3.4, 5.5, 7.6], "ITTM": [1.4, 2.2, 2.8, 3.2]},
}


def main(small: bool = False) -> Figure:
    count = 10 if small else 200_000
    figure, panels = plt.subplots(2, 2, figsize=(9, 6), layout="constrained")
    rows, ratios = [], {}
    for panel, ((number, noise), published) in zip(panels.flat, PUBLISHED_ROUNDS.items(), strict=True):
        samples = [getattr(rf.noise, noise)(np.zeros((count, n), np.float32), 1, rng=0) for n in SIZES]
        errors = {name: np.array([abs(estimates(name, windows)).mean() for windows in samples]) for name in USUAL}
        curves = ratios[noise] = {name: error / errors["median"] for name, error in errors.items()}
        curves = {name: curve for name, curve in curves.items() if curve.max() < 1.15 or small}  # as in the paper
        labels = {"xlabel": "samples in the window, n", "ylabel": "MAE over the median's", "xticks": SIZES}
        draw(panel, SIZES, curves, title=f"Figure {number}: {noise}", **labels)
        for name, theirs in published.items():
            ours = [mean_rounds(name, windows[: 300 * windows.shape[1]]) for windows in samples]
            rows.append([f"{name}, {noise}", listed(theirs), listed(ours)])
    add_legend(panels[0, 0])
    print_table(["rounds at n = 9, 25, 49, 81", "published", "ours"], rows)
    at_25 = [[name, *(curves[name][1] for curves in ratios.values())] for name in USUAL if name != "median"]
    print_table(["MAE over the median's, n = 25", *ratios], at_25, decimals=3)
    return figure


if __name__ == "__main__":
    main().savefig("miao_jiang_constant.png")
