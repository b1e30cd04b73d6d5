"""Opening rasters through GDAL, and reading their pixels."""

import contextlib
import contextvars
import os
import re
import threading
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...._types import Array
from ...errors import StoreError, reading, require
from ...files.failures import ATTEMPTS, FIRST_PAUSE, LIBRARY_ATTEMPTS, retried
from ...files.remote import SILENCE_SECONDS
from ...limits import LONGEST_SIDE, check_block_count, check_chunk, check_shape
from ...locations import Location
from ...model.variables import Index, Reader
from .remote import Opener, RemoteFolder

_STRICT = {
    # Without these, GDAL returns made-up pixels for what a truncated file lacks.
    "GDAL_ERROR_ON_LIBJPEG_WARNING": True,
    "GDAL_PNG_WHOLE_IMAGE_OPTIM": False,
}
# For what GDAL fetches by itself: its own names, such as /vsis3/..., and the URLs within a VRT.
_NETWORK = {
    "GDAL_HTTP_CONNECTTIMEOUT": SILENCE_SECONDS,
    "GDAL_HTTP_LOW_SPEED_TIME": SILENCE_SECONDS,
    "GDAL_HTTP_LOW_SPEED_LIMIT": 1,
    "GDAL_HTTP_MAX_RETRY": ATTEMPTS - 1,
    "GDAL_HTTP_RETRY_DELAY": FIRST_PAUSE,
    "CPL_VSIL_CURL_NON_CACHED": "/vsi",  # or a later job would be given this one's bytes
}
_OPENING = threading.Lock()  # catch_warnings is not thread-safe
# rasterio keeps its openers in context variables. With one set for all threads, a dataset can pass between them.
_OPENERS = contextvars.Context()
# GDAL remembers, under a VRT's address in memory, a member that it could not open. Another VRT at that address would
# read zeros in its place without an error, so these stay open.
_FAILED_VRTS: list[Any] = []
_OPENER_PREFIX = re.compile(r"/vsi\w*opener\w*/")


def library() -> Any:
    return require("rasterio", "io", "a raster file")


def open_quietly(path: str, *args: Any, **kwargs: Any) -> Any:
    """`rasterio.open`, without its warning that a picture has no georeferencing."""
    with _OPENING, warnings.catch_warnings():
        warnings.simplefilter("ignore", library().errors.NotGeoreferencedWarning)
        if "opener" in kwargs:
            return _OPENERS.run(library().open, path, *args, **kwargs)
        return library().open(path, *args, **kwargs)


def small_cache() -> Any:
    """A context that limits GDAL's block cache, which would otherwise grow to 5% of the machine's memory."""
    return library().Env(GDAL_CACHEMAX=16 * 2**20)


@contextlib.contextmanager
def _environment(remote: bool) -> Iterator[None]:
    settings = {name: value for name, value in _NETWORK.items() if library().env.get_gdal_config(name) is None}
    if remote:
        settings["VRT_NUM_THREADS"] = 1  # GDAL's own threads cannot find an opener
    with library().Env(**_STRICT, **settings):
        yield


@contextlib.contextmanager
def _served_by(opener: Opener | None) -> Iterator[None]:
    """A context for using a dataset. A failure of its opener is raised in place of whatever GDAL made of that."""
    tokens = [variable.set(value) for variable, value in _OPENERS.items()] if opener else []
    try:
        yield
    finally:
        for token in tokens:
            token.var.reset(token)
        if opener and opener.failure:
            failure, opener.failure = opener.failure, None
            raise failure from failure.__cause__


def _close(raster: Any, opener: Opener | None) -> None:
    with _served_by(opener):
        raster.close()


