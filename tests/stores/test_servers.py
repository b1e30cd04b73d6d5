"""Web servers and object stores: what is asked of them, what their failures mean, and their secrets."""

import errno
import os
import signal
import threading
import time
import traceback
import warnings
from pathlib import Path

import fsspec
import pytest
import xarray as xr
from fsspec.implementations.memory import MemoryFileSystem
from numpy.testing import assert_array_equal

import robust_filters as rf
from robust_filters.stores.files import failures, remote
from robust_filters.stores.locations import Location
from robust_filters.stores.redaction import redacted
from tests.stores.helpers import (
    RECORD,
    TILED,
    interrupted,
    median_job,
    noise,
    open_raster,
    read_raster,
    run_command,
    start_command,
    stored,
    write_raster,
    write_vrt,
    write_zarr,
)

PIXELS, OTHER = noise((128, 128)), noise((128, 128), seed=1) + 1000
EXPECTED = rf.median(PIXELS, 3)


def old_raster(pixels=PIXELS, name="in.tif"):
    os.utime(write_raster(name, pixels[None], **TILED), (1e9, 1e9))


def failing(ending, *statuses):
    """A fault for the web server: these answers in turn, to the requests for one file."""
    left = list(statuses)
    return lambda method, path, span: left.pop(0) if left and path.endswith(ending) else None


def test_a_raster_is_read_afresh_by_each_job(web):
    old_raster(OTHER)
    median_job(f"{web.url}/in.tif?download=1", "monday.tif")
    write_raster("in.tif", PIXELS[None], **TILED)
    median_job(f"{web.url}/in.tif?download=1", "tuesday.tif")
    assert_array_equal(read_raster("tuesday.tif")[0], EXPECTED)


def test_a_new_date_stops_a_resume(web):
    old_raster()
    interrupted(f"{web.url}/in.tif")
    os.utime("in.tif")
    with pytest.raises(FileExistsError, match="changed"):
        median_job(f"{web.url}/in.tif")


@pytest.mark.parametrize("source", ["in.tif", "in.zarr"])
def test_a_resume_says_when_it_cannot_detect_a_change(web, source):
    old_raster()
    write_zarr("in.zarr", PIXELS, (16, 16))
    web.dates = source == "in.zarr"
    interrupted(f"{web.url}/{source}")
    with pytest.warns(UserWarning, match="cannot be detected"):
        assert median_job(f"{web.url}/{source}").blocks_skipped


def test_a_query_that_chooses_another_file_stops_a_resume(web):
    old_raster(PIXELS, "1")
    old_raster(OTHER, "2")
    web.fault = lambda method, path, span: Path(path[-1]) if path.startswith("/get?") else 404
    interrupted(f"{web.url}/get?id=1")
    with pytest.raises(FileExistsError, match="changed"):
        median_job(f"{web.url}/get?id=2")


@pytest.mark.filterwarnings("ignore:a change to")
@pytest.mark.parametrize("ending", [".zmetadata", ".zgroup", "v/1.1"])
def test_a_busy_server_is_asked_again_and_never_taken_at_absent(web, ending):
    pixels = PIXELS * (PIXELS % 3 > 0)
    write_zarr("in.zarr", pixels, (64, 64), zarr_format=2, _FillValue=0)
    web.fault = failing(ending, 503, 429, 500)
    median_job(f"{web.url}/in.zarr")
    assert_array_equal(stored("out.zarr").v, rf.median(pixels, 3, nodata=0))
    for status in 503, 403:
        web.fault = failing(ending, *[status] * 999)
        with pytest.raises(OSError, match=f"{status}|does not exist" if ending == ".zgroup" else str(status)):
            median_job(f"{web.url}/in.zarr", "other.zarr")


def test_a_sidecar_that_fails_is_not_left_out(web):
    write_raster("in.png", PIXELS[None], driver="PNG")  # its CRS is in in.png.aux.xml
    web.fault = failing(".aux.xml", *[503] * 999)
    with pytest.raises(OSError, match=r"aux\.xml.*503"):
        median_job(f"{web.url}/in.png", "out.tif")
    web.fault = failing(".aux.xml", 503, 503)
    median_job(f"{web.url}/in.png", "out.tif")
    with open_raster("out.tif") as raster:
        assert raster.crs == "EPSG:32633"


@pytest.mark.parametrize(("status", "error"), [(404, FileNotFoundError), (410, FileNotFoundError), (401, OSError)])
def test_only_what_the_server_calls_absent_is(web, status, error):
    web.fault = lambda *_: status
    with pytest.raises(error, match="does not exist" if error is FileNotFoundError else str(status)):
        median_job(f"{web.url}/in.tif")


