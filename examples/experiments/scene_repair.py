"""
Four kinds of damage
====================

Blotches, gaps, hot pixels and detector stripes, each undone by its own tool. The scene is the red band of a
Copernicus Sentinel-2 scene from the spyndex package, and the damage is simulated. See :doc:`/repair`.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from shared import red_band, show

import robust_filters as rf


def main(small: bool = False) -> Figure:
    clean = np.clip(red_band(small) * 1300, 1, 254).astype(np.uint8)
    blotched = rf.noise.salt_and_pepper(rf.noise.blotches(clean, 0.04, width=6, rng=0), 0.4, rng=1)
    rows, columns = np.indices(clean.shape)
    gappy = np.where((rows + columns // 6) % 32 < 4, np.nan, clean).astype(np.float32)  # as Landsat 7's scan lines
    spiked = rf.noise.random_impulses(clean.astype(np.uint16), 0.01, value_range=(500, 4000), rng=0)
    striped = rf.noise.detector_stripes(clean.astype(np.float32), 15, period=16, rng=0)
    cases = {
        "blotches and impulses": (blotched, "repair", rf.repair(blotched)),
        "gaps": (gappy, "fill_gaps", rf.fill_gaps(gappy)),
        "hot pixels": (spiked, "despike", rf.despike(spiked)),
        "stripes": (striped, "destripe", rf.destripe(striped, period=16)),
    }

    figure, panels = plt.subplots(2, 4, figsize=(9, 5), layout="constrained")
    for column, (damage, (damaged, tool, restored)) in zip(panels.T, cases.items(), strict=True):
        show(column, {damage: damaged, f"{tool}, {rf.metrics.psnr(clean, restored):.0f} dB": restored})
    return figure


if __name__ == "__main__":
    main().savefig("scene_repair.png")
