"""The examples in the docstrings of what is not a filter."""

import doctest
import subprocess
import sys

import numpy as np
import pytest

import robust_filters as rf
from tests.stores.helpers import ROOT

MODULES = rf.noise, rf.metrics, rf.plot
FUNCTIONS = [rf.compare, rf.filter_store, *(getattr(module, name) for module in MODULES for name in module.__all__)]


@pytest.mark.usefixtures("figures")
@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_the_example_is_true(function, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "{shared}" not in function.__doc__
    test = doctest.DocTestParser().get_doctest(function.__doc__, {"np": np, "rf": rf}, function.__name__, None, None)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    assert attempted and not failed


def test_importing_the_package_leaves_the_slow_libraries_alone():
    slow = {"matplotlib", "skimage", "scipy.ndimage", "scipy.stats", "tqdm"}
    script = f"import sys; from robust_filters.noise import gaussian; print(*{slow} & sys.modules.keys())"
    assert (
        subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, check=True).stdout.split() == []
    )
