"""OME-Zarr pyramids, and other groups whose arrays give one name to dimensions of different lengths."""

from dataclasses import replace
from typing import Any

from ....engine.cf.axes import SPATIAL_DIMENSIONS
from ...model.variables import Variable


def levels_of(attrs: dict[str, Any]) -> dict[str, list[dict[str, Any]]]:
    """The path of each level of a group's OME pyramids, with the descriptions of its axes."""
    holder = attrs["ome"] if isinstance(attrs.get("ome"), dict) else attrs
    pyramids = holder.get("multiscales")
    levels: dict[str, list[dict[str, Any]]] = {}
    for pyramid in pyramids if isinstance(pyramids, list) else ():
        try:
            # Version 0.3 lists only names, and before that there were always five axes.
            axes = [own if isinstance(own, dict) else {"name": own} for own in pyramid.get("axes", "tczyx")]
            levels |= {str(level["path"]): axes for level in pyramid["datasets"]}
        except (AttributeError, KeyError, TypeError):
            continue  # another convention's attribute of the same name
    return levels


def with_axes(variable: Variable, axes: list[dict[str, Any]]) -> Variable:
    """A level with the names of its axes."""
    names = tuple(str(axis.get("name")) for axis in axes)
    if not len(set(names)) == len(names) == len(variable.dims):
        return variable
    dims = variable.dims if variable.labelled else names
    space = [dim for dim, axis in zip(dims, axes, strict=True) if axis.get("type") == "space" or dim in ("y", "x")]
    plane = ["y", "x"] if {"y", "x"} <= set(space) else space[-2:]
    return replace(variable, dims=dims, labelled=True, implied_attrs={SPATIAL_DIMENSIONS: plane})


def with_distinct_dims(variables: dict[str, Variable]) -> dict[str, Variable]:
    """The variables, with the length added to the name of a dimension that already has another length."""
    sizes: dict[str, int] = {}
    for variable in sorted(variables.values(), key=lambda own: (own.dims != (own.name,), -own.nbytes)):
        sizes = dict(zip(variable.dims, variable.shape, strict=True)) | sizes
    result = {}
    for name, variable in variables.items():
        new = {dim: f"{dim}_{n}" for dim, n in zip(variable.dims, variable.shape, strict=True) if sizes[dim] != n}
        if new:
            plane = variable.implied_attrs.get(SPATIAL_DIMENSIONS) or ("y", "x")
            implied = {SPATIAL_DIMENSIONS: [new.get(dim, dim) for dim in plane]}
            variable = replace(variable, dims=tuple(new.get(dim, dim) for dim in variable.dims), implied_attrs=implied)
        result[name] = variable
    return result


def stored_names(source: Variable, output: Variable) -> tuple[str, ...] | None:
    """The names that an output's dimensions had in the store that it comes from; None if they had none."""
    stored = source.storage.get("zarr", {}).get("dimension_names")
    if stored is None or len(stored) not in (0, len(source.dims)):
        return output.dims if output.labelled else None
    names = dict(zip(source.dims, stored, strict=False))
    return tuple(names.get(dim, dim) for dim in output.dims) if stored or not source.dims else None
