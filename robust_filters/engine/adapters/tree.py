"""Filtering a DataTree: each node as a Dataset."""

from dataclasses import replace
from typing import Any

import xarray as xr

from ..cf.roles import measured_variables
from ..recipe import Call
from .dataset import filter_dataset
from .xarray import NothingToFilterError


def filter_tree(call: Call, tree: xr.DataTree) -> xr.DataTree:
    """Filter every node that has something to filter, and pass the others through."""
    nodes = {path: node.to_dataset() for path, node in tree.subtree_with_keys}
    results: dict[str, xr.Dataset] = {}
    refusals = []
    for path, names in _chosen_nodes(nodes, call.options.get("variables")).items():
        try:
            results[path] = filter_dataset(replace(call, options={**call.options, "variables": names}), nodes[path])
        except NothingToFilterError as error:
            if names is not None:
                raise
            refusals.append(error)
    if not results:
        raise ValueError(f"no node of the tree can be filtered: {refusals[0] if refusals else 'it has no variables'}")
    # A node inherits its parents' dimensions, so one that a composite has reduced must go from them all.
    reduced = {dim for path, result in results.items() for dim in nodes[path].dims if dim not in result.dims}
    others = {path: node.drop_dims(reduced, errors="ignore") for path, node in nodes.items()}
    return xr.DataTree.from_dict(others | results, name=tree.name)


def _chosen_nodes(nodes: dict[str, xr.Dataset], given: Any) -> dict[str, list[Any] | None]:
    """For each node to filter, the variables that were named in it, by their own names or by their paths."""
    if given is None:
        measured = [path for path, node in nodes.items() if measured_variables(node)]
        return dict.fromkeys(measured or [path for path, node in nodes.items() if node.data_vars])
    everything = {
        f"{path}/{name}".removeprefix("./"): (path, name) for path, node in nodes.items() for name in node.data_vars
    }
    chosen: dict[str, Any] = {}
    for wanted in [given] if isinstance(given, str) else given:
        found = [own for key, own in everything.items() if wanted == own[1] or str(wanted).lstrip("/") == key]
        if not found:
            raise ValueError(f"variables must name some of {', '.join(map(repr, everything))}, not {wanted!r}")
        for path, name in found:
            chosen.setdefault(path, []).append(name)
    return chosen