class RasterReader(Reader):
    def __init__(self, location: Location) -> None:
        self.location = location
        self._folder = None if location.local else RemoteFolder(location)
        self._idle: list[tuple[Any, Opener | None]] = []  # a dataset serves one thread at a time

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_idle": []}

    def _open(self, name: str | None = None, **options: Any) -> tuple[Any, Opener | None]:
        """Open this raster, or another by the name that `_members` gives it."""
        name = name or (self._folder.name if self._folder else self.location.url)
        if not (self._folder and self._folder.locate(name)):
            return open_quietly(name, **options), None
        opener = Opener(self._folder)
        with _served_by(opener):
            raster = open_quietly(name, opener=opener, **options)
            if opener.failure:
                _close(raster, opener)
        return raster, opener

    @contextlib.contextmanager
    def borrowed(self) -> Iterator[Any]:
        with _environment(not self.location.local):
            try:
                (raster, opener), new = self._idle.pop(), False
            except IndexError:
                (raster, opener), new = self._open(), True
            try:
                with _served_by(opener):
                    if new:
                        self._check(raster)
                    yield raster
            except BaseException as error:  # it is not used again, as it may have cached what a failed read left
                if raster.driver == "VRT" and not opener and isinstance(error, library().errors.RasterioError):
                    _FAILED_VRTS.append(raster)
                else:
                    _close(raster, opener)
                raise
            self._idle.append((raster, opener))

    def _check(self, raster: Any) -> None:
        if self.location.local:
            self.location.check_unchanged()
        if raster.count:
            check_shape(self.location, (raster.count, *raster.shape), LONGEST_SIDE)
            check_block_count(self.location, raster.shape, raster.block_shapes[0])
            if not raster.dtypes[0].startswith("complex"):
                check_chunk(self.location, raster.block_shapes[0], np.dtype(raster.dtypes[0]).itemsize)

    def files(self, raster: Any) -> list[Location]:
        """Every file that this borrowed dataset reads, also through VRTs within a VRT."""
        found = {self._locate(name): name for name in _members(raster)}
        direct = set(found) if self.location.local else set()
        waiting = [name for location, name in found.items() if location != self.location]
        while waiting and raster.driver == "VRT":
            for name in self._members_of(waiting.pop()):
                if (location := self._locate(name)) not in found:
                    found[location] = name
                    waiting.append(name)
        files = [location if location in direct else replace(location, indirect=True) for location in found]
        for location in files:
            absent = location.local and not location.gdal_name and location.kind() is None  # this notes its state
            if absent and raster.driver == "VRT" and not set(location.url) & set(":<"):  # else it may be no path
                raise StoreError(f"cannot read {self.location}, as its part {location} does not exist: restore that")
        return files

    def _locate(self, name: str) -> Location:
        remote = self._folder.locate(name) if self._folder else None
        if remote is None:  # what a VRT names by URL is fetched by GDAL, with its own credentials
            return Location.of("source", f"/vsicurl/{name}" if Location(name).web else _vrt_link(name))
        return Location(remote.url, given_tail=remote.tail)

    def _members_of(self, name: str) -> list[str]:
        """The files of a VRT's member. Opening each tile of a large mosaic would take long, so only VRTs are opened."""
        location = self._locate(name)
        if location.local and not location.gdal_name:
            if location.kind() != "file" or b"<VRTDataset" not in location.read(1024):
                return [name + ending for ending in (".aux.xml", ".msk") if os.path.exists(name + ending)]
        elif not location.name.lower().endswith(".vrt"):
            return []
        with reading(location):
            raster, opener = self._open(name, driver="VRT")
            with _served_by(opener), contextlib.closing(raster):
                return _members(raster)

    def read(self, index: Index) -> Array:
        with reading(self.location):
            return retried(lambda: self._read(index), attempts=LIBRARY_ATTEMPTS)

    def _read(self, index: Index) -> Array:
        window = tuple((part.start, part.stop) for part in index[-2:])
        with self.borrowed() as raster:
            if len(index) == 2:
                return raster.read_masks(1, window=window)
            numbers = np.array(raster.indexes)[index[0]].tolist()
            if len(set(raster.dtypes)) == 1:
                return raster.read(numbers, window=window)
            return np.stack([raster.read(number, window=window) for number in numbers])

    def close(self) -> None:
        while self._idle:
            _close(*self._idle.pop())


def _members(raster: Any) -> list[str]:
    return [_OPENER_PREFIX.sub("", name) for name in raster.files]


def _vrt_link(name: str) -> str:
    """The file behind a name such as vrt://scene.tif?bands=1, and any other name as it is."""
    return name.removeprefix("vrt://").partition("?")[0] if name.startswith("vrt://") else name
