"""Scenes and timing for the benchmarks."""

import contextlib
import functools
import os
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import skimage.data

import robust_filters as rf
from robust_filters.jit.cache import _compile

RASTERS = Path(os.environ.get("ROBUST_FILTERS_RASTERS", Path(__file__).parents[2] / "shared" / "rasters"))
SMOKE = bool(os.environ.get("ROBUST_FILTERS_SMOKE"))  # run each benchmark once, on little data, to see that it works


def cases(*values):
    """A parameter's values: in a smoke run, only the first."""
    return list(values[:1] if SMOKE else values)


DTYPES = cases("float32", "uint16", "uint8")


def real_raster(name):
    """The bands of a real raster."""
    import rasterio

    if not (RASTERS / name).exists():
        raise FileNotFoundError(f"needs the real raster {RASTERS / name}")
    with rasterio.open(RASTERS / name) as file:
        return file.read()


@functools.cache
def scene(dtype):
    """A megapixel of Sentinel-2 or else a photograph: as it is, scaled to 8 bits, or as floats with a little noise."""
    rng = np.random.default_rng(0)
    try:
        image = real_raster("s2_l2a_b04_cog_uint16.tif")[0]
    except FileNotFoundError:
        image = (np.tile(skimage.data.camera(), (2, 2)) * 16.0 + rng.normal(1000, 20, (1024, 1024))).astype("uint16")
    image = image[:300, :300].copy() if SMOKE else image
    if dtype == "uint8":
        return (image / image.max() * 255).astype(dtype)
    return image if dtype == "uint16" else (image + rng.normal(0, 5, image.shape)).astype(dtype)


def with_gaps(array, share):
    return np.where(np.random.default_rng(1).random(array.shape) < share, np.nan, array)


def with_collar(image, nodata):
    """The image as a tilted scene in its bounding box, with nodata over the three tenths that lie outside it."""
    rows, columns = (np.linspace(-1, 1, length) for length in image.shape[-2:])
    rows = rows[:, None]
    return np.where(
        np.maximum(abs(columns + rows / 5), abs(rows - columns / 5)) > 0.855, image.dtype.type(nodata), image
    )


def best_seconds(*jobs):
    """Each job's shortest time. They take turns, so that a noisy machine treats them alike."""
    best = [np.inf] * len(jobs)
    for turn in range(1 if SMOKE else 12):
        for index, job in enumerate(jobs):
            # The first job is ours. A slow peer has had enough after a second and a half.
            end = time.perf_counter() + (0.04 if turn < (1 if index else 3) or turn * best[index] < 1.5 else -1)
            while (began := time.perf_counter()) < end or best[index] == np.inf:
                kernels = _compile.cache_info().misses
                job()
                if _compile.cache_info().misses == kernels:  # or it spent its time compiling
                    best[index] = min(best[index], time.perf_counter() - began)
    return best


def extra_bytes(job):
    """The peak of the memory that a job allocates through NumPy, beyond the array that it returns."""
    job()  # compile
    tracemalloc.start()
    output = job().nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak - output


def ratio_of_times(ours, *peers):
    """Our time over that of the fastest peer. asv takes lower for better."""
    own, *others = best_seconds(ours, *peers)
    return own / min(others)


def python(code, *arguments, **environment):
    """What a new process prints, which can import this package and these benchmarks."""
    paths = os.pathsep.join(str(Path(file).parents[1]) for file in (rf.__file__, __file__))
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.check_output(command, env={**os.environ, "PYTHONPATH": paths, **environment}, text=True)


@contextlib.contextmanager
def skipping():
    """In a setup, have asv skip the benchmark if a real raster is absent."""
    try:
        yield
    except FileNotFoundError as error:
        raise NotImplementedError(str(error)) from None


def tracked(unit):
    """Give a track_ benchmark its unit."""

    def decorate(function):
        function.unit = unit
        return function

    return decorate


def against(subject, peer):
    """Mark a track_ benchmark that returns our time over a peer's, which the performance page then lists."""

    def decorate(function):
        function.subject, function.peer = subject, peer
        return tracked(f"of the time of {peer}")(function)

    return decorate
