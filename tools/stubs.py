"""Stubs that spell out the options of every filter and noise model.

Those functions get their signatures when they are imported, which an editor that only reads the source cannot see.
"""

import inspect
import re
import textwrap
from collections.abc import Mapping
from typing import Any, get_args

from robust_filters.engine.options import Missing, Mode, Size
from robust_filters.filters.registry import ESTIMATES, FILTERS, Filter
from robust_filters.noise.models import MODELS, Seed

from .annotations import literal, spelled

_HEADER = """\
# Written by `python -m tools.generate`, for editors and type checkers. Do not edit it.
# fmt: off
"""
_IMPORTS = {
    "collections.abc": ["Collection", "Hashable", "Mapping", "Sequence"],
    "datetime": ["timedelta"],
    "typing": ["Any", "Literal", "TypeAlias", "TypeVar"],
    "numpy.typing": ["ArrayLike", "DTypeLike", "NDArray"],
}
_IMAGE = """\
# The same kind of array comes out as goes in. mypy takes the last of these that fits.
_Image = TypeVar("_Image", Any, NDArray[Any], np.ma.MaskedArray, DaskArray, DataArray, Dataset, DataTree)
"""
_SEVERAL_OUTPUTS = {"geomad"}  # these return a named tuple or a Dataset


def stub_files() -> dict[str, str]:
    """The text of each stub, by its path."""
    shared = {name: option.annotation for name, option in FILTERS["median"].options.items()}
    aliases = {"_Mode": Mode, "_Missing": Missing, "_Size": get_args(Size)[0], "_Modes": shared["mode"]}
    aliases |= {"_Axes": shared["axes"], "_Dims": shared["dims"], "_Range": shared["valid_range"]}
    aliases |= {"_Numbers": shared["nodata"], "_Names": shared["variables"], "_Seed": Seed}
    return {
        "robust_filters/filters/__init__.pyi": _stub(FILTERS | ESTIMATES, aliases),
        "robust_filters/noise/__init__.pyi": _stub(MODELS, aliases, with_all=True),
    }


def _stub(entries: Mapping[str, Filter], aliases: dict[str, Any], with_all: bool = False) -> str:
    body = "".join(_definition(entries[name], aliases) for name in sorted(entries))
    if with_all:
        body = _wrapped(f"__all__ = {literal(sorted(entries))}".split(", ")) + "\n" + body
    definitions = ""
    for name in reversed(aliases):  # an alias may use earlier ones
        if re.search(rf"\b{name}\b", definitions + body):
            others = {other: alias for other, alias in aliases.items() if other != name}
            definitions = f"{name}: TypeAlias = {spelled(aliases[name], others)}\n{definitions}"
    text = f"{_IMAGE}{definitions}\n{body}"
    used = {module: [name for name in names if re.search(rf"\b{name}\b", text)] for module, names in _IMPORTS.items()}
    *standard, numpy = (f"from {module} import {', '.join(names)}\n" for module, names in used.items() if names)
    arrays = f"import numpy as np\nfrom dask.array import Array as DaskArray\n{numpy}"
    return f"{_HEADER}{''.join(standard)}\n{arrays}from xarray import DataArray, Dataset, DataTree\n\n{text}"


def _definition(entry: Filter, aliases: Mapping[str, Any]) -> str:
    kind = "Any" if entry.name in {*ESTIMATES, *_SEVERAL_OUTPUTS} else "_Image"
    parts = [f"def {entry.name}({entry.subject}: {kind}"]
    for name, option in entry.options.items():
        if not option.positional and "*" not in parts:
            parts.append("*")
        annotation = spelled(option.annotation, aliases)
        if option.default is inspect.Parameter.empty:
            parts.append(f"{name}: {annotation}")
        else:
            # composite leaves the default of a method's option to the method.
            unset = option.default is None and type(None) not in get_args(option.annotation)
            parts.append(f"{name}: {annotation} = {'...' if unset else literal(option.default)}")
    parts[-1] += f") -> {kind}: ..."
    return _wrapped(parts)


def _wrapped(parts: list[str]) -> str:
    """The parts with commas between them, in full lines. One to a line would make the stubs four times as long."""
    glued = ", ".join(part.replace(" ", "\0") for part in parts)
    return textwrap.fill(glued, 120, subsequent_indent="    ", break_on_hyphens=False).replace("\0", " ") + "\n"
