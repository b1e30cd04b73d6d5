"""The inputs of a job, which may be one name, several, or a pattern. Only ``*`` makes a pattern."""

import os
import re
from collections.abc import Iterable
from typing import Any

from .locations import Location


def named_sources(source: Any) -> tuple[list[Location], bool]:
    """The inputs, and whether they were given as a list or a pattern, even one that holds a single file."""
    if isinstance(source, str | bytes | os.PathLike) or not isinstance(source, Iterable) or hasattr(source, "dims"):
        location = Location.of("source", source)
        return (_matches(source), True) if _is_pattern(source, location) else ([location], False)
    found: list[Location] = []
    for item in source:
        location = Location.of("source", item)
        found += _matches(item) if _is_pattern(item, location) else [location]
    if not found:
        raise ValueError("source is an empty list: name at least one file or store")
    return found, True


def _is_pattern(given: Any, location: Location) -> bool:
    if location.gdal_name or "*" not in (os.fsdecode(given) if location.local else location.head):
        return False
    if location.web:
        if location.status() is None and not location.is_zarr():
            raise ValueError(f"a web server cannot list the files that match {location}: name each of them")
        return False
    return location.status() is None


def _matches(pattern: Any) -> list[Location]:
    """What a pattern matches, in natural order. As in a shell, ``*`` stays within one folder and skips hidden files."""
    text = os.fsdecode(pattern)
    start = text.rfind("/", 0, text.index("*")) + 1
    head, chained, tail = text[start:].partition("::")
    found = [Location.of("source", (text[:start] or ".") + chained + tail)]
    for part in filter(None, head.split("/")):
        if "*" not in part:
            found = [own for folder in found if (own := folder / part).status()]
            continue
        name = re.compile(("" if part.startswith(".") else r"(?!\.)") + ".*".join(map(re.escape, part.split("*"))))
        folders = [folder for folder in found if getattr(folder.status(), "kind", None) != "file"]
        found = [
            folder / child
            for folder in folders
            for child in sorted(folder.children(), key=_natural)
            if name.fullmatch(child)
        ]
    found = [own for own in found if ".robust-filters-" not in own.name]  # the working files of a job
    if not found:
        raise FileNotFoundError(f"nothing matches {Location.of('source', pattern)}: check the pattern")
    return [Location.of("source", own.url) for own in found]  # afresh, so that each keeps its own observations


def _natural(name: str) -> list[Any]:
    """A key by which d9.tif comes before d10.tif."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", name))]
