"""What a job asks of the place that it writes to."""

import contextlib
import os
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from ..._types import Array, Box, Shape
from ..errors import OVERWRITE, DamagedChunkError, writing
from ..job.outputs import Layer
from ..locations import Location, claimed, staging_folder
from ..model.variables import Source, Variable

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


class FileTarget(Target):
    """One file, which the job's own process writes in a staging folder and then moves into place."""

    sidecars: tuple[str, ...] = ()  # endings of the files that belong with it

    def write_file(self, path: str) -> contextlib.AbstractContextManager[None]:
        """A context within which `accept` writes to this path."""
        raise NotImplementedError

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        self._check_replaceable()
        with contextlib.ExitStack() as stack:
            with writing(self.location):
                if self.location.local:
                    folder = staging_folder(self.location)
                    stack.enter_context(claimed(folder, self.location))
                else:
                    folder = Location(tempfile.mkdtemp())
                stack.callback(folder.remove)
                for name in folder.children():  # of a job that was killed
                    (folder / name).remove()
            path = f"{folder}/incomplete"
            with self.write_file(path):
                yield
            self._check_replaceable()
            with writing(self.location):
                for ending in (*self.sidecars, ""):
                    self._publish(path + ending, Location(self.location.url + ending))

    def _check_replaceable(self) -> None:
        kind = self.location.kind()
        if kind == "directory":
            raise FileExistsError(
                f"{self.location} is a folder, and is never replaced by a file: choose another output"
            )
        if kind is not None:
            check_replaceable(self.location, is_raster(self.location), self.overwrite)

    @staticmethod
    def _publish(path: str, destination: Location) -> None:
        if not os.path.exists(path):
            destination.remove()  # a sidecar of the file that is replaced would override the new one's metadata
        elif destination.local:
            with open(path, "rb+") as file:
                os.fsync(file.fileno())
            os.replace(path, destination.url)
        else:
            filesystem, remote = destination.filesystem()
            filesystem.put_file(path, remote)


def is_raster(location: Location) -> bool:
    return location.kind() == "file" and location.read(8).startswith(_SIGNATURES)


def check_replaceable(location: Location, recognised: bool, overwrite: bool) -> None:
    """Refuse to replace what is there, unless it is a raster or store and the user said so."""
    if not recognised:
        raise FileExistsError(
            f"{location} exists and is not a raster or store, so even --overwrite does not replace it: "
            "choose another output"
        )
    if not overwrite:
        raise FileExistsError(f"{location} exists: choose another output, or replace it with {OVERWRITE}")


def chunks_for(variable: Variable) -> Shape:
    """A variable's own chunks if they are worth keeping; else squares over its two longest axes."""
    axes = range(len(variable.shape))
    if variable.chunks and variable.tiled:
        by_band = "raster" in variable.storage  # even where a file interleaves its bands
        return tuple(1 if by_band and axis not in axes[-2:] else variable.chunks[axis] for axis in axes)
    longest = axes[-2:] if "raster" in variable.storage else sorted(axes, key=variable.shape.__getitem__)[-2:]
    side = DEFAULT_CHUNK**2 if len(longest) == 1 else DEFAULT_CHUNK
    return tuple(max(1, min(side, length)) if axis in longest else 1 for axis, length in enumerate(variable.shape))
