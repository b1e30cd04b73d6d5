"""Clusters and object stores, all on loopback."""

import functools
import gc
import http.server
import os
import pickle
import shutil
import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import xarray as xr
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

import robust_filters as rf
from robust_filters.stores.errors import StoreError
from robust_filters.stores.formats.detection import open_source
from robust_filters.stores.job import filtering
from robust_filters.stores.locations import Location
from robust_filters.stores.snapshot import Snapshot
from tests.stores.helpers import (
    RECORD,
    ROOT,
    fail_at_block_five,
    noise,
    read_raster,
    run_command,
    stored,
    write_raster,
    write_zarr,
)

PIXELS = noise((100, 100))
EXPECTED = rf.ittm(PIXELS)
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
}


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(n_workers=2, threads_per_worker=1, env={"PYTHONPATH": str(ROOT)}, **LOOPBACK) as running:
        yield running


@pytest.mark.parametrize("source", ["in.zarr", "in.tif", "in.nc"])
def test_the_active_client_does_the_work(cluster, source, monkeypatch):
    write_raster("in.tif", PIXELS[None], tiled=True, blockxsize=16, blockysize=16)
    if source != "in.tif":
        rf.filter_store("in.tif", source, "ittm", {"size": 1})
    monkeypatch.setattr(filtering, "filter_block", None)  # this process cannot filter
    with Client(cluster):
        rf.filter_store(source, "out.zarr", "ittm")
        rf.filter_store(source, "out.tif", "ittm")
    assert_array_equal(stored("out.zarr").band_data[0], EXPECTED)
    assert_array_equal(read_raster("out.tif")[0], EXPECTED)


@pytest.mark.parametrize("source", ["in.zarr", "in.tif"])
@pytest.mark.parametrize("place", ["disk", "web", "bucket"])
def test_a_job_leaves_no_thread_local_garbage(source, place, request):
    """Under Python 3.11, collecting any while dask's profiler looks at the threads deadlocks a worker."""
    write_raster("in.tif", PIXELS[None])
    write_zarr("in.zarr", PIXELS, (25, 25))
    if place == "bucket":
        request.getfixturevalue("bucket").put(source, f"scenes/{source}", recursive=True)
        source = f"s3://scenes/{source}"
    elif place == "web":
        source = f"{request.getfixturevalue('web').url}/{source}"
    rf.filter_store(source, "first.zarr", "ittm")  # imports and compiles
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        rf.filter_store(source, "out.zarr", "ittm")
        gc.collect()
        kinds = set(map(type, gc.garbage))
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert not [kind for kind in kinds if issubclass(kind, threading.local)]


def test_the_command_takes_a_scheduler_and_reports_a_workers_error(cluster):
    write_zarr("in.zarr", PIXELS, (25, 25))
    command = ("ittm", "in.zarr", "out.zarr", "--scheduler", cluster.scheduler_address)
    chunk = Path("in.zarr/v/c/0/0")
    sound = chunk.read_bytes()
    chunk.write_bytes(b"corrupt")
    status, _, errors = run_command(*command)
    assert (status, errors.count("\n"), "chunk v/c/0/0" in errors) == (1, 1, True)
    chunk.write_bytes(sound)
    status, output, errors = run_command(*command)
    assert (status, errors, "4 blocks written, 12 skipped" in output) == (0, "", True)
    assert_array_equal(stored("out.zarr").v, EXPECTED)


def test_a_job_survives_the_loss_of_a_worker(cluster):
    pixels = noise((768, 768))
    write_zarr("in.zarr", pixels, (64, 64))
    with Client(cluster, set_as_default=False) as client, ThreadPoolExecutor(1) as pool:
        victim = next(iter(client.run(os.getpid).values()))
        job = pool.submit(rf.filter_store, "in.zarr", "out.zarr", "ittm", {"size": 21}, scheduler=client)
        while not (job.done() or list(Path("out.zarr").glob("v/c/*/*"))):
            time.sleep(0.005)
        os.kill(victim, signal.SIGKILL)
        assert Path("out.zarr", RECORD).exists()
        assert job.result(timeout=240).blocks_written == 144
    assert_array_equal(stored("out.zarr").v, rf.ittm(pixels, 21))


def test_workers_without_the_package_stop_the_job_and_live_on(cluster):
    write_zarr("in.zarr", PIXELS, (25, 25))
    hidden = "sys.modules['robust_filters.stores.job.tasks']"
    with Client(cluster) as client:
        client.wait_for_workers(2)
        workers = client.run(os.getpid)
        client.run(exec, f"import sys; {hidden} = None", {})
        try:
            with pytest.raises(StoreError, match="workers have robust-filters"):
                rf.filter_store("in.zarr", "out.zarr", "ittm")
        finally:
            client.run(exec, f"import sys; del {hidden}", {})
        assert client.run(os.getpid) == workers
        assert rf.filter_store("in.zarr", "out.zarr", "ittm").blocks_written == 16


