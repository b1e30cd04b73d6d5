"""Many files, each filtered by itself."""

import os
from pathlib import Path

import pytest

import robust_filters as rf
from robust_filters.cli import run
from tests.stores.helpers import contents, noise, read_raster, stored, write_raster
from tests.support import assert_same

SCENES = {name: noise((1, 30, 70), seed=seed) for seed, name in enumerate(["a", "b.2021", "c"])}


@pytest.fixture(autouse=True)
def scenes():
    Path("scenes").mkdir()
    for name, pixels in SCENES.items():
        write_raster(f"scenes/{name}.tif", pixels)


def batch(template="clean/{stem}.tif", size=3, **arguments):
    summary = rf.filter_store("scenes/*.tif", template, "median", {"size": size}, **arguments)
    return summary.outputs_written, summary.outputs_skipped


@pytest.mark.parametrize("ending", [".tif", ".nc", ".zarr", ".png"])
def test_a_rerun_does_only_what_is_left(ending):
    template = f"clean/{{stem}}{ending}"
    assert batch(template) == (3, 0)
    for name, pixels in SCENES.items():
        path = template.format(stem=name)
        result = read_raster(path) if ending in (".tif", ".png") else stored(path).band_data
        assert_same(result, rf.median(pixels, 3, channel_axis=0))
    before = contents(Path("clean"))
    assert batch(template) == (0, 3)
    assert contents(Path("clean")) == before
    write_raster("scenes/d.tif", SCENES["a"])
    assert batch(template) == (1, 3)


def test_an_output_of_another_job_or_an_older_input_is_that_file_s_failure():
    batch()
    with pytest.raises(OSError, match="3 of 3 inputs failed"):
        batch(size=5)
    os.utime("scenes/c.tif", (2**32, 2**32))
    with pytest.raises(OSError, match=r"1 of 3 inputs failed.*clean/c\.tif exists"):
        batch()
    assert batch(overwrite=True) == (1, 2)


def test_a_bad_file_is_named_and_does_not_stop_the_rest(capsys):
    Path("scenes/b.2021.tif").write_bytes(b"II*\0 and no more")
    assert run(["median", "scenes/*.tif", "clean/{stem}.tif"]) == 1
    assert "b.2021.tif" in capsys.readouterr().err
    assert sorted(os.listdir("clean")) == ["a.tif", "c.tif"]
    os.remove("scenes/b.2021.tif")
    write_raster("scenes/b.2021.tif", SCENES["a"])
    assert run(["median", "scenes/*.tif", "clean/{stem}.tif"]) == 0
    assert "1 outputs written, 2 up to date" in capsys.readouterr().out


def test_overwrite_spares_what_this_package_did_not_write():
    Path("clean").mkdir()
    theirs = Path(write_raster("clean/a.tif", SCENES["c"])).read_bytes()
    with pytest.raises(OSError, match="not written by robust-filters"):
        batch(overwrite=True)
    assert Path("clean/a.tif").read_bytes() == theirs


def test_clashing_outputs_are_refused_before_anything_is_written():
    write_raster("a.tif", SCENES["a"])
    write_raster("scenes/a_clean.tif", SCENES["a"])
    before = contents(Path())
    with pytest.raises(ValueError, match="would both be written"):
        rf.filter_store(["scenes/c.tif", "scenes/a.tif", "a.tif"], "clean/{stem}.tif", "median")
    with pytest.raises(ValueError, match="is the input"):
        batch("scenes/{stem}_clean.tif", overwrite=True)
    assert contents(Path()) == before


def test_beside_one_input_the_template_is_a_plain_name():
    rf.filter_store("scenes/a.tif", "{stem}.tif", "median")
    assert Path("{stem}.tif").exists()
