"""Sample files for the recipes, and the pictures that the recipes draw.

The imagery is real, and every kind of damage is simulated. It is a Copernicus Sentinel-2 scene that comes with the
spyndex package, and an elevation model that comes with matplotlib. spyndex's scene has no georeferencing, so its grid
here is made up. Each function that makes a sample writes it into the folder ``sample``, and returns its path.
"""

import sys
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import rioxarray  # noqa: F401, as importing it adds the .rio accessor
import xarray as xr
from matplotlib.cbook import get_sample_data
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

import robust_filters as rf

RED, NEAR_INFRARED = 0, 3  # positions among the bands
SHOWN = 600  # a picture shows at most this many rows and columns, from the middle of a raster


def own_file() -> str | None:
    """The path that was given on the command line, if any."""
    return sys.argv[1] if len(sys.argv) > 1 else None


@cache
def sentinel_2() -> xr.DataArray:
    """Red, green, blue and near infrared at 10 m, as reflectance times 10,000."""
    try:
        import spyndex
    except ModuleNotFoundError:
        raise SystemExit("The sample scene comes with spyndex: pip install spyndex, or name your own file.") from None
    pixels = spyndex.datasets.open("sentinel").sel(band=["B04", "B03", "B02", "B08"]).values.astype(np.uint16)
    metres = 5 + 10 * np.arange(300.0)
    scene = xr.DataArray(pixels, {"band": [1, 2, 3, 4], "y": 5_000_000 - metres, "x": 500_000 + metres})
    return scene.rio.write_crs(32633).rio.write_nodata(0)


def noisy_scene() -> str:
    """Gaussian and Laplacian noise, with impulses in a tenth of the pixels."""
    return _write(rf.noise.mixed(sentinel_2(), 100, rng=0), "noisy.tif")


