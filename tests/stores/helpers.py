"""Sources made, and outputs read, by other libraries than ours."""

import contextlib
import hashlib
import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray as xr
from rasterio.transform import Affine

import robust_filters as rf
from robust_filters.stores.formats.zarr.progress import Record
from robust_filters.stores.job import outputs

ROOT = Path(__file__).resolve().parents[2]
TRANSFORM = Affine(30, 0, 500_000, 0, -30, 4_100_000)
TILED = {"tiled": True, "blockxsize": 16, "blockysize": 16}
RECORD = "robust-filters-progress"


def real_raster(name):
    path = ROOT.parent / "shared" / "rasters" / name
    if not path.exists():
        pytest.skip("the real rasters are not in ../shared/rasters")
    return path


def noise(shape, dtype="uint16", seed=0):
    return np.random.default_rng(seed).integers(1, 250, shape).astype(dtype)


def open_raster(path, *args, **kwargs):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        return rasterio.open(path, *args, **kwargs)


def write_raster(path, pixels, mask=None, properties=None, **profile):
    count, height, width = pixels.shape
    profile = {"driver": "GTiff", "crs": "EPSG:32633", "transform": TRANSFORM, **profile}
    with open_raster(path, "w", count=count, height=height, width=width, dtype=pixels.dtype, **profile) as raster:
        for name, value in (properties or {}).items():
            setattr(raster, name, value)
        raster.write(pixels)
        if mask is not None:
            raster.write_mask(mask)
    return path


def read_raster(path):
    with open_raster(path) as raster:
        return raster.read()


def write_zarr(path, pixels, chunks, attrs=None, zarr_format=3, **encoding):
    dims = ("time", "y", "x")[-pixels.ndim :]
    dataset = xr.Dataset({"v": (dims, pixels, attrs)})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        dataset.to_zarr(path, zarr_format=zarr_format, encoding={"v": {"chunks": chunks, **encoding}})
    return path


def stored(path, **kwargs):
    """A zarr store or netCDF file in memory, with its values as they are stored."""
    engine = "zarr" if str(path).lower().endswith(".zarr") else "netcdf4"
    if engine == "zarr":
        kwargs.setdefault("consolidated", False)
    return xr.load_dataset(path, engine=engine, mask_and_scale=False, decode_timedelta=False, **kwargs)


def contents(path):
    """A digest of every file at or under a path."""
    files = [path] if path.is_file() else [file for file in path.rglob("*") if file.is_file()]
    return {str(file.relative_to(path)): hashlib.sha256(file.read_bytes()).hexdigest() for file in files}


def start_command(*arguments, **kwargs):
    """The command line in a process of its own."""
    command = [sys.executable, "-m", "robust_filters", *map(str, arguments)]
    # Under a limit on file sizes, Python would leave truncated byte code behind, which breaks every later import.
    environment = {**os.environ, "PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **kwargs
    )


def run_command(*arguments, **kwargs):
    process = start_command(*arguments, **kwargs)
    output, errors = process.communicate(timeout=300)
    return process.returncode, output, errors


def fail_at_block_five(source, target="out.zarr", options=None, **arguments):
    """Run a job in which the fifth piece and all after it fail."""
    compute, calls = outputs.Filtered.compute, []

    def failing(self, *args):
        calls.append(args)
        if len(calls) >= 5:
            raise RuntimeError("block five")
        return compute(self, *args)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(outputs.Filtered, "compute", failing)
        with pytest.raises(RuntimeError, match="block five"):
            rf.filter_store(source, target, "ittm", options, workers=1, **arguments)


def median_job(source, target="out.zarr", options=None, **arguments):
    return rf.filter_store(source, target, "median", {"size": 3, **(options or {})}, workers=1, **arguments)


@contextlib.contextmanager
def after_piece(count, action):
    """Do something once a job with zarr output has recorded this many pieces."""
    add, calls = Record.add, []

    def counted(self, *arguments):
        add(self, *arguments)
        calls.append(arguments)
        if len(calls) == count:
            action()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Record, "add", counted)
        yield


def interrupt():
    raise KeyboardInterrupt


def interrupted(*arguments, job=median_job, **keywords):
    """Leave a job with zarr output half done, as Ctrl-C does."""
    with after_piece(8, interrupt), pytest.raises(KeyboardInterrupt):
        job(*arguments, **keywords)


def write_vrt(path, member, pixels):
    """A VRT of one band, which it takes from a file beside it or from a URL."""
    height, width = pixels.shape
    Path(path).write_text(
        f'<VRTDataset rasterXSize="{width}" rasterYSize="{height}">'
        '<VRTRasterBand dataType="UInt16" band="1" blockXSize="32" blockYSize="32"><SimpleSource>'
        f'<SourceFilename relativeToVRT="{int("://" not in member)}">{member}</SourceFilename>'
        "<SourceBand>1</SourceBand></SimpleSource></VRTRasterBand></VRTDataset>"
    )
    return path
