"""Giving GDAL a remote raster's bytes, so that one set of credentials, retries and time limits serves every format."""

import datetime
import io
import posixpath
import threading
import uuid
import weakref
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any
from urllib.parse import unquote

from ...errors import changed, vanished
from ...files.local import Status
from ...files.waiting import outcome
from ...locations import Location

PAGE = 2**18  # bytes
_MOST_PAGES = 512  # 128 MB, in each process
_MOST_AHEAD = 2**22

_LOCK = threading.Lock()
# By job, file and number. They outlive a cluster's task, since the next one needs the header and the tiles of its halo.
_PAGES: OrderedDict[tuple[str, str, int], Future[bytes]] = OrderedDict()


def _forget(job: str) -> None:
    for key in [key for key in list(_PAGES) if key[0] == job]:
        _PAGES.pop(key, None)


class RemoteFolder:
    """A raster and the files around it, as one job finds them. GDAL knows them by names that hold no secret."""

    def __init__(self, location: Location) -> None:
        self._location, self._job = location, uuid.uuid4().hex
        path = unquote(str(location).partition("://")[2]) if location.web else location.path.lstrip("/")
        self.name = posixpath.normpath(f"remote/{path}")
        in_bucket = "/" in path and not location.tail.startswith("::")
        self._root = f"remote/{path.partition('/')[0]}/" if in_bucket else "remote/"
        self._found: dict[str, Status | None] = {}
        weakref.finalize(self, _forget, self._job)

    def locate(self, name: str) -> Location | None:
        """The file that GDAL means by a name; None outside the bucket, where rasterio tries out a made-up one."""
        name = posixpath.normpath(name)
        if name == self.name:
            return self._location
        if not name.startswith(self._root):
            return None
        location = self._location
        for step in posixpath.relpath(name, self.name).split("/"):
            location = location.parent if step == ".." else location / step
        return location

    def status(self, name: str) -> Status | None:
        if name not in self._found:
            location = self.locate(name)
            status = location.status(probing=location != self._location) if location else None
            if location and status:
                self._location.observed.first_seen.setdefault(location, status)
            self._found[name] = status
        return self._found[name]

    def children(self, name: str) -> list[str] | None:
        """None unless the raster is itself a folder: asking for each sidecar is quicker than listing a large bucket."""
        location = self.locate(name)
        return location.children() if location and f"{name}/".startswith(f"{self.name}/") else None

    def size(self, name: str) -> int:
        status, location = self.status(name), self.locate(name)
        if status and location and status.size is None:  # the server does not say, so it must send it all
            content = location.read()
            self._keep(name, 0, content, {})
            status = self._found[name] = status._replace(size=len(content))
        return (status and status.size) or 0

    def read(self, name: str, start: int, stop: int, ahead: int) -> bytes:
        """A range of a file. If that needs a request, `ahead` more bytes are fetched with it."""
        numbers = range(start // PAGE, -(-stop // PAGE))
        further = range(numbers.start, -(-min(stop + ahead, self.size(name)) // PAGE))
        with _LOCK:
            wanted = numbers if all((self._job, name, number) in _PAGES for number in numbers) else further
            claimed: dict[int, Future[bytes]] = {n: Future() for n in wanted if (self._job, name, n) not in _PAGES}
            _PAGES.update({(self._job, name, number): page for number, page in claimed.items()})
            pages = [_PAGES[self._job, name, number] for number in numbers]
            for number in numbers:
                _PAGES.move_to_end((self._job, name, number))
        try:
            while claimed:
                self._fetch(name, claimed)
        except BaseException as error:  # other threads may be waiting for these pages
            for number, page in claimed.items():
                _PAGES.pop((self._job, name, number), None)
                page.set_exception(error)
            raise
        return b"".join(
            outcome(page)[max(start - number * PAGE, 0) : stop - number * PAGE]
            for number, page in zip(numbers, pages, strict=True)
        )

    def _fetch(self, name: str, claimed: dict[int, Future[bytes]]) -> None:
        """Fetch the first run of the claimed pages in one request."""
        first = last = min(claimed)
        while last + 1 in claimed:
            last += 1
        location, size = self.locate(name), self.size(name)
        stop = min((last + 1) * PAGE, size)
        found = location.fetch(first * PAGE, stop) if location else None
        if found is None:
            raise vanished(location)
        if found[0] + len(found[1]) not in (stop, size):
            raise changed(location)
        self._keep(name, *found, claimed)

    def _keep(self, name: str, offset: int, content: bytes, claimed: dict[int, Future[bytes]]) -> None:
        with _LOCK:
            for start in range(0, len(content), PAGE):
                number = (offset + start) // PAGE
                page = claimed.pop(number, None) or Future()
                page.set_result(content[start : start + PAGE])
                _PAGES.setdefault((self._job, name, number), page)
            while len(_PAGES) > _MOST_PAGES:
                _PAGES.popitem(last=False)


class Opener:
    """What rasterio asks of a file system, for one dataset.

    GDAL would take an exception for an absent sidecar or the end of the file, so it is kept, to be raised afterwards.
    """

    def __init__(self, folder: RemoteFolder) -> None:
        self.folder = folder
        self.failure: BaseException | None = None

    def guarded(self, request: Callable[[], Any]) -> Any:
        try:
            return None if self.failure else request()
        except BaseException as error:
            self.failure = error
            return None

    def _kind(self, path: str) -> str | None:
        status = self.guarded(lambda: self.folder.status(path))
        return status and status.kind

    def isfile(self, path: str) -> bool:
        return self._kind(path) == "file"

    def isdir(self, path: str) -> bool:
        return self._kind(path) == "directory"

    def size(self, path: str) -> int:
        return self.guarded(lambda: self.folder.size(path)) or 0

    def modified(self, path: str) -> datetime.datetime:
        return datetime.datetime.fromtimestamp(0, datetime.UTC)

    def ls(self, path: str) -> list[str]:
        names = self.guarded(lambda: self.folder.children(path))
        if names is None:
            raise FileNotFoundError(path)
        return names

    def open(self, path: str, mode: str = "rb") -> "_File":
        if "r" not in mode or "+" in mode or not self.isfile(path):
            raise FileNotFoundError(path)
        return _File(self, path, self.size(path))


class _File(io.RawIOBase):
    def __init__(self, opener: Opener, path: str, size: int) -> None:
        self._opener, self._path, self._size = opener, path, size
        self._position = self._run_start = self._run_end = 0  # a run is a series of reads that follow one another

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def read(self, size: int = -1) -> bytes:
        start = self._position
        stop = self._size if size < 0 else min(start + size, self._size)
        if start >= stop:
            return b""
        if not 0 <= start - self._run_end < 64:  # a cloud-optimised GeoTIFF has a few bytes between its tiles
            self._run_start = start
        # A long run is likely to go on. Reading ahead by a quarter of it wastes no more than that.
        ahead = min((start - self._run_start) // 4, _MOST_AHEAD)
        content = self._opener.guarded(lambda: self._opener.folder.read(self._path, start, stop, ahead)) or b""
        self._position = self._run_end = start + len(content)
        return content
