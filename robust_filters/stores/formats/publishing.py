"""Keeping other jobs away from an output, and putting a finished file in its place."""

import contextlib
import errno
import os
import warnings
from collections.abc import Iterator, Sequence

import filelock

from ..errors import StoreError, writing
from ..files.local import flush_to_disk
from ..locations import Location, replaced_folder, staging_folder

SIDECARS = (".aux.xml", ".msk", ".ovr")  # the endings of all files that can belong with an output
LOCK_NAME = ".robust-filters-lock"
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL)  # a job then runs without one


def lock_file(target: Location) -> Location:
    return target.with_ending(LOCK_NAME)


@contextlib.contextmanager
def claimed(target: Location) -> Iterator[None]:
    """Keep other jobs away from a local output. The system ends the claim if this process is killed."""
    if not target.local:
        yield
        return
    for folder in staging_folder(target), replaced_folder(target):
        if os.path.islink(folder.url):  # they are emptied, and a link may lead to anything
            raise FileExistsError(f"{folder} is a link, and the job needs its name for a folder: remove the link")
    # A store's folder may be all that the user can write to, as when it is mounted into a container.
    beside = os.access(target.parent.url, os.W_OK) or not os.path.isdir(target.url)
    path = (lock_file(target) if beside else target / LOCK_NAME).url
    lock = filelock.FileLock(path, blocking=False)
    with writing(target), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "flock not supported")  # it then locks by the file's presence
        os.makedirs(target.parent.url, exist_ok=True)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise StoreError(f"another job is writing {target}: wait for it, or choose another output") from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            os.unlink(path)  # before the release, so that it is never another job's lock
        lock.release()


def publish(path: str, target: Location, sidecars: Sequence[str]) -> None:
    """Put a local file and its sidecars in place, so that a file is never seen with another's sidecars."""
    new = [ending for ending in sidecars if Location(path + ending).status()]
    old = [ending for ending in ("", *sidecars) if target.with_ending(ending).kind() == "file"]
    if new or any(old):
        _swap(path, target, old, [*new, ""])
    else:
        target.take(path)
    if target.local:
        flush_to_disk(target.parent.url)
    else:
        staging_folder(target).remove()


def _swap(path: str, target: Location, old: list[str], new: list[str]) -> None:
    """The old file leaves first and the new one comes last. After a failure the old files are put back."""
    staging, arriving = staging_folder(target), []
    if not target.local:
        staging.remove()  # of a job that was killed
    for ending in new:
        (staging / f"new{ending}").take(path + ending)
    try:
        for ending in old:
            target.with_ending(ending).move(staging / f"old{ending}")
        for ending in new:
            arriving.append(ending)
            (staging / f"new{ending}").move(target.with_ending(ending))
    except BaseException:
        # A move that failed may have taken effect. If a step fails here, the old file stays away: it needs them all.
        with contextlib.suppress(Exception):
            for ending in reversed(arriving):
                target.with_ending(ending).remove()
            for ending in reversed(old):
                if target.with_ending(ending).status() is None:
                    (staging / f"old{ending}").move(target.with_ending(ending))
        raise
