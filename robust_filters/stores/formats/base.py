"""What a job asks of the place that it writes to."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from ..._types import Array, Box, Shape
from ..errors import OVERWRITE, DamagedChunkError, writing
from ..job.outputs import Layer
from ..limits import check_block_count
from ..locations import Location, staging_folder
from ..model.variables import Source, Variable
from ..snapshot import Snapshot
from .publishing import claimed, publish

DEFAULT_CHUNK = 512
# How files begin that are rasters: TIFF, BigTIFF, PNG, netCDF 3 and 4, JPEG, JPEG 2000.
_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"\x89PNG", b"CDF", b"\x89HDF", b"\xff\xd8\xff", b"\0\0\0\x0cjP")


@dataclass(frozen=True)
class Output:
    """Everything that a target is to hold."""

    source: Source
    layers: dict[str, Layer]
    attrs: dict[str, Any]  # they may change until the first block is stored
    job: dict[str, Any]  # what tells this job from another
    inputs: tuple[Location, ...]  # every file or folder that it reads
    may_replace: Callable[[Location], bool] | None = None  # a further condition on an existing output


class Sink:
    """The part of a target that goes to the worker with a piece. This one sends the piece back to be written."""

    def store(self, box: Box, values: Array) -> Any:
        return values


class Target:
    """Creating one checks that it can hold the output, and changes nothing."""

    keeps_progress = False  # whether workers write it themselves, and a failed job leaves their work behind

    def __init__(self, location: Location, output: Output, overwrite: bool) -> None:
        self.location, self.output, self.overwrite = location, output, overwrite
        self.layers = output.layers  # those that it holds
        self.threads = 1  # how many of this process's it may compress with

    def block(self, layer: Layer) -> Shape:
        """The shape of what is stored whole, and so must be written by one task."""
        raise NotImplementedError

    def opened(self) -> contextlib.AbstractContextManager[None]:
        """A context to write in. The output is complete if it is left without an exception."""
        raise NotImplementedError

    def recall_estimates(self) -> dict[str, list[float]]:
        """The numbers that an earlier run of this job estimated before filtering. Call it within `opened`."""
        return {}

    def keep_estimates(self, estimates: dict[str, list[float]]) -> None:
        """Save these for a run that resumes this one. Call it within `opened`, before any block is stored."""

    def remaining(self, layer: Layer, piece: Box) -> Iterable[Box]:
        """The parts of a piece that no earlier run has done."""
        return [piece]

    def sink(self, layer: Layer) -> Sink:
        return Sink()

    def accept(self, layer: Layer, box: Box, stored: Any) -> None:
        """Take what the sink returned for a box."""
        raise NotImplementedError

    def note_damage(self, error: DamagedChunkError) -> None:
        """Hear of a source chunk that cannot be read. The job goes on unless this raises."""
        raise error

    def _check_may_replace(self, recognised: bool) -> None:
        """Refuse to replace what is there, unless it is `recognised` as a raster or store and the user said so."""
        if not recognised:
            raise FileExistsError(
                f"{self.location} exists and is not a raster or store, so even --overwrite does not replace it: "
                "choose another output"
            )
        if self.output.may_replace and not self.output.may_replace(self.location):
            raise FileExistsError(
                f"{self.location} exists and was not written by robust-filters, so with several inputs even "
                "--overwrite does not replace it: if it is one of the inputs, name an output after them"
            )
        if not self.overwrite:
            raise FileExistsError(f"{self.location} exists: choose another output, or replace it with {OVERWRITE}")

    def _check_block_counts(self) -> None:
        for name, layer in self.layers.items():
            check_block_count(f"{name!r} of {self.location}", layer.output.shape, self.block(layer))


class FileTarget(Target):
    """One file, which the job's own process writes in a staging folder and then moves into place."""

    sidecars: tuple[str, ...] = ()  # endings of the files that belong with it

    def write_file(self, path: str) -> contextlib.AbstractContextManager[None]:
        """A context within which `accept` writes to this path."""
        raise NotImplementedError

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        self._check_block_counts()
        self._check_replaceable()
        snapshot = Snapshot(self.output.inputs)
        with claimed(self.location), contextlib.ExitStack() as stack:
            self._check_replaceable()  # another job may have finished meanwhile
            with writing(self.location):
                if self.location.local:
                    folder = staging_folder(self.location)
                    folder.remove()  # of a job that was killed
                    os.mkdir(folder.url)
                else:
                    folder = Location(tempfile.mkdtemp())
                stack.callback(_discard, folder)
            path = f"{folder.url}/incomplete"
            with self.write_file(path):
                yield
            snapshot.check()
            self._check_replaceable()
            with writing(self.location):
                publish(path, self.location, self.sidecars)

    def _check_replaceable(self) -> None:
        kind = self.location.kind()
        if kind == "directory":
            raise FileExistsError(
                f"{self.location} is a folder, and is never replaced by a file: choose another output"
            )
        if kind is not None:
            self._check_may_replace(is_raster(self.location))


def _discard(folder: Location) -> None:
    with writing(folder):
        folder.remove()


def is_raster(location: Location) -> bool:
    return location.kind() == "file" and location.read(8).startswith(_SIGNATURES)


def chunks_for(variable: Variable) -> Shape:
    """A variable's own chunks if they are worth keeping; else squares over its two longest axes."""
    axes = range(len(variable.shape))
    if variable.chunks and variable.tiled:
        by_band = variable.planes_last  # even where a file interleaves its bands
        return tuple(1 if by_band and axis not in axes[-2:] else variable.chunks[axis] for axis in axes)
    longest = axes[-2:] if variable.planes_last else sorted(axes, key=variable.shape.__getitem__)[-2:]
    side = DEFAULT_CHUNK**2 if len(longest) == 1 else DEFAULT_CHUNK
    return tuple(max(1, min(side, length)) if axis in longest else 1 for axis, length in enumerate(variable.shape))
