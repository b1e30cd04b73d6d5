"""
Where ITTM fails: clouds
========================

Composites of 15 dates whose clouds nobody has masked. The ground is the red band of a Copernicus Sentinel-2 scene
from the spyndex package, and simulated clouds touch a quarter of it. Errors are in reflectance. :doc:`/choosing`
draws the conclusions.
"""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter
from shared import print_table, red_band, show

import robust_filters as rf

DATES, COVER = 15, 0.25


def main(small: bool = False) -> Figure:
    ground = red_band(small)
    weather = gaussian_filter(np.random.default_rng(0).normal(size=(DATES, *ground.shape)), (0, 9, 9), mode="wrap")
    opacity = np.clip((weather - np.quantile(weather, 1 - COVER)) / weather.std(), 0, 1).astype(np.float32)
    seen = rf.noise.gaussian(ground + opacity * (0.8 - ground), 0.01, rng=1)
    stack = xr.DataArray(seen, dims=("time", "y", "x"))

    composites = {
        "mean": stack.robust.composite("time", method="mean"),
        "median": stack.robust.composite("time", method="median"),
        "ittm": stack.robust.composite("time", method="ittm"),
        "ittm, variant=2": stack.robust.composite("time", method="ittm", variant=2),
        "percentile, q=25": stack.robust.composite("time", method="percentile", q=25),
    }
    errors = {method: image.values - ground for method, image in composites.items()}
    print_table(
        ["method", "mean absolute error", "bias", "pixels off by more than 0.05"],
        [
            [method, abs(error).mean(), error.mean(), f"{np.mean(abs(error) > 0.05):.2%}"]
            for method, error in errors.items()
        ],
        decimals=4,
    )

    figure, panels = plt.subplots(1, 4, figsize=(9, 2.6), layout="constrained")
    show(panels, {"one date": stack[0], **{name: composites[name] for name in ("mean", "median", "ittm")}}, 0, 0.3)
    return figure


if __name__ == "__main__":
    main().savefig("cloud_free_composite.png")
