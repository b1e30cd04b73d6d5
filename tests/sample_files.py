"""Small files with the names that the manual's code blocks use."""

from pathlib import Path

import numpy as np
import pandas as pd
import rioxarray  # noqa: F401  (adds .rio)
import xarray as xr
from skimage.data import camera

from tests.stores.helpers import TRANSFORM, write_raster

DATES = pd.date_range("2024-05-01", periods=8, freq="10D")


def write_samples(folder: Path) -> None:
    rng, ground = np.random.default_rng(0), camera()[100:196, 200:312] / 255

    def scene():
        bands = ground * np.reshape([900, 1200, 1500, 4000], (4, 1, 1)) + rng.normal(300, 30, (4, *ground.shape))
        bands[:, :6, :9] = 0
        return bands.astype("uint16")

    def raster(name, pixels, **profile):
        (folder / name).parent.mkdir(exist_ok=True)
        write_raster(folder / name, pixels.reshape(-1, *ground.shape), **profile)

    colours = {"properties": {"descriptions": ("blue", "green", "red", "nir")}, "nodata": 0}
    raster("scene.tif", scene(), **colours)
    for date in DATES[:4]:
        raster(f"scenes/{date:%Y-%m-%d}.tif", scene(), **colours)
        raster(f"dates/{date:%Y-%m-%d}.tif", scene(), **colours)
    raster("clear.tif", (ground < 0.9).astype("uint8"))
    raster("cover.tif", (ground * 5 + 1).astype("uint8"), nodata=0)
    raster("dem.tif", (ground * 800).astype("float32"))
    power = (ground + 0.05) * rng.gamma(4.4, 1 / 4.4, ground.shape)
    raster("sigma0_db.tif", (10 * np.log10(power)).astype("float32"))

    ndvi = (0.7 * ground + rng.normal(0, 0.03, (len(DATES), *ground.shape))).astype("float32")
    raster("dates_as_bands.tif", ndvi[:4])
    rows, columns = (np.arange(length) + 0.5 for length in ground.shape)
    grid = {"y": TRANSFORM.f + TRANSFORM.e * rows, "x": TRANSFORM.c + TRANSFORM.a * columns}
    stack = xr.Dataset({"ndvi": (("time", "y", "x"), ndvi)}, {"time": DATES, **grid}).rio.write_crs(32633)
    for name in "stack", "ndvi":
        stack.to_zarr(folder / f"{name}.zarr")
        stack.to_netcdf(folder / f"{name}.nc")
    xr.Dataset({"red": (("y", "x"), scene()[2])}, grid).rio.write_crs(32633).to_zarr(folder / "scene.zarr")

    packing = {"scale_factor": 0.005, "_FillValue": np.int16(-32767), "valid_range": np.int16([-1000, 10_000])}
    globe = {"lat": np.linspace(89, -89, ground.shape[0]), "lon": np.linspace(0, 360, ground.shape[1], endpoint=False)}
    xr.Dataset({"sst": (("lat", "lon"), (ground * 6000).astype("int16"), packing)}, globe).to_netcdf(folder / "sst.nc")
