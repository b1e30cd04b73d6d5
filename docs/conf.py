"""Sphinx settings."""

import sys
from pathlib import Path

DOCS = Path(__file__).resolve().parent
sys.path[:0] = str(DOCS.parent), str(DOCS)

from gallery_settings import sphinx_gallery_conf  # noqa: E402, F401

import robust_filters as rf  # noqa: E402

project = html_title = "robust_filters"
release = rf.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
    "tools.api_pages",
]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
smartquotes = False  # they would curl the quotes in types and defaults
default_role = "literal"
autodoc_typehints = "none"  # they would make a signature unreadable, so tools.api_pages puts them beside the parameters
autosummary_generate = False
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"
