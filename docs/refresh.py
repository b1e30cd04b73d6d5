"""Run the examples at full size, and put their tables and pictures into the docs.

    python docs/refresh.py [EXAMPLE ...]

A page asks for an example's first table with the line ``<!-- EXAMPLE 1 -->`` above a table, and for its picture by
showing ``pictures/EXAMPLE.png``.
"""

import contextlib
import importlib
import io
import re
import sys
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

DOCS = Path(__file__).resolve().parent
EXAMPLES = DOCS.parent / "examples"
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]


def refresh(name: str) -> None:
    """Run one example."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        figure = importlib.import_module(name).main()
    tables = re.findall(r"(?:^\|.*\n)+", printed.getvalue(), re.MULTILINE)
    for page in PAGES:
        text = page.read_text("utf-8")
        marked = rf"(<!-- {name} (\d+) -->\n\n)(?:\|.*\n)+"
        page.write_text(re.sub(marked, lambda match: match[1] + tables[int(match[2]) - 1], text), "utf-8")
        if f"pictures/{name}.png" in text:
            figure.savefig(drawn := io.BytesIO(), dpi=90)
            # A palette keeps the repository light. Photographs need many greys, and curves their rare colours.
            shaded = any(panel.images for panel in figure.axes)
            palette = (256, Image.Quantize.MEDIANCUT) if shaded else (96, Image.Quantize.MAXCOVERAGE)
            picture = Image.open(drawn).convert("RGB").quantize(*palette, kmeans=20)
            picture.save(DOCS / "pictures" / f"{name}.png", optimize=True)
    plt.close(figure)


if __name__ == "__main__":
    sys.path.insert(0, str(EXAMPLES))
    scripts = [path.stem for path in sorted(EXAMPLES.glob("*.py")) if "def main(" in path.read_text("utf-8")]
    for example in sys.argv[1:] or scripts:
        print(example, flush=True)
        refresh(example)
