"""The coordinates and grid mappings that a group's variables take from other groups."""

import posixpath
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace

from ..model.crs import grid_mapping_names
from ..model.variables import Source, Variable

_REFERRING = ("coordinates", "bounds", "grid_mapping")


def inherit(source: Source, parent: Source | None) -> Source:
    """Add what a group or array takes from a group around it."""
    if parent is None:
        return source
    variables = dict(source.variables)
    waiting = list(variables.values())
    while waiting:
        for name in _references(waiting.pop()):
            found = parent.variables.get(name)
            if found and name not in variables and _fits(found, variables):
                variables[name] = found
                waiting.append(found)
    if source.bare and len(variables) == 1:
        return source
    attrs = {**parent.attrs, **source.attrs}
    return replace(source, variables=variables, attrs=attrs, files=parent.files, bare=False, one_image=False)


def with_distant_references(source: Source, path: str, open_group: Callable[[str], Source | None]) -> Source:
    """Add the variables that are named by a path, or that lie in a group beside this one, and name them plainly."""
    variables = dict(source.variables)
    taken: dict[str, str | None] = {}
    for name, variable in source.variables.items():
        attrs = dict(variable.attrs)
        for word in _references(variable)[len(variable.dims) :]:
            if word in source.variables or not (path or "/" in word):
                continue
            if word not in taken:
                taken[word] = _take(word, path, open_group, variables)
            for role in attrs.keys() & _REFERRING if taken[word] else ():
                words = str(attrs[role]).split()
                attrs[role] = " ".join(
                    own.replace(word, str(taken[word])) if own.rstrip(":") == word else own for own in words
                )
        variables[name] = replace(variable, attrs=attrs)
    return replace(source, variables=variables)


def _take(
    word: str, path: str, open_group: Callable[[str], Source | None], variables: dict[str, Variable]
) -> str | None:
    """Put the variable that a word refers to among `variables`, and return its name there."""
    folder, name = posixpath.split(posixpath.normpath(posixpath.join("/", path, word)))
    if "/" in word and folder.strip("/") == path and name in variables:
        return name
    groups = [open_group(folder.strip("/"))] if "/" in word else _all_groups(open_group, "")
    found = [group.variables[name] for group in groups if group and name in group.variables]
    found = [variable for variable in found if _fits(variable, variables)]
    if len(found) != 1:
        if "/" in word or found:
            warnings.warn(
                f"the variable {word!r} is referred to, cannot be told or found, and is left out", stacklevel=2
            )
        return None
    while name in variables and variables[name].attrs is not found[0].attrs and "/" in word:
        name += "_"
    variables[name] = replace(found[0], name=name)
    return name


def _all_groups(open_group: Callable[[str], Source | None], path: str) -> Iterator[Source | None]:
    group = open_group(path)
    yield group
    for name in group.subgroups if group else ():
        yield from _all_groups(open_group, posixpath.join(path, name))


def _fits(found: Variable, variables: dict[str, Variable]) -> bool:
    sizes = {dim: size for own in variables.values() for dim, size in zip(own.dims, own.shape, strict=True)}
    return all(sizes.get(dim, size) == size for dim, size in zip(found.dims, found.shape, strict=True))


def _references(variable: Variable) -> list[str]:
    listed = [name for role in _REFERRING[:2] for name in str(variable.attrs.get(role, "")).split()]
    return [*variable.dims, *listed, *grid_mapping_names(variable)]
