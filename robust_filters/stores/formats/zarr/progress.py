"""The progress record of an unfinished zarr output. docs/progress-record.md describes its format."""

import json
import time
import uuid
from collections.abc import Iterator
from typing import Any

from ...errors import OVERWRITE
from ...locations import Location

FOLDER = "robust-filters-progress"
FORMAT = 1
_UPLOAD_SECONDS = 2  # an object store cannot append, so lines are gathered into an object this often


def has_record(store: Location) -> bool:
    return (store / FOLDER).kind() == "directory"


class Record:
    """Which job a store belongs to, and what of it is done. Only the process that runs the job writes it."""

    def __init__(self, store: Location) -> None:
        self._store, self._folder = store, store / FOLDER
        self._lines: list[str] = []
        self._log, self._written = self._new_log(), 0.0

    def _new_log(self) -> Location:
        return self._folder / f"{uuid.uuid4().hex}.jsonl"

    def header(self) -> dict[str, Any] | None:
        """What job.json holds; None if the job was stopped before it had one."""
        if (self._folder / "job.json").kind() is None:
            return None
        try:
            header = json.loads((self._folder / "job.json").read())
            version = header["format"]
            if version == FORMAT:
                return {"job": dict(header["job"]), "stamp": int(header["stamp"], 16), "damaged": header["damaged"]}
            problem = f"has format {version}, and this version of robust-filters reads only {FORMAT}"
        except (ValueError, KeyError, TypeError):
            problem = "is damaged"
        raise FileExistsError(f"the progress record of {self._store} {problem}: start afresh with {OVERWRITE}")

    def write_header(self, job: dict[str, Any], stamp: int, damaged: dict[str, str]) -> None:
        header = {"format": FORMAT, "job": job, "stamp": f"{stamp:x}", "damaged": damaged}
        (self._folder / "job.json").write(json.dumps(header, indent=1).encode())

    def estimates(self) -> dict[str, list[float]]:
        """What the job estimated before filtering; nothing if it was stopped before that."""
        file = self._folder / "estimates.json"
        return {} if file.kind() is None else json.loads(file.read())

    def write_estimates(self, estimates: dict[str, list[float]]) -> None:
        numbers = {name: [float(value) for value in values] for name, values in estimates.items()}
        (self._folder / "estimates.json").write(json.dumps(numbers).encode())

    def reset(self) -> None:
        """Forget the job and its blocks, while the folder still marks the store as unfinished."""
        (self._folder / "job.json").remove()
        self._log.write(b"")
        for name in set(self._folder.children()) - {self._log.name}:
            (self._folder / name).remove()

    def blocks(self) -> Iterator[tuple[str, tuple[int, ...], int]]:
        """The variable, position and stored size of each block that some run finished."""
        for name in self._folder.children():
            for line in (self._folder / name).read().splitlines() if name.endswith(".jsonl") else ():
                try:
                    entry = json.loads(line)
                    yield entry["variable"], tuple(entry["block"]), entry["bytes"]
                except (ValueError, KeyError, TypeError):
                    continue  # cut short by a kill, so the block is done again

    def add(self, variable: str, sizes: dict[tuple[int, ...], int]) -> None:
        """Note blocks as done, after they are stored."""
        for position, size in sizes.items():
            self._lines.append(json.dumps({"variable": variable, "block": position, "bytes": size}) + "\n")
        if self._store.local or time.monotonic() - self._written > _UPLOAD_SECONDS:
            self.flush()

    def flush(self) -> None:
        content = "".join(self._lines).encode()
        if content and self._store.local:
            with open(self._log.url, "ab") as log:
                log.write(content)
        elif content:
            self._new_log().write(content)
        self._lines, self._written = [], time.monotonic()
