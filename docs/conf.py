"""Sphinx settings, and the pages of the API, which follow from the package's own lists."""

import sys
from pathlib import Path

DOCS = Path(__file__).resolve().parent
sys.path.insert(0, str(DOCS.parent))

import robust_filters as rf  # noqa: E402
from robust_filters.filters.registry import FILTERS  # noqa: E402

project = html_title = "robust_filters"
release = rf.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints = "none"
autosummary_generate = False
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

FAMILIES = {
    "iterative": "Iterative means",
    "order": "Order statistics and plain means",
    "robust_means": "Between mean and median",
    "edge_preserving": "Edge-preserving midpoints",
    "impulses": "Impulse filters",
    "scene_repair": "Scene repair",
    "composites": "Composites",
}


def write_api() -> None:
    """Write a page for each family, with a summary table, and the list of those pages."""
    pages: dict[str, tuple[str, list[str]]] = {family: (title, []) for family, title in FAMILIES.items()}
    for name, entry in FILTERS.items():
        family = entry.recipe.__module__.rpartition(".")[2]
        pages.setdefault(family, (family, []))[1].append(name)
    pages["jobs"] = "Store jobs", ["filter_store", "StoreSummary"]
    pages["compare"] = "Comparing filters", ["compare"]
    for module, title in ("noise", "Noise"), ("metrics", "Metrics"), ("plot", "Plots"):
        pages[module] = title, [f"{module}.{name}" for name in getattr(rf, module).__all__]

    (DOCS / "api").mkdir(exist_ok=True)
    contents = ["```{toctree}", ":hidden:", "", *(f"api/{page}" for page in pages), "```"]
    for page, (title, names) in pages.items():
        entries = [f".. auto{'class' if name[0].isupper() else 'function'}:: robust_filters.{name}" for name in names]
        (DOCS / "api" / f"{page}.rst").write_text("\n\n".join([f"{title}\n{'=' * len(title)}", *entries]) + "\n")
        summary = [".. currentmodule:: robust_filters", ".. autosummary::", "   :signatures: none", ""]
        contents += [f"## {title}", "```{eval-rst}", *summary, *(f"   {name}" for name in names), "```"]
    (DOCS / "api" / "contents.txt").write_text("\n".join(contents) + "\n")


write_api()
