"""Refusing an output that would replace or change one of the job's inputs."""

import os
import posixpath
from collections.abc import Iterator, Sequence
from pathlib import Path
from urllib.parse import unquote, urlsplit

from ..containers import container
from ..formats.publishing import SIDECARS, lock_file
from ..locations import Location, replaced_folder, staging_folder

_SAME_PROTOCOL = {"s3a": "s3", "gcs": "gs", "abfs": "az", "abfss": "az", "ssh": "sftp", "https": "http"}


def check_apart(inputs: Sequence[Location], target: Location) -> None:
    """The output counts with its sidecars and working folders, and an input with all that it is stored in."""
    written = container(target)
    beside = [staging_folder(written), replaced_folder(written), lock_file(written)]
    beside += map(written.with_ending, SIDECARS)
    exists = any(os.path.lexists(own.url) for own in (written, *beside)) if written.local else None
    for source in inputs:
        outer = container(source)
        for stored in (outer, *(_linked_from(outer) if exists else ())):
            inside, around = _holds(stored, written), _holds(written, stored)
            if inside or around or _is_served_from(stored, written) or any(_holds(own, stored) for own in beside):
                relation = "is" if inside and around else "lies inside" if inside else "would replace"
                raise ValueError(f"the output {target} {relation} the input {source}: choose another output")


def _holds(outer: Location, inner: Location) -> bool:
    """Whether `inner` is `outer`, or inside it."""
    if outer.local != inner.local:
        return False
    if not outer.local:
        return _protocol(outer) == _protocol(inner) and _normal_path(inner).startswith(_normal_path(outer))
    if not os.path.exists(outer.url):
        return False
    # By identity, as links and file systems that ignore case give one file several names.
    path = Path(inner.url)
    return any(own.exists() and own.samefile(outer.url) for own in (path, *path.parents, *path.resolve().parents))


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
