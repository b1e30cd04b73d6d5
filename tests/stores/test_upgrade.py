"""Resuming a job that another release left half done."""

import hashlib
import json
import os
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_array_equal

import robust_filters as rf
from robust_filters.stores.formats.zarr import resuming
from robust_filters.stores.job import outputs, revisions
from tests.stores.helpers import (
    RECORD,
    TILED,
    interrupted,
    median_job,
    noise,
    stored,
    write_raster,
    write_vrt,
    write_zarr,
)

PIXELS = noise((64, 64))
EXPECTED = rf.median(PIXELS, 3)


def stamp_of(*paths):
    """As docs/progress-record.md gives it for format 1."""
    files = [file for path in map(Path, paths) for file in (path, *path.rglob("*")) if file.is_file()]
    return sum(share(file.resolve(), file.stat().st_size, file.stat().st_mtime_ns) for file in files)


def share(*lines):
    return int.from_bytes(hashlib.sha256("\n".join(map(str, lines)).encode()).digest()[:16])


def leave_format_1(source, pixels, stamp, name="v", filter="median", options=None):
    """Write what version 0.1.0 leaves of a job: the upper 12 of 16 blocks, and its record."""
    chunks, fill = (1, 16, 16)[-pixels.ndim :], np.nan if pixels.dtype.kind == "f" else 0
    array = zarr.create_array(
        f"out.zarr/{name}", shape=pixels.shape, dtype=pixels.dtype, chunks=chunks, fill_value=fill
    )
    array[..., :48, :] = pixels[..., :48, :]
    Path("out.zarr", name, "zarr.json").unlink()
    Path("out.zarr", RECORD).mkdir()
    job = {"filter": filter, "options": options or {"size": 3}, "source": source, "group": ""}
    job |= {"variables": None, "bands": None, "version": "0.1.0"}
    header = {"format": 1, "job": job, "stamp": f"{stamp:x}", "damaged": {}}
    Path("out.zarr", RECORD, "job.json").write_text(json.dumps(header))
    files = [file for file in Path("out.zarr", name).rglob("*") if file.is_file()]
    lines = [{"variable": name, "block": [*map(int, file.parts[3:])], "bytes": file.stat().st_size} for file in files]
    Path("out.zarr", RECORD, "0.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    return {file: file.stat().st_mtime_ns for file in files}


@pytest.fixture(params=["with time", "without time"])
def hurried(request, monkeypatch):
    """Whether there is time to compute only a sample of the stored blocks again, as in a large job."""
    if request.param == "without time":
        monkeypatch.setattr(resuming, "REVIEW_SECONDS", 0)
    return request.param == "without time"


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_record_of_format_1_resumes(hurried):
    source = os.path.abspath(write_zarr("in.zarr", PIXELS, (16, 16)))
    kept = leave_format_1(source, EXPECTED, stamp_of(source))
    with pytest.raises(FileExistsError, match="size=3"):
        median_job(source, options={"size": 5})
    summary = median_job(source)
    assert (summary.blocks_written, summary.blocks_skipped) == (4, 12)
    assert {file: file.stat().st_mtime_ns for file in kept} == kept
    assert_array_equal(stored("out.zarr").v, EXPECTED)


def test_its_source_is_checked_as_format_1_stamped_it():
    source = os.path.abspath(write_zarr("in.zarr", PIXELS, (16, 16)))
    leave_format_1(source, EXPECTED, stamp_of(source))
    zarr.open_array("in.zarr/v")[63, 63] = 251
    with pytest.raises(FileExistsError, match="changed"):
        median_job(source)


def test_what_format_1_did_not_stamp_is_named():
    write_vrt("outer.vrt", write_vrt("inner.vrt", write_raster("tile.tif", PIXELS[None]), PIXELS), PIXELS)
    leave_format_1(os.path.abspath("outer.vrt"), EXPECTED[None], stamp_of("outer.vrt", "inner.vrt"), "band_data")
    with pytest.warns(UserWarning) as seen:  # also that the blocks are written again, as they have another size here
        median_job("outer.vrt")
    assert any("tile.tif since the job began cannot be detected" in str(own.message) for own in seen)
    assert_array_equal(stored("out.zarr").band_data[0], EXPECTED)


def test_a_signed_url_in_format_1_is_renewed_and_forgotten(web):
    old = f"{web.url}/{write_raster('in.tif', PIXELS[None], **TILED)}?sig=SECRET"
    leave_format_1(old, EXPECTED[None], share(old, os.path.getsize("in.tif"), ""), "band_data")
    with pytest.raises(FileExistsError) as refusal:
        median_job("in.tif")
    assert "SECRET" not in str(refusal.value)
    with pytest.warns(UserWarning, match="cannot be detected"):
        assert median_job(f"{web.url}/in.tif?sig=new").blocks_skipped == 12


def test_a_filter_whose_last_bits_have_changed(hurried):
    pixels = PIXELS.astype("float32")
    source, expected = os.path.abspath(write_zarr("in.zarr", pixels, (16, 16))), rf.ittm(pixels, 3)
    old = expected.copy()
    old[20, 20] = np.nextafter(old[20, 20], 0)
    leave_format_1(source, old, stamp_of(source), filter="ittm", options={"size": 3, "variant": 3})
    with pytest.warns(UserWarning, match="of its 12 stored blocks are written again"):
        summary = rf.filter_store(source, "out.zarr", "ittm", {"size": 3})
    assert summary.blocks_skipped <= 4 if hurried else summary.blocks_skipped == 11
    assert_array_equal(stored("out.zarr").v, expected)


def test_a_source_that_is_read_in_another_way(hurried):
    """Version 0.1.0 took netCDF's default fill for a measurement."""
    pixels = PIXELS.astype("float32")
    pixels[20, 20] = 9.969209968386869e36
    encoding = {"v": {"_FillValue": None, "chunksizes": (16, 16)}}
    xr.Dataset({"v": (("y", "x"), pixels)}).to_netcdf("in.nc", encoding=encoding)
    median_job("in.nc", "fresh.zarr")
    leave_format_1(os.path.abspath("in.nc"), rf.median(pixels, 3), stamp_of("in.nc"))
    with pytest.warns(UserWarning, match="written again"):
        median_job("in.nc")
    assert_array_equal(stored("out.zarr").v, stored("fresh.zarr").v)


def test_dropped_blocks_stay_dropped_if_the_job_stops_again():
    source = os.path.abspath(write_zarr("in.zarr", PIXELS, (16, 16)))
    leave_format_1(source, EXPECTED * 0, stamp_of(source))
    blank = [{"variable": "v", "block": [3, column], "bytes": 0} for column in range(4)]
    Path("out.zarr", RECORD, "0.jsonl").write_text("".join(json.dumps(line) + "\n" for line in blank))
    with pytest.warns(UserWarning, match="4 of its 4"):
        interrupted(source)
    median_job(source)
    assert_array_equal(stored("out.zarr").v, EXPECTED)


def test_format_2_keeps_its_blocks_until_a_revision_changes(monkeypatch):
    interrupted(write_zarr("in.zarr", PIXELS, (16, 16)))
    for copy in "later.zarr", "revised.zarr":
        shutil.copytree("out.zarr", copy)
    compute, computed = outputs.Filtered.compute, []
    monkeypatch.setattr(outputs.Filtered, "compute", lambda *given: computed.append(given) or compute(*given))
    monkeypatch.setattr(resuming, "REVIEW_SECONDS", 0)
    summary = median_job("in.zarr")
    assert len(computed) == summary.blocks_written

    header = Path("later.zarr", RECORD, "job.json")
    header.write_text(header.read_text().replace(f'"{rf.__version__}"', '"0.0.9"'))
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert median_job("in.zarr", "later.zarr").blocks_skipped == summary.blocks_skipped

    monkeypatch.setitem(revisions.FILTER_REVISIONS, "median", 2)
    with pytest.warns(UserWarning, match="written again"):
        assert median_job("in.zarr", "revised.zarr").blocks_skipped == 4  # those that were compared
