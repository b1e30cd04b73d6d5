"""What a job has seen of a source's files, by which it can tell that they have changed."""

import hashlib
import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._types import Array
from .local import Status


def name_number(url: str) -> int:
    """A number for a file's name that is the same in every process."""
    return int.from_bytes(hashlib.blake2b(os.fsencode(url), digest_size=8).digest(), signed=True)


def state_number(url: str, status: Status) -> int:
    """A number for one state of a file, which holds only within this process."""
    return hash((url, *status))


def _has(ordered: Array, number: int) -> bool:
    index = np.searchsorted(ordered, number)
    return bool(index < len(ordered) and ordered[index] == number)


@dataclass(eq=False)
class Observations:
    """Shared by a location and those that are derived from it. A listing is kept as sorted numbers, to save memory."""

    first_seen: dict[Any, Status | None] = field(default_factory=dict)  # by location; None for what was absent
    is_store: bool = False  # whether it has been opened as zarr
    arrays_read: set[Any] = field(default_factory=set)  # the locations of their folders
    names: Array | None = None  # of the files in the listing, once there is one
    states: Array | None = None
    files: Any = None  # the connection to the storage

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker connects with its own credentials, and its mount may show other times.
        return Observations, ({}, self.is_store, set(), self.names)

    def listed(self, url: str) -> bool | None:
        """Whether the listing had this file; None if there is no listing."""
        return None if self.names is None else _has(self.names, name_number(url))

    def as_listed(self, url: str, status: Status) -> bool:
        return self.states is None or _has(self.states, state_number(url, status))
