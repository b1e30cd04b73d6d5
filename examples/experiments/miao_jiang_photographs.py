"""
Miao and Jiang: photographs
===========================

Figures 11 and 13: 5 x 5 windows on scikit-image's photographs, for one draw of noise. The levels are Gaussian noise
of sigma 3, 6, 12, 24 and 48 in Figure 11, and stable noise of alpha 0.5 to 1.8 in Figure 13. :doc:`/papers` explains
the filters' short names, and says what reproduces.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from miao_jiang import ALPHAS, FOR_STABLE_NOISE, USUAL, draw, settings
from shared import photograph, print_table

import robust_filters as rf

SIGMAS = [3, 6, 12, 24, 48]


def relative_errors(
    clean: np.ndarray, noisy: np.ndarray, names: list[str], alpha: float | None = None
) -> dict[str, float]:
    """Each filter's mean squared error over the median's."""
    methods = {name: settings(name, alpha) for name in ("median", *names)}
    errors = {
        name: rf.metrics.mse(clean, getattr(rf, f)(noisy, 5, **options)) for name, (f, options) in methods.items()
    }
    return {name: error / errors["median"] for name, error in errors.items()}


def main(small: bool = False) -> Figure:
    experiments = {}
    for name in "camera", "astronaut", "brick":
        clean = photograph(name, small).astype(np.float32)
        errors = [relative_errors(clean, rf.noise.gaussian(clean, sigma, rng=0), USUAL) for sigma in SIGMAS]
        experiments[f"Figure 11: {name}"] = "sigma", SIGMAS, errors

    clean, errors = photograph("astronaut", small).astype(np.float32), []
    gaussian, half = rf.noise.gaussian(clean, 10, rng=0), np.random.default_rng(1).random(clean.shape) < 0.5
    for alpha in ALPHAS:
        noisy = np.where(half, gaussian, rf.noise.alpha_stable(clean, 10, alpha=alpha, rng=2)).clip(0, 255)
        errors.append(relative_errors(clean, noisy, FOR_STABLE_NOISE, alpha))
    experiments["Figure 13: astronaut"] = "alpha", ALPHAS, errors

    figure, panels = plt.subplots(2, 2, figsize=(9, 6), layout="constrained")
    rows, legend = [], {}
    for panel, (title, (parameter, levels, errors)) in zip(panels.flat, experiments.items(), strict=True):
        curves = {name: [error[name] for error in errors] for name in errors[0]}
        labels = {
            "xlabel": parameter,
            "ylabel": "MSE over the median's",
            "ylim": (min(map(min, curves.values())) - 0.02, 1.25),
        }
        draw(panel, levels, curves, title=title, **labels)
        legend |= {line.get_label(): line for line in panel.lines}
        best = [min(error, key=error.get) for error in errors]
        rows.append([title, *(f"{name}, {error['ITTM3']:.2f}" for name, error in zip(best, errors, strict=True))])
    figure.legend(handles=legend.values(), loc="outside right center", frameon=False)
    print_table(["best filter, and ITTM3's MSE over the median's", *(f"level {n}" for n in range(1, 6))], rows)
    return figure


if __name__ == "__main__":
    main().savefig("miao_jiang_photographs.png")
