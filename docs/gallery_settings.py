"""Settings for sphinx-gallery.

The gallery is built from a copy of ``examples``, so that the files which the recipes write stay out of the repository.
Building it is the test of the recipes and of the notebook. The experiments are too slow to run here: their pages show
what ``refresh.py`` stored, and the tests run them at a small size.
"""

import contextlib
import io
import json
import logging
import re
import shlex
import shutil
from pathlib import Path

import xarray as xr

from robust_filters.cli import run

DOCS = Path(__file__).resolve().parent
EXAMPLES = DOCS.parent / "examples"
COPY = DOCS.parent / "build" / "examples"
ORDER = [
    "denoise_scene.py",
    "cloud_free_scene.py",
    "monthly_composites.py",
    "ndvi_series.py",
    "despeckle_radar.py",
    "clean_class_map.py",
    "fill_scan_gaps.py",
    "remove_stripes.py",
    "smooth_dem.py",
    "folder_to_cogs.py",
    "cluster_job.py",
    "accessor_tour.py",
    "miao_jiang",
    "srinivasan_ebenezer.py",
    "course_report.py",
    "hanji_latte.py",
]


def place_in_gallery(script: str) -> tuple[int, str]:
    """Scripts come in the order above, by how their names begin. Any others follow by alphabet."""
    name = Path(script).name
    return next((place for place, start in enumerate(ORDER) if name.startswith(start)), len(ORDER)), name


def notebook_as_script(notebook: Path) -> str:
    """The notebook in sphinx-gallery's format. Its Markdown is plain paragraphs under headings."""
    parts = []
    for cell in json.loads(notebook.read_text("utf-8"))["cells"]:
        text = "".join(cell["source"])
        if cell["cell_type"] == "code":
            parts.append(f"# %%\n\n{text}")
            continue
        text = re.sub(r"^(#+) (.*)", lambda found: f"{found[2]}\n{'=-'[len(found[1]) - 1] * len(found[2])}", text)
        parts.append("# %%\n" + re.sub(r"(?m)^", "# ", text) if parts else f'"""\n{text}\n"""')
    return "\n\n".join(parts) + "\n"


def with_stored_results(experiment: Path) -> str:
    """An experiment's script, with its stored picture and tables at the end of its docstring."""
    results, thumbnail = "", ""
    for picture in DOCS.glob(f"pictures/{experiment.stem}.*"):
        results += f"\n.. image:: /pictures/{picture.name}\n"
        thumbnail = f'\n# sphinx_gallery_thumbnail_path = "pictures/{picture.name}"\n'
    for tables in EXAMPLES.glob(f"experiments/results/{experiment.stem}.md"):
        results += f"\n.. include:: /../{tables.relative_to(DOCS.parent)}\n    :parser: myst_parser.sphinx_\n"
    _, docstring, code = experiment.read_text("utf-8").split('"""', 2)
    return f'"""{docstring}{results}"""{thumbnail}{code}'


def copy_examples() -> None:
    """Make the copy that the gallery is built from."""
    shutil.rmtree(COPY, ignore_errors=True)
    shutil.copytree(EXAMPLES, COPY, ignore=shutil.ignore_patterns("results", "sample", "__pycache__"))
    (COPY / "recipes" / "accessor_tour.py").write_text(notebook_as_script(EXAMPLES / "accessor_tour.ipynb"), "utf-8")
    for experiment in COPY.glob("experiments/*.py"):
        experiment.write_text(with_stored_results(experiment), "utf-8")


def results_in(folder: Path) -> dict[Path, list[xr.Variable]]:
    """The pixels of each raster and store that a recipe wrote."""
    results = {}
    for path in (*folder.rglob("*.tif"), *folder.glob("*.zarr")):
        if path.relative_to(folder).parts[0] != "sample":
            how = {"engine": "zarr", "consolidated": False} if path.is_dir() else {"engine": "rasterio"}
            dataset = xr.load_dataset(path, decode_coords="all", **how)
            results[path] = [array.variable for array in dataset.values()]
    return results


def remove(paths: list[Path]) -> None:
    for path in paths:
        shutil.rmtree(path) if path.is_dir() else path.unlink()


def check_shell_commands(_: dict, name: str, when: str) -> None:
    """After a recipe's Python has run, run its shell commands, which must write the same pixels."""
    folder = COPY / "recipes"
    if when != "after":
        return
    from_python = results_in(folder)
    remove(list(from_python))
    script = (folder / name).read_text("utf-8").replace("\\\\\n", "")
    commands = [shlex.split(line) for line in re.findall(r"(?m)^    robust-filters (.*)", script)]
    if not commands or any("--scheduler" in command for command in commands):
        return
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()):
        for command in commands:
            assert run(command) == 0, f"{name}: a command failed"
    from_shell = results_in(folder)
    remove(list(from_shell))
    assert from_shell and from_shell.keys() == from_python.keys(), f"{name}: the commands write other files"
    for path, variables in from_shell.items():
        for ours, theirs in zip(variables, from_python[path], strict=True):
            assert ours.equals(theirs), f"{name}: the command writes other pixels to {path.name}"


copy_examples()
# The theme's import gives the root logger a handler, which would print every step of the recipe's cluster.
logging.getLogger("distributed").propagate = False

sphinx_gallery_conf = {
    "examples_dirs": "../build/examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"recipes[/\\]",
    "ignore_pattern": r"(samples|shared|miao_jiang)\.py",
    "subsection_order": ["../build/examples/recipes", "../build/examples/experiments"],
    "within_subsection_order": "gallery_settings.place_in_gallery",
    "reset_modules": ("matplotlib", "gallery_settings.check_shell_commands"),
    "reset_modules_order": "both",
    "abort_on_example_error": True,
    "run_stale_examples": True,  # a recipe that has not changed may still be broken by the package
    "download_all_examples": False,
    "notebook_extensions": set(),  # a script needs its neighbours, so a notebook of it alone would not run
    "remove_config_comments": True,
    "show_signature": False,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
}
