"""``robust-filters compare``."""

import shlex

import numpy as np
import pytest
import skimage.data
import xarray as xr
import zarr
from PIL import Image

import robust_filters as rf
from robust_filters.cli import run
from tests.stores.helpers import write_raster, write_zarr

PIXELS = np.moveaxis(skimage.data.astronaut()[100:160, 200:280], -1, 0).clip(1)
PIXELS[:, :20, :30] = 0


@pytest.fixture(autouse=True)
def sources(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_raster("in.tif", PIXELS, nodata=0)
    write_zarr("in.zarr", PIXELS, (1, 16, 16), {"_FillValue": 0}, zarr_format=3)


def table(command, capsys):
    """The heading, and the figures of each row."""
    assert run(["compare", *shlex.split(command)]) == 0
    heading, rows = capsys.readouterr().out.split("\n\n")
    cells = [[cell.strip() for cell in row.split("   ") if cell] for row in rows.splitlines()]
    return heading, {label: figures for label, *figures in cells}


@pytest.mark.parametrize(
    ("part", "words"), [("in.tif --band 2", "in.tif, band 2"), ("in.zarr --at time=1", "in.zarr, v, time 1")]
)
def test_the_ranking_is_that_of_compare_on_the_middle_of_a_plane(part, words, capsys):
    flags = (
        "--crop 40 --noise 'alpha-stable(alpha=1)' --levels 3,9 --filters 'mean,ittm(size=(3, 5), variant=2)' --seed 4"
    )
    heading, rows = table(f"{part} {flags}", capsys)
    options = {"filters": ["mean", ("ittm", {"size": (3, 5), "variant": 2})], "levels": [3, 9], "rng": 4, "nodata": 0}
    scores = rf.compare(PIXELS[1, 10:50, 20:60], noise=("alpha_stable", {"alpha": 1}), **options)
    assert heading.startswith(f"{words}, the middle 40 x 40 pixels of uint8\nPSNR")
    assert list(rows) == ["scale", "ittm(size=(3, 5), variant=2)", "mean", "no filter"]
    assert rows["mean"][:3] == [f"{value:.2f}" for value in (*scores.psnr[0].values, scores.psnr[0].values.mean())]


@pytest.mark.usefixtures("figures")
def test_defaults_another_metric_and_the_plot(capsys):
    rows = list(table("in.tif --metric mae --plot new/curves.png", capsys)[1].values())
    means = [float(row[4]) for row in rows[1:-1]]
    assert len(means) == 10 and means == sorted(means)
    with Image.open("new/curves.png") as picture:
        assert picture.width > 500
    assert run(["compare", "in.tif", "--plot", "new/curves.png"]) == 1
    assert "--overwrite" in capsys.readouterr().err


def test_a_mask_or_an_alpha_band_is_missing(capsys):
    valid = np.where(PIXELS[0] != 0, 255, 0).astype("u1")
    write_raster("masked.tif", PIXELS, mask=valid)
    write_raster("alpha.tif", np.concatenate([PIXELS, valid[None]]), photometric="RGB", alpha="YES")
    expected = rf.compare(PIXELS[0], mask=valid, levels=9, filters="median").psnr.item()
    for name in "masked.tif", "alpha.tif":
        assert table(f"{name} --levels 9 --filters median", capsys)[1]["median"][0] == f"{expected:.2f}"


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("absent.tif", 1, "does not exist"),
        ("in.tif --band 4", 1, "no band 4"),
        ("in.zarr --at time=3", 1, "--at time must be from 0 to 2"),
        ("in.zarr --at depth=0", 1, "among time, y, x"),
        ("in.zarr --variable w", 1, "variable must be one of 'v'"),
        ("two.nc", 1, "pass --variable, among a, b"),
        ("bare.zarr", 1, "--at DIM=0"),
        ("classes.tif", 1, "colour table"),
        ("in.tif --noise pink", 1, "noise must be one of"),
        ("in.tif --plot curves.doc", 1, "picture format"),
        ("in.png --plot in.png --overwrite", 1, "is the input"),
        ("in.tif --filters median(3)", 2, "options by name"),
        ("in.tif --filters median(size=len('abc'))", 2, "options by name"),
        ("in.tif --noise gaussian,uniform", 2, "is not a name"),
    ],
)
def test_a_failure_is_one_line(command, status, message, capsys):
    xr.Dataset(dict.fromkeys("ab", (("y", "x"), PIXELS[0]))).to_netcdf("two.nc")
    zarr.save_array("bare.zarr", PIXELS)
    Image.fromarray(PIXELS[0]).convert("P").save("classes.tif")
    Image.fromarray(PIXELS[0]).save("in.png")
    assert run(["compare", *command.split()]) == status
    output, errors = capsys.readouterr()
    assert (output, errors.count("\n")) == ("", 1) and message in errors
