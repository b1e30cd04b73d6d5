"""Refusing an output that would replace or change one of the job's inputs."""

import errno
import os
import posixpath
from collections.abc import Iterator, Sequence
from pathlib import Path
from urllib.parse import unquote, urlsplit

from ..containers import container
from ..errors import ACCESS, reading
from ..files.failures import is_absent, may_pass_on_a_disk, retried
from ..formats.publishing import SIDECARS, lock_file
from ..locations import Location, replaced_folder, staging_folder

_SAME_PROTOCOL = {"s3a": "s3", "gcs": "gs", "abfs": "az", "abfss": "az", "ssh": "sftp", "https": "http"}


def check_apart(inputs: Sequence[Location], target: Location) -> None:
    """The output counts with its sidecars and working folders, and an input with all that it is stored in."""
    written = container(target)
    beside = [staging_folder(written), replaced_folder(written), lock_file(written)]
    beside += map(written.with_ending, SIDECARS)
    own = [written, *beside]
    own = [location for location in own if location.status()] if written.local else own
    for source in inputs:
        outer = container(source)
        with reading(source, ACCESS):
            relations = (_relation(stored, written, own) for stored in (outer, *(_linked_from(outer) if own else ())))
            relation = next(filter(None, relations), None)
        if relation:
            raise ValueError(f"the output {target} {relation} the input {source}: choose another output")


def _relation(stored: Location, written: Location, replaced: list[Location]) -> str | None:
    if _holds(stored, written):
        return "is" if _holds(written, stored) else "lies inside"
    return "would replace" if any(_holds(own, stored) for own in replaced) or _is_served_from(stored, written) else None


def _holds(outer: Location, inner: Location) -> bool:
    """Whether `inner` is `outer`, or inside it."""
    if outer.local != inner.local:
        return False
    if not outer.local:
        return _protocol(outer) == _protocol(inner) and _normal_path(inner).startswith(_normal_path(outer))
    # By identity, as links and file systems that ignore case give one file several names.
    path, wanted = Path(inner.url), _identity(outer.url)
    return wanted is not None and wanted in map(_identity, {path, *path.parents, *path.resolve().parents})


def _identity(path: str | Path) -> tuple[int, int] | None:
    try:
        status = retried(lambda: os.stat(path), may_pass_on_a_disk)
    except OSError as error:
        if is_absent(error) or error.errno in (errno.EACCES, errno.ENAMETOOLONG, errno.EINVAL):
            return None
        raise
    return status.st_dev, status.st_ino


def _protocol(location: Location) -> str:
    protocol = location.url.partition(":")[0]
    return _SAME_PROTOCOL.get(protocol, protocol)


def _normal_path(location: Location) -> str:
    return posixpath.normpath(f"/{location.path.lstrip('/')}") + "/"


def _is_served_from(source: Location, target: Location) -> bool:
    """Whether a web address looks like that of an object which the output would replace, as a signed URL does."""
    if not source.web or target.local:
        return False
    address = urlsplit(source.url)
    path = unquote(address.path) + "/"
    by_host = f"/{(address.hostname or '').partition('.')[0]}{path}"  # the bucket may be part of the host's name
    return any(own.startswith(_normal_path(target)) for own in (path, by_host)) and target.status() is not None


def _linked_from(folder: Location) -> Iterator[Location]:
    """What the links within a local store lead to."""
    if folder.local and os.path.isdir(folder.url):
        with os.scandir(folder.url) as entries:
            for entry in entries:
                if entry.is_symlink():
                    yield Location(os.path.realpath(entry.path))
                elif entry.is_dir():
                    yield from _linked_from(Location(entry.path))
