"""Files in an object store, an archive or anything else that fsspec opens, and on plain web servers."""

import os
from collections.abc import Callable, Iterator
from typing import Any

import fsspec
from fsspec.asyn import sync

from ..errors import http_status
from .failures import is_absent, retried
from .local import LocalFiles, Status
from .waiting import in_background, interruption, outcome, pause, side_by_side

SILENCE_SECONDS = 20  # for which a web server may send nothing; s3fs has a limit of its own, 15
REQUEST_SECONDS = 120  # for a whole request, and one more for each _SLOWEST bytes that it moves
_SLOWEST = 100_000
_LISTING_BYTES = 2**30  # a few million names, which gives a listing three hours
_VERSION_FIELDS = ("ETag", "etag", "generation", "mtime", "LastModified", "last_modified", "updated", "created")
_TIME_FIELDS = ("LastModified", "last_modified", "updated")


def _status(info: dict[str, Any]) -> Status:
    def first(fields: tuple[str, ...]) -> str:
        return next((str(info[field]) for field in fields if field in info), "")

    kind = "directory" if info["type"] == "directory" else "file"
    return Status(kind, info["size"], first(_VERSION_FIELDS), first(_TIME_FIELDS))


class RemoteFiles(LocalFiles):
    def __init__(self, url: str) -> None:
        # A listing or a copy that is kept from an earlier job in this process would hide what has changed since.
        fresh = {"simplecache": {"skip_instance_cache": True}} if "simplecache::" in url else {}
        self.system = self.request(lambda: fsspec.url_to_fs(url, use_listings_cache=False, **fresh)[0])

    def request(self, action: Callable[[], Any], size: int = 0) -> Any:
        def attempt() -> Any:
            pause(0)
            return outcome(in_background(action, interruption()), REQUEST_SECONDS + size / _SLOWEST)

        return retried(attempt)

    def status(self, path: str) -> Status:
        status = _status(self.system.info(path))
        return status if status.kind == "file" else Status("directory")

    def read(self, path: str, start: int, stop: int | None) -> tuple[int, bytes]:
        try:
            return start, self.system.cat_file(path, start=start or None, end=stop)
        except KeyError as error:  # how older fsspec reports a member that an archive lacks
            raise FileNotFoundError(path) from error
        except Exception as error:
            if http_status(error) != 416:  # the range begins beyond the end
                raise
            return start, b""

    def write(self, path: str, content: bytes, durable: bool) -> None:
        self.system.pipe_file(path, content)

    def take(self, local_path: str, path: str) -> None:
        self.system.put_file(local_path, path)
        if self.system.size(path) != os.path.getsize(local_path):
            raise OSError("it is not stored at its full size")

    def move(self, path: str, new_path: str) -> None:
        try:
            self.system.cp_file(path, new_path)
        except NotImplementedError:  # FTP and SFTP, which rename instead
            self.system.mv(path, new_path)
        else:
            self.system.rm_file(path)

    def remove(self, path: str) -> None:
        """fsspec's own `rm` expands patterns, so that run[1].zarr would delete run1.zarr."""

        def delete(action: Callable[[str], None], name: str) -> None:
            try:
                self.request(lambda: action(name))
            except Exception as error:
                if not is_absent(error):
                    raise

        if self.request(lambda: self.status(path)).kind == "file":
            delete(self.system.rm_file, path)
            return
        side_by_side(lambda key: delete(self.system.rm_file, f"{path}/{key}"), (key for key, _ in self.walk(path)))
        # Only storage with real folders has any left.
        for folder in sorted({path, *self._find(path, withdirs=True)}, reverse=True):
            if self.request(lambda folder=folder: self.system.isdir(folder)):  # type: ignore[misc]
                delete(self.system.rmdir, folder)

    def children(self, path: str) -> list[str]:
        names = {name.rstrip("/") for name in self.system.ls(path, detail=False)}
        # The empty object that a console makes for a new folder is listed under the folder's own name.
        return [os.path.basename(name) for name in sorted(names) if name.lstrip("/") != path.strip("/")]

    def walk(self, folder: str) -> Iterator[tuple[str, Status]]:
        prefix = f"{folder.strip('/')}/".lstrip("/")
        for name, info in self._find(folder).items():
            if name.lstrip("/").startswith(prefix):
                yield name.lstrip("/").removeprefix(prefix), _status(info)

    def _find(self, folder: str, **options: Any) -> dict[str, Any]:
        if not self.system.async_impl:  # fsspec's general search skips a folder that it fails to list
            options["on_error"] = "raise"
        try:
            return self.request(lambda: self.system.find(folder, detail=True, **options), _LISTING_BYTES)
        except Exception as error:
            if not is_absent(error):
                raise
            return {}


class WebFiles(RemoteFiles):
    """fsspec's session, with requests of our own: its `info` calls every failure absent, and it waits for ever."""

    def __init__(self) -> None:
        self.system = fsspec.filesystem("http")

    def _ask(self, method: str, url: str, span: str | None, body: bool) -> tuple[int, Any, bytes]:
        import aiohttp
        import yarl

        options = dict(self.system.kwargs)
        options["headers"] = dict(options.get("headers", {}))
        if span or not body:  # sizes and offsets must count the file's own bytes
            options["headers"] |= {"Accept-Encoding": "identity", **({"Range": f"bytes={span}"} if span else {})}
        options.setdefault("timeout", aiohttp.ClientTimeout(sock_connect=SILENCE_SECONDS, sock_read=SILENCE_SECONDS))
        # A signature holds only for the URL as it is spelled.
        address = yarl.URL(url, encoded="?" in url and url.isascii() and " " not in url)

        async def ask() -> tuple[int, Any, bytes]:
            session = await self.system.set_session()
            async with session.request(method, address, **options) as response:
                if response.status != 416:
                    response.raise_for_status()
                return response.status, response.headers, await response.read() if body else b""

        return sync(self.system.loop, ask)

    def status(self, path: str) -> Status:
        headers: Any = {}
        try:
            headers = self._ask("HEAD", path, None, False)[1]
        except Exception as error:
            if http_status(error) not in (400, 401, 403, 405, 501):  # a signature may be for GET alone
                raise
        if "Content-Length" not in headers:
            headers = self._ask("GET", path, "0-0", False)[1]
        length = headers.get("Content-Range", "").partition("/")[2] or headers.get("Content-Length", "")
        exact = length.isdigit() and headers.get("Content-Encoding", "identity") == "identity"
        return Status("file", int(length) if exact else None, headers.get("ETag", ""), headers.get("Last-Modified", ""))

    def read(self, path: str, start: int, stop: int | None) -> tuple[int, bytes]:
        span = None if (start, stop) == (0, None) else f"{start}-{'' if stop is None else stop - 1}"
        status, _, content = self._ask("GET", path, span, True)
        return {206: (start, content), 416: (start, b"")}.get(status, (0, content))  # some servers ignore ranges

    def children(self, path: str) -> list[str]:
        return []

    def walk(self, folder: str) -> Iterator[tuple[str, Status]]:
        return iter(())
