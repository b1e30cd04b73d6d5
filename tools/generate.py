"""Rewrite what follows from the filters' own declarations: the stubs for editors, and the tables in the manual.

python -m tools.generate
"""

from pathlib import Path

from . import stubs, tables

ROOT = Path(__file__).resolve().parents[1]


def stale_files() -> dict[Path, str]:
    """The files that are out of date, each with the text that it should have."""
    wanted = {ROOT / path: text for path, text in stubs.stub_files().items()}
    for page in ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")):
        wanted[page] = tables.filled(page.read_text("utf-8"), "docs/" if page.parent == ROOT else "")
    return {path: text for path, text in wanted.items() if not path.exists() or path.read_text("utf-8") != text}


if __name__ == "__main__":
    for path, text in stale_files().items():
        path.write_text(text, "utf-8")
        print(f"wrote {path.relative_to(ROOT)}")
