"""An output comes from one state of its source, or the job fails."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numcodecs
import numpy as np
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_array_equal

import robust_filters as rf
from robust_filters.stores.formats.zarr.target import ZarrTarget
from robust_filters.stores.job import outputs
from tests.stores.helpers import (
    ROOT,
    TILED,
    after_piece,
    interrupted,
    median_job,
    noise,
    open_raster,
    stored,
    write_raster,
    write_vrt,
    write_zarr,
)

PIXELS, OTHER = noise((128, 128)), noise((128, 128), seed=1) + 1000
EXPECTED = rf.median(PIXELS, 3)


@pytest.mark.parametrize("away", ["in.zarr", "in.zarr/v/c/7", "in.zarr/v/c/7/7"])
def test_what_vanishes_is_never_read_as_fill_and_the_job_resumes(away):
    write_zarr("in.zarr", PIXELS, (16, 16))
    with after_piece(3, lambda: os.rename(away, "away")), pytest.raises(OSError, match="has vanished"):
        median_job("in.zarr")
    os.rename("away", away)
    assert median_job("in.zarr", overwrite=True).blocks_skipped
    assert_array_equal(stored("out.zarr").v, EXPECTED)


def test_a_broken_link_in_place_of_a_chunk_is_not_fill():
    chunk = Path(write_zarr("in.zarr", PIXELS, (64, 64)), "v/c/1/1")
    chunk.unlink()
    chunk.symlink_to("not fetched")
    with pytest.raises(OSError, match="v/c/1/1 has vanished"):
        median_job("in.zarr")


def test_a_chunk_that_was_never_written_is_fill(web):
    zarr.create_array("in.zarr", shape=(128, 128), chunks=(64, 64), dtype="uint16", fill_value=7)[:64] = PIXELS[:64]
    for source in "in.zarr", f"{web.url}/in.zarr":
        median_job(source, overwrite=True)
        assert_array_equal(zarr.open_array("out.zarr"), rf.median(zarr.open_array("in.zarr")[:], 3))


def test_a_web_store_that_is_away_for_a_moment(web):
    write_zarr("in.zarr", PIXELS, (16, 16))
    misses = [404] * 7
    web.fault = lambda method, path, span: misses.pop() if misses and (len(misses) < 7 or "c/5/5" in path) else None
    median_job(f"{web.url}/in.zarr")
    assert not misses
    assert_array_equal(stored("out.zarr").v, EXPECTED)


def rewrite(source, pixels):
    if source.endswith(".zarr"):
        zarr.open_array(f"{source}/v")[:] = pixels
    elif source.endswith(".tif"):
        os.replace(write_raster("new.tif", pixels[None], **TILED), source)
    else:
        xr.Dataset({"v": (("y", "x"), pixels)}).to_netcdf("new.nc", encoding={"v": {"chunksizes": (16, 16)}})
        os.replace("new.nc", source)


@pytest.mark.parametrize("source", ["in.zarr", "memory://in.zarr", "in.tif", "in.nc"])
@pytest.mark.parametrize("target", ["out.zarr", "out.tif"])
def test_a_source_that_is_rewritten_during_the_job(source, target, memory, monkeypatch):
    write_zarr(source, PIXELS, (16, 16)) if source.endswith(".zarr") else rewrite(source, PIXELS)
    compute, changes = outputs.Filtered.compute, [OTHER]

    def then_rewrite(*arguments):
        values = compute(*arguments)
        if changes:
            rewrite(source, changes.pop())
        return values

    monkeypatch.setattr(outputs.Filtered, "compute", then_rewrite)
    with pytest.raises(OSError, match="has changed during the job"):
        median_job(source, target)
    assert not (Path("out.tif").exists() or Path("out.zarr/zarr.json").exists())
    median_job(source, target, overwrite=True)


def test_blocks_from_a_state_that_is_taken_back_are_not_kept(bucket):
    """An ETag tells only the content, so the restored source has its old stamp."""
    bucket.put(write_zarr("old.zarr", PIXELS, (32, 32)), "scenes/in.zarr", recursive=True)
    write_zarr("new.zarr", OTHER, (32, 32))
    with (
        after_piece(1, lambda: bucket.put_file("new.zarr/v/c/3/3", "scenes/in.zarr/v/c/3/3")),
        pytest.raises(OSError, match="has changed"),
    ):
        median_job("s3://scenes/in.zarr")
    bucket.put_file("old.zarr/v/c/3/3", "scenes/in.zarr/v/c/3/3")
    median_job("s3://scenes/in.zarr")
    assert_array_equal(stored("out.zarr").v, EXPECTED)


def test_metadata_that_change_between_planning_and_starting(monkeypatch):
    write_zarr("in.zarr", PIXELS, (64, 64))
    opened = ZarrTarget.opened

    def late(target):
        zarr.open_array("in.zarr/v").attrs["missing_value"] = 3
        return opened(target)

    monkeypatch.setattr(ZarrTarget, "opened", late)
    with pytest.raises(OSError, match="has changed"):
        median_job("in.zarr")


def test_another_group_may_be_written_meanwhile():
    xr.Dataset({"v": (("y", "x"), PIXELS)}).to_zarr("in.zarr", group="a", encoding={"v": {"chunks": (16, 16)}})
    with after_piece(3, lambda: xr.Dataset({"w": ("t", [1])}).to_zarr("in.zarr", group="b")):
        median_job("in.zarr", group="a")
    assert_array_equal(stored("out.zarr").v, EXPECTED)


def zipped(pixels):
    with zipfile.ZipFile("in.zip", "w") as archive:
        archive.write(write_raster("tile.tif", pixels[None], **TILED))


@pytest.mark.parametrize(
    "source",
    ["outer.vrt", "/vsizip/in.zip/tile.tif", "zip://tile.tif::in.zip", "simplecache::tile.tif", "WEB/outer.vrt"],
)
def test_a_change_behind_vrts_archives_and_caches_stops_a_resume(source, web):
    zipped(PIXELS)
    os.utime("tile.tif", (1e9, 1e9))
    write_vrt("outer.vrt", write_vrt("inner.vrt", "tile.tif", PIXELS), PIXELS)
    source = source.replace("WEB", web.url)
    interrupted(source)
    shutil.copytree("out.zarr", "copy.zarr")
    assert median_job(source, "copy.zarr").blocks_skipped
    assert_array_equal(stored("copy.zarr").band_data[0], EXPECTED)
    zipped(OTHER)
    with pytest.raises(FileExistsError, match="changed"):
        median_job(source)


@pytest.mark.parametrize("content", [None, b"no raster"])
def test_a_vrt_whose_tile_cannot_be_opened_never_reads_as_zeros(content):
    write_vrt("other.vrt", write_raster("sound.tif", PIXELS[None]), PIXELS)
    write_vrt("in.vrt", "bad.tif", PIXELS)
    if content:
        Path("bad.tif").write_bytes(content)
    with open_raster("other.vrt") as other:
        other.read()  # while it is open, GDAL keeps what it knows of every VRT's members
        for _ in range(3):
            with pytest.raises(OSError, match=r"bad\.tif"):
                median_job("in.vrt")


def test_a_cache_does_not_hide_a_change_to_a_store(memory):
    write_zarr("memory://in.zarr", OTHER, (64, 64))
    median_job("simplecache::memory://in.zarr")
    rewrite("memory://in.zarr", PIXELS)
    median_job("simplecache::memory://in.zarr", overwrite=True)
    assert_array_equal(stored("out.zarr").v, EXPECTED)


BLOSC = zarr.codecs.BloscCodec()
ENCODINGS = {
    "blosc in format 2": {"chunks": (64, 64), "zarr_format": 2, "compressors": numcodecs.Blosc()},
    "blosc": {"chunks": (64, 64), "compressors": BLOSC},
    "raw": {"chunks": (64, 64), "compressors": None},
    "shards": {"chunks": (16, 16), "shards": (64, 64), "compressors": BLOSC},
    "index first": {"chunks": (16, 16), "shards": {"shape": (64, 64), "index_location": "start"}, "compressors": BLOSC},
}


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("kept", [0, 0.5, 0.999])
def test_a_truncated_chunk_is_named(encoding, kept):
    pixels = np.random.default_rng(0).integers(0, 65535, (128, 128), "uint16")  # blosc stores these as they are
    zarr.create_array("in.zarr", data=pixels, **ENCODINGS[encoding])
    key = "1.1" if "format 2" in encoding else "c/1/1"
    os.truncate(f"in.zarr/{key}", int(os.path.getsize(f"in.zarr/{key}") * kept))
    for target in "out.zarr", "out.tif":  # one reads parts of a shard, and the other all of it
        with pytest.raises(OSError, match=f"chunk {key} of .* is corrupt"):
            median_job("in.zarr", target)


def test_a_netcdf_job_beside_a_read_by_xarray():
    for name in "in.nc", "other.nc":
        encoding = {"v": {"zlib": True, "chunksizes": (32, 32)}}
        xr.Dataset({"v": (("y", "x"), noise((256, 256)))}).to_netcdf(name, encoding=encoding)
    script = """if True:
        import threading, xarray as xr, robust_filters as rf
        other, done = xr.open_dataset("other.nc", cache=False), threading.Event()
        def read():
            while not done.wait(1e-4):
                other.v.values
        threading.Thread(target=read).start()
        try:
            for target in ["out.zarr", "out.nc"] * 4:
                rf.filter_store("in.nc", target, "median", {"size": 3}, workers=1, overwrite=True)
        finally:
            done.set()
    """
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    result = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, env=environment, timeout=300
    )
    assert (result.returncode, "Error" in result.stderr) == (0, False), result.stderr
