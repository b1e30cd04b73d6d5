"""Checking a job's arguments and its source, before anything is written."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..._version import __version__
from ...engine import checks
from ...engine.cf import without
from ...filters.registry import FILTERS
from ..formats.base import Output, Target
from ..formats.detection import open_source, warn_of_subgroups
from ..formats.netcdf.target import NetcdfTarget
from ..formats.raster.access import small_cache
from ..formats.raster.target import GeoTiffTarget, PngTarget
from ..formats.zarr.target import ZarrTarget
from ..locations import Location
from ..model.bands import band_positions, select_bands
from .history import global_attributes, spelled_out
from .masks import GivenMask
from .overlap import check_apart
from .planning import plan_layers

_TARGETS: dict[str, type[Target]] = {
    ".zarr": ZarrTarget,
    ".tif": GeoTiffTarget,
    ".tiff": GeoTiffTarget,
    ".nc": NetcdfTarget,
    ".nc4": NetcdfTarget,
    ".png": PngTarget,
}


@contextlib.contextmanager
def prepared(
    source: Any, target: Any, name: Any, options: Any, variables: Any, bands: Any, group: Any, overwrite: bool
) -> Iterator[Target]:
    """Check the arguments and the source, and give the target, untouched so far."""
    entry = FILTERS[checks.choice("filter", name, sorted(FILTERS))]
    if not isinstance(options, Mapping | None):
        raise TypeError(f"options must be a dict such as {{'size': 5}}, not {options!r}")
    options = dict(options or {})
    if options.pop("workers", None) is not None:
        raise TypeError("workers is no option of a job's filter: pass it to filter_store itself")
    if options.pop("variables", None) is not None:
        raise TypeError("variables is no option of a job's filter: pass it to filter_store itself")
    call = entry.bind(**without(options, "mask"))
    variables, bands = _listed("variables", variables), _listed("bands", bands)
    if not isinstance(group, str | None):
        raise TypeError(f"group must be a path such as 'measurements/r10m', not {group!r}")
    origin, destination = Location.of("source", source), Location.of("target", target)
    check_apart([origin], destination)
    kind = _TARGETS.get(os.path.splitext(Location(os.fsdecode(target).rstrip("/")).name)[1].lower())
    if kind is None:
        raise ValueError(f"cannot tell a format from the name {target}: end it with one of {', '.join(_TARGETS)}")

    with contextlib.ExitStack() as stack:
        opened = open_source(origin, group)
        stack.callback(opened.close)
        if "raster" in opened.storage or issubclass(kind, GeoTiffTarget):
            stack.enter_context(small_cache())
        positions = None if bands is None else band_positions(opened, bands)
        chosen = opened if positions is None else select_bands(opened, positions)
        mask = None if options.get("mask") is None else GivenMask.of(options["mask"], chosen)
        if mask:
            stack.callback(mask.variable.reader.close)
            options["mask"] = mask.label
        inputs = (*opened.files, *(mask.files if mask else ()))
        check_apart(inputs, destination)

        job = {
            "filter": entry.name,
            "options": spelled_out(entry, options),
            "source": str(origin),
            "group": (group or "").strip("/"),
            "variables": variables and list(dict.fromkeys(variables)),
            "bands": positions and [position + 1 for position in positions],
            "version": __version__,
        }
        method = FILTERS.get(job["options"].get("method"), entry)
        layers = plan_layers(chosen, call, method.averages, job["variables"], mask)
        output = Output(chosen, layers, global_attributes(chosen, layers, job), job, inputs)
        checked = kind(destination, output, checks.flag("overwrite", overwrite))
        if group is None:
            warn_of_subgroups(opened)
        yield checked


def _listed(name: str, values: Any) -> list[Any] | None:
    if values is None:
        return None
    listed = [values] if isinstance(values, str) or not np.iterable(values) else list(values)
    if not listed:
        raise ValueError(f"{name} is empty: name at least one, or leave it out")
    return listed
