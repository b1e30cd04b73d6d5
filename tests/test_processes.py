"""Compiling, caching and running under several processes and threads."""

import itertools
import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import dask.array as da
import pytest
from distributed import Client, LocalCluster

import robust_filters as rf
from benchmarks.arguments import WINDOW_FILTERS
from robust_filters.jit.sources import dependencies
from tests.support import assert_same, run, scene

ROOT = Path(__file__).parents[1]
CHECK = """
import numpy as np, robust_filters as rf
image = np.arange(90, dtype="{}").reshape(9, 10)
assert rf.ittm(image, 3)[4, 4] == 44
"""


def start(code, cwd=ROOT, **environment):
    command = [sys.executable, "-c", textwrap.dedent(code)]
    return subprocess.Popen(command, cwd=cwd, env={**os.environ, **environment}, stderr=subprocess.STDOUT, stdout=-1)


def finish(process):
    try:
        output = process.communicate(timeout=800)[0].decode()
    finally:
        process.kill()
    assert process.returncode == 0, output
    return output


def copy_of_package(folder):
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(Path(rf.__file__).parent, folder / "robust_filters", ignore=ignore)


def test_four_processes_fill_an_empty_cache_and_a_fifth_reads_it(tmp_path):
    for process in [start(CHECK.format(dtype), NUMBA_CACHE_DIR=str(tmp_path)) for dtype in ("f4", "f8", "f4", "f8")]:
        finish(process)
    code = CHECK.format("f4") + CHECK.format("f8")
    log = finish(start(code, NUMBA_CACHE_DIR=str(tmp_path), NUMBA_DEBUG_CACHE="1"))
    assert "data loaded" in log and "data saved" not in log


def test_threads_and_fork():
    code = """
        import multiprocessing, threading
        from concurrent.futures import ThreadPoolExecutor
        import dask.array as da, numpy as np, robust_filters as rf
        from robust_filters.engine import threads

        image = np.random.default_rng(0).random((600, 600), "f4")
        with ThreadPoolExecutor(4) as pool:
            results = list(pool.map(rf.ittm, [image] * 4))
        with multiprocessing.get_context("fork").Pool(2) as pool:
            results += pool.map(rf.ittm, [image] * 2)
        threads.ThreadPoolExecutor = None  # a dask task that started threads would now fail
        results.append(rf.ittm(da.from_array(image, (500, 600)), workers=4).compute(scheduler="threads"))
        assert all(np.array_equal(result, results[0]) for result in results)
    """
    finish(start(code, NUMBA_THREADING_LAYER="workqueue"))


def test_every_filter_on_a_cluster():
    image = scene((50, 70), gaps=0.02)
    local = {name: run(name, image) for name in WINDOW_FILTERS}
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster):
        for name in WINDOW_FILTERS:
            assert_same(run(name, da.from_array(image, 35)).compute(), local[name])
        assert_same(rf.composite(da.from_array(image, 35), axis=0).compute(), rf.composite(image, axis=0))


def test_nowhere_to_write_a_cache(tmp_path):
    # Root ignores permissions, so a file stands where each cache folder would be made.
    package = copy_of_package(tmp_path)
    (package / "kernels" / "ittm" / "__pycache__").touch()
    (tmp_path / "home").touch()
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "home" / "cache"))
    assert str(package) in finish(start(CHECK.format("f4") + "print(rf.__file__)", tmp_path, **nowhere))


