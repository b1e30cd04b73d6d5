"""Failures of a job, worded as one line with the cause and the fix."""

import contextlib
import errno
import importlib
from collections.abc import Iterator
from typing import Any

OVERWRITE = "--overwrite (overwrite=True in Python)"
SHARE = "use a file system or an object store that all workers share"
_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class StoreError(OSError):
    """A failure to read or write whose message is ready for the user."""


class DamagedChunkError(StoreError):
    """A zarr chunk that cannot be decoded. The rest of the source may be sound."""

    store: Any = None  # its Location
    key = ""  # its path there


def require(module: str, extra: str, purpose: str) -> Any:
    """Import a module that comes with an extra."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f'{purpose} needs {error.name or module}: run pip install ".[{extra}]" in the robust-filters source folder'
        ) from error


def cause(error: BaseException) -> str:
    """What went wrong, in the words of the library that noticed first."""
    while error.__cause__ is not None:
        error = error.__cause__
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split()).rstrip(".")


@contextlib.contextmanager
def reading(name: object, fix: str = "if it is truncated or corrupt, fetch it again") -> Iterator[None]:
    """Word whatever a format's library raises as a failure to read this source."""
    try:
        yield
    except (StoreError, ImportError, MemoryError):
        raise
    except Exception as error:
        fix = "check its permissions" if isinstance(error, PermissionError) else fix
        raise StoreError(f"cannot read {name} ({cause(error)}): {fix}") from error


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
        raise StoreError(f"cannot write {name} ({cause(error)}): {fix}, then run the job again") from error
