"""Nothing but the named output is deleted or replaced, and an output is never half of one thing and half of another."""

import os
import shutil
import zipfile
from pathlib import Path

import pytest
import xarray as xr
import zarr
from numpy.testing import assert_array_equal

import robust_filters as rf
from robust_filters.stores.formats import base
from robust_filters.stores.formats.zarr import progress, target
from robust_filters.stores.locations import Location
from tests.stores.helpers import (
    RECORD,
    after_piece,
    contents,
    interrupt,
    median_job,
    noise,
    open_raster,
    write_raster,
    write_vrt,
    write_zarr,
)

PIXELS = noise((64, 64))
EXPECTED = rf.median(PIXELS, 3)


@pytest.mark.parametrize("name", ["run[1].zarr", "run?.zarr", "run*.tif"])
def test_an_outputs_name_is_no_pattern(bucket, name):
    write_zarr("in.zarr", PIXELS, (64, 64))
    bystanders = {f"scenes/{key}": b"kept" for key in ("run1.zarr/v/c/0/0", "run1.tif", "run1.tif.aux.xml")}
    bucket.pipe(bystanders)
    median_job("in.zarr", f"s3://scenes/{name}", {"size": 5})
    median_job("in.zarr", f"s3://scenes/{name}", overwrite=True)
    assert {key: bucket.cat_file(key) for key in bucket.find("scenes") if name not in key} == bystanders


def test_an_empty_folder_marker_is_an_empty_output(bucket):
    bucket.call_s3("put_object", Bucket="scenes", Key="out.zarr/", Body=b"")
    median_job(write_zarr("in.zarr", PIXELS, (64, 64)), "s3://scenes/out.zarr")
    assert_array_equal(xr.open_zarr("s3://scenes/out.zarr").v, EXPECTED)
    bucket.call_s3("delete_object", Bucket="scenes", Key="out.zarr/")


@pytest.mark.parametrize(
    ("source", "output"),
    [
        ("outer.vrt", "tile.tif"),
        ("simplecache::tile.tif", "tile.tif"),
        ("filecache::file://HERE/tile.tif", "tile.tif"),
        ("tile.tif", "simplecache::local://HERE/tile.tif"),
        ("GTIFF_DIR:1:tile.tif", "tile.tif"),
        ("/vsisubfile/0,tile.tif", "tile.tif"),
        ("zip://tile.tif::old.zarr/tiles.zip", "old.zarr"),
        ("/vsizip/old.zarr/tiles.zip/tile.tif", "old.zarr"),
        ("linking.zarr", "old.zarr"),
        ("tile.tif.ovr", "tile.tif"),
        ("old.zarr.robust-filters-replaced", "old.zarr"),
    ],
)
def test_the_source_is_recognised_in_any_disguise(source, output, tmp_path):
    write_raster("tile.tif", PIXELS[None])
    shutil.copy("tile.tif", "tile.tif.ovr")
    write_vrt("outer.vrt", write_vrt("inner.vrt", "tile.tif", PIXELS), PIXELS)
    shutil.copytree(write_zarr("old.zarr", PIXELS, (64, 64)), "old.zarr.robust-filters-replaced")
    shutil.copytree("old.zarr", "linking.zarr", copy_function=lambda old, new: os.symlink(tmp_path / old, new))
    with zipfile.ZipFile("old.zarr/tiles.zip", "w") as archive:
        archive.write("tile.tif")
    before = contents(tmp_path)
    with pytest.raises(ValueError, match="the input"):
        median_job(*(name.replace("HERE", str(tmp_path)) for name in (source, output)), overwrite=True)
    assert contents(tmp_path) == before


def test_a_source_on_s3_is_recognised_under_other_names(bucket):
    bucket.put_file(write_raster("tile.tif", PIXELS[None]), "scenes/tile.tif")
    bucket.put_file(write_vrt("in.vrt", "tile.tif", PIXELS), "scenes/in.vrt")
    names = ["simplecache::s3://scenes/tile.tif", "s3a://scenes/tile.tif", "s3://scenes/in.vrt"]
    for source in *names, bucket.sign("scenes/tile.tif"):
        with pytest.raises(ValueError, match="the input"):
            median_job(source, "s3://scenes/tile.tif", overwrite=True)


def test_folders_and_links_under_the_names_that_a_job_uses_are_spared():
    for folder in "thesis", "out.tif.ovr":
        Path(folder).mkdir()
        Path(folder, "text").write_text("years of work")
    median_job(write_raster("in.tif", PIXELS[None]), "out.tif")
    os.symlink("thesis", "out.tif.robust-filters-partial")
    with pytest.raises(FileExistsError, match="is a link"):
        median_job("in.tif", "out.tif", overwrite=True)
    assert Path("thesis/text").exists() and Path("out.tif.ovr/text").exists()