def test_damaged_cache_files_are_compiled_again(tmp_path):
    code = "import numpy as np, robust_filters as rf; print(rf.midpoint(np.arange(9.0), 3)[4])"
    assert finish(start(code, NUMBA_CACHE_DIR=str(tmp_path))) == "4.0\n"
    damages = [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[: len(content) // 4] + bytes(200) + content[len(content) // 4 + 200 :],
    ]
    paths = [*sorted(tmp_path.rglob("*.nbc"))[:3], *sorted(tmp_path.rglob("*.nbi"))[3:]]
    assert len(paths) > 3
    for path, damage in zip(paths, itertools.cycle(damages)):
        path.write_bytes(damage(path.read_bytes()))
    assert finish(start(code, NUMBA_CACHE_DIR=str(tmp_path))) == "4.0\n"
    assert "data saved" not in finish(start(code, NUMBA_CACHE_DIR=str(tmp_path), NUMBA_DEBUG_CACHE="1"))


def test_importing_works_without_numba_s_compiler():
    code = """
        import numpy as np, pytest, robust_filters as rf, robust_filters.cli
        with pytest.raises(RuntimeError, match="unset NUMBA_DISABLE_JIT"):
            rf.median(np.ones((9, 9)))
    """
    finish(start(code, NUMBA_DISABLE_JIT="1"))


def test_the_cache_key_covers_every_module_that_a_kernel_imports():
    """Against the graph of imports that import-linter's own library finds."""
    grimp = pytest.importorskip("grimp")
    graph = grimp.build_graph("robust_filters", cache_dir=None)
    compiled = {
        name for part in ("jit", "simd", "kernels") for name in graph.find_descendants(f"robust_filters.{part}")
    }
    assert len(compiled) > 40
    for module in compiled:
        needed = {module, *graph.find_upstream_modules(module)} - {"robust_filters._types"}
        assert needed <= {name.removesuffix(".__init__") for name in dependencies(module)}, module


def test_an_upgrade_to_a_callee_alone_drops_the_cached_kernel(tmp_path):
    """The upgrade comes while the first process runs, and keeps the file's size and time."""
    copy_of_package(tmp_path)
    code = """
        import os, pathlib, numpy as np, robust_filters as rf
        lanes = pathlib.Path("robust_filters/simd/ops.py")
        stamp = lanes.stat()
        lanes.write_bytes(lanes.read_bytes().replace(b'"minimum", 2, _choose("<")', b'"minimum", 2, _choose(">")'))
        os.utime(lanes, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
        print(rf.minimum(np.arange(9, dtype="u1"), 3)[4])
    """
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    assert finish(start(code, tmp_path, **cache)) == "3\n"
    assert finish(start(code, tmp_path, **cache)) == "5\n"


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_calls_and_jobs_within_their_kernels(workers, tmp_path):
    """Each of these would run for days in its first tile, and the process cannot exit before its threads have."""
    code = f"""
        import os, signal, threading, numpy as np, pytest, robust_filters as rf, zarr

        signal.signal(signal.SIGINT, signal.default_int_handler)
        image = np.random.default_rng(0).random((2000, 2000), "f4")
        source, target = {[str(tmp_path / name) for name in ("in.zarr", "out.zarr")]}
        zarr.create_array(source, data=image, chunks=(1000, 1000))
        options = {{"size": 501, "iterations": 100}}
        before = rf.itm(image[:20, :20], 17), rf.myriad(image[:1, :1], 21)
        for call in (
            lambda: rf.itm(image, **options, workers={workers}),
            lambda: rf.myriad(image, **options, workers={workers}),
            lambda: rf.filter_store(source, target, "itm", options, workers={workers}),
        ):
            threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
            with pytest.raises(KeyboardInterrupt):
                call()
        assert np.array_equal(rf.itm(image[:20, :20], 17), before[0])
    """
    finish(start(code))


def test_importing_compiles_nothing_and_needs_no_extra():
    code = """
        import sys
        from numba.core import event
        with event.install_recorder("numba:compile") as recorder:
            import robust_filters
        assert not recorder.buffer
        assert not {"rioxarray", "rasterio", "distributed", "matplotlib"} & sys.modules.keys()
        ours = {name: module for name, module in sys.modules.items() if name.startswith("robust_filters")}
        assert all(module.__name__ == name for name, module in ours.items())
        assert {"robust_filters.noise", "robust_filters.metrics", "robust_filters.plot"} <= ours.keys()
    """
    finish(start(code))


def test_vectors_stay_inside_their_buffers():
    code = """
        import numpy as np, pytest
        from benchmarks.arguments import WINDOW_FILTERS
        from robust_filters.kernels.tile.casting import blank_gaps
        from tests.support import recipe, run, scene, through_tiles

        with pytest.raises(IndexError):  # the check is really on
            blank_gaps(np.ones(16, "f4"), np.ones(16, bool), np.ones(15, "f4"))
        for name in WINDOW_FILTERS:
            for shape in (0, 5), (1, 1), (1, 67), (13, 130):
                for size, gaps in (5, 0), (5, 0.1), (35, 0), (35, 0.1):
                    for call in (run, through_tiles) if recipe(name).core else (run,):
                        call(name, scene(shape, gaps=gaps, impulses=0.7), size=size)
        for size in 3, 7, 35:
            run("median", scene((13, 130), "u1"), size=size)
            run("ittm", scene((13, 130), "u1"), size=size)
    """
    finish(start(code, NUMBA_BOUNDSCHECK="1", NUMBA_OPT="0"))  # optimising would double the time


@pytest.mark.skipif(os.uname().machine != "x86_64", reason="names an x86 processor")
def test_a_processor_without_wide_vectors_gives_the_same_bits():
    """At least one filter of each family of kernels."""
    code = """
        import hashlib, numpy as np, robust_filters as rf
        from tests.support import run, scene

        cases = [("ittm", 5, "f4"), ("ittm", 35, "f4"), ("ittm", 5, "u1"), ("median", 5, "f4"), ("median", 17, "u1")]
        results = [run(name, scene((30, 90), dtype), size=size) for name, size, dtype in cases]
        image = scene((30, 90), gaps=0.03)
        families = "mean median_affine riesz_mean repair denoise frost majority"
        results += [run(name, image) for name in families.split()]
        stack = scene((9, 3, 90), gaps=0.03)
        results.append(rf.geomedian(stack, axis=0, channel_axis=1))
        results.append(rf.whittaker(stack, axis=0, time_scale=3, outliers="low"))
        for result in results:
            print(hashlib.sha256(np.ascontiguousarray(result)).hexdigest())
    """
    assert finish(start(code, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")) == finish(start(code))
