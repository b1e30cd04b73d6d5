"""What zarr reads a source through, so that no failure passes for an absent key."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable
from typing import Any, NoReturn

from zarr.abc.store import RangeByteRequest, Store, SuffixByteRequest

from ...errors import VanishedError, changed, vanished
from ...files.failures import retried
from ...files.waiting import heed, in_background, interruption
from ...locations import Location
from .truncation import check_whole


class _ReadOnlyStore(Store):
    supports_writes = supports_deletes = False
    supports_listing = True

    def __init__(self, location: Location) -> None:
        super().__init__(read_only=True)
        self.location = location
        self._interruption = interruption()  # zarr calls from a thread of its own

    def __eq__(self, other: object) -> bool:
        return self is other

    def __str__(self) -> str:
        return str(self.location)

    def read(self, file: Location, part: Any) -> bytes | None:
        """A file, or the part of it that zarr asks for; None if it is absent."""
        raise NotImplementedError

    async def _call(self, request: Callable[[], Any]) -> Any:
        if not self.location.local:
            return await asyncio.wrap_future(in_background(request, self._interruption))

        def heeding() -> Any:
            heed(self._interruption)
            return request()

        return await asyncio.to_thread(heeding)  # a new thread for each small chunk would slow a job by a third

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        content = await self._call(lambda: self.read(self.location / key, byte_range))
        return None if content is None else prototype.buffer.from_bytes(content)

    async def get_partial_values(self, prototype: Any, key_ranges: Iterable[tuple[str, Any]]) -> Any:
        return [await self.get(key, prototype, part) for key, part in key_ranges]

    async def exists(self, key: str) -> bool:
        return await self._call((self.location / key).kind) == "file"

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        for name in await self._call((self.location / prefix.strip("/")).children):
            yield name

    def _unsupported(self, *_: Any, **__: Any) -> NoReturn:
        raise NotImplementedError("a job only reads a source's keys and lists its groups")

    set = delete = list = list_prefix = _unsupported


class MetadataStore(_ReadOnlyStore):
    """Notes the state of each document before reading it."""

    def __init__(self, location: Location) -> None:
        super().__init__(location)
        location.observed.is_store = True

    def read(self, file: Location, part: Any) -> bytes | None:
        return file.read() if file.kind() == "file" else None


class ChunkStore(_ReadOnlyStore):
    """Serves one read of an array."""

    def __init__(self, location: Location, metadata: Any) -> None:
        super().__init__(location)
        self._metadata = metadata
        self.failure: BaseException | None = None  # of the storage, as against that of a codec

    def read(self, file: Location, part: Any) -> bytes | None:
        try:
            content = retried(lambda: self._content(file, part), lambda error: isinstance(error, VanishedError))
        except BaseException as error:
            self.failure = error
            raise
        if content is not None:
            check_whole(content, part, self._metadata)
        return content

    def _content(self, file: Location, part: Any) -> bytes | None:
        content, listed = _fetch(file, part), file.observed.listed(file.url)
        if content is None and listed is None:
            # Without a listing, a chunk is absent if it still is after the store has been seen to be there.
            listed = not self.location.is_zarr()
            content = None if listed else _fetch(file, part)
        if content is None and listed:
            raise vanished(file)
        # On a disk it costs little to see that this very chunk is the one that was listed.
        status = file.status() if content is not None and file.local else None
        if status and not file.observed.as_listed(file.url, status):
            raise changed(file)
        return content


def _fetch(file: Location, part: Any) -> bytes | None:
    start, stop = 0, None
    if isinstance(part, RangeByteRequest):
        start, stop = part.start, part.end
    elif isinstance(part, SuffixByteRequest):  # not every storage counts from the end
        status = file.status()
        if status is None:
            return None
        start = max((status.size or 0) - part.suffix, 0)
    elif part is not None:
        start = part.offset
    found = file.fetch(start, stop)
    if found is None:
        return None
    offset, content = found
    content = content[start - offset : None if stop is None else stop - offset]
    return content[-part.suffix :] if isinstance(part, SuffixByteRequest) else content
