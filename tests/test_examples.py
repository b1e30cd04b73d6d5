"""The examples at a small size, the notebook, and the code in the guide."""

import importlib
import json
import re
import runpy

import pytest
from matplotlib.figure import Figure

from tests.stores.helpers import ROOT

SCRIPTS = [path.stem for path in sorted((ROOT / "examples").glob("*.py")) if "def main(" in path.read_text("utf-8")]
MANUAL = "".join(page.read_text("utf-8") for page in sorted((ROOT / "docs").glob("*.md")))
pytestmark = pytest.mark.usefixtures("figures")


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "examples")


@pytest.mark.parametrize("name", SCRIPTS)
def test_an_example_draws_and_prints_the_tables_that_the_docs_show(name, capsys):
    figure = importlib.import_module(name).main(small=True)
    assert isinstance(figure, Figure) and all(panel.has_data() for panel in figure.axes)
    printed = capsys.readouterr().out
    assert not re.search(r"\bnan\b", printed)
    headers = re.findall(r"^(\|.*)\n\| ---", printed, re.MULTILINE)
    for number, header in re.findall(rf"<!-- {name} (\d+) -->\n\n(.*)", MANUAL):
        assert headers[int(number) - 1] == header, "run docs/refresh.py"
    assert f"examples/{name}.py" in MANUAL


def test_a_script_saves_its_picture(tmp_path):
    runpy.run_path(ROOT / "examples" / "quick_start.py", run_name="__main__")
    assert (tmp_path / "quick_start.png").stat().st_size > 100_000


def test_the_notebook():
    names = {}
    for cell in json.loads((ROOT / "examples" / "accessor_tour.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            assert not cell["outputs"]
            exec("".join(cell["source"]), names)
    assert names["scores"].psnr.sel(filter="ittm")[-1] > names["scores"].noisy_psnr[-1] + 5


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("page", ["README.md", "docs/getting-started.md", "docs/choosing.md", "docs/comparing.md"])
def test_the_code_on_a_page_runs(page):
    from matplotlib import pyplot

    exec("".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)), {})
    assert pyplot.get_fignums()
