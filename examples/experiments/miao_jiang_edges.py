"""
Miao and Jiang: step edges
==========================

Figures 2 and 9: a step from -1 to 1, clean and in Gaussian noise. :doc:`/papers` explains the filters' short names,
and says what reproduces.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from miao_jiang import USUAL, add_legend, draw, estimates, listed, mean_rounds
from shared import print_table

import robust_filters as rf

SIGMAS = 0.01 * 2 ** np.arange(7)
PUBLISHED_ROUNDS = {
    3: {"ITM": [1, 1, 1, 1, 2.7, 3.7, 2], "ITTM": [1, 1, 1, 1, 2.3, 2.8, 1.6]},
    11: {"ITM": [1.8, 3.8, 4.7, 11.6, 13.5, 14.7, 12.2], "ITTM": [1.8, 2.6, 3.0, 6.7, 6.6, 5.2, 4.1]},
}


def step_windows(side: int, columns_past: np.ndarray) -> np.ndarray:
    """Square windows, as rows of samples, with these numbers of columns past the edge."""
    return np.where(np.arange(side * side) < side * columns_past[:, None], 1, -1).astype(np.float32)


def main(small: bool = False) -> Figure:
    count, traced = (20, 10) if small else (50_000, 2000)
    figure, (profile, *panels) = plt.subplots(1, 3, figsize=(11, 3.5), layout="constrained")

    windows = step_windows(11, np.arange(-2, 14))
    outputs = {name: estimates(name, windows) for name in ("mean", "median")}
    outputs |= {name: estimates(name, windows, iterations=3) for name in ("ITTM1", "ITTM2", "ITTM3")}
    draw(profile, np.arange(-7.5, 8), outputs, title="Figure 2: 11 x 11, three rounds", xlabel="pixels from the edge")

    rows = []
    for panel, (side, published) in zip(panels, PUBLISHED_ROUNDS.items(), strict=True):
        clean = step_windows(side, np.resize(np.arange(1, side), count))  # every way to straddle the edge
        truth, errors, rounds = clean[:, side * side // 2], [], []
        for sigma in SIGMAS:
            noisy, deviation = rf.noise.gaussian(clean, sigma, rng=0), sigma * np.sqrt(2 / np.pi)
            errors.append([rf.metrics.mae(truth, estimates(name, noisy)) / deviation for name in USUAL])
            rounds.append([mean_rounds(name, noisy[:traced]) for name in published])
        labels = {"xlabel": "sigma", "ylabel": "MAE over the noise's", "xscale": "log", "yscale": "log"}
        draw(
            panel,
            SIGMAS,
            dict(zip(USUAL, np.transpose(errors), strict=True)),
            title=f"Figure 9: {side} x {side}",
            **labels,
        )
        for (name, theirs), ours in zip(published.items(), np.transpose(rounds), strict=True):
            rows.append([f"{name}, {side} x {side}", listed(theirs), listed(ours)])
    add_legend(panels[0])
    print_table(["rounds as sigma doubles from 0.01", "published", "ours"], rows)
    return figure


if __name__ == "__main__":
    main().savefig("miao_jiang_edges.png")
