"""Checking a job against its source, before anything is written."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from typing import Any

from ..formats.base import Output, Target
from ..formats.detection import open_source, warn_of_subgroups
from ..formats.netcdf.target import NetcdfTarget
from ..formats.raster.access import small_cache
from ..formats.raster.target import CogTarget, GeoTiffTarget, PngTarget
from ..formats.zarr.target import ZarrTarget
from ..limits import check_sizes
from ..locations import Location
from ..model.bands import band_positions, select_bands
from ..model.georeference import with_cf_georeference
from ..model.variables import Source
from .chain import plan_chain
from .history import described, global_attributes, last_job
from .masks import GivenMask
from .overlap import check_apart
from .request import Request, Step
from .stacking import stacked

_TARGETS: dict[str, type[Target]] = {
    ".zarr": ZarrTarget,
    ".tif": GeoTiffTarget,
    ".tiff": GeoTiffTarget,
    ".nc": NetcdfTarget,
    ".nc4": NetcdfTarget,
    ".png": PngTarget,
}


def target_kind(target: Any, request: Request) -> type[Target]:
    """The format that an output's name asks for."""
    kind = _TARGETS.get(os.path.splitext(Location(os.fsdecode(target).rstrip("/")).name)[1].lower())
    shown = Location.of("target", target)
    if kind is None:
        raise ValueError(f"cannot tell a format from the name {shown}: end it with one of {', '.join(_TARGETS)}")
    if request.creation.given and kind is not GeoTiffTarget:
        raise ValueError(
            f"cog and creation options apply only to a GeoTIFF, and the output is {shown}: end it with .tif"
        )
    return CogTarget if request.creation.cog else kind


@contextlib.contextmanager
def planned(
    request: Request, origins: Sequence[Location], target: Any, stack_them: bool = False, only_ours: bool = False
) -> Iterator[Output]:
    """Open the sources, and give what the output is to hold. With `only_ours`, it replaces only an earlier output."""
    destination, kind = Location.of("target", target), target_kind(target, request)
    check_apart(origins, destination)
    with contextlib.ExitStack() as stack:
        if issubclass(kind, GeoTiffTarget):
            stack.enter_context(small_cache())
        opened = [_opened(origin, request, stack) for origin in origins]
        if opened[0].read_by_gdal:
            stack.enter_context(small_cache())
        positions = [request.bands and band_positions(own, request.bands) for own in opened]
        chosen = [select_bands(own, at) if at else own for own, at in zip(opened, positions, strict=True)]
        request = request.along_time() if stack_them else request
        steps = request.steps
        source = stacked(chosen, steps[0].options) if stack_them else chosen[0]
        source = with_cf_georeference(source) if kind is NetcdfTarget else source
        masks = _masks(steps, source, stack)
        inputs = (
            *source.files,
            *(file for mask in {id(own): own for own in masks if own}.values() for file in mask.files),
        )
        check_apart(inputs, destination)

        job = described(request, origins, stack_them, [mask and mask.label for mask in masks])
        job["bands"] = positions[0] and [position + 1 for position in positions[0]]
        layers = plan_chain(source, steps, masks, request.variables)
        may_replace = (lambda location: last_job(location) is not None) if only_ours else None
        if request.group is None:
            warn_of_subgroups(opened[0])
        yield Output(source, layers, global_attributes(source, layers, job), job, inputs, may_replace)


def checked_target(request: Request, output: Output, target: Any) -> Target:
    """The target, which can hold the output and is untouched so far."""
    kind, location = target_kind(target, request), Location.of("target", target)
    if issubclass(kind, GeoTiffTarget):
        return kind(location, output, request.overwrite, request.creation)
    return kind(location, output, request.overwrite)


def _opened(origin: Location, request: Request, stack: contextlib.ExitStack) -> Source:
    source = open_source(origin, request.group)
    stack.callback(source.close)
    check_sizes(source)
    source.close()  # a long stack cannot keep all its files open, and a read opens one again
    return source


def _masks(steps: Sequence[Step], source: Source, stack: contextlib.ExitStack) -> list[GivenMask | None]:
    """Each step's mask. One that several steps share is opened once."""
    opened: dict[int, GivenMask] = {}
    for given in (step.options.get("mask") for step in steps):
        if given is not None and id(given) not in opened:
            opened[id(given)] = GivenMask.of(given, source)
            stack.callback(opened[id(given)].variable.reader.close)
    return [opened.get(id(step.options.get("mask"))) for step in steps]
