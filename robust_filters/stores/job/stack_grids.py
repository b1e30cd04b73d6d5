"""Refusing to stack inputs whose pixels are not the same places and bands. Nothing is resampled."""

import numpy as np

from ..model.bands import bands_of
from ..model.variables import Source, plain
from .alignment import Grid, aligned


def check_same_grid(source: Source, first: Source, names: list[str], own_names: list[str], time: str) -> None:
    """`names` are the first input's variables to stack, and `own_names` this one's."""
    problem = None
    if set(names) != set(own_names):
        problem = f"holds {', '.join(own_names)} where the first input, {first.location}, holds {', '.join(names)}"
        raise ValueError(f"{source.location} {problem}: stack only inputs with the same variables")
    same_place = _has_same_coordinates(source, first, [*names, time])
    for name in names:
        grid, model = (Grid(own.variables[name], own.variables) for own in (source, first))
        problem = _other_shape(grid, model, time) or _other_bands(grid, model)
        problem = problem or (None if same_place else _other_place(grid, model, time))
        if problem:
            raise ValueError(
                f"{source.location} is not on the grid of {first.location}, as {problem}: "
                "put all inputs on one grid first, since a stack is not resampled"
            )


def _has_same_coordinates(source: Source, first: Source, skipped: list[str]) -> bool:
    """The usual case, which is far quicker to tell than whether two grids are nearly the same."""
    own, model = (
        {name: one for name, one in each.variables.items() if name not in skipped} for each in (source, first)
    )
    return own.keys() == model.keys() and all(
        len(own[name].dims) < 2
        and str(plain(own[name].attrs)) == str(plain(model[name].attrs))
        and np.array_equal(own[name].read(), model[name].read())
        for name in own
    )


def _other_shape(grid: Grid, model: Grid, time: str) -> str | None:
    own, wanted = (
        [(dim, "any" if dim == time else n) for dim, n in zip(each.variable.dims, each.variable.shape, strict=True)]
        for each in (grid, model)
    )
    return None if own == wanted else f"its dimensions are {dict(own)} and not {dict(wanted)}"


def _other_bands(grid: Grid, model: Grid) -> str | None:
    own, wanted = ([band.name for band in bands_of(each.variable)] for each in (grid, model))
    return f"its bands are in the order {', '.join(own)}" if own != wanted and sorted(own) == sorted(wanted) else None


def _other_place(grid: Grid, model: Grid, time: str) -> str | None:
    if (grid.crs() is None) != (model.crs() is None):
        return "only one of them has a CRS"
    sizes = enumerate(zip(grid.variable.dims, grid.variable.shape, strict=True))
    axes = [axis for axis, (dim, length) in sizes if dim != time and length > 1]
    if any((grid.centres(axis) is None) != (model.centres(axis) is None) for axis in axes):
        return "only one of them has coordinates"
    try:
        turned = aligned(grid, model, {axis: axis for axis in axes}, False).turned
    except ValueError:
        return "its pixels lie elsewhere" if grid.crs() == model.crs() else "it has another CRS"
    return f"it has {turned}" if turned else None
