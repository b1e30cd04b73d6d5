"""The command line, which is derived from the filters."""

import re
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from PIL import Image
from skimage.data import camera
from skimage.metrics import peak_signal_noise_ratio

import robust_filters as rf
from benchmarks.arguments import WINDOW_FILTERS, required_arguments
from robust_filters.cli import run
from robust_filters.filters.registry import FILTERS
from tests.stores.helpers import ROOT, noise, run_command, stored, write_zarr

PIXELS = noise((4, 37, 41), "uint8")
PIXELS[:, 10:14, 12:20] = 7
PIXELS[:, ::5, ::3] = 255


@pytest.fixture(autouse=True)
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return stored(write_zarr("in.zarr", PIXELS, (2, 16, 20), _FillValue=7)).v


def as_text(value):
    return ";".join(",".join(map(str, row)) for row in np.atleast_2d(value))


@pytest.mark.parametrize("name", WINDOW_FILTERS)
def test_every_filter_gives_its_result_in_memory(name, source):
    arguments = required_arguments(name, "uint8")
    flags = [f"--{option.replace('_', '-')}={as_text(value)}" for option, value in arguments.items()]
    assert run([name.replace("_", "-"), "in.zarr", "out.zarr", *flags]) == 0
    assert_array_equal(stored("out.zarr").v, getattr(rf, name)(source, **arguments), strict=True)


@pytest.mark.parametrize("name", sorted(FILTERS))
def test_help_shows_every_option(name, capsys):
    assert run([name, "--help"]) == 0
    flags = set(re.findall(r"^  --([\w-]+)", capsys.readouterr().out, re.MULTILINE))
    assert flags >= {option.replace("_", "-") for option in FILTERS[name].options} | {"scheduler", "overwrite"}


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--size 3,7 --variant 2", {"size": (3, 7), "variant": 2}),
        ("--size time=3,x=5 --iterations 2", {"size": {"time": 3, "x": 5}, "iterations": 2}),
        ("--size 3 --dims time", {"size": 3, "dims": "time"}),
        ("--axes 0,-1 --mode constant --cval 9", {"axes": (0, -1), "mode": "constant", "cval": 9}),
        ("--footprint 0,1,0;1,1,1;0,1,1", {"footprint": np.array([[0, 1, 0], [1, 1, 1], [0, 1, 1]])}),
        ("--footprint cross.npy", {"footprint": np.eye(5) + np.eye(5)[::-1] > 0}),
        ("--nodata 7,255 --missing fill", {"nodata": (7, 255), "missing": "fill"}),
        ("--nodata nan --workers 1", {"nodata": ()}),
        ("--dtype int16 --min-count 24 --fill-value -1", {"dtype": "int16", "min_count": 24, "fill_value": -1}),
    ],
)
def test_values_are_read_as_python_would_give_them(flags, options, source):
    np.save("cross.npy", np.eye(5) + np.eye(5)[::-1] > 0)
    assert run(["ittm", "in.zarr", "out.zarr", *flags.split()]) == 0
    assert_array_equal(stored("out.zarr").v, rf.ittm(source, **options), strict=True)


def test_composite_with_a_progress_bar(source, capsys):
    flags = "--dim time --method itm --variant 2 --variables v --progress"
    assert run(["composite", "in.zarr", "out.zarr", *flags.split()]) == 0
    assert_array_equal(stored("out.zarr").v, rf.composite(source, "time", method="itm", variant=2))
    output, errors = capsys.readouterr()
    assert output.startswith("out.zarr: 9 blocks written, 0 skipped")
    assert "100%" in errors


def test_help_names_every_filter_by_its_task_and_cuts_nothing_short(capsys):
    assert run(["--help"]) == 0
    tasks, others = capsys.readouterr().out.partition("Recommended filters:")[2].split("Other commands:")
    assert set(re.findall(r"\w+", tasks)) >= set(FILTERS)
    assert re.search(r"Clean a map of classes +majority\n", tasks)
    assert re.findall(r"^  (\w+)", others, re.MULTILINE) == ["chain", "list", "demo", "compare"]
    assert "..." not in tasks + others


def test_list_and_version(capsys):
    assert run(["list"]) == 0
    names, groups = zip(*(line.split()[:2] for line in capsys.readouterr().out.splitlines()), strict=True)
    assert sorted(names) == sorted(FILTERS)
    assert (names[0], groups[0], groups[-1]) == ("denoise", "recommended", "baselines")
    assert run_command("--version") == (0, f"robust-filters {rf.__version__}\n", "")


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("ittm absent.tif out.zarr", 1, "absent.tif does not exist"),
        ("despike in.zarr out.zarr --size 4", 1, "size must be odd"),
        ("ittm in.zarr out.zarr --variables w", 1, "no variable 'w'"),
        ("ittm in.zarr out.zarr --dtype pixel", 1, "dtype must be"),
        ("composite in.zarr out.zarr", 1, "dim"),
        ("ittm in.zarr out.zarr --size five", 2, "'five' is not a size"),
        ("ittm in.zarr out.zarr --footprint 1,1;1", 2, "rows of equal length"),
        ("ittm in.zarr out.zarr --footprint absent.npy", 2, "cannot read absent.npy"),
        ("ittm in.zarr out.zarr --mode round", 2, "reflect"),
        ("ittm in.zarr", 2, "OUTPUT"),
        ("ittm", 2, "INPUT"),
        ("blur in.zarr out.zarr", 2, "No such command"),
    ],
)
def test_a_failure_is_one_line(command, status, message, capsys, tmp_path):
    assert run(command.split()) == status
    output, errors = capsys.readouterr()
    assert (output, errors.count("\n"), errors[:7]) == ("", 1, "error: ")
    assert message in errors
    assert not (tmp_path / "out.zarr").exists()


def test_zarr_jobs_and_the_demo_need_no_extras(tmp_path):
    script = f"""
import sys
sys.path.insert(0, {str(ROOT)!r})
sys.modules.update(dict.fromkeys(["rasterio", "rioxarray", "netCDF4", "distributed", "matplotlib", "pooch"]))
import robust_filters.cli
assert "zarr" not in sys.modules
sys.exit(robust_filters.cli.run(["demo", "new/demo"]))
"""
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (finished.returncode, finished.stderr) == (0, "")
    noisy, clean = (xr.open_zarr(f"new/demo/{name}.zarr").image.values for name in ("noisy", "clean"))
    assert_array_equal(clean, rf.ittm(noisy, 5))
    printed = dict(re.findall(r"^(\w+).* ([\d.]+) dB", finished.stdout, re.MULTILINE))
    assert printed["ittm"] == f"{peak_signal_noise_ratio(camera(), clean):.1f}"
    assert float(printed["ittm"]) > float(printed["noisy"]) + 8
    assert len(re.findall("Mpx/s", finished.stdout)) == 3
    assert float(printed["denoise"]) > float(printed["ittm"]) + 2
    with Image.open("new/demo/before_after.png") as picture:
        assert picture.width > 4 * 512


def test_the_demo_replaces_only_its_own_files(tmp_path, capsys):
    assert run(["demo", "."]) == run(["demo", "."]) == 0
    rf.filter_store("in.zarr", "clean.zarr", "ittm", overwrite=True)
    assert run(["demo", "."]) == 1
    assert "clean.zarr exists" in capsys.readouterr().err
    assert "v" in stored("clean.zarr")
