"""Failures of a job, worded as one line with the cause and the fix."""

import contextlib
import errno
import importlib
from collections.abc import Iterator
from typing import Any, NoReturn

from .extras import install_hint
from .redaction import redacted

OVERWRITE = "--overwrite (overwrite=True in Python)"
SHARE = "use a file system or an object store that all workers share"
ACCESS = "check the address and your access to it, then run the job again"
_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class StoreError(OSError):
    """A failure to read or write whose message is ready for the user."""


class DamagedChunkError(StoreError):
    """A zarr chunk that cannot be decoded. The rest of the source may be sound."""

    file: Any = None  # its Location
    key = ""  # its path within its store


class ChangedSourceError(StoreError):
    """A source that is not in the state in which the job found it."""


def changed(source: object) -> ChangedSourceError:
    return ChangedSourceError(
        f"{source} has changed during the job: when nothing writes to it, run the job again with {OVERWRITE}"
    )


class VanishedError(StoreError):
    """A part of a source that should be there and is not. It may come back."""


def vanished(part: object) -> VanishedError:
    return VanishedError(f"{part} has vanished during the job: bring it back, then run the job again")


def require(module: str, extra: str, purpose: str) -> Any:
    """Import a module that comes with an extra."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"{purpose} needs {error.name or module}: {install_hint(extra, module)}") from error


def causes(error: BaseException) -> list[BaseException]:
    """The error, its cause, and so on."""
    return [error, *(causes(error.__cause__) if error.__cause__ else ())]


def http_status(error: BaseException) -> int | None:
    """What a server answered, from where aiohttp, Azure, gcsfs and botocore keep it."""
    for link in causes(error):
        response = getattr(link, "response", None)
        found = [getattr(link, name, None) for name in ("status", "status_code")]
        found.append(None if hasattr(link, "status") else getattr(link, "code", None))
        if isinstance(response, dict):
            found.append(response.get("ResponseMetadata", {}).get("HTTPStatusCode"))
        for status in found:
            if isinstance(status, int) and 400 <= status < 600:
                return status
    return None


def cause(error: BaseException) -> str:
    """What went wrong, in the words of the library that noticed first."""
    texts = [str(getattr(link, "strerror", None) or link) for link in causes(error)]
    text = redacted(" ".join(next(filter(None, reversed(texts)), type(error).__name__).split())).rstrip(".")
    status = http_status(error)
    return f"status {status}, {text}" if status and str(status) not in text else text


def _fail(message: str, error: BaseException) -> NoReturn:
    """Raise a StoreError, with the library's own error in its traceback unless that would show a secret."""
    link: BaseException | None = error
    while link is not None and redacted(str(link)) == str(link):
        link = link.__cause__ or link.__context__
    raise StoreError(message) from (error if link is None else None)


@contextlib.contextmanager
def reading(name: object, fix: str = "if it is truncated or corrupt, fetch it again") -> Iterator[None]:
    """Word whatever a format's library raises as a failure to read this source."""
    try:
        yield
    except (StoreError, ImportError, MemoryError):
        raise
    except Exception as error:
        fix = "check its permissions" if isinstance(error, PermissionError) else fix
        _fail(f"cannot read {name} ({cause(error)}): {fix}", error)


@contextlib.contextmanager
def writing(name: object) -> Iterator[None]:
    """Word whatever a format's library raises as a failure to write this target."""
    try:
        yield
    except (StoreError, ImportError, MemoryError):
        raise
    except Exception as error:
        full = getattr(error, "errno", None) in _FULL
        fix = "free some disk space" if full else "check that it is writable and that the disk is not full"
        _fail(f"cannot write {name} ({cause(error)}): {fix}, then run the job again", error)
