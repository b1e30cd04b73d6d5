"""The experiments, at a small size. The recipes and the notebook run when the docs are built."""

import importlib
import json
import re

import pytest
from matplotlib.figure import Figure

from tests.stores.helpers import ROOT

EXPERIMENTS = ROOT / "examples" / "experiments"
SCRIPTS = [path.stem for path in sorted(EXPERIMENTS.glob("*.py")) if "def main(" in path.read_text("utf-8")]
TABLE = r"(?:\|.*\n)+"


def stored_tables(name):
    path = EXPERIMENTS / "results" / f"{name}.md"
    return re.findall(TABLE, path.read_text("utf-8")) if path.exists() else []


@pytest.mark.usefixtures("figures")
@pytest.mark.parametrize("name", SCRIPTS)
def test_an_experiment_draws_and_prints_the_tables_that_are_stored(name, capsys, monkeypatch):
    monkeypatch.syspath_prepend(EXPERIMENTS)
    figure = importlib.import_module(name).main(small=True)
    assert isinstance(figure, Figure) and all(panel.has_data() for panel in figure.axes)
    printed = capsys.readouterr().out
    assert not re.search(r"\bnan\b", printed)
    # A small run may have fewer columns, so tables are told apart by their first heading.
    fresh, stored = re.findall(TABLE, printed), stored_tables(name)
    assert [table.split("|")[1] for table in fresh] == [table.split("|")[1] for table in stored], "run docs/refresh.py"


def test_the_manual_shows_the_stored_tables():
    manual = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    shown = re.findall(rf"<!-- (\w+) (\d+) -->\n\n({TABLE})", manual)
    assert shown
    for name, number, table in shown:
        assert table == stored_tables(name)[int(number) - 1], f"run docs/refresh.py {name}"


def test_the_notebook_is_stored_without_outputs():
    cells = json.loads((ROOT / "examples" / "accessor_tour.ipynb").read_text("utf-8"))["cells"]
    assert not any(cell.get("outputs") for cell in cells)