def test_pauses_between_attempts_grow(monkeypatch):
    pauses = []
    monkeypatch.setattr(failures, "FIRST_PAUSE", 1)
    monkeypatch.setattr(failures, "pause", pauses.append)
    with pytest.raises(ZeroDivisionError):
        failures.retried(lambda: 1 / 0)
    assert [int(pause) for pause in pauses] == [1, 2, 4, 8, 16]


def test_a_disk_that_fails_once(monkeypatch):
    write_zarr("in.zarr", PIXELS, (64, 64))
    replace, faults = os.replace, [OSError(errno.ESTALE, "Stale file handle")] * 2

    def stale(*paths):
        if faults:
            raise faults.pop()
        replace(*paths)

    monkeypatch.setattr(os, "replace", stale)
    median_job("in.zarr")
    assert_array_equal(stored("out.zarr").v, EXPECTED)


class CloudError(Exception):
    """As the errors of gcsfs and of Azure's library, it is no OSError."""


@pytest.mark.parametrize("attribute", ["code", "status_code"])
def test_a_cloud_librarys_own_error_is_not_called_corruption(memory, monkeypatch, attribute):
    write_zarr("memory://in.zarr", PIXELS, (64, 64))
    cat_file, error = MemoryFileSystem.cat_file, CloudError("try later")
    setattr(error, attribute, 503)

    def busy(self, path, **ends):
        if path.endswith("c/1/1"):
            raise error
        return cat_file(self, path, **ends)

    monkeypatch.setattr(MemoryFileSystem, "cat_file", busy)
    with pytest.raises(OSError, match=r"cannot read .*c/1/1 \(status 503, try later\)"):
        median_job("memory://in.zarr")


@pytest.mark.parametrize("limit", ["SILENCE_SECONDS", "REQUEST_SECONDS"])
def test_a_request_has_a_time_limit(web, monkeypatch, limit):
    monkeypatch.setattr(remote, limit, 0.05)
    web.fault = lambda *_: web.closing.wait() and None
    with pytest.raises(OSError, match=r"(?i)timeout|no answer"):
        median_job(f"{web.url}/in.tif")


@pytest.mark.parametrize("prefix", ["", "/vsicurl/"])
def test_sigterm_ends_a_job_on_a_stalled_server(web, prefix):
    write_raster("in.tif", noise((1, 1024, 1024)), tiled=True)
    stalled = threading.Event()

    def stall(method, path, span):
        if span and 5e5 < int(span[6:].partition("-")[0]) < 15e5:
            stalled.set()
            web.closing.wait()

    web.fault = stall
    with start_command("median", f"{prefix}{web.url}/in.tif", "out.zarr", "--size", 3, "--workers", 1) as job:
        while not stalled.wait(0.05):
            assert job.poll() is None, job.communicate()
        job.send_signal(signal.SIGTERM)
        start = time.monotonic()
        errors = job.communicate()[1]
    assert (job.returncode, errors.strip()[:18]) == (130, "error: interrupted")
    assert time.monotonic() - start < remote.SILENCE_SECONDS  # so it did not wait for the request to run out


def signed(*signatures):
    """As S3 treats a signed URL: it holds for one file, and for GET alone."""
    allowed = tuple(f".tif?sig={signature}" for signature in signatures)
    return lambda method, path, span: None if method == "GET" and path.endswith(allowed) else 403


def test_secrets_reach_no_output_or_record_and_a_new_signature_resumes(web):
    old_raster()
    old_raster(PIXELS * 0 + 1, "mask.tif")
    web.fault, url = signed("SECRET%2F1", "SECRET2"), web.url.replace("//", "//me:SECRET@")
    interrupted(f"{url}/in.tif?sig=SECRET%2F1", options={"mask": f"{url}/mask.tif?sig=SECRET%2F1"})
    assert "SECRET" not in Path("out.zarr", RECORD, "job.json").read_text()
    with warnings.catch_warnings(action="error", category=UserWarning):
        summary = median_job(f"{url}/in.tif?sig=SECRET2", options={"mask": f"{url}/mask.tif?sig=SECRET2"})
    assert summary.blocks_skipped
    assert f"{web.url}/mask.tif'" in stored("out.zarr").history
    assert_array_equal(stored("out.zarr").band_data[0], EXPECTED)


def test_a_signed_store(web):
    write_zarr("in.zarr", PIXELS, (64, 64))
    web.fault = lambda method, path, span: None if path.endswith("?sig=1") else 403
    median_job(f"{web.url}/in.zarr/?sig=1")
    assert_array_equal(stored("out.zarr").v, EXPECTED)


