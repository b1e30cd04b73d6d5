"""What a failed request means, and trying it again."""

import errno
import random
import time
from collections.abc import Callable
from typing import TypeVar

from ..errors import StoreError, causes, http_status
from .waiting import pause

Result = TypeVar("Result")

ATTEMPTS = 6
LIBRARY_ATTEMPTS = 3  # for GDAL and netCDF, which do not say whether the disk failed or the file is damaged
FIRST_PAUSE = 0.2  # seconds; it doubles, so the attempts span about 7 seconds
_PATIENCE = 60  # seconds, after which no attempt is begun
_JITTER = random.SystemRandom()  # unlike the shared generator, it differs between forks and leaves seeded runs alone

_ABSENT = (FileNotFoundError, NotADirectoryError, IsADirectoryError)
_PASSING_STATUSES = (408, 425, 429, 500, 502, 503, 504, 507, 509, 520, 521, 522, 523, 524)
_PASSING_ERRNOS = (errno.EIO, errno.ESTALE, errno.EAGAIN, errno.EBUSY, errno.EINTR, errno.ENETUNREACH)
_LASTING = (StoreError, PermissionError, FileExistsError, *_ABSENT, ValueError, TypeError, LookupError, ImportError)


def is_absent(error: BaseException) -> bool:
    """Whether the storage said that nothing is there. Libraries raise FileNotFoundError for other failures too."""
    status = http_status(error)
    if status:
        return status in (404, 410)
    others = [link for link in causes(error) if isinstance(link, OSError) and not isinstance(link, _ABSENT)]
    return isinstance(error, _ABSENT) and not others


def is_denied(error: BaseException) -> bool:
    """Whether the storage refused the request, as many do for a name that is absent or that is not signed."""
    status = http_status(error)
    return status < 500 and status not in _PASSING_STATUSES if status else isinstance(error, PermissionError)


def may_pass_on_a_disk(error: BaseException) -> bool:
    return isinstance(error, TimeoutError | ConnectionError) or getattr(error, "errno", None) in _PASSING_ERRNOS


def may_pass(error: BaseException) -> bool:
    """Whether a second try could succeed. Each library has errors of its own, so those that cannot are ruled out."""
    status = http_status(error)
    if status:
        return status in _PASSING_STATUSES
    lasting = isinstance(error, (*_LASTING, NotImplementedError, MemoryError))
    return isinstance(error, Exception) and (not lasting or (isinstance(error, _ABSENT) and not is_absent(error)))


def retried(
    request: Callable[[], Result], passing: Callable[[BaseException], bool] = may_pass, attempts: int = ATTEMPTS
) -> Result:
    """Make a request, and again after growing pauses while it fails in a way that may pass."""
    deadline = time.monotonic() + _PATIENCE
    for attempt in range(attempts - 1):
        try:
            return request()
        except Exception as error:
            if not passing(error) or time.monotonic() >= deadline:
                raise
        pause(FIRST_PAUSE * (2**attempt + _JITTER.random()))
    return request()
