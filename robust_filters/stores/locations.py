"""Local paths and fsspec URLs behind one interface."""

import contextlib
import errno
import hashlib
import os
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fsspec

from .errors import StoreError, reading

_URL = re.compile(r"[a-z][a-z0-9+]+(://|::)")
_GDAL_NAME = re.compile(r"/vsi\w+/|[A-Z][A-Z0-9_]+:")
_VERSION_FIELDS = ("ETag", "etag", "generation", "mtime", "LastModified", "last_modified", "updated", "created")
# A listing kept from an earlier job in this process would hide what has changed since.
_UNCACHED = {"use_listings_cache": False}
ZARR_DOCUMENTS = ("zarr.json", ".zgroup", ".zarray")


@dataclass(frozen=True)
class Location:
    """An absolute path or a URL, so that it means the same to a worker in another directory."""

    url: str

    @classmethod
    def of(cls, argument: str, value: Any) -> "Location":
        """Check an argument that names a file or store."""
        if not isinstance(value, str | os.PathLike):
            raise TypeError(f"{argument} must be a path or a URL, not {type(value).__name__}")
        text = os.fsdecode(value).removeprefix("file://")
        if not os.path.exists(text) and (_URL.match(text) or (argument != "target" and _GDAL_NAME.match(text))):
            return cls(text.rstrip("/"))
        path = Path(text).expanduser()
        # A source may be a link, with its sidecars beside the link.
        linked = argument != "target" and path.is_symlink()
        return cls(str(path.parent.resolve() / path.name if linked else path.resolve()))

    def __str__(self) -> str:
        return self.url

    def __truediv__(self, key: str) -> "Location":
        if not key:
            return self
        inner, chained, outer = (self.url, "", "") if self.local else self.url.partition("::")
        return Location(f"{inner}{'' if inner.endswith('/') else '/'}{key}{chained}{outer}")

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
    def name(self) -> str:
        return os.path.basename(self.url if self.local else self.url.partition("?")[0])

    @property
    def parent(self) -> "Location":
        return Location(os.path.dirname(self.url))

    def filesystem(self) -> tuple[Any, str]:
        """The fsspec filesystem and the path on it."""
        if self.local:
            return fsspec.filesystem("file", auto_mkdir=True), self.url
        return fsspec.url_to_fs(self.url, **_UNCACHED)

    def zarr_store(self, read_only: bool) -> Any:
        from zarr.storage import FsspecStore, LocalStore

        if self.local:
            return LocalStore(self.url, read_only=read_only)
        store = FsspecStore.from_url(self.url, dict(_UNCACHED), read_only=read_only)
        if self.url.startswith("zip:"):  # how older fsspec reports a missing member
            store.allowed_exceptions += (KeyError,)
        return store

    def kind(self) -> str | None:
        """Whether a "file" or a "directory" is here, or None."""
        with reading(self, "check the address and your access to it"):
            filesystem, path = self.filesystem()
            try:
                return filesystem.info(path)["type"]
            except (FileNotFoundError, NotADirectoryError):
                return None

    def is_zarr(self) -> bool:
        return any((self / name).kind() == "file" for name in ZARR_DOCUMENTS)

    def size(self) -> int:
        """A file's length, or 0 if there is none."""
        filesystem, path = self.filesystem()
        try:
            return filesystem.size(path)
        except FileNotFoundError:
            return 0

    def read(self, length: int | None = None) -> bytes:
        filesystem, path = self.filesystem()
        return filesystem.cat_file(path, end=length)

    def write(self, content: bytes) -> None:
        """Replace a small file in one step."""
        filesystem, path = self.filesystem()
        if self.local:
            filesystem.pipe_file(f"{path}.partial", content)
            os.replace(f"{path}.partial", path)
        else:
            filesystem.pipe_file(path, content)

    def remove(self) -> None:
        """Delete a file or a whole folder, if it is there."""
        filesystem, path = self.filesystem()
        with contextlib.suppress(FileNotFoundError):
            filesystem.rm(path, recursive=True)

    def children(self) -> list[str]:
        filesystem, path = self.filesystem()
        try:
            return [os.path.basename(child.rstrip("/")) for child in filesystem.ls(path, detail=False)]
        except FileNotFoundError:
            return []

    def files(self) -> Iterator[tuple[str, int, str]]:
        """The relative path, size and version of each file in this folder; for a file, itself under the path ""."""
        if self.local:
            yield from _local_files(self.url, "")
            return
        filesystem, path = self.filesystem()
        if self.kind() == "file":
            found = {path: filesystem.info(path)}
        else:
            found = {} if self.web else filesystem.find(path, detail=True)
        for name, info in found.items():
            version = next((str(info[field]) for field in _VERSION_FIELDS if field in info), "")
            yield name.removeprefix(path).lstrip("/"), info["size"], version

    def stamp(self, key: str = "") -> int:
        """A number that changes with any file under `key`. It is a sum, so one file's share can be taken out."""
        top = self / key
        with reading(top, "check your access to it"):
            lines = (f"{_joined(top.url, name)}\n{size}\n{version}" for name, size, version in top.files())
            return sum(int.from_bytes(hashlib.sha256(os.fsencode(line)).digest()[:16]) for line in lines)

    def holds(self, other: "Location") -> bool:
        """Whether `other` is this, or inside it."""
        if self.local != other.local:
            return False
        if not self.local:
            (own_system, own), (their_system, theirs) = self.filesystem(), other.filesystem()
            return own_system.protocol == their_system.protocol and f"{theirs}/".startswith(f"{own}/")
        # By identity, as links and file systems that ignore case give one file several names.
        inner = Path(other.url)
        around = [path for path in (inner, *inner.parents, *inner.resolve().parents) if path.exists()]
        return os.path.exists(self.url) and any(path.samefile(self.url) for path in around)


def _joined(*parts: str) -> str:
    return "/".join(filter(None, parts))


def _local_files(path: str, key: str) -> Iterator[tuple[str, int, str]]:
    if os.path.isdir(path):
        for name in os.listdir(path):
            yield from _local_files(f"{path}/{name}", _joined(key, name))
    else:
        with contextlib.suppress(FileNotFoundError):
            status = os.stat(path)
            yield key, status.st_size, str(status.st_mtime_ns)


@contextlib.contextmanager
def claimed(folder: Location, target: Location) -> Iterator[None]:
    """Create a local folder, and keep other jobs out of it. The system ends the claim if this process is killed."""
    if folder.local:
        os.makedirs(folder.url, exist_ok=True)
    if not folder.local or sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder.url, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # any other error means a file system without locks
            if error.errno == errno.EWOULDBLOCK:
                raise StoreError(f"another job is writing {target}: wait for it, or choose another output") from None
        yield
    finally:
        os.close(descriptor)


def staging_folder(target: Location) -> Location:
    """Where an output is built when it must not appear, or replace another, before it is complete."""
    return Location(f"{target.url}.robust-filters-partial")
