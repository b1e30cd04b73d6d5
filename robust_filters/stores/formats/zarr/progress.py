"""The progress record of an unfinished zarr output. docs/progress-record.md describes its format."""

import contextlib
import json
import queue
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

from ...._types import Shape
from ...errors import OVERWRITE
from ...files.failures import may_pass_on_a_disk, retried
from ...files.local import flush_to_disk
from ...files.waiting import side_by_side
from ...locations import Location

FOLDER = "robust-filters-progress"
FORMAT = 2
_UPLOAD_SECONDS = 2  # an object store cannot append, so lines are gathered into an object this often

Entry = tuple[str, Shape, int]  # a block's variable, position and stored size


def has_record(store: Location) -> bool:
    status = (store / FOLDER).status()
    return status is not None and status.kind == "directory"


@dataclass(frozen=True)
class Header:
    """What job.json holds."""

    job: dict[str, Any]
    stamp: int
    revisions: dict[str, Any]
    damaged: dict[str, int] = field(default_factory=dict)
    format: int = FORMAT


def _lines(entries: Iterable[Entry]) -> bytes:
    lines = (json.dumps({"variable": name, "block": position, "bytes": size}) for name, position, size in entries)
    return "".join(f"{line}\n" for line in lines).encode()


class Record:
    """Which job a store belongs to, and what of it is done. Only the process that runs the job writes it."""

    def __init__(self, store: Location, file_of: Callable[[str, Shape], Location]) -> None:
        self._store, self._folder, self._file_of = store, store / FOLDER, file_of
        self._run = uuid.uuid4().hex
        self.run_log = self._folder / f"{self._run}.jsonl"
        self._waiting: queue.SimpleQueue[Entry] = queue.SimpleQueue()
        self._logger = ThreadPoolExecutor(1)  # waits for the disk, while the job goes on
        self._logging: list[Future[None]] = []
        self._uploaded = 0.0

    def header(self) -> Header | None:
        """None if the job was stopped before it had one."""
        found = (self._folder / "job.json").fetch()
        if found is None:
            return None
        try:
            fields = json.loads(found[1])
            version = fields["format"]
            if version in range(1, FORMAT + 1):
                damaged = {name: int(share, 16) for name, share in fields["damaged"].items()}
                revisions = dict(fields["revisions"]) if version > 1 else {}
                return Header(dict(fields["job"]), int(fields["stamp"], 16), revisions, damaged, version)
            problem = f"has format {version}, and this version of robust-filters reads none after {FORMAT}"
        except (ValueError, KeyError, TypeError, AttributeError):
            problem = "is damaged"
        raise FileExistsError(f"the progress record of {self._store} {problem}: start afresh with {OVERWRITE}")

    def write_header(self, header: Header) -> None:
        fields = {"format": FORMAT, "job": header.job, "revisions": header.revisions, "stamp": f"{header.stamp:x}"}
        fields["damaged"] = {name: f"{share:x}" for name, share in header.damaged.items()}
        (self._folder / "job.json").write(json.dumps(fields, indent=1).encode())

    def estimates(self) -> dict[str, list[float]]:
        """What the job estimated before filtering; nothing if it was stopped before that."""
        found = (self._folder / "estimates.json").fetch()
        return {} if found is None else json.loads(found[1])

    def write_estimates(self, estimates: dict[str, list[float]]) -> None:
        numbers = {name: [float(value) for value in values] for name, values in estimates.items()}
        (self._folder / "estimates.json").write(json.dumps(numbers).encode())

    def begin(self) -> None:
        """Create this run's log, which also marks the store as unfinished."""
        self.run_log.write(b"")

    def reset(self) -> None:
        """Forget the job and its blocks."""
        (self._folder / "job.json").remove()
        self._remove(lambda name: name != self.run_log.name)

    def _remove(self, unwanted: Callable[[str], bool]) -> None:
        side_by_side(Location.remove, [self._folder / name for name in self._folder.children() if unwanted(name)])

    def blocks(self) -> Iterator[Entry]:
        """Each block that some run finished."""
        logs = [self._folder / name for name in self._folder.children() if name.endswith(".jsonl")]
        for content in side_by_side(Location.read, logs):
            for line in content.splitlines():
                try:
                    entry = json.loads(line)
                    yield str(entry["variable"]), tuple(entry["block"]), entry["bytes"]
                except (ValueError, KeyError, TypeError):
                    continue  # cut short by a kill, so the block is done again

    def keep_only(self, entries: Iterable[Entry]) -> None:
        """Replace the logs of the earlier runs with one of these blocks."""
        kept = self._folder / f"{uuid.uuid4().hex}.jsonl"
        kept.write(_lines(entries))
        self._remove(lambda name: name.endswith(".jsonl") and name not in (kept.name, self.run_log.name))

    def forget_this_run(self) -> None:
        """Forget its blocks, and the numbers that it estimated if no earlier run has used them."""
        self.begin()
        self._remove(lambda name: name.startswith(f"{self._run}-"))
        if not any(self.blocks()):
            self.reset()

    def add(self, variable: str, sizes: dict[Shape, int]) -> None:
        """Note blocks as done, after they are stored."""
        for position, size in sizes.items():
            self._waiting.put((variable, position, size))
        if self._store.local:
            while self._logging and self._logging[0].done():
                self._logging.pop(0).result()
            if len(self._logging) < 2:  # else one has yet to start, and will find these too
                self._logging.append(self._logger.submit(self._write_waiting))
        elif time.monotonic() - self._uploaded > _UPLOAD_SECONDS:
            self._write_waiting()

    def close(self) -> None:
        """Write the lines that are still waiting."""
        self._logger.shutdown()
        while self._logging:
            self._logging.pop(0).result()
        self._write_waiting()

    def _write_waiting(self) -> None:
        entries = [self._waiting.get() for _ in range(self._waiting.qsize())]
        if entries and self._store.local:
            retried(lambda: self._append(entries), may_pass_on_a_disk)
        elif entries:
            (self._folder / f"{self._run}-{uuid.uuid4().hex}.jsonl").write(_lines(entries))
        self._uploaded = time.monotonic()

    def _append(self, entries: list[Entry]) -> None:
        """A block reaches the disk before its line: a power cut could else leave it at its size, but full of zeros."""
        for name, position, size in entries:
            with contextlib.suppress(FileNotFoundError):  # the final check reports it
                if size:
                    flush_to_disk(self._file_of(name, position).url)
        with open(self.run_log.url, "ab") as log:
            log.write(_lines(entries))


def remove_record(store: Location) -> None:
    """Mark a store as finished. Until the last step the record names its job."""
    folder = store / FOLDER
    side_by_side(Location.remove, [folder / name for name in folder.children() if name.endswith(".jsonl")])
    folder.remove()
