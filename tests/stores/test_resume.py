"""Jobs that stop, and what the next run makes of their output."""

import json
import shutil
import signal
import time
from pathlib import Path

import pytest
import xarray as xr
import zarr
from numpy.testing import assert_array_equal

import robust_filters as rf
from robust_filters.stores.job import run
from tests.stores.helpers import (
    RECORD,
    contents,
    fail_at_block_five,
    noise,
    read_raster,
    run_command,
    start_command,
    stored,
    write_raster,
    write_zarr,
)

PIXELS = noise((100, 100))
PIXELS[:27, :27] = 0  # the first block is all fill, and so has no file
EXPECTED = rf.ittm(PIXELS, nodata=0)


@pytest.fixture(params=[2, 3])
def source(request):
    fill = {"fill_value": 0} if request.param == 3 else {}
    return Path(write_zarr("in.zarr", PIXELS, (25, 25), zarr_format=request.param, _FillValue=0, **fill))


def chunk_files(store):
    files = [file for file in Path(store).rglob("*") if file.is_file() and RECORD not in file.parts]
    return {file: file.stat().st_mtime_ns for file in sorted(files) if file.name[0].isdigit()}


def assert_unfinished(store):
    for opener in xr.open_zarr, lambda path: zarr.open(path, mode="r"), lambda path: zarr.open(f"{path}/v", mode="r"):
        with pytest.raises((FileNotFoundError, ValueError)):
            opener(store)


def test_a_rerun_does_only_the_rest(source):
    fail_at_block_five(source)
    assert_unfinished("out.zarr")
    with pytest.raises(OSError, match="unfinished"):
        rf.filter_store("out.zarr", "next.zarr", "ittm")
    done = chunk_files("out.zarr")
    assert len(done) == 3
    summary = rf.filter_store(source, "out.zarr", "ittm", {"size": 5, "mode": "reflect"})  # the same, spelled out
    assert (summary.blocks_written, summary.blocks_skipped) == (12, 4)
    assert done.items() <= chunk_files("out.zarr").items()
    assert_array_equal(stored("out.zarr").v, EXPECTED)
    assert not Path("out.zarr", RECORD).exists()
    with pytest.raises(FileExistsError, match="--overwrite"):
        rf.filter_store(source, "out.zarr", "ittm")


def test_half_written_blocks_and_record_lines_are_done_again(source):
    fail_at_block_five(source)
    first, second, third = chunk_files("out.zarr")
    first.write_bytes(first.read_bytes()[:50])
    second.unlink()
    Path(f"{third}.1f.partial").write_bytes(b"half")
    (log,) = Path("out.zarr", RECORD).glob("*.jsonl")
    log.write_bytes(log.read_bytes()[:-9])
    assert rf.filter_store(source, "out.zarr", "ittm").blocks_skipped in (1, 2)
    assert_array_equal(stored("out.zarr").v, EXPECTED)
    assert not list(Path("out.zarr").rglob("*.partial"))


def test_a_half_written_shard_at_the_edge_is_replaced():
    write_zarr("in.zarr", PIXELS, (10, 10), shards=(30, 30))
    fail_at_block_five("in.zarr")
    Path("out.zarr/v/c/3").mkdir()
    Path("out.zarr/v/c/3/3").write_bytes(b"half a shard")
    rf.filter_store("in.zarr", "out.zarr", "ittm")
    assert_array_equal(stored("out.zarr").v, rf.ittm(PIXELS))


def test_another_job_is_refused_unless_it_overwrites(source):
    fail_at_block_five(source)
    shutil.copytree(source, "copy.zarr")
    left = contents(Path("out.zarr"))
    others = [(source, "ittm", {"size": 3}), (source, "itm", {}), ("copy.zarr", "ittm", {})]
    for (other, name, options), reason in zip(others, ["size=5", "filter", "source"], strict=True):
        with pytest.raises(FileExistsError, match=f"{reason}.*--overwrite"):
            rf.filter_store(other, "out.zarr", name, options)
    assert contents(Path("out.zarr")) == left
    assert rf.filter_store(source, "out.zarr", "ittm", {"size": 3}, overwrite=True).blocks_skipped == 0
    assert_array_equal(stored("out.zarr").v, rf.ittm(PIXELS, 3, nodata=0))


@pytest.mark.parametrize("change", ["done pixel", "later pixel", "attribute"])
def test_a_changed_source_is_refused(source, change):
    fail_at_block_five(source)
    array = zarr.open_array(source / "v")
    if change == "attribute":
        array.attrs["missing_value"] = 3
    else:
        array[0 if change == "done pixel" else 99, 99] = 251
    with pytest.raises(FileExistsError, match="changed"):
        rf.filter_store(source, "out.zarr", "ittm")