def test_a_job_says_when_it_waits_for_a_worker():
    write_zarr("in.zarr", PIXELS, (25, 25))
    with (
        LocalCluster(n_workers=0, threads_per_worker=1, env={"PYTHONPATH": str(ROOT)}, **LOOPBACK) as empty,
        Client(empty) as client,
        pytest.warns(UserWarning, match="no workers") as seen,
        ThreadPoolExecutor(1) as pool,
    ):
        job = pool.submit(rf.filter_store, "in.zarr", "out.zarr", "ittm", scheduler=client)
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline and not any("no workers" in str(each.message) for each in seen):
            time.sleep(0.01)
        empty.scale(1)
        assert job.result(timeout=240).blocks_written == 16


def test_an_array_mask_goes_to_a_cluster_once(cluster, monkeypatch):
    pixels = noise((512, 512))
    write_zarr("in.zarr", pixels, (64, 64))
    with Client(cluster) as client:
        submit, sent = client.submit, []

        def counted(function, content, **options):
            sent.append(len(content))
            return submit(function, content, **options)

        monkeypatch.setattr(client, "submit", counted)
        rf.filter_store("in.zarr", "out.zarr", "ittm", {"mask": (pixels > 9).T})
    assert len(sent) > 10
    assert pixels.size < sum(sent) < 2 * pixels.size
    assert_array_equal(stored("out.zarr").v, rf.ittm(pixels, mask=(pixels > 9).T))


def test_workers_fetch_a_remote_raster_and_know_a_vanished_chunk(cluster, web):
    write_raster("in.tif", PIXELS[None], tiled=True, blockxsize=16, blockysize=16)
    with Client(cluster):
        rf.filter_store(f"{web.url}/in.tif?sig=1", "out.zarr", "ittm")
    assert_array_equal(stored("out.zarr").band_data[0], EXPECTED)
    assert sum(size for _, size in web.sent) < 4 * os.path.getsize("in.tif")  # once for each of three processes

    source = open_source(Location.of("source", write_zarr("in.zarr", PIXELS, (25, 25))))
    Snapshot(source.files)
    os.unlink("in.zarr/v/c/1/1")
    with pytest.raises(OSError, match="v/c/1/1 has vanished"):
        pickle.loads(pickle.dumps(source.variables["v"])).read()


def test_a_worker_that_cannot_see_the_source_does_not_read_fill():
    reader = open_source(Location.of("source", write_zarr("in.zarr", PIXELS, (25, 25)))).variables["v"]
    shutil.rmtree("in.zarr")
    with pytest.raises(OSError, match="a worker cannot see"):
        pickle.loads(pickle.dumps(reader)).read()


def test_a_scheduler_that_is_not_there(monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "0.5s")
    write_zarr("in.zarr", PIXELS, (25, 25))
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        status, _, errors = run_command("ittm", "in.zarr", "out.zarr", "--scheduler", address)
    assert (status, errors.count("\n"), "cannot reach a scheduler" in errors) == (1, 1, True)
    assert not Path("out.zarr").exists()


def test_s3_to_s3_resumes_and_overwrites(bucket):
    source, target = "s3://scenes/in.zarr", "s3://scenes/out.zarr"
    bucket.put(write_zarr("in.zarr", PIXELS, (25, 25)), source, recursive=True)
    fail_at_block_five(source, target)
    assert not bucket.exists(f"{target}/zarr.json")
    assert rf.filter_store(source, target, "ittm").blocks_skipped == 4
    assert_array_equal(xr.open_zarr(target).v, EXPECTED)
    assert not bucket.exists(f"{target}/{RECORD}")
    with pytest.raises(FileExistsError):
        rf.filter_store(source, target, "ittm")
    with pytest.raises(ValueError, match="inside the input"):
        rf.filter_store(source, f"{source}/out.zarr", "ittm")

    fail_at_block_five(source, target, overwrite=True)
    bucket.copy(f"{source}/v/c/0/0", f"{source}/v/c/3/3")
    with pytest.raises(FileExistsError, match="changed"):
        rf.filter_store(source, target, "ittm")


def test_geotiffs_on_s3_from_the_command_line(bucket):
    bucket.put(write_raster("in.tif", PIXELS[None]), "scenes/in.tif")
    assert run_command("ittm", "s3://scenes/in.tif", "s3://scenes/out.tif")[::2] == (0, "")
    bucket.get("scenes/out.tif", "out.tif")
    assert_array_equal(read_raster("out.tif")[0], EXPECTED)
    with pytest.raises(FileNotFoundError, match="does not exist"):
        rf.filter_store("s3://scenes/absent.zarr", "out.zarr", "ittm")


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_store_on_a_web_server(zarr_format, tmp_path):
    write_zarr("in.zarr", PIXELS, (50, 50), zarr_format=zarr_format)
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            rf.filter_store(f"http://127.0.0.1:{server.server_port}/in.zarr", "out.zarr", "ittm")
        finally:
            server.shutdown()
    assert_array_equal(stored("out.zarr").v, EXPECTED)