def scene_with_gaps() -> str:
    """Slanting gaps that widen from 2 to 8 pixels, like those of Landsat 7."""
    rows, columns = np.indices(sentinel_2().shape[1:])
    return _write(sentinel_2().where((rows + columns // 7) % 32 >= 2 + columns // 45, 0), "gaps.tif")


def striped_band() -> str:
    """The near infrared band, with an offset for each of 16 detectors."""
    return _write(rf.noise.detector_stripes(sentinel_2()[[NEAR_INFRARED]], 150, period=16, rng=0), "striped.tif")


def speckled_band() -> str:
    """Radar-like backscatter in decibels: the red band stands in for amplitude, under the speckle of 4.4 looks."""
    power = (sentinel_2()[RED].values.astype(np.float32) / 4000) ** 2
    decibels = 10 * np.log10(rf.noise.radar_speckle(power, looks=4.4, rng=0))
    return _write(sentinel_2()[RED].copy(data=decibels).rio.write_nodata(np.nan), "sigma0_db.tif")


def class_map() -> str:
    """Four classes of NDVI, from a noisy scene, so that many pixels are in the wrong one."""
    classes = 1 + np.digitize(_ndvi(rf.noise.gaussian(sentinel_2(), 110, rng=0)), [0.27, 0.45, 0.68])
    return _write(sentinel_2()[RED].copy(data=classes.astype(np.uint8)), "cover.tif")


def rough_dem() -> str:
    """Heights around the Jacksboro fault in Tennessee, with noise of 15 m and a few spikes."""
    model = get_sample_data("jacksboro_fault_dem.npz")
    heights = rf.noise.gaussian(model["elevation"][:300, :300].astype(np.float32), 15, rng=0)
    heights = rf.noise.random_impulses(heights, 0.003, value_range=(1500, 3000), rng=1)
    north, degrees = max(model["ymin"], model["ymax"]), (0.5 + np.arange(300)) * model["dx"]
    dem = xr.DataArray(heights, {"y": north - degrees, "x": model["xmin"] + degrees})
    return _write(dem.rio.write_crs(4326), "dem.tif")


def noisy_folder() -> str:
    """Three noisy tiles of the scene, each in its own file."""
    for number in range(3):
        tile = sentinel_2()[:, 30:130, 100 * number : 100 * (number + 1)]
        _write(rf.noise.mixed(tile, 100, rng=number), f"tiles/tile_{number + 1}.tif")
    return "sample/tiles/*.tif"


def cloudy_scenes() -> str:
    """A file for every third day from May to July, named by its date."""
    for scene in _season(pd.date_range("2024-05-01", "2024-07-31", freq="3D")):
        _write(scene, f"scenes/S2_{scene.time.dt.strftime('%Y%m%d').item()}.tif")
    return "sample/scenes/*.tif"


def cloudy_ndvi() -> str:
    """A zarr store with the NDVI of every fifth day from March to October."""
    stack = _season(pd.date_range("2024-03-01", "2024-10-31", freq="5D"))
    ndvi = stack.isel(band=RED, drop=True).copy(data=_ndvi(stack)).drop_attrs(deep=False)
    ndvi.to_dataset(name="ndvi").to_zarr("sample/ndvi.zarr", mode="w", consolidated=False)
    return "sample/ndvi.zarr"


def noisy_store() -> str:
    """The noisy scene as a zarr store of several chunks."""
    scene = rf.noise.mixed(sentinel_2(), 100, rng=0).chunk(y=100, x=100)
    scene.to_dataset(name="reflectance").to_zarr("sample/scene.zarr", mode="w", consolidated=False)
    return "sample/scene.zarr"


def _season(dates: pd.DatetimeIndex) -> xr.DataArray:
    """A part of the scene on each date. Its fields turn green towards mid-July, and clouds touch a sixth of it."""
    ground = sentinel_2()[:, 20:180, 20:180]
    crop = np.array([400, 750, 350, 3600])[:, None, None]
    growth = np.exp(-(((dates.dayofyear.values - 195) / 50) ** 2))[:, None, None, None]
    bareness = np.clip((0.7 - _ndvi(ground)) / 0.6, 0, 1)
    clear = ground.values + growth * bareness * (crop - ground.values)
    weather = np.random.default_rng(0).normal(size=(len(dates), 1, 160, 160))
    weather = gaussian_filter(weather, (0, 0, 9, 9), mode="wrap")
    opacity = np.clip((weather - np.quantile(weather, 5 / 6)) / weather.std(), 0, 1)
    pixels = rf.noise.gaussian((clear + opacity * (6000 - clear)).astype(np.uint16), 20, nodata=0, rng=1)
    return ground.expand_dims(time=dates).copy(data=pixels)


def _ndvi(scene: xr.DataArray) -> np.ndarray:
    red, infrared = (scene.isel(band=band).values.astype(np.float32) for band in (RED, NEAR_INFRARED))
    return (infrared - red) / (infrared + red)


def _write(raster: xr.DataArray, name: str) -> str:
    path = Path("sample", name)
    path.parent.mkdir(parents=True, exist_ok=True)
    raster.rio.to_raster(path)
    return str(path)


def draw(rasters: Mapping[str, xr.DataArray], cmap: str = "gray") -> Figure:
    """Rasters side by side under their titles, on one scale. Missing pixels are yellow.

    Three or more bands are shown as red, green and blue, and of fewer bands the first is shown. The scale spans
    all but the most extreme values of the last raster.
    """
    pictures = [_picture(raster) for raster in rasters.values()]
    low, high = np.nanpercentile(pictures[-1], [0.5, 99.8])
    figure, panels = plt.subplots(1, len(pictures), figsize=(9, 9 / len(pictures) + 0.3), layout="constrained")
    for panel, title, picture in zip(np.atleast_1d(panels), rasters, pictures, strict=True):
        stretched = np.clip((picture - low) / (high - low), 0, 1)
        colours = stretched**0.75 if picture.shape[-1] == 3 else plt.get_cmap(cmap)(stretched[..., 0])[..., :3]
        panel.imshow(np.where(np.isnan(picture).any(-1, keepdims=True), (0.93, 0.78, 0.35), colours))
        panel.set_title(title)
        panel.set_axis_off()
    return figure


def _picture(raster: xr.DataArray) -> np.ndarray:
    """The middle of a raster as rows, columns and one or three bands, with NaN for missing pixels."""
    rows, columns = (slice(max(0, length - SHOWN) // 2, (length + SHOWN) // 2) for length in raster.shape[-2:])
    pixels = raster[..., rows, columns].values
    bands = np.where(pixels == raster.attrs.get("_FillValue"), np.nan, pixels).reshape(-1, *pixels.shape[-2:])
    return np.moveaxis(bands[: 3 if len(bands) >= 3 else 1], 0, -1).astype(float)
