"""
The best filter under each noise
================================

`compare` runs on scikit-image's camera under every noise model. The table sets `denoise` beside the best other
filter, and beside the mean, the median and ITTM at the better of 3 x 3 and 5 x 5, as PSNR in dB.
:doc:`/choosing` draws the conclusions.
"""

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from shared import photograph, print_table

import robust_filters as rf

LEVELS = {
    "gaussian": [5, 20, 40],
    "laplacian": [20],
    "uniform": [20],
    "contaminated": [20],
    "mixed": [10, 40],
    "alpha_stable": [10],
    "poisson": [4],
    "speckle": [0.2],
    "rician": [20],
    "gamma": [20],
    "rayleigh": [20],
    "quantization": [32],
    "random_impulses": [0.02, 0.2],
    "salt_and_pepper": [0.1, 0.8],
    "strip_lines": [0.1],
    "drop_lines": [0.1],
    "missing_bands": [0.1],
    "blotches": [0.1],
    "detector_stripes": [10],
    "periodic": [10],
}
USUAL = ["mean", "median", "ittm"]


def main(small: bool = False) -> Figure:
    clean, rows = photograph("camera", small), []
    for noise, levels in list(LEVELS.items())[:: 6 if small else 1]:
        scores = rf.compare(clean, noise=noise, levels=levels)
        usual = rf.compare(clean, noise=noise, levels=levels, filters=[(f, {"size": s}) for f in USUAL for s in (3, 5)])
        denoised = rf.compare(clean, noise=noise, levels=levels, filters=["denoise"]).psnr
        for level in levels:
            psnr = scores.psnr.sel(level=level).drop_sel(filter="denoise", errors="ignore")
            better_size = usual.psnr.sel(level=level).values.reshape(-1, 2).max(axis=1)
            unfiltered = scores.noisy_psnr.sel(level=level).item()
            winner = (f"`{psnr.idxmax().item()}`", psnr.max().item()) if psnr.max() > unfiltered else ("none", "")
            label = f"`{noise}`, {scores.level.long_name} {level:g}"
            rows.append([label, unfiltered, *winner, denoised.sel(level=level).item(), *better_size])
    print_table(["noise", "no filter", "best other", "its PSNR", "`denoise`", *(f"`{name}`" for name in USUAL)], rows)

    figure, panels = plt.subplots(2, figsize=(7.5, 7), layout="constrained")
    for panel, noise in zip(panels, ["mixed", "salt_and_pepper"], strict=True):
        rf.plot.curves(rf.compare(clean, noise=noise), ax=panel)
    return figure


if __name__ == "__main__":
    main().savefig("choosing_a_filter.png")
