"""
Where ITTM fails: stuck pixels
==============================

Variants 1 and 3 stop early when several extreme values lie on one side. Here 5% of the pixels are stuck at 65535, on
a background of 1000 ± 20. :doc:`/choosing` draws the conclusions.
"""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from shared import print_table, show

import robust_filters as rf

FILTERS = {
    "ittm": rf.ittm,
    "ittm, variant=1": partial(rf.ittm, variant=1),
    "ittm, variant=2": partial(rf.ittm, variant=2),
    "median": rf.median,
    "despike, then ittm": lambda image, size: rf.ittm(rf.despike(image), size),
}


def main(small: bool = False) -> Figure:
    background = rf.noise.gaussian(np.full((100, 100) if small else (1000, 1000), 1000, np.uint16), 20, rng=0)
    image = rf.noise.salt_and_pepper(background, 0.05, impulses=(65535, 65535), rng=1)
    rows = [
        [name, *(f"{np.mean(abs(function(image, size) - 1000.0) > 100):.2%}" for size in (3, 5))]
        for name, function in FILTERS.items()
    ]
    print_table(["outputs off by more than 100", "3 x 3", "5 x 5"], rows)

    corner = image[:100, :100]
    results = {name: FILTERS[name](corner, 5) for name in ("ittm", "ittm, variant=2", "median")}
    figure, panels = plt.subplots(1, 4, figsize=(9, 2.6), layout="constrained")
    show(panels, {"5% stuck at 65535": corner, **results}, 900, 1300)
    return figure


if __name__ == "__main__":
    main().savefig("stuck_pixels.png")
