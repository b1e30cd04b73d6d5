"""Whether an unfinished output is this job's, and whether its blocks are those that this release would write."""

import itertools
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...._types import Shape
from ....engine.grid import clipped, whole
from ....filters.registry import FILTERS
from ...errors import OVERWRITE
from ...job.history import spelled_out
from ...job.revisions import may_differ_rarely
from ...job.workspace import Workspace
from ...locations import Location
from ...redaction import redacted
from ...snapshot import Snapshot, share, share_of
from ..base import Output
from .blocks import Blocks
from .progress import FORMAT, Header

REVIEW_SECONDS = 30  # for computing stored blocks again after an upgrade
_SAMPLE = 4  # blocks of each variable that are compared, however long that takes


def refusal(target: Location, problem: str, fix: str = "") -> FileExistsError:
    return FileExistsError(f"{target} is unfinished, and its job {problem}: {fix}start afresh with {OVERWRITE}")


def is_from_another_release(header: Header, job: dict[str, Any]) -> bool:
    return header.format != FORMAT or header.job.get("version") != job["version"]


def check_same_job(header: Header, new: dict[str, Any], target: Location) -> None:
    """Raise unless the arguments are the same. The package's version may differ."""
    old = _as_recorded_today(header.job, new) if is_from_another_release(header, new) else header.job
    names = [name for name in {**new, **old} if name != "version"]
    differing = [name for name in names if (old.get(name) or None) != (new.get(name) or None)]
    if "options" in differing and "filter" not in differing:
        before, now = old.get("options") or {}, new["options"]
        names = [name for name in {**before, **now} if before.get(name) != now.get(name)]
        problem = f"had other options ({', '.join(f'{name}={before.get(name)}' for name in names)})"
    elif differing:
        problem = f"differed in its {differing[0]} ({old.get(differing[0])})"
    else:
        return
    raise refusal(target, redacted(problem), "repeat that job to finish it, or ")


def _as_recorded_today(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """An earlier release's job, with its URLs as they are kept today, and with any new options at their defaults."""
    options = dict(old.get("options") or {})
    if str(old.get("filter")) in FILTERS:
        defaults = spelled_out(FILTERS[old["filter"]], {})
        options = {name: value for name, value in defaults.items() if new["options"].get(name) == value} | options
    if "mask" in options:
        options["mask"] = _shown(options["mask"])
    return {**old, "options": options, "source": _shown(old.get("source"))}


def _shown(name: object) -> str:
    location = Location(str(name))
    return str(location if location.local else Location.of("source", location.url))


def is_same_source(header: Header, output: Output, snapshot: Snapshot) -> bool:
    """Chunks that could not be read gave nothing to the output, so they may have been restored."""
    if header.format == 1:
        return _is_same_in_format_1(header, output)
    restored = 0
    for name, was in header.damaged.items():
        stores = [location for location in output.inputs if name.startswith(f"{location}/") and not location.web]
        for store in stores:
            file = store / name.removeprefix(f"{store}/")
            restored += share_of(file, file.status()) - was
    return header.stamp + restored == snapshot.stamp


def _is_same_in_format_1(header: Header, output: Output) -> bool:
    """Format 1 stamped a URL as it was given, with any query, and took no notice of a web server's dates."""
    given = [str(text) for text in (header.job.get("source"), (header.job.get("options") or {}).get("mask"))]
    urls = {_shown(text): text for text in given}

    def stamp(top: Location, key: str = "") -> int:
        name, file = "/".join(filter(None, [urls.get(str(top), top.url), key])), top / key
        status = file.status(probing=True)
        files = file.files() if status and status.kind == "directory" else [("", status)] if status else []
        return sum(share("/".join(filter(None, [name, inner])), own.size, own.version) for inner, own in files)

    restored = sum(stamp(output.source.location, key) - was for key, was in header.damaged.items())
    return header.stamp + restored == sum(stamp(location) for location in output.inputs if not location.indirect)


def undetectable_changes(header: Header, output: Output, snapshot: Snapshot) -> list[Location]:
    """The inputs that may have changed though the stamp has not."""
    if header.format > 1:
        return list(snapshot.unwatched)
    seen = {location: location.observed.first_seen.get(location) for location in output.inputs}
    untagged = [location for location, status in seen.items() if location.web and not (status and status.version)]
    overlooked = [location for location in output.inputs if location.indirect or location.gdal_name]
    direct = {location for location in output.inputs if not location.indirect}
    return [*snapshot.unwatched, *untagged, *(own for own in overlooked if own.gdal_name or own not in direct)]


class Review:
    """Computes stored blocks again, and compares."""

    def __init__(self, output: Output, blocks: Blocks, threads: int) -> None:
        self._layers, self._blocks, self._work = output.layers, blocks, Workspace(threads=threads)

    def _shuffled(self, name: str) -> Iterator[Shape]:
        positions = np.argwhere(self._blocks.done[name])
        return (tuple(positions[index].tolist()) for index in np.random.default_rng(0).permutation(len(positions)))

    def _agrees(self, name: str, position: Shape) -> bool:
        layer, chunks = self._layers[name], self._blocks.chunks[name]
        cell = tuple((index * side, (index + 1) * side) for index, side in zip(position, chunks.unit, strict=True))
        box = clipped(cell, whole(layer.output.shape))
        computed = np.asarray(layer.compute(box, self._work))
        stored = self._blocks.read(name, position, box)
        return stored is not None and _same_bits(stored.astype(computed.dtype), computed)

    def sample_agrees(self) -> bool:
        samples = ((name, own) for name in self._layers for own in itertools.islice(self._shuffled(name), _SAMPLE))
        return all(itertools.starmap(self._agrees, samples))

    def drop_outdated(self, target: Location, old: dict[str, Any], new: dict[str, Any]) -> None:
        """Count as undone the blocks that this release, with the `new` revisions, would not write as they are.

        Those for which there is no time are kept if all others agree, unless they could differ in a few pixels only.
        """
        stored = sum(int(done.sum()) for done in self._blocks.done.values())
        for name, layer in self._layers.items():
            deadline = time.monotonic() + REVIEW_SECONDS / len(self._layers)
            done, doubtful = self._blocks.done[name], may_differ_rarely(layer, old, new)
            positions = self._shuffled(name)
            for count, position in enumerate(positions, 1):
                done[position] = self._agrees(name, position)
                doubtful |= not done[position]
                if count >= _SAMPLE and time.monotonic() > deadline:
                    break
            for position in positions if doubtful else ():
                done[position] = False
        dropped = stored - sum(int(done.sum()) for done in self._blocks.done.values())
        if dropped:
            warnings.warn(
                f"{target} was begun by a version of robust-filters that gave other pixels: {dropped} of its {stored} "
                "stored blocks are written again",
                stacklevel=2,
            )


def _same_bits(first: Any, second: Any) -> bool:
    if first.dtype.kind in "OT":
        return np.array_equal(first, second)
    if first.dtype.kind == "f":  # a NaN is a gap, whatever its bits
        first, second = (np.where(values == values, values, values.dtype.type("nan")) for values in (first, second))
    return first.tobytes() == second.tobytes()
