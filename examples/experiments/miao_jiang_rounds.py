"""
Miao and Jiang: convergence
===========================

Figures 1, 3 and 4: how fast the threshold falls from round to round, and how many rounds and visits to each sample a
window takes. :doc:`/papers` explains the filters' short names, and says what reproduces.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from miao_jiang import traces
from shared import print_table

import robust_filters as rf

SIZES = np.array([9, 25, 49, 81, 121, 225, 441, 961])
ROUNDS = 10


def main(small: bool = False) -> Figure:
    count = 20 if small else 5000
    figure, (falling, rounds, visits) = plt.subplots(1, 3, figsize=(11, 3.2), layout="constrained")

    windows = rf.noise.laplacian(np.zeros((count, 49)), 1, rng=0)
    for name in "ITM", "ITTM":
        runs = [trace.thresholds for trace in traces(name, windows, ROUNDS)]
        thresholds = np.mean([np.pad(run, (0, ROUNDS - len(run))) for run in runs], axis=0)
        falling.plot(range(1, ROUNDS + 1), thresholds / thresholds[0], "o-", label=name)
    falling.set(title="Figure 1: threshold, n = 49", xlabel="round", ylabel="share of the first round's")

    rows = []
    for noise in rf.noise.gaussian, rf.noise.laplacian, rf.noise.uniform:
        runs = [traces("ITTM", noise(np.zeros((count, n)), 1, rng=0)) for n in SIZES]
        mean_rounds = np.array([np.mean([len(trace.thresholds) for trace in run]) for run in runs])
        mean_visits = np.array([np.mean([trace.visits for trace in run]) for run in runs]) / SIZES
        rounds.semilogx(SIZES, mean_rounds, "o-", label=noise.__name__)
        visits.semilogx(SIZES, mean_visits, "o-", label=noise.__name__)
        rows.append([noise.__name__, max(mean_rounds / np.log(SIZES)), max(mean_visits)])
    rounds.plot(SIZES, 0.8 * np.log(SIZES), "k--", label="the paper's bound")
    visits.axhline(2, color="k", linestyle="--", label="the paper's bound")
    rounds.set(title="Figure 3: ITTM's rounds", xlabel="samples in the window, n")
    visits.set(title="Figure 4: visits to each sample", xlabel="samples in the window, n")
    for panel in falling, rounds, visits:
        panel.grid(alpha=0.3)
    falling.legend(frameon=False)
    figure.legend(*visits.get_legend_handles_labels(), loc="outside right center", frameon=False)
    header = ["noise", "rounds over ln n, at most", "visits to a sample, at most"]
    print_table(header, [["the paper's bound", 0.8, 2.0], *rows], decimals=2)
    return figure


if __name__ == "__main__":
    main().savefig("miao_jiang_rounds.png")
