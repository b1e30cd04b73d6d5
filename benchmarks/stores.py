"""Store-to-store jobs: speed beside dask, peak memory, start-up and tasks, all on two threads."""

import os
import shutil
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from unittest import mock

import dask.array as da
import numpy as np
import rasterio
import rasterio.shutil
import zarr
from dask_image.ndfilters import median_filter
from skimage.data import camera

import robust_filters as rf
from robust_filters.stores.formats.zarr import access
from robust_filters.stores.job import executors

from .common import SMOKE, against, cases, scene, tracked, with_collar

CHUNK, THREADS = 1024, 2
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(Path(rf.__file__).parents[1])}  # the command runs this same package
SIDES = [1024] if SMOKE else [8192, 26_624]
SMALL = SIDES[0]
PLACE = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 4e6)}
ENDINGS = {"zarr": "zarr", "tiled GeoTIFF": "tif", "striped GeoTIFF": "tif"}


def _rows(side):
    """A picture with sensor noise in 12 bits, as rows of chunks."""
    picture = np.tile(camera().astype(np.float32) * 14 + 200, (CHUNK // 512, side // 512))
    rows = (picture + 30 * np.random.default_rng(0).standard_normal(picture.shape, np.float32)).astype(np.uint16)
    return ((top, rows) for top in range(0, side, CHUNK))


def _write(kind, side):
    path = f"{kind} {side}.{ENDINGS[kind]}"
    if kind == "zarr":
        array = zarr.create_array(path, shape=(side, side), chunks=(CHUNK, CHUNK), dtype="uint16")
        for top, rows in _rows(side):
            array[top : top + CHUNK] = rows
        return
    layout = {"tiled": True, "blockxsize": CHUNK, "blockysize": CHUNK} if kind.startswith("tiled") else {}
    with rasterio.open(
        path,
        "w",
        "GTiff",
        side,
        side,
        1,
        dtype="uint16",
        compress="deflate",
        zlevel=1,
        num_threads=THREADS,
        **PLACE,
        **layout,
    ) as file:
        for top, rows in _rows(side):
            file.write(rows, 1, window=((top, top + CHUNK), (0, side)))


def _remove_output():
    for path in Path().glob("out.*"):
        shutil.rmtree(path) if path.is_dir() else path.unlink()


def least_seconds(job, repeat):
    times = []
    for _ in range(1 if SMOKE else repeat):
        _remove_output()
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def command(*arguments):
    return [sys.executable, "-m", "robust_filters", *arguments, "--workers", str(THREADS)]


def peak_megabytes(*arguments):
    """The peak resident memory of a command, which may have only 256 files open."""
    # A child's peak starts from its parent's size, so a small process stands between.
    measure = (
        "import resource, subprocess, sys; resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256)); "
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    peak = int(subprocess.check_output([sys.executable, "-c", measure, *command(*arguments)], env=ENVIRONMENT))
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6


class Speed:
    """5 x 5 windows on uint16 zarr of 8,192 x 8,192. Each figure is the best of several runs, after compiling."""

    timeout = 600
    source = f"zarr {SMALL}.zarr"

    def setup_cache(self):
        _write("zarr", SMALL)

    def _ours(self, name):
        return lambda: rf.filter_store(self.source, "out.zarr", name, {"size": 5}, workers=THREADS)

    def _dask(self, function):
        def job():
            target = zarr.create_array("out.zarr", shape=(SMALL, SMALL), chunks=(CHUNK, CHUNK), dtype="uint16")
            da.store(function(da.from_zarr(self.source)), target, lock=False, num_workers=THREADS)

        return job

    @tracked("of the time of a plain dask copy")
    def track_median_beside_copy(self):
        return least_seconds(self._ours("median"), 3) / least_seconds(self._dask(lambda array: array), 3)

    @against("`ittm`, zarr to zarr", "dask-image's median")
    def track_ittm_beside_dask_image(self):
        return least_seconds(self._ours("ittm"), 3) / least_seconds(
            self._dask(lambda array: median_filter(array, 5)), 1
        )

    @tracked("ns a pixel")
    def track_ittm_time(self):
        return least_seconds(self._ours("ittm"), 3) / SMALL**2 * 1e9

    def _calls_per_chunk(self, owner, name):
        with mock.patch.object(owner, name, autospec=True, side_effect=getattr(owner, name)) as counted:
            least_seconds(self._ours("ittm"), 1)
        return counted.call_count / (SMALL // CHUNK) ** 2

    @tracked("tasks")
    def track_tasks_per_chunk(self):
        return self._calls_per_chunk(executors, "run_task")

    @tracked("reads")
    def track_reads_per_chunk(self):
        return self._calls_per_chunk(access.Chunks, "read")


class GeoTiff:
    """A 5 x 5 median from GeoTIFF to GeoTIFF, on the scene mirrored out to 8,192 x 8,192, with a collar."""

    params, param_names = [cases("its default", "ours")], ["GDAL's deflate level"]
    layout = {"tiled": True, "blockxsize": 512, "blockysize": 512, "compress": "deflate", "predictor": 2}

    def setup_cache(self):
        image = scene("uint16")
        image = with_collar(np.pad(image, [(0, SMALL - length) for length in image.shape], "symmetric"), 0)
        with rasterio.open(
            "scene.tif", "w", "GTiff", SMALL, SMALL, 1, dtype="uint16", nodata=0, **PLACE, **self.layout
        ) as file:
            file.write(image, 1)

    @tracked("of the time of GDAL's plain copy")
    def track_median_beside_copy(self, level):
        """At most 1.2."""
        options = {**self.layout, "num_threads": THREADS, **({"zlevel": 1} if level == "ours" else {})}
        ours = partial(rf.filter_store, "scene.tif", "out.tif", "median", workers=THREADS)
        copy = partial(rasterio.shutil.copy, "scene.tif", "out.tif", "GTiff", **options)
        turns = [[least_seconds(job, 1) for job in (ours, copy)] for _ in range(1 if SMOKE else 5)]
        return np.divide(*np.min(turns, axis=0))


class Memory:
    """The peak resident memory of ``robust-filters ittm``, from each format into the same."""

    params, param_names = [cases(*ENDINGS), SIDES], ["format", "side"]
    timeout = 1200

    def setup(self, kind, side):
        _write(kind, side)
        rf.ittm(camera().astype(np.uint16))  # so that the command finds its kernels compiled

    def teardown(self, kind, side):
        _remove_output()
        path = Path(f"{kind} {side}.{ENDINGS[kind]}")
        shutil.rmtree(path) if path.is_dir() else path.unlink()

    @tracked("MB")
    def track_peak(self, kind, side):
        return peak_megabytes("ittm", f"{kind} {side}.{ENDINGS[kind]}", f"out.{ENDINGS[kind]}")


class BlindMemory(Memory):
    """The same for ``robust-filters denoise``, which first estimates the noise, on stores that differ tenfold."""

    params = [["zarr"], [1024] if SMOKE else [3072, 10_240]]

    def setup(self, kind, side):
        _write(kind, side)
        rf.denoise(camera().astype(np.uint16))

    @tracked("MB")
    def track_peak(self, kind, side):
        return peak_megabytes("denoise", f"{kind} {side}.zarr", "out.zarr")


class StartUp:
    """From starting the command on a store of 102,400 chunks to its first finished block."""

    timeout = 600

    def setup_cache(self):
        side = 4 if SMOKE else 320
        array = zarr.create_array("many.zarr", shape=(side * 128, side * 128), chunks=(128, 128), dtype="uint16")
        array[:128, :128] = camera()[:128, :128]
        content = Path("many.zarr/c/0/0").read_bytes()
        for row in range(side):
            Path(f"many.zarr/c/{row}").mkdir(exist_ok=True)
            for column in range(side):
                Path(f"many.zarr/c/{row}/{column}").write_bytes(content)
        rf.ittm(array[:128, :128])

    @tracked("seconds")
    def track_seconds_to_first_block(self):
        _remove_output()
        start = time.perf_counter()
        with subprocess.Popen(command("ittm", "many.zarr", "out.zarr"), env=ENVIRONMENT) as job:
            while not Path("out.zarr/c").exists():
                if job.poll() is not None:
                    raise RuntimeError("the job ended before it wrote a block")
                time.sleep(0.01)
            seconds = time.perf_counter() - start
            job.kill()
        return seconds
