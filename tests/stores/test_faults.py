"""Jobs on storage that fails at random, and that are killed at random points.

ROBUST_FILTERS_FAULT_SEEDS=1000 runs more seeds than the usual few.
"""

import builtins
import errno
import os
import random
import shutil
import threading
import time
import traceback
from pathlib import Path

import fsspec
import numpy as np
import pytest
import xarray as xr
from fsspec.implementations.memory import MemoryFileSystem

import robust_filters as rf
from tests.stores.helpers import RECORD, TILED, noise, open_raster, stored, write_raster, write_zarr

SEEDS = int(os.environ.get("ROBUST_FILTERS_FAULT_SEEDS", 30))
PIXELS = noise((32, 48))
PIXELS[:18, :18] = 0  # a block that is all fill, and so has no file
OLD, NEW = (rf.median(PIXELS, size) for size in (1, 3))
ENDINGS = ("zarr", "zarr", "zarr", "tif", "png", "nc")
BYSTANDERS = ("out1.zarr/v/c/0/0", "out1.tif", "out1.png.aux.xml", "out[1].zarr.bak")


class Killed(BaseException):
    """After a kill every request raises this, so that the job can tidy nothing up."""


class Faults:
    """Decides the fate of each request of one run. The order of requests, though, is up to the job's threads."""

    def __init__(self, rng):
        self._rng, self._lock, self._count, self._inside = rng, threading.Lock(), 0, threading.local()
        self._passing, self._lasting = rng.choice([0, 0.05, 0.4]), rng.choice([0, 0, 0.01])
        self._death = rng.choice([rng.randrange(60), rng.randrange(200), rng.randrange(500), float("inf")])
        start = rng.randrange(150)
        self._source_away = range(start, start + rng.choice([0, 0, 3, 40]))

    def _fate(self, path):
        with self._lock:
            self._count += 1
            draw = self._rng.random()
            if self._count > self._death:
                return Killed()
            if self._count in self._source_away and "/in." in path:
                return FileNotFoundError(errno.ENOENT, "away")
            if draw < self._lasting:
                return PermissionError(errno.EACCES, "denied")
            return OSError(errno.EIO, "busy") if draw > 1 - self._passing else None

    def around(self, request, path_at):
        """A request that may fail before it takes effect, or after, as when its answer is lost."""

        def faulty(*arguments, **options):
            path = " ".join(map(str, arguments[path_at : path_at + 2]))
            locking = "robust-filters-lock" in path or ".filelock-probe" in path  # the lock library's own files
            if "/scenes" not in path or locking or getattr(self._inside, "request", False):
                return request(*arguments, **options)
            error = self._fate(path)
            lost_answer = path_at and getattr(error, "errno", None) == errno.EIO and self._rng.random() < 0.3
            if error and not lost_answer:
                raise error
            self._inside.request = True
            try:
                result = request(*arguments, **options)
            finally:
                self._inside.request = False
            if error:
                raise error
            return result

        return faulty

    def install(self, patch):
        for name in "info", "ls", "find", "cat_file", "pipe_file", "put_file", "cp_file", "rm_file", "rmdir":
            patch.setattr(MemoryFileSystem, name, self.around(getattr(MemoryFileSystem, name), 1))
        for name in "stat", "lstat", "listdir", "mkdir", "replace", "unlink", "rmdir", "open":
            patch.setattr(os, name, self.around(getattr(os, name), 0))
        patch.setattr(builtins, "open", self.around(builtins.open, 0))


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """Sources and old outputs, to be copied."""
    folder = tmp_path_factory.mktemp("originals")
    write_zarr(folder / "in.2.zarr", PIXELS, (16, 16), zarr_format=2)
    write_zarr(folder / "in.3.zarr", PIXELS, (16, 16))
    write_zarr(folder / "in.shards.zarr", PIXELS, (8, 8), shards=(16, 16))
    write_raster(folder / "in.tif", PIXELS[None], **TILED)
    write_raster(folder / "old.tif", PIXELS[None], crs="EPSG:32611")
    for ending in "zarr", "tif", "png", "nc":
        rf.filter_store(folder / "old.tif", folder / f"out.{ending}", "median", {"size": 1})
    return folder


