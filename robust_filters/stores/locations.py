"""Local paths and fsspec URLs behind one interface, with retries and time limits."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

import fsspec

from .errors import ACCESS, changed, reading, vanished
from .files.failures import is_absent, is_denied, may_pass_on_a_disk, retried
from .files.local import LocalFiles, Status
from .files.observations import Observations
from .files.remote import RemoteFiles, WebFiles
from .redaction import redacted

_URL = re.compile(r"[a-z][a-z0-9+]+(://|::)")
_GDAL_NAME = re.compile(r"/vsi\w+[/?]|[A-Z][A-Z0-9_]+:")
# A job fetches each byte about once by itself, and a cache may hold an older state of the source.
_CACHES = re.compile(r"((simplecache|filecache|blockcache|cached)(://)?::)*((file|local)://)?")
_RASTER_ENDINGS = (".tif", ".tiff", ".vrt", ".jp2", ".png", ".jpg")
_WHOLE_FILE_BYTES = 2**27  # assumed in the time limit of a read whose size is not known
ZARR_DOCUMENTS = ("zarr.json", ".zgroup", ".zarray")


@dataclass(frozen=True, repr=False)
class Location:
    """An absolute path or a URL, so that it means the same to a worker in another directory.

    Its `url` may hold a password or a signature. Its text, from `str`, does not.
    """

    url: str
    observed: Observations = field(default_factory=Observations, compare=False)
    given_tail: str | None = field(default=None, compare=False)
    # Whether a source reads it in a way that records of format 1 overlooked: through a second VRT, or remotely.
    indirect: bool = field(default=False, compare=False)

    @classmethod
    def of(cls, argument: str, value: Any) -> "Location":
        """Check an argument that names a file or store."""
        if not isinstance(value, str | os.PathLike):
            raise TypeError(f"{argument} must be a path or a URL, not {type(value).__name__}")
        text = _CACHES.sub("", os.fsdecode(value), count=1)
        if not os.path.exists(text) and (_URL.match(text) or (argument != "target" and _GDAL_NAME.match(text))):
            tail = cls(text).tail
            head = text.removesuffix(tail)
            return cls((head if head.endswith("://") else head.rstrip("/")) + tail)
        with reading(text, ACCESS):
            return cls(retried(lambda: _absolute(text, keep_link=argument != "target"), may_pass_on_a_disk))

    def __str__(self) -> str:
        if self.local and not self.gdal_name:
            return self.url
        return redacted(self.head if self.web else self.url)

    def __repr__(self) -> str:
        return f"Location({str(self)!r})"

    @property
    def tail(self) -> str:
        """What follows the path: a web address's query, or the ``::`` and the URL of an archive."""
        if self.given_tail is not None:
            return self.given_tail
        return "" if self.local else "".join(self.url.partition("?" if self.web else "::")[1:])

    @property
    def head(self) -> str:
        return self.url.removesuffix(self.tail)

    def _at(self, head: str) -> "Location":
        return Location(head + self.tail, self.observed, self.tail)

    def __truediv__(self, key: str) -> "Location":
        if not key:
            return self
        separator = "" if self.head.endswith("/") else "/"
        return self._at(self.head + separator + (quote(key, "/:@=,+") if self.web else key))

    def with_ending(self, ending: str) -> "Location":
        return self._at(self.head + ending)

    @property
    def parent(self) -> "Location":
        protocol, separator, path = ("", "", self.url) if self.local else self.head.partition("://")
        return self._at(protocol + separator + os.path.dirname(path))

    @property
    def name(self) -> str:
        if (uncached := _CACHES.sub("", self.url, count=1)) != self.url:
            return Location(uncached).name
        return os.path.basename(self.url if self.local else redacted(self.head))

    @property
    def local(self) -> bool:
        return not _URL.match(self.url)

    @property
    def gdal_name(self) -> bool:
        """Whether this is a name that only GDAL understands, such as a subdataset's."""
        return bool(_GDAL_NAME.match(self.url))

    @property
    def web(self) -> bool:
        """Whether this is on a plain web server, which cannot list a folder."""
        return self.url.startswith(("http://", "https://"))

    @property
    def path(self) -> str:
        """The name by which its storage knows it."""
        return self.url if self.local or self.web else fsspec.core.strip_protocol(self.head)

    def _files(self) -> LocalFiles:
        if self.observed.files is None:
            with reading(self, ACCESS):  # outside any search for a file: an archive that is away has no absent members
                self.observed.files = LocalFiles() if self.local else WebFiles() if self.web else RemoteFiles(self.url)
        return self.observed.files

    def _look(self, action: Callable[[LocalFiles], Any], size: int = 0, probing: bool = False) -> Any:
        """What a request finds, or None if the storage says that nothing is here."""
        files = self._files()
        with reading(self, ACCESS):
            try:
                return files.request(lambda: action(files), size)
            except Exception as error:
                if not (is_absent(error) or (probing and is_denied(error))):
                    raise
                return None

    def _change(self, action: Callable[[LocalFiles], None], size: int = 0) -> None:
        files = self._files()
        files.request(lambda: action(files), size)

    def status(self, probing: bool = False) -> Status | None:
        """What is here now. In `probing` for a file that need not exist, a refusal counts as absence."""
        return self._look(lambda files: files.status(self.path), probing=probing)

    def kind(self) -> str | None:
        """Whether a "file" or a "directory" is here, or None. The first answer is kept, to notice a change by."""
        status = self.status()
        self.observed.first_seen.setdefault(self, status)
        return status.kind if status else None

    def check_unchanged(self) -> None:
        """Raise if this process has seen another state of this file."""
        if self in self.observed.first_seen and self.observed.first_seen[self] != (status := self.status()):
            raise changed(self) if status else vanished(self)

    def is_zarr(self) -> bool:
        if not self.web:
            return any((status := (self / name).status()) and status.kind == "file" for name in ZARR_DOCUMENTS)
        if self.name.lower().endswith(_RASTER_ENDINGS):
            return False
        # Some servers send the same file or page whatever follows its path.
        starts = ((self / name).fetch(0, 64, probing=True) for name in ZARR_DOCUMENTS)
        return any(start and start[1].lstrip().startswith(b"{") for start in starts)

    def size(self) -> int:
        """A file's length, or 0 if there is none."""
        status = self.status()
        return (status and status.size) or 0

    def modified(self) -> float | None:
        """When the newest file at or under this was changed, in seconds since 1970; None if that is not known."""
        status = self.status()
        found = (own for _, own in self.files()) if status and status.kind == "directory" else filter(None, [status])
        return max(filter(None, (own.seconds() for own in found)), default=None)

    def fetch(self, start: int = 0, stop: int | None = None, probing: bool = False) -> tuple[int, bytes] | None:
        """An offset and the bytes from there, which hold this range and may be the whole file; None if it is absent."""
        size = _WHOLE_FILE_BYTES if stop is None else stop - start
        return self._look(lambda files: files.read(self.path, start, stop), size, probing)

    def read(self, length: int | None = None) -> bytes:
        """The start or the whole of a file that is known to be here."""
        found = self.fetch(0, length)
        if found is None:
            raise vanished(self)
        return found[1][:length]

    def children(self) -> list[str]:
        return self._look(lambda files: files.children(self.path), _WHOLE_FILE_BYTES) or []

    def files(self) -> Iterator[tuple[str, Status]]:
        """The relative path and the status of each file in this folder."""
        with reading(self, ACCESS):
            yield from self._files().walk(self.path)

    def write(self, content: bytes, durable: bool = True) -> None:
        """Replace a file in one step. If it is `durable`, it is on the disk before it has its name."""
        self._change(lambda files: files.write(self.path, content, durable), len(content))

    def take(self, local_path: str) -> None:
        """Replace this with a local file, which is moved or uploaded."""
        self._change(lambda files: files.take(local_path, self.path), Location(local_path).size())

    def move(self, destination: "Location") -> None:
        """Rename a file, or a local folder."""
        self._change(lambda files: files.move(self.path, destination.path), self.size())

    def remove(self) -> None:
        """Delete a file or a whole folder, if it is there."""
        try:
            self._files().remove(self.path)
        except Exception as error:
            if not is_absent(error):
                raise


def _absolute(text: str, keep_link: bool) -> str:
    """A source may be a link, with its sidecars beside the link."""
    path = Path(text).expanduser()
    return str(path.parent.resolve() / path.name if keep_link and path.is_symlink() else path.resolve())


def staging_folder(target: Location) -> Location:
    """Where an output is built when it must not appear, or replace another, before it is complete."""
    return target.with_ending(".robust-filters-partial")


def replaced_folder(target: Location) -> Location:
    """Where an old zarr output lies between the arrival of its replacement and its deletion."""
    return target.with_ending(".robust-filters-replaced")
