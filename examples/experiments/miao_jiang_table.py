"""
Miao and Jiang: stable noise
============================

Table 1: the mean squared error on windows of 25 samples of alpha-stable noise. The paper states neither the noise's
scale nor any clipping. Its table comes out with a scale of 10, clipped to 255 either way. :doc:`/papers` explains the
filters' short names, and says what reproduces.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from miao_jiang import ALPHAS, add_legend, draw, estimates, listed, mean_rounds
from shared import print_table

import robust_filters as rf

PUBLISHED = {
    "mean": [486.41, 217.44, 73.050, 32.235, 14.175],
    "MA": [215.84, 62.108, 18.550, 11.315, 9.2205],
    "OM": [28.796, 8.2874, 10.617, 12.479, 11.642],
    "MLC": [164.71, 62.017, 24.940, 15.216, 10.555],
    "ITM1": [26.924, 13.343, 11.409, 10.631, 10.074],
    "ITM2": [15.050, 12.482, 12.320, 12.186, 11.559],
    "ITTM1": [18.827, 11.827, 11.128, 10.779, 10.516],
    "ITTM2": [13.503, 11.547, 11.759, 11.925, 11.679],
    "ITTM3": [17.536, 11.252, 10.796, 10.678, 10.698],
}
PUBLISHED_ROUNDS = {"ITM": [6.6, 5.1, 4.7, 4.5, 4.3], "ITTM": [4.2, 3.3, 3.1, 2.9, 2.8]}


def main(small: bool = False) -> Figure:
    count, traced = (200, 10) if small else (1_000_000, 10_000)
    errors: dict[str, list[float]] = {name: [] for name in (*PUBLISHED, "median")}
    rounds: dict[str, list[float]] = {name: [] for name in PUBLISHED_ROUNDS}
    for alpha in ALPHAS:
        windows = rf.noise.alpha_stable(np.zeros((count, 25), np.float32), 10, alpha=alpha, rng=0).clip(-255, 255)
        for name, row in errors.items():
            row.append(np.mean(estimates(name, windows, alpha) ** 2))
        for name, row in rounds.items():
            row.append(mean_rounds(name, windows[:traced]))

    rows = [
        [name, *(f"{ours:.1f} ({theirs:.1f})" for ours, theirs in zip(errors[name], row, strict=True))]
        for name, row in PUBLISHED.items()
    ]
    print_table(["MSE (published)", *(f"alpha {alpha}" for alpha in ALPHAS)], [*rows, ["median", *errors["median"]]])
    rows = [[name, listed(theirs), listed(rounds[name])] for name, theirs in PUBLISHED_ROUNDS.items()]
    print_table(["rounds at each alpha", "published", "ours"], rows)

    figure, panel = plt.subplots(figsize=(7, 4), layout="constrained")
    ratios = {name: np.divide(errors[name], row) for name, row in PUBLISHED.items()}
    draw(panel, ALPHAS, ratios, title="Table 1", xlabel="alpha", ylabel="our MSE over the published one")
    add_legend(panel)
    return figure


if __name__ == "__main__":
    main().savefig("miao_jiang_table.png")
