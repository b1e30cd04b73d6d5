"""Every Python and shell block of the manual.

A page runs from top to bottom in one namespace, which starts empty, and in a folder with the files of `sample_files`.
The line ``<!-- not run: needs a cluster -->`` or ``<!-- not run: needs credentials -->`` above a block exempts it.
"""

import glob
import importlib.util
import re
import shlex
import shutil
import subprocess
import textwrap
import tomllib
from typing import NamedTuple

import pytest

from robust_filters.cli import run
from tests.sample_files import write_samples
from tests.stores.helpers import ROOT

EXTRAS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]
# These install, test or build the project, which a test cannot do in turn. What they name must exist.
DEVELOPMENT = re.compile(
    r"(\w+=\S+ )*(pip|uvx?|git|pytest|asv|sphinx-build|pre-commit|ruff|mypy|lint-imports|\.ci/run)\b"
)
SCRIPT = re.compile(r"(\w+=\S+ )*python (-m (benchmarks|tools)|examples/|docs/)")
BLOCK = re.compile(
    r"^(?:<!-- not run: (?P<reason>[^\n]*) -->\s*?^)?(?P<indent> *)```(?P<language>\S*)\n(?P<code>.*?)^(?P=indent)```$",
    re.DOTALL | re.MULTILINE,
)


class Block(NamedTuple):
    line: int
    python: bool
    code: str
    reason: str | None  # why it is not run


def blocks_of(page):
    text = (ROOT / page).read_text("utf-8")
    return [
        Block(
            text.count("\n", 0, found.start("code")), "py" in language, textwrap.dedent(found["code"]), found["reason"]
        )
        for found in BLOCK.finditer(text)
        if (language := found["language"]) in ("python", "py", "sh", "bash", "shell", "console")
    ]


PAGES = [str(path.relative_to(ROOT)) for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]]
pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    write_samples(folder := tmp_path_factory.mktemp("samples"))
    return folder


def check_what_it_names(command):
    for path in re.findall(r"\b(?:tests|examples|docs|benchmarks|tools)/[\w/]+\.\w+", command):
        assert (ROOT / path).exists()
    for module in re.findall(r"python -m ([\w.]+)", command):
        assert importlib.util.find_spec(module)
    for extras in re.findall(r"(?:\.|robust.filters|\.whl)\[([\w,]+)\]", command):
        assert set(extras.split(",")) <= set(EXTRAS)


def run_shell(command):
    """Our own command runs in this process, as starting another would take seconds."""
    words = shlex.split(command.replace("python -m robust_filters", "robust-filters"), comments=True)
    if DEVELOPMENT.match(command) or SCRIPT.match(command):
        check_what_it_names(command)
    elif words[:1] == ["robust-filters"] and not {"|", ">"} & set(words):
        unquoted = [word for word in command.split() if "*" in word]
        expanded = [sorted(glob.glob(word)) if word in unquoted else [word] for word in words[1:]]
        assert run([word for several in expanded for word in several]) == 0, command
    elif words:
        subprocess.run(command, shell=True, check=True, timeout=120)


@pytest.mark.usefixtures("figures")
@pytest.mark.parametrize("page", sorted(filter(blocks_of, PAGES)))
def test_the_code_on_a_page_runs(page, samples, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(samples, tmp_path / "work"))
    namespace = {}
    for block in blocks_of(page):
        # The blank lines make a traceback point into the page.
        compiled = compile("\n" * block.line + block.code, ROOT / page, "exec") if block.python else None
        if block.reason is not None:
            assert re.search("cluster|credentials", block.reason), "every other block must run"
        elif compiled:
            exec(compiled, namespace)
        else:
            for command in re.split(r"\n|&&", block.code.replace("\\\n", " ")):
                run_shell(command.strip())
