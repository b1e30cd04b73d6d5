"""A Sphinx extension that writes the pages of the API from the package's own lists, and gives each parameter's type."""

import inspect
import re
from pathlib import Path
from typing import Any

import robust_filters as rf
from robust_filters.accessor import RobustAccessor
from robust_filters.engine.options import Mode
from robust_filters.evaluation.candidates import Choice
from robust_filters.filters.guide import GROUPS
from robust_filters.filters.registry import ESTIMATES, FILTERS
from robust_filters.noise.models import MODELS

from .annotations import spelled

_ACCESSOR = f"""\
The .robust accessor
====================

Importing `robust_filters` gives each DataArray, Dataset and DataTree the attribute `robust`.

{inspect.getdoc(RobustAccessor)}

A notebook completes the methods and their options. An editor that only reads the source cannot see an xarray accessor,
so there use the functions, whose options it does complete.
"""


def _pages() -> dict[str, tuple[str, list[str]]]:
    """The title of each page, and the names that it documents."""
    pages = {group.name: (group.title, group.filters) for group in GROUPS}
    pages["jobs"] = "Store jobs", ["filter_store", "StoreSummary"]
    pages["compare"] = "Comparing filters", ["compare"]
    for module, title in ("noise", "Noise"), ("metrics", "Metrics"), ("plot", "Plots"):
        pages[module] = title, [f"{module}.{name}" for name in getattr(rf, module).__all__]
    return pages


def _accessor_page() -> str:
    lines = [_ACCESSOR]
    for group in GROUPS:
        methods = ", ".join(f":func:`.robust.{name} <robust_filters.{name}>`" for name in group.filters)
        lines.append(f"{group.title}\n   {methods}\n")
    return "\n".join(lines)


def _write_pages(app: Any, _: Any) -> None:
    pages = _pages()
    texts = {"accessor.rst": _accessor_page()}
    contents = ["```{toctree}", ":hidden:", "", *(f"api/{page}" for page in [*pages, "accessor"]), "```"]
    for page, (title, names) in pages.items():
        entries = [f".. auto{'class' if name[0].isupper() else 'function'}:: robust_filters.{name}" for name in names]
        texts[f"{page}.rst"] = "\n\n".join([f"{title}\n{'=' * len(title)}", *entries]) + "\n"
        summary = [".. currentmodule:: robust_filters", ".. autosummary::", "   :signatures: none", ""]
        contents += [f"## {title}", "```{eval-rst}", *summary, *(f"   {name}" for name in names), "```"]
    texts["contents.txt"] = "\n".join(contents) + "\n"

    folder = Path(app.srcdir) / "api"
    folder.mkdir(exist_ok=True)
    for old in folder.glob("*.rst"):  # the page of a group that has gone would fail the build
        old.unlink()
    for name, text in texts.items():
        (folder / name).write_text(text, "utf-8")


def _short_type(annotation: Any) -> str:
    """docs/api.md explains these two names. Choice is replaced as text, as it dissolves into a larger union."""
    return spelled(annotation, {"Mode": Mode}).replace(spelled(Choice, {}), "Choice")


def _parameter_types(name: str, function: Any) -> dict[str, str]:
    family, _, own = name.removeprefix("robust_filters.").rpartition(".")
    entry = {"": FILTERS | ESTIMATES, "noise": MODELS}.get(family, {}).get(own)
    parameters: Any = entry.options if entry else inspect.signature(function).parameters
    types = {key: _short_type(parameter.annotation) for key, parameter in parameters.items()}
    return types | {entry.subject: "array"} if entry else types


def _add_types(app: Any, what: str, name: str, function: Any, options: Any, lines: list[str]) -> None:
    """Turn a docstring's ``size : default 5`` into ``size : int, default 5``."""
    if what != "function":
        return
    types, section = _parameter_types(name, function), ""
    for number, line in enumerate(lines):
        if line.startswith("---"):
            section = lines[number - 1]
        head = re.fullmatch(r"((\w+)[\w, ]*?)(?: : (default .*))?", line)
        if section == "Parameters" and head and head[2] in types:
            lines[number] = f"{head[1]} : {', '.join(filter(None, [types[head[2]], head[3]]))}"


def setup(app: Any) -> dict[str, bool]:
    app.connect("config-inited", _write_pages)
    app.connect("autodoc-process-docstring", _add_types, priority=100)  # before numpydoc reads the docstring
    return {"parallel_read_safe": True}
