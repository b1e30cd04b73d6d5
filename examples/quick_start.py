"""Add noise to a photograph, remove it, and look at what changed."""

from matplotlib.figure import Figure
from skimage.data import camera

import robust_filters as rf


def main(small: bool = False) -> Figure:
    clean = camera()[:64, :64] if small else camera()
    noisy = rf.noise.mixed(clean, 20, rng=0)  # Gaussian and Laplacian noise, and 10% impulses
    restored = rf.ittm(noisy, 5)
    before, after = rf.metrics.psnr(clean, noisy), rf.metrics.psnr(clean, restored)
    return rf.plot.before_after(noisy, restored, titles=(f"noisy, {before:.1f} dB", f"ittm, {after:.1f} dB"))


if __name__ == "__main__":
    main().savefig("quick_start.png")