@pytest.mark.parametrize(("module", "output"), [(target, "out.zarr"), (base, "out.tif")])
def test_a_late_job_spares_an_output_that_was_finished_meanwhile(module, output, monkeypatch):
    write_zarr("in.zarr", PIXELS, (32, 32))
    finished = {}

    def after_another_job(location):
        monkeypatch.setattr(module, "claimed", claimed)
        median_job("in.zarr", output)
        finished.update(contents(Path(output)))
        return claimed(location)

    claimed = module.claimed
    monkeypatch.setattr(module, "claimed", after_another_job)
    with pytest.raises(FileExistsError, match="exists"):
        median_job("in.zarr", output, {"size": 5})
    assert contents(Path(output)) == finished


def test_a_job_whose_remote_output_is_taken_over_stops(memory):
    write_zarr("in.zarr", PIXELS, (16, 16))
    other = lambda: median_job("in.zarr", "memory://out.zarr", overwrite=True)  # noqa: E731
    with after_piece(1, other), pytest.raises(OSError, match="another job has taken"):
        median_job("in.zarr", "memory://out.zarr", {"size": 5})


def test_a_kill_while_the_old_output_is_deleted_leaves_no_copy(monkeypatch):
    median_job(write_zarr("in.zarr", PIXELS, (32, 32)))
    remove = Location.remove
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(
            Location, "remove", lambda own: interrupt() if "replaced" in own.name and own.kind() else remove(own)
        )
        median_job("in.zarr", overwrite=True)
    assert median_job("in.zarr", overwrite=True).blocks_written == 0
    assert sorted(os.listdir()) == ["in.zarr", "out.zarr"]


def test_a_file_is_never_beside_another_files_sidecars(monkeypatch):
    write_raster("old.tif", PIXELS[None] + 1, crs="EPSG:32611")
    write_raster("new.tif", PIXELS[None])
    median_job("old.tif", "out.png")
    replace, states = os.replace, set()

    def watched(origin, destination):
        replace(origin, destination)
        if os.path.exists("out.png"):
            with open_raster("out.png") as raster:
                states.add((str(raster.crs), bool((raster.read(1) == EXPECTED).all())))

    monkeypatch.setattr(os, "replace", watched)
    median_job("new.tif", "out.png", overwrite=True)
    assert states - {("EPSG:32611", False)} == {("EPSG:32633", True)}


@pytest.mark.parametrize("failing", range(4))
def test_a_move_whose_answer_is_lost_leaves_the_old_file_with_its_sidecar(failing, monkeypatch):
    median_job(write_raster("old.tif", PIXELS[None] + 1, crs="EPSG:32611"), "out.png")
    write_raster("new.tif", PIXELS[None])
    before, move, moves = contents(Path.cwd()), Location.move, []

    def unanswered(origin, destination):
        move(origin, destination)
        moves.append(origin)
        if len(moves) == failing + 1:
            raise TimeoutError

    monkeypatch.setattr(Location, "move", unanswered)
    with pytest.raises(OSError, match="cannot write"):
        median_job("new.tif", "out.png", overwrite=True)
    assert contents(Path.cwd()) == before


def test_a_block_is_on_the_disk_before_its_line_is_in_the_log(monkeypatch):
    zarr.create_array("in.zarr", data=PIXELS, chunks=(16, 16))
    fsync, lines, synced, logged = os.fsync, progress._lines, set(), []

    def checked(entries):
        logged.extend(os.stat("out.zarr/c/{}/{}".format(*position)).st_ino in synced for _, position, _ in entries)
        return lines(entries)

    monkeypatch.setattr(os, "fsync", lambda file: (fsync(file), synced.add(os.fstat(file).st_ino)))
    monkeypatch.setattr(progress, "_lines", checked)
    median_job("in.zarr")
    assert logged == [True] * 16


@pytest.mark.parametrize("harm", [os.unlink, lambda path: os.truncate(path, 9)], ids=["deleted", "cut"])
def test_the_stored_blocks_are_checked_before_the_output_is_finished(harm):
    write_zarr("in.zarr", PIXELS, (16, 16))
    with (
        after_piece(8, lambda: harm("out.zarr/v/c/0/0")),
        pytest.raises(OSError, match=r"1 blocks .* not as they were"),
    ):
        median_job("in.zarr")
    assert os.listdir("out.zarr/v") == ["c"] and Path("out.zarr", RECORD).exists()
    assert median_job("in.zarr").blocks_written == 1
    assert_array_equal(xr.open_zarr("out.zarr").v, EXPECTED)
