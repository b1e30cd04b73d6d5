"""One state of a job's inputs, taken before the first read and checked again before the output is published."""

import array
import hashlib
import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from .containers import can_be_watched, container
from .errors import changed, vanished
from .files.local import Status
from .files.observations import name_number, state_number
from .files.waiting import side_by_side
from .locations import Location


def share(name: str, size: int | None, version: str) -> int:
    """A file's part of a stamp. The stamp is a sum, so that one file's share can be taken out."""
    return int.from_bytes(hashlib.sha256(os.fsencode(f"{name}\n{size}\n{version}")).digest()[:16])


def share_of(location: Location, status: Status | None) -> int:
    return share(str(location), status.size, _version(status)) if status and status.kind == "file" else 0


def _version(status: Status) -> str:
    return status.version.strip('"') or status.modified  # Azure quotes an ETag in some answers and not in others


class Snapshot:
    def __init__(self, inputs: Sequence[Location]) -> None:
        self.unwatched = [location for location in inputs if not can_be_watched(location)]  # changes do not show
        self._inputs = [container(location) for location in inputs if can_be_watched(location)]
        self.stamp: int = sum(self._for_each(self._take))  # a number that changes with any of their files

    def _for_each(self, action: Callable[[Location], Any]) -> list[Any]:
        results = [action(location) for location in self._inputs if location.local]
        return results + side_by_side(action, (location for location in self._inputs if not location.local))

    def _take(self, location: Location) -> int:
        seen = location.observed.first_seen
        if location.web and location.observed.is_store:
            self.unwatched.append(location)  # only its metadata are known by name
            _check_as_first_seen(seen)
            return sum(share_of(file, status) for file, status in seen.items() if file != location)
        if location not in seen:
            location.kind()
        status = seen[location]
        stamp = _list(location) if status and status.kind == "directory" else share_of(location, status)
        if status and status.kind == "file" and not _version(status):
            self.unwatched.append(location)
        _check_as_first_seen(seen)  # the metadata were read before the listing, and must belong to it
        return stamp

    def check(self) -> None:
        """Raise if anything that the job has read may differ from this state."""
        self._for_each(_check)


def _list(folder: Location) -> int:
    """List a folder, leave the listing with those who read from it, and return its stamp."""
    stamp, names, states, shown = 0, array.array("q"), array.array("q"), str(folder)
    for key, status in folder.files():
        stamp += share(f"{shown}/{key}", status.size, _version(status))
        names.append(name_number(f"{folder.url}/{key}"))
        states.append(state_number(f"{folder.url}/{key}", status))
    observed = folder.observed
    observed.names, observed.states = np.sort(names), np.sort(states)
    read = [file for file, status in observed.first_seen.items() if status and status.kind == "file"]
    if not all(observed.listed(file.url) for file in read if file.url.startswith(f"{folder.url}/")):
        raise changed(folder)  # it was away while it was listed
    return stamp


def _check_as_first_seen(files: Iterable[Location]) -> None:
    for file in list(files):
        file.check_unchanged()


def _check(location: Location) -> None:
    observed = location.observed
    if observed.states is None:
        _check_as_first_seen(observed.first_seen)
        return
    # Other arrays of the store may be written meanwhile. A chunk that has gone was read before it went, or missed.
    for folder in list(observed.arrays_read):
        as_listed = {observed.as_listed(f"{folder.url}/{key}", status) for key, status in folder.files()}
        if not as_listed:
            raise vanished(folder)
        if False in as_listed:
            raise changed(folder)
