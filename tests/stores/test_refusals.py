"""Bad input is refused with its cause, and loses nothing."""

import os
import resource
import sys
from pathlib import Path

import pytest
import xarray as xr
import zarr
from numpy.testing import assert_array_equal

import robust_filters as rf
from tests.stores.helpers import contents, noise, read_raster, run_command, write_raster, write_zarr

PIXELS = noise((1, 300, 300), "uint8")
targets = pytest.mark.parametrize("target", ["out.zarr", "out.tif", "out.nc", "out.png"])


def assert_refused(message, *arguments, **keywords):
    before = contents(Path.cwd())
    with pytest.raises((OSError, ValueError, TypeError), match=message) as caught:
        rf.filter_store(*arguments, **keywords)
    assert "\n" not in str(caught.value)
    assert contents(Path.cwd()) == before


def test_the_output_is_never_the_input_nor_inside_it_nor_around_it(tmp_path):
    write_zarr("in.zarr", PIXELS, (1, 100, 100))
    write_raster("in.tif", PIXELS)
    write_raster("in.zarr/kept.tif", PIXELS)
    (tmp_path / "link.zarr").symlink_to("in.zarr")
    os.link("in.tif", "same.tif")
    for source, target in [
        ("in.zarr", "in.zarr/"),
        ("in.zarr", "in.zarr/v/new/out.zarr"),
        ("in.zarr", "link.zarr/out.tif"),
        ("link.zarr", "in.zarr"),
        ("in.zarr/kept.tif", "in.zarr"),
        ("in.tif", f"file://{tmp_path}/in.tif"),
        ("in.tif", "same.tif"),
    ]:
        assert_refused("the input", source, target, "ittm", overwrite=True)


@targets
def test_an_output_is_replaced_only_on_request_and_after_the_checks(target):
    write_raster("in.tif", PIXELS)
    Path("cut.tif").write_bytes(Path("in.tif").read_bytes()[:-100])
    rf.filter_store("in.tif", target, "ittm")
    assert_refused("exists.*--overwrite", "in.tif", target, "ittm")
    assert_refused("odd", "in.tif", target, "despike", {"size": 4}, overwrite=True)
    assert_refused("workers", "in.tif", target, "ittm", workers=0, overwrite=True)
    assert_refused("does not exist", "absent.tif", target, "ittm", overwrite=True)
    assert_refused("truncated", "cut.tif", target, "ittm", overwrite=True)
    rf.filter_store("in.tif", target, "ittm", {"size": 3}, overwrite=True)
    rf.filter_store(target, "copy.tif", "ittm", {"size": 1})
    assert_array_equal(read_raster("copy.tif")[0], rf.ittm(PIXELS[0], 3))


@targets
@pytest.mark.parametrize("folder", [False, True])
def test_what_is_no_raster_or_store_is_never_replaced(target, folder):
    thesis = Path(target, "thesis.txt") if folder else Path(target)
    thesis.parent.mkdir(exist_ok=True)
    thesis.write_text("years of work")
    assert_refused("choose another output", write_raster("in.tif", PIXELS), target, "ittm", overwrite=True)


@pytest.mark.parametrize(
    "profile",
    [
        {"compress": "deflate", "tiled": True},
        {"driver": "COG"},
        {"driver": "PNG"},
        {"driver": "JPEG"},
        {"driver": "ENVI"},
        {"driver": "JP2OpenJPEG"},
    ],
    ids=str,
)
def test_a_truncated_raster(profile):
    source = Path(write_raster("in.jp2" if "JP2" in str(profile) else "in.img", PIXELS, **profile))
    source.write_bytes(source.read_bytes()[: source.stat().st_size * 2 // 3])
    assert_refused(f"cannot read .*{source}", source, "out.zarr", "ittm")


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"\x0e\x03\x13\x01" + bytes(99), "HDF4.*convert"), (b"", "convert it"), (b"<html>Log in</html>", "convert it")],
)
def test_a_format_that_cannot_be_opened(content, message):
    Path("in.hdf").write_bytes(content)
    assert_refused(message, "in.hdf", "out.zarr", "ittm")


def test_bad_stores():
    zarr.create_array("complex.zarr", shape=(9, 9), dtype="complex64")
    assert_refused("complex.*abs", "complex.zarr", "out.zarr", "ittm")
    Path("complex.zarr/zarr.json").write_text("{")
    assert_refused("metadata are damaged", "complex.zarr", "out.zarr", "ittm")
    zarr.create_group("empty.zarr")
    assert_refused("no variables", "empty.zarr", "out.zarr", "ittm")


@pytest.mark.parametrize(
    ("message", "arguments"),
    [
        ("filter must be one of", {"filter": "blur"}),
        ("no option 'sise'", {"options": {"sise": 3}}),
        ("options must be a dict", {"options": 5}),
        ("pass it to filter_store", {"options": {"workers": 2}}),
        (r"end it with one of \.zarr", {"target": "out.jpg"}),
        ("no groups", {"group": "a"}),
        ("variables is empty", {"variables": []}),
        ("no band 0", {"bands": 0}),
        ("twice", {"bands": [1, 1]}),
        ("path or a URL", {"source": PIXELS}),
        ("not both", {"scheduler": "tcp://127.0.0.1:1", "workers": 2}),
        ("cannot write", {"target": "in.tif.txt/out.tif"}),
    ],
)
def test_bad_arguments(message, arguments):
    Path("in.tif.txt").write_text("a file, not a folder")
    usual = {"source": write_raster("in.tif", PIXELS), "target": "out.zarr", "filter": "ittm"}
    assert_refused(message, **{**usual, **arguments})


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    write_raster("in.tif", PIXELS)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(ImportError, match=r"needs rasterio.*io extra.*pip install .*rasterio"):
        rf.filter_store("in.tif", "out.zarr", "ittm")


@pytest.mark.parametrize(
    ("source", "target"),
    [("in.tif", "out.zarr"), ("in.tif", "out.tif"), ("in.tif", "out.nc"), ("classic.nc", "out.nc")],
)
def test_a_full_disk(source, target, tmp_path):
    """A limit on the size of files fails writes as a full disk does."""
    write_raster("in.tif", PIXELS)
    xr.Dataset({"v": (("y", "x"), PIXELS[0].astype("int16"))}).to_netcdf("classic.nc", format="NETCDF3_CLASSIC")
    rf.filter_store(source, "warm.zarr", "ittm", {"size": 3})  # Numba's cache needs space too

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    status, _, errors = run_command("ittm", source, target, "--size", 3, preexec_fn=limit)
    assert status == 1
    assert errors.startswith("error: cannot write")
    assert ("disk" in errors, errors.count("\n")) == (True, 1)
    assert sorted(tmp_path.glob("out*")) == ([tmp_path / target] if target == "out.zarr" else [])
    assert rf.filter_store(source, target, "ittm", {"size": 3}).blocks_written == 1
