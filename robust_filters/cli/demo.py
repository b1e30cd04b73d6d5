"""``robust-filters demo``: a store job on a noisy sample image, beside scipy's median and `denoise`."""

import timeit
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import median_filter
from skimage.data import camera

from .._types import Array
from ..filters import denoise, ittm
from ..metrics import psnr
from ..noise.distributions import mixed
from ..stores import filter_store
from ..stores.formats.zarr.access import quietly
from ..stores.formats.zarr.progress import has_record
from ..stores.locations import Location

_SIGMA, _DENSITY, _SIZE = 20, 0.1, 5
_TITLE = "robust-filters demo"
_DETAIL = np.s_[90:218, 180:308]  # the face and the camera, shown enlarged


def run_demo(folder: Path) -> str:
    """Write the stores and the picture, and return the report."""
    noisy_store, clean_store, picture = folder / "noisy.zarr", folder / "clean.zarr", folder / "before_after.png"
    taken = [path for path in (noisy_store, clean_store) if path.exists() and not _is_ours(path)]
    taken += [picture] if picture.exists() and not noisy_store.exists() else []
    if taken:
        raise FileExistsError(f"{taken[0]} exists and is not from an earlier demo: choose another folder")

    truth = camera()
    noisy = mixed(truth, _SIGMA, density=_DENSITY, rng=0)
    with quietly():
        dataset = xr.Dataset({"image": (("y", "x"), noisy)}, attrs={"title": _TITLE})
        dataset.to_zarr(noisy_store, mode="w", encoding={"image": {"chunks": (256, 256)}})
    filter_store(noisy_store, clean_store, "ittm", {"size": _SIZE}, overwrite=True)
    cleaned = xr.open_zarr(clean_store)["image"].values

    median, blind = partial(median_filter, noisy, _SIZE), partial(denoise, noisy, workers=1)
    rows = {
        "noisy": (noisy, None),
        "scipy median": (median(), median),
        "ittm": (cleaned, partial(ittm, noisy, _SIZE, workers=1)),
        "denoise": (blind(), blind),
    }
    lines = [
        f"scikit-image's camera, with Gaussian and Laplacian noise of sigma {_SIGMA} and {_DENSITY:.0%} impulses.",
        f"Windows are {_SIZE} x {_SIZE}, and denoise is told nothing. Speeds are in memory, on one thread.",
        "",
        f"{'':14}{'PSNR':>8}{'speed':>14}",
    ]
    for name, (image, call) in rows.items():
        speed = f"{truth.size / min(timeit.repeat(call, number=1, repeat=3)) / 1e6:8.1f} Mpx/s" if call else ""
        lines.append(f"{name:14}{psnr(truth, image):5.1f} dB{speed}")
    _draw({f"{name}, {psnr(truth, image):.1f} dB": image for name, (image, _) in rows.items()}).save(picture)
    return "\n".join([*lines, "", f"Wrote {noisy_store}, {clean_store} and {picture}."])


def _is_ours(store: Path) -> bool:
    if has_record(Location.of("target", store)):  # an interrupted demo's result, which only its source can vouch for
        return store.name == "clean.zarr" and _is_ours(store.with_name("noisy.zarr"))
    metadata = store / "zarr.json"
    return metadata.is_file() and _TITLE.encode() in metadata.read_bytes()


def _draw(panels: dict[str, Array]) -> Image.Image:
    """The images side by side under their titles, each above an enlarged detail."""
    side, gap, heading = 512, 8, 36
    sheet = Image.new("L", (len(panels) * (side + gap) + gap, heading + 2 * (side + gap)), 255)
    for column, (title, image) in enumerate(panels.items()):
        left = gap + column * (side + gap)
        ImageDraw.Draw(sheet).text((left, 6), title, 0, ImageFont.load_default(20))
        sheet.paste(Image.fromarray(image), (left, heading))
        detail = Image.fromarray(image[_DETAIL]).resize((side, side), Image.Resampling.NEAREST)
        sheet.paste(detail, (left, heading + side + gap))
    return sheet
