"""Files on a mounted file system."""

import contextlib
import datetime
import email.utils
import os
import re
import shutil
import stat
import uuid
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from .failures import may_pass_on_a_disk, retried


class Status(NamedTuple):
    """What tells one state of a file from another."""

    kind: str  # "file" or "directory"
    size: int | None = 0  # a web server need not say
    version: str = ""  # the ETag, or else the time of the last change
    modified: str = ""  # that time, if the storage gives it apart

    def seconds(self) -> float | None:
        """The time of the last change since 1970, from any of the forms that storage gives it in."""
        text = self.modified or self.version
        if re.fullmatch(r"\d{18,19}|\d{9,10}(\.\d+)?", text):
            return float(text) / (1e9 if len(text) > 17 and text.isdigit() else 1)
        for parse in datetime.datetime.fromisoformat, email.utils.parsedate_to_datetime:
            with contextlib.suppress(ValueError):
                return parse(text).timestamp()
        return None


def _status(found: os.stat_result) -> Status:
    if stat.S_ISDIR(found.st_mode):
        return Status("directory")
    return Status("file", found.st_size, str(found.st_mtime_ns))


class LocalFiles:
    """Paths are literal here and in the classes that derive from this: none is taken for a pattern."""

    def request(self, action: Callable[[], Any], size: int = 0) -> Any:
        """Call one of the methods below, which moves about this many bytes, with retries."""
        return retried(action, may_pass_on_a_disk)

    def status(self, path: str) -> Status:
        return _status(os.stat(path))

    def read(self, path: str, start: int, stop: int | None) -> tuple[int, bytes]:
        """The bytes in this range and perhaps others around it, after their offset."""
        with open(path, "rb") as file:
            file.seek(start)
            return start, file.read(-1 if stop is None else stop - start)

    def write(self, path: str, content: bytes, durable: bool) -> None:
        partial = f"{path}.{uuid.uuid4().hex}.partial"
        os.makedirs(os.path.dirname(path), exist_ok=True)
        try:
            with open(partial, "wb") as file:
                file.write(content)
            if durable:
                flush_to_disk(partial)
            os.replace(partial, path)
        except Exception:
            with contextlib.suppress(OSError):
                os.unlink(partial)
            raise

    def take(self, local_path: str, path: str) -> None:
        """Move or upload a local file to this path."""
        flush_to_disk(local_path)
        os.replace(local_path, path)

    def move(self, path: str, new_path: str) -> None:
        os.replace(path, new_path)

    def remove(self, path: str) -> None:
        """Delete a file or a whole folder. Links are not followed."""
        self.request(lambda: shutil.rmtree(path) if stat.S_ISDIR(os.lstat(path).st_mode) else os.unlink(path))

    def children(self, path: str) -> list[str]:
        return os.listdir(path)

    def walk(self, folder: str) -> Iterator[tuple[str, Status]]:
        """Each file in a folder, under its relative path."""
        for name, status in self.request(lambda: _entries(folder)):
            if status.kind == "file":
                yield name, status
            else:
                yield from ((f"{name}/{key}", inner) for key, inner in self.walk(f"{folder}/{name}"))


def _entries(folder: str) -> list[tuple[str, Status]]:
    entries = []
    with contextlib.suppress(FileNotFoundError):
        for name in os.listdir(folder):
            try:
                entries.append((name, _status(os.stat(f"{folder}/{name}"))))
            except FileNotFoundError:
                if os.path.islink(f"{folder}/{name}"):  # a broken link stands for data, and must not pass for absent
                    entries.append((name, Status("file")))
    return entries


def flush_to_disk(path: str) -> None:
    """Make a file's content, or a folder's names, outlast a power cut."""
    if os.path.isdir(path):
        with contextlib.suppress(OSError):  # not every system can do it for a folder
            _fsync(path, os.O_RDONLY)
    else:
        _fsync(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)


def _fsync(path: str, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