def test_a_changed_geotiff_is_refused():
    tiles = {"tiled": True, "blockxsize": 16, "blockysize": 16}
    fail_at_block_five(write_raster("in.tif", PIXELS[None], **tiles))
    write_raster("in.tif", PIXELS[None] + 1, **tiles)
    with pytest.raises(FileExistsError, match="changed"):
        rf.filter_store("in.tif", "out.zarr", "ittm")


def test_corrupt_chunks_are_named_and_may_be_restored(source):
    files = list(chunk_files(source))
    sound = {file: file.read_bytes() for file in (files[2], files[-1])}
    for file, content in sound.items():
        file.write_bytes(content[:40])
    with pytest.raises(OSError, match=r"chunk v/\S+ of .*in.zarr is corrupt.*also corrupt: v/"):
        rf.filter_store(source, "out.zarr", "ittm")
    assert_unfinished("out.zarr")
    for file, content in sound.items():
        file.write_bytes(content)
    summary = rf.filter_store(source, "out.zarr", "ittm")
    assert (summary.blocks_written, summary.blocks_skipped) == (8, 8)
    assert_array_equal(stored("out.zarr").v, EXPECTED)


def test_the_record_is_as_documented_and_a_later_format_is_refused(source):
    fail_at_block_five(source)
    path = Path("out.zarr", RECORD, "job.json")
    header = json.loads(path.read_text())
    assert (header.keys(), header["format"]) == ({"format", "job", "revisions", "stamp", "damaged"}, 2)
    assert header["job"].keys() == {"filter", "options", "source", "group", "variables", "bands", "version"}
    lines = [json.loads(line) for log in path.parent.glob("*.jsonl") for line in log.read_text().splitlines()]
    assert {"variable": "v", "block": [0, 0], "bytes": 0} in lines
    for content, message in (json.dumps({**header, "format": 3}), "format 3"), ("{", "damaged"):
        path.write_text(content)
        with pytest.raises(FileExistsError, match=message):
            rf.filter_store(source, "out.zarr", "ittm")


def test_a_finished_store_outlives_a_failed_replacement_which_resumes(source, tmp_path):
    rf.filter_store(source, "out.zarr", "itm")
    finished = contents(Path("out.zarr"))
    fail_at_block_five(source, overwrite=True)
    assert contents(Path("out.zarr")) == finished
    assert rf.filter_store(source, "out.zarr", "ittm", overwrite=True).blocks_skipped == 4
    assert_array_equal(stored("out.zarr").v, EXPECTED)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.zarr", "out.zarr"]


@pytest.mark.parametrize("target", ["out.tif", "out.nc", "out.png"])
def test_a_file_appears_only_when_complete(target, tmp_path):
    write_zarr("in.zarr", noise((1100, 1100)), (256, 256))
    fail_at_block_five("in.zarr", target)
    assert [path.name for path in tmp_path.iterdir()] == ["in.zarr"]


def test_work_starts_without_listing_every_piece(monkeypatch):
    zarr.create_array("in.zarr", shape=(1024 * 320, 1024 * 320), chunks=(1024, 1024), dtype="uint8")
    pieces, listed = run.pieces, []
    monkeypatch.setattr(run, "pieces", lambda *args: (listed.append(box) or box for box in pieces(*args)))
    fail_at_block_five("in.zarr", options={"size": 3})
    assert len(listed) < 10


def wait_for(condition, process):
    while not condition():
        assert process.poll() is None, process.communicate()
        time.sleep(0.005)


SLOW = noise((768, 768)), ("--size", 21, "--workers", 1)


def test_kill_9_and_the_same_command_again():
    command = ("ittm", write_zarr("in.zarr", SLOW[0], (64, 64)), "out.zarr", *SLOW[1])
    job = start_command(*command)
    wait_for(lambda: any(log.stat().st_size for log in Path("out.zarr", RECORD).glob("*.jsonl")), job)
    job.send_signal(signal.SIGSTOP)
    with pytest.raises(OSError, match="another job"):
        rf.filter_store("in.zarr", "out.zarr", "ittm", overwrite=True)
    job.kill()
    job.communicate()
    assert_unfinished("out.zarr")
    status, output, errors = run_command(*command)
    assert (status, errors) == (0, "")
    assert " 0 skipped" not in output
    assert_array_equal(stored("out.zarr").v, rf.ittm(SLOW[0], 21))


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM])
def test_a_stopped_geotiff_job_leaves_no_output_and_the_next_tidies_up(stop, tmp_path):
    job = start_command("ittm", write_zarr("in.zarr", SLOW[0], (64, 64)), "out.tif", *SLOW[1])
    wait_for(lambda: list(tmp_path.glob("*partial/*")), job)
    job.send_signal(stop)
    errors = job.communicate()[1]
    assert not Path("out.tif").exists()
    if stop == signal.SIGTERM:
        assert (job.returncode, errors.strip()[:18]) == (130, "error: interrupted")
    rf.filter_store("in.zarr", "out.tif", "ittm")
    assert_array_equal(read_raster("out.tif")[0], rf.ittm(SLOW[0]))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.zarr", "out.tif"]
