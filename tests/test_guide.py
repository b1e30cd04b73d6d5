"""The table from task to filter, what is generated from the filters, and what an editor makes of it."""

import inspect
import re
from importlib import metadata

import jedi
import numpy as np
import pytest
import xarray as xr

import robust_filters as rf
from robust_filters.filters.guide import GROUPS
from robust_filters.filters.registry import ESTIMATES, FILTERS
from robust_filters.stores.extras import install_hint
from tools.generate import ROOT, stale_files

TASKS = [task for group in GROUPS for task in group.tasks]


def test_every_filter_is_in_exactly_one_task():
    listed = [name for task in TASKS for name in task.filters]
    assert sorted(listed) == sorted(FILTERS | ESTIMATES), "see robust_filters/filters/guide.py"


@pytest.mark.parametrize("task", TASKS, ids=lambda task: task.filters[0])
def test_advice_names_real_filters_and_options(task):
    options = {option for name in task.filters for option in (FILTERS | ESTIMATES)[name].options}
    assert set(re.findall(r"`(\w+)(?:=[^`]+)?`", task.advice)) <= options | set(FILTERS)


def test_the_stubs_and_the_tables_are_current():
    assert not list(stale_files()), "run python -m tools.generate"


def test_an_editor_sees_every_signature_without_running_the_package():
    project, environment = jedi.Project(ROOT), jedi.InterpreterEnvironment()
    functions = {f"rf.{name}": getattr(rf, name) for name in FILTERS | ESTIMATES}
    functions |= {f"rf.noise.{name}": getattr(rf.noise, name) for name in rf.noise.__all__}
    source = "\n".join(["import robust_filters as rf", *(f"{name}()" for name in functions)])
    script = jedi.Script(source, project=project, environment=environment)
    for line, (name, function) in enumerate(functions.items(), 2):
        (seen,) = script.get_signatures(line, len(name) + 1)
        expected = inspect.signature(function).parameters.values()
        assert [(own.name, own.kind) for own in seen.params] == [(own.name, own.kind) for own in expected]
        assert seen.docstring(raw=True).splitlines()[0] == function.__doc__.splitlines()[0]


@pytest.mark.parametrize("name", ["scene", "dataset"])
def test_a_notebook_completes_the_options_of_the_accessor(name):
    scene = xr.DataArray(np.ones((3, 3)), name="red")
    notebook = jedi.Interpreter(f"{name}.robust.ittm(", [{"scene": scene, "dataset": scene.to_dataset()}])
    assert {completion.name for completion in notebook.complete()} >= {f"{key}=" for key in FILTERS["ittm"].options}


def test_the_hint_for_an_extra_names_its_packages(monkeypatch):
    declared = ["numpy>=2.0", "rasterio>=1.4; extra == 'all'", "rasterio>=1.4; extra == 'io'", 'netcdf4; extra == "io"']
    monkeypatch.setattr(metadata, "requires", lambda _: declared)
    assert install_hint("io", "rasterio").endswith('pip install "rasterio>=1.4" "netcdf4"')


def test_the_hint_names_the_module_if_the_package_is_not_installed(monkeypatch):
    monkeypatch.setattr(metadata, "requires", lambda _: metadata.distribution("not-an-installed-package"))
    assert install_hint("plot", "matplotlib.pyplot").endswith("pip install matplotlib")
