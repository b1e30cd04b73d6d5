"""Run examples at full size, and store their tables and pictures for the docs.

    python docs/refresh.py [NAME ...]

Without a name it runs every experiment, and the recipe whose picture is on the front page. An experiment's tables go
to ``examples/experiments/results``, where the gallery finds them. A page of the manual that also shows an experiment's
first table has the line ``<!-- NAME 1 -->`` above it.
"""

import contextlib
import importlib
import io
import re
import runpy
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from PIL import Image

DOCS = Path(__file__).resolve().parent
EXPERIMENTS, RECIPES = DOCS.parent / "examples" / "experiments", DOCS.parent / "examples" / "recipes"
FRONT_PAGE = "denoise_scene"
TIMED = "miao_jiang_time"  # its picture holds only for the machine that drew it


def store_picture(figure: Figure, name: str) -> None:
    """Save a figure compactly: the front page's as JPEG, and the others as PNG with a small palette."""
    figure.savefig(drawn := io.BytesIO(), dpi=100 if name == FRONT_PAGE else 90)
    picture = Image.open(drawn).convert("RGB")
    if name == FRONT_PAGE:
        picture.save(DOCS / "pictures" / f"{name}.jpg", quality=85, optimize=True)
    else:
        # Imagery needs its commonest greys, and a diagram its rare colours.
        imagery = not any(panel.axison for panel in figure.axes)
        palette = (24, Image.Quantize.MEDIANCUT) if imagery else (96, Image.Quantize.MAXCOVERAGE)
        picture.quantize(*palette, kmeans=20).save(DOCS / "pictures" / f"{name}.png", optimize=True)
    plt.close(figure)


def refresh_experiment(name: str) -> None:
    """Run an experiment, and store its picture and its tables."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        store_picture(importlib.import_module(name).main(), name)
    tables = re.findall(r"(?:^\|.*\n)+", printed.getvalue(), re.MULTILINE)
    if tables:
        (EXPERIMENTS / "results" / f"{name}.md").write_text("\n".join(tables), "utf-8")
    for page in DOCS.glob("*.md"):
        marked = rf"(<!-- {name} (\d+) -->\n\n)(?:\|.*\n)+"
        text = re.sub(marked, lambda match: match[1] + tables[int(match[2]) - 1], page.read_text("utf-8"))
        page.write_text(text, "utf-8")


def refresh_recipe(name: str) -> None:
    """Run a recipe on its sample, and store its picture."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        runpy.run_path(str(RECIPES / f"{name}.py"))
    store_picture(plt.gcf(), name)


if __name__ == "__main__":
    sys.path[:0] = str(EXPERIMENTS), str(RECIPES)
    scripts = [path.stem for path in sorted(EXPERIMENTS.glob("*.py")) if "def main(" in path.read_text("utf-8")]
    names = sys.argv[1:] or [FRONT_PAGE, *(name for name in scripts if name != TIMED)]
    del sys.argv[1:]  # a recipe would take an argument for the reader's own file
    for example in names:
        print(example, flush=True)
        (refresh_experiment if example in scripts else refresh_recipe)(example)
