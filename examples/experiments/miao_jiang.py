"""What the experiments of Miao and Jiang's paper share: their filters, and a look inside the rounds."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

import robust_filters as rf

# The public filters return only pixels. Rounds, visits and thresholds come from the tests' literal twin of them.
sys.path.append(str(Path(__file__).resolve().parents[2]))
from tests.reference.iterative import iterate

# By the paper's names: the filter, its options, and how it is drawn.
FILTERS: dict[str, tuple[str, dict[str, Any], str]] = {
    "mean": ("mean", {}, "k:"),
    "median": ("median", {}, "k--"),
    "alpha-trimmed": ("alpha_trimmed_mean", {}, "C5x:"),
    "MEM": ("mean_median", {}, "C7+:"),
    "MA": ("median_affine", {}, "C8x:"),
    "OM": ("myriad", {}, "C9+:"),
    "MLC": ("mean_log_cauchy", {}, "C6*:"),
    "ITM1": ("itm", {"variant": 1}, "C0o--"),
    "ITM2": ("itm", {"variant": 2}, "C2s--"),
    "ITTM1": ("ittm", {"variant": 1}, "C0o-"),
    "ITTM2": ("ittm", {"variant": 2}, "C2s-"),
    "ITTM3": ("ittm", {"variant": 3}, "C3D-"),
}
ITERATIVE = ["ITM1", "ITM2", "ITTM1", "ITTM2", "ITTM3"]
USUAL = ["mean", "median", "alpha-trimmed", "MEM", *ITERATIVE]
FOR_STABLE_NOISE = ["mean", "MA", "OM", "MLC", *ITERATIVE]
ALPHAS = [0.5, 0.8, 1.2, 1.5, 1.8]


def settings(name: str, alpha: float | None = None) -> tuple[str, dict[str, Any]]:
    """A filter and its options. Under stable noise of dispersion 10, the paper tells OM and MLC what alpha is."""
    method, options, _ = FILTERS[name]
    if alpha and name in ("OM", "MLC"):
        options = {"k": np.sqrt(alpha / (2 - alpha)) * 10 ** (1 / alpha)}
    return method, options


def estimates(name: str, windows: np.ndarray, alpha: float | None = None, **extra: Any) -> np.ndarray:
    """A filter's output for each row of samples."""
    method, options = settings(name, alpha)
    return rf.composite(windows.T, axis=0, method=method, **options, **extra).astype(float)


def traces(name: str, windows: np.ndarray, iterations: int | None = None) -> list[Any]:
    """For each row of samples, the ``thresholds`` of ITM's or ITTM's rounds, and its ``visits`` to samples."""
    return [iterate(samples.astype(float), name == "ITTM", 1, iterations) for samples in windows]


def mean_rounds(name: str, windows: np.ndarray) -> float:
    """How many rounds ITM or ITTM runs on average."""
    return float(np.mean([len(trace.thresholds) for trace in traces(name, windows)]))


def listed(values: Sequence[float]) -> str:
    """Numbers in tenths, as the paper's captions give them."""
    return ", ".join(f"{value:.1f}" for value in values)


def draw(panel: Axes, x: Sequence[float], curves: Mapping[str, Any], **labels: Any) -> None:
    """A curve for each filter, in its own style."""
    for name, values in curves.items():
        panel.plot(x, values, FILTERS[name][2], label=name, markersize=4, markerfacecolor="none", linewidth=1.2)
    panel.set(**labels)
    panel.grid(alpha=0.3)


def add_legend(panel: Axes) -> None:
    """This panel's legend, to the right of the whole figure."""
    panel.figure.legend(*panel.get_legend_handles_labels(), loc="outside right center", frameon=False)