def files_of(*folders):
    found = {}
    for folder in folders:
        system, path = fsspec.url_to_fs(folder)
        found |= {(folder, name.removeprefix(f"{path}/")): system.cat_file(name) for name in system.find(path)}
    return found


def put(url, content):
    with fsspec.open_files([url], "wb", expand=False)[0] as file:
        file.write(content)


def state_of(folder, name, placed):
    """Whether the output opens as the "old" one, as the "new" one, or not at all. Anything else is a failure."""
    shutil.rmtree("copy", ignore_errors=True)
    files = {key: content for (_, key), content in files_of(folder).items()}
    own = [key for key in files if key in (name, f"{name}.aux.xml") or key.startswith(f"{name}/")]
    if any(RECORD in key for key in own) or not {name, f"{name}/zarr.json", f"{name}/.zgroup"} & set(own):
        return None
    for key in own:
        Path("copy", key).parent.mkdir(parents=True, exist_ok=True)
        Path("copy", key).write_bytes(files[key])
    if name.endswith((".zarr", ".nc")):
        dataset = stored(f"copy/{name}")
        pixels, crs = dataset.get("v", dataset.get("band_data")), str(dataset.get("spatial_ref", xr.DataArray()).attrs)
    else:
        with open_raster(f"copy/{name}") as raster:
            pixels, crs = raster.read(), str(raster.crs)
    state = "old" if "32611" in crs else "new"
    assert np.array_equal(np.squeeze(pixels), OLD if state == "old" else NEW)
    assert state == "old" or ("32633" in crs) == placed
    return state


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_job_ends_exact_or_in_an_error_from_which_a_rerun_does(seed, originals, memory, tmp_path):
    rng, folders = random.Random(seed), (f"{tmp_path}/scenes", "memory://scenes")
    source_folder, folder = rng.choice(folders), rng.choice(folders)
    source, ending = rng.choice(["in.2.zarr", "in.3.zarr", "in.shards.zarr", "in.tif"]), rng.choice(ENDINGS)
    name, overwrite, placed = f"out[1].{ending}", rng.random() < 0.5, source == "in.tif"
    for (_, key), content in files_of(str(originals)).items():
        if key.startswith(source):
            put(f"{source_folder}/{key}", content)
    for key in BYSTANDERS:
        put(f"{folder}/{key}", b"kept")
    untouched = files_of(*folders)
    for (_, key), content in files_of(str(originals)).items():
        if overwrite and key.startswith(f"out.{ending}"):
            put(f"{folder}/{key.replace('out', 'out[1]', 1)}", content)

    def run(overwrite):
        rf.filter_store(
            f"{source_folder}/{source}",
            f"{folder}/{name}",
            "median",
            {"size": 3},
            workers=rng.choice([1, 2]),
            overwrite=overwrite,
        )

    for _ in range(rng.randint(1, 3)):
        failure = None
        with pytest.MonkeyPatch.context() as patch:
            threads = set(threading.enumerate())
            Faults(rng).install(patch)
            try:
                run(overwrite)
            except (OSError, ValueError, Killed) as error:
                failure = error
            while any(thread.name.endswith("(run)") for thread in set(threading.enumerate()) - threads):
                time.sleep(0.001)  # a real kill would end these requests too
        state = state_of(folder, name, placed)
        assert failure or state == "new"
        assert failure is None or isinstance(failure, Killed) or "scenes" in str(failure), "".join(
            traceback.format_exception(failure)
        )
        assert "corrupt (" not in str(failure) and "\n" not in str(failure)
        assert untouched.items() <= files_of(*folders).items()
        if state == "new":
            break
    if failure:
        try:
            run(overwrite or state == "new")
        except FileExistsError as error:  # the source was away while it was stamped
            assert "source that has changed since: start afresh with --overwrite" in str(error)
            run(True)
    assert state_of(folder, name, placed) == "new"
    left = files_of(*folders)
    assert untouched.items() <= left.items()
    assert {key.partition("/")[0] for _, key in left.keys() - untouched.keys()} <= {name, f"{name}.aux.xml"}
