"""A job from its arguments to its summary."""

import contextlib
import datetime
import inspect
import itertools
import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from tqdm import tqdm

from ..._version import __version__
from ...engine import checks
from ...engine.cf import without
from ...engine.edges import Box
from ...engine.threads import thread_count
from ...filters.registry import FILTERS, SHARED, Filter
from .. import grid
from ..errors import OVERWRITE, DamagedChunkError, StoreError
from ..formats.base import Output, Target
from ..formats.detection import open_source, warn_of_subgroups
from ..formats.netcdf.target import NetcdfTarget
from ..formats.raster.source import small_cache
from ..formats.raster.target import GeoTiffTarget, PngTarget
from ..formats.zarr.target import ZarrTarget
from ..locations import Location, staging_folder
from ..model.bands import band_positions, select_bands
from ..model.variables import Source, extent, plain
from .executors import Runner, Task
from .masks import GivenMask
from .outputs import Filtered, Layer
from .planning import plan_layers

_TARGETS: dict[str, type[Target]] = {
    ".zarr": ZarrTarget,
    ".tif": GeoTiffTarget,
    ".tiff": GeoTiffTarget,
    ".nc": NetcdfTarget,
    ".nc4": NetcdfTarget,
    ".png": PngTarget,
}
# Pieces in a cluster's task: four rows of a panel, or fewer where the results travel back.
_BATCH = {True: 32, False: 8}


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
    call = entry.bind(**without(options, "mask"))
    variables, bands = _listed("variables", variables), _listed("bands", bands)
    if not isinstance(group, str | None):
        raise TypeError(f"group must be a path such as 'measurements/r10m', not {group!r}")
    origin, destination = Location.of("source", source), Location.of("target", target)
    _check_apart([origin], destination)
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
        _check_apart(inputs, destination)

        job = {
            "filter": entry.name,
            "options": _spelled_out(entry, options),
            "source": str(origin),
            "group": (group or "").strip("/"),
            "variables": variables and list(dict.fromkeys(variables)),
            "bands": positions and [position + 1 for position in positions],
            "version": __version__,
        }
        method = FILTERS.get(job["options"].get("method"), entry)
        layers = plan_layers(chosen, call, method.averages, job["variables"], mask)
        output = Output(chosen, layers, _global_attributes(chosen, layers, job), job, inputs)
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


def _check_apart(inputs: Sequence[Location], target: Location) -> None:
    for source in inputs:
        if source.holds(target) or target.holds(source) or staging_folder(target).holds(source):
            same = source.holds(target) and target.holds(source)
            relation = "is" if same else "lies inside" if source.holds(target) else "holds"
            raise ValueError(f"the output {target} {relation} the input {source}: choose another output")


def _spelled_out(entry: Filter, options: dict[str, Any]) -> Any:
    """The filter's own options, defaults included, and the shared ones that are not at their default, as JSON."""
    spelled = {}
    for name, option in entry.options.items():
        value = options.get(name)
        value = option.default if value is None and (name not in options or name == "size") else value
        value = str(np.dtype(value)) if name == "dtype" and _is_dtype(value) else value
        if isinstance(value, np.ndarray) and name == "size":
            name = "footprint"
        usual = name in SHARED and isinstance(value, str | int | float) and value == option.default
        if value is not None and value is not inspect.Parameter.empty and not usual:
            spelled[name] = plain(value)
    if "footprint" in spelled:
        spelled = {**without(spelled, "size"), "footprint": np.asarray(spelled["footprint"], int).tolist()}
    return json.loads(json.dumps(spelled), parse_constant=str)  # as text, NaN equals itself


def _is_dtype(value: Any) -> bool:
    return isinstance(value, type | np.dtype)


def _global_attributes(source: Source, layers: dict[str, Layer], job: dict[str, Any]) -> dict[str, Any]:
    """The source's attributes, with a line added to the history."""
    attrs = dict(source.attrs)
    if isinstance(attrs.get("coordinates"), str):
        attrs["coordinates"] = " ".join(name for name in attrs["coordinates"].split() if name in layers)
        attrs = attrs if attrs["coordinates"] else without(attrs, "coordinates")
    arguments = {**job["options"], **{name: job[name] for name in ("group", "variables", "bands") if job[name]}}
    call = f"{job['filter']}({', '.join(f'{name}={value!r}' for name, value in arguments.items())})"
    line = f"{datetime.datetime.now(datetime.UTC):%Y-%m-%dT%H:%M:%SZ} robust-filters {__version__}: {call}"
    earlier = (next(iter(source.variables.values())).attrs if source.bare else attrs).get("history", "")
    history = [*earlier, line] if isinstance(earlier, list) else f"{str(earlier).rstrip()}\n{line}".lstrip()
    return {**attrs, "history": history}


class Job:
    """Carries pieces from a runner to a target, and counts the blocks of the filtered variables."""

    def __init__(self, target: Target, runner: Runner, progress: bool) -> None:
        self._target, self._runner, self._progress = target, runner, progress
        self.written = self.skipped = 0
        self._damaged: dict[str, DamagedChunkError] = {}

    def run(self) -> None:
        pixels = sum(math.prod(layer.output.shape) for layer in self._target.layers.values())
        self._target.threads = min(self._runner.threads, thread_count(None))
        with self._target.opened():
            # Only a finished bar stays, so that an error is the one line on the screen.
            self._bar = tqdm(total=pixels, unit="px", unit_scale=True, leave=False, disable=not self._progress)
            with self._bar:
                self._runner.run(self._tasks(), self._accept)
                if self._damaged:
                    first, *others = self._damaged.values()
                    more = f" (also corrupt: {', '.join(error.key for error in others)})" if others else ""
                    raise StoreError(f"{first}{more}") from first
                source = self._target.output.source
                if "zarr" in source.storage and not source.location.is_zarr():  # absent chunks were read as fill
                    raise StoreError(f"{source.location} vanished during the job: start afresh with {OVERWRITE}")
                self._bar.leave = True

    def _tasks(self) -> Iterator[Task]:
        for layer in self._target.layers.values():
            shape, sink = layer.output.shape, self._target.sink(layer)
            piece = grid.piece_shape(self._target.block(layer), shape, layer.bytes_per_pixel, layer.source_chunks)
            count = math.prod(grid.counts(shape, piece))
            boxes = self._remaining(layer, grid.pieces(shape, piece, layer.halo, layer.source_chunks))
            most = _BATCH[self._target.keeps_progress]
            while batch := tuple(itertools.islice(boxes, self._runner.batch(count, most))):
                yield Task(layer, sink, batch, self._runner.threads_per_task(count))

    def _remaining(self, layer: Layer, pieces: Iterator[Box]) -> Iterator[Box]:
        for piece in pieces:
            boxes = list(self._target.remaining(layer, piece))
            self.skipped += self._blocks(layer, piece) - sum(self._blocks(layer, box) for box in boxes)
            self._bar.total -= math.prod(extent(piece)) - sum(math.prod(extent(box)) for box in boxes)
            yield from boxes

    def _accept(self, task: Task, outcomes: list[Any]) -> None:
        for box, outcome in zip(task.boxes, outcomes, strict=True):
            if isinstance(outcome, DamagedChunkError):
                self._target.note_damage(outcome)
                self._damaged[outcome.key] = outcome
            else:
                self._target.accept(task.layer, box, outcome)
                self.written += self._blocks(task.layer, box)
                self._bar.update(math.prod(extent(box)))

    def _blocks(self, layer: Layer, box: Box) -> int:
        return math.prod(map(len, grid.spans(box, self._target.block(layer)))) if isinstance(layer, Filtered) else 0
