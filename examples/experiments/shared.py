"""What the experiments have in common: clean images, Markdown tables and rows of pictures."""

from collections.abc import Iterable, Mapping

import numpy as np
import skimage.color
import skimage.data
from matplotlib import colormaps
from matplotlib.axes import Axes


def photograph(name: str, small: bool = False) -> np.ndarray:
    """One of the images that come with scikit-image, as grey uint8. A small one is a piece of 64 x 64."""
    image = getattr(skimage.data, name)()
    image = image if image.ndim == 2 else np.round(skimage.color.rgb2gray(image) * 255).astype(np.uint8)
    return image[150:214, 200:264] if small else image


def red_band(small: bool = False) -> np.ndarray:
    """The reflectance of a part of spyndex's Sentinel-2 scene, as float32. A small one is 64 x 64."""
    import spyndex

    side = 64 if small else 200
    return spyndex.datasets.open("sentinel").sel(band="B04").values[:side, :side].astype(np.float32) / 10_000


def print_table(header: Iterable[object], rows: Iterable[Iterable[object]], decimals: int = 1) -> None:
    """Print a Markdown table, with floats rounded."""
    header = [str(cell) for cell in header]
    for row in header, ["---"] * len(header), *rows:
        cells = [f"{cell:.{decimals}f}" if isinstance(cell, float | np.floating) else str(cell) for cell in row]
        print(f"| {' | '.join(cells)} |")
    print()


def show(panels: Iterable[Axes], images: Mapping[str, np.ndarray], low: float = 0, high: float = 255) -> None:
    """Draw each image in a panel, under its title, on one grey scale. NaN is yellow."""
    for panel, (title, image) in zip(panels, images.items(), strict=True):
        panel.imshow(
            image, colormaps["gray"].with_extremes(bad="#edc759"), vmin=low, vmax=high, interpolation="nearest"
        )
        panel.set_title(title, fontsize="medium")
        panel.set_axis_off()