@pytest.mark.parametrize("status", [200, 403, 404, 503])
@pytest.mark.parametrize("role", ["source", "mask"])
def test_secrets_reach_no_error_or_traceback(web, status, role):
    old_raster()
    Path("page.tif").write_text("<html>Log in</html>")
    web.fault = lambda method, path, span: None if status == 200 else status
    url = f"{web.url.replace('//', '//me:SEC' + 'RET@')}/page.tif?sig=SEC" + "RET"
    with pytest.raises((OSError, ValueError), match=r"page\.tif") as caught:
        median_job(url) if role == "source" else median_job("in.tif", options={"mask": url})
    assert "SECRET" not in "".join(traceback.format_exception(caught.value))


def test_secrets_in_a_vrt_reach_no_message(web):
    write_vrt("in.vrt", f"/vsicurl/{web.url}/gone.tif?sig=SECRET", PIXELS)
    status, output, errors = run_command("median", "in.vrt", "out.zarr")
    assert (status, "SECRET" in output + errors, errors.count("\n")) == (1, False, 1)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("at https://me:p@ss@host/a.tif?sig=x&b=y: try again", "at https://host/a.tif: try again"),
        ("url='https://token@host/a.tif?abc'", "url='https://host/a.tif'"),
        ("zip://a.tif::sftp://me:pass@host/a.zip", "zip://a.tif::sftp://host/a.zip"),
        ("'a.tif?X-Amz-Signature=x' not recognized", "'a.tif' not recognized"),
        ("PG:dbname=maps password=x table=t", "PG:dbname=maps password= table=t"),
        ("abfs://container@account/a?.zarr", "abfs://container@account/a?.zarr"),
    ],
)
def test_redaction(text, shown):
    assert redacted(text) == shown


@pytest.mark.parametrize("layout", [{"tiled": True, "blockxsize": 512, "blockysize": 512}, {}], ids=["tiles", "strips"])
def test_a_raster_on_s3_is_fetched_once_and_from_its_own_bucket(bucket, layout):
    pixels = noise((1, 1536, 1536))
    bucket.put_file(write_raster("in.tif", pixels, **layout), "scenes/in.tif")
    bucket.sent.clear()
    rf.filter_store("s3://scenes/in.tif", "out.zarr", "median", {"size": 3}, workers=2)
    assert {path.split("/")[1] for path, _ in bucket.sent} == {"scenes"}
    assert sum(size for _, size in bucket.sent) < 1.05 * os.path.getsize("in.tif")
    assert_array_equal(stored("out.zarr").band_data[0], rf.median(pixels[0], 3))


def test_a_server_that_ignores_ranges(web):
    pixels, web.ranges = noise((1, 768, 768)), False
    median_job(f"{web.url}/{write_raster('in.tif', pixels, tiled=True)}", "out.tif")
    assert_array_equal(read_raster("out.tif")[0], rf.median(pixels[0], 3))
    assert sum(size for _, size in web.sent) <= 2 * os.path.getsize("in.tif")  # once is to tell its format
    write_zarr("in.zarr", PIXELS, (16, 16), shards=(64, 64))
    median_job(f"{web.url}/in.zarr")
    assert_array_equal(stored("out.zarr").v, EXPECTED)


def test_several_remote_rasters_in_one_process(memory):
    old_raster()
    memory.put_file("in.tif", "/scenes/tiles/in.tif")
    memory.put_file(write_vrt("in.vrt", "../tiles/in.tif", PIXELS), "/scenes/mosaics/in.vrt")
    for source in "tiles/in.tif", "mosaics/in.vrt", "tiles/in.tif":
        options = {"size": 3, "mask": "memory://scenes/tiles/in.tif"}
        rf.filter_store(f"memory://scenes/{source}", "out.zarr", "median", options, workers=3, overwrite=True)
        assert_array_equal(stored("out.zarr").band_data[0], EXPECTED)


def test_odd_names_of_variables_are_literal(web, bucket):
    dataset = xr.Dataset(dict.fromkeys(("a b", "c#d?e", "50%41", "f::g", "h[1]*"), (("y", "x"), PIXELS)))
    dataset.to_zarr("in.zarr")
    median_job(f"{web.url}/in.zarr", "s3://scenes/out.zarr")
    rf.filter_store("s3://scenes/out.zarr", "out.zarr", "median", {"size": 1})
    for name in dataset:
        assert_array_equal(stored("out.zarr")[name], EXPECTED)


def test_the_time_of_the_last_change(web, bucket):
    old_raster()
    bucket.put_file("in.tif", "scenes/folder/in.tif")
    assert Location.of("source", ".").modified() == Location(f"{web.url}/in.tif").modified() == 1e9
    assert (
        Location("s3://scenes/folder").modified()
        == fsspec.filesystem("s3").modified("scenes/folder/in.tif").timestamp()
    )
    web.dates = False
    assert Location(f"{web.url}/in.tif").modified() is Location.of("source", "absent").modified() is None
