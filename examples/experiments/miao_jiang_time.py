"""
Miao and Jiang: run time
========================

Figures 5 and 6: the time for independent windows of Laplacian noise, over the median's. It depends on the machine, so
no result is stored. MLC runs its fixed 20 rounds, where the paper times 10. :doc:`/papers` explains the filters'
short names, and says what reproduces.
"""

import timeit
from collections.abc import Callable
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from miao_jiang import add_legend, draw, settings

import robust_filters as rf

SIZES = [9, 25, 49, 81, 121]
ROUNDS = [1, 2, 4, 6, 8, 10]


def composite(name: str, stack: np.ndarray, **extra: int) -> Callable[[], object]:
    method, options = settings(name)
    return partial(rf.composite, stack, axis=0, method=method, workers=1, **options, **extra)


def relative_time(job: Callable[[], object], stack: np.ndarray) -> float:
    """The job's best time over the median's. They take turns, so that a busy machine treats them alike."""
    turns = [[timeit.timeit(each, number=1) for each in (job, composite("median", stack))] for _ in range(7)]
    own, median = np.min(turns, axis=0)
    return own / median


def main(small: bool = False) -> Figure:
    stacks = {n: rf.noise.laplacian(np.zeros((n, 64 if small else 50_000), np.float32), 1, rng=0) for n in SIZES}
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.5), sharey=True, layout="constrained")

    times = {
        name: [relative_time(composite(name, stacks[49], iterations=k), stacks[49]) for k in ROUNDS]
        for name in ("OM", "ITM1", "ITTM3")
    }
    draw(left, ROUNDS, times, title="Figure 5: n = 49", xlabel="rounds", ylabel="time over the median's", yscale="log")

    extras = {"alpha-trimmed": {}, "MA": {}, "OM": {"iterations": 10}, "MLC": {}, "ITM1": {}, "ITTM3": {}}
    times = {
        name: [relative_time(composite(name, stack, **extra), stack) for stack in stacks.values()]
        for name, extra in extras.items()
    }
    draw(right, SIZES, times, title="Figure 6: with the stopping rule", xlabel="samples in the window, n")
    numpy = [relative_time(partial(np.median, stack.T.copy(), axis=1), stack) for stack in stacks.values()]
    right.plot(SIZES, numpy, "C1^-", label="numpy.median")
    for panel in left, right:
        panel.axhline(1, color="k", linestyle="--", label="median")
    add_legend(right)
    return figure


if __name__ == "__main__":
    main().savefig("miao_jiang_time.png")
