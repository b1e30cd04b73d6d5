"""Opening rasters through GDAL, and reading their pixels."""

import contextlib
import threading
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...._types import Array
from ...errors import reading, require
from ...locations import Location
from ...model.variables import Index, Reader

_STRICT = {
    # Without these, GDAL returns made-up pixels for what a truncated file lacks.
    "GDAL_ERROR_ON_LIBJPEG_WARNING": True,
    "GDAL_PNG_WHOLE_IMAGE_OPTIM": False,
}
_OPENING = threading.Lock()  # catch_warnings is not thread-safe


def library() -> Any:
    return require("rasterio", "io", "a raster file")


def open_quietly(path: str, *args: Any, **kwargs: Any) -> Any:
    """`rasterio.open`, without its warning that a picture has no georeferencing."""
    with _OPENING, warnings.catch_warnings():
        warnings.simplefilter("ignore", library().errors.NotGeoreferencedWarning)
        return library().open(path, *args, **kwargs)


def small_cache() -> Any:
    """A context that limits GDAL's block cache, which would otherwise grow to 5% of the machine's memory."""
    return library().Env(GDAL_CACHEMAX=16 * 2**20)


class RasterReader(Reader):
    def __init__(self, location: Location) -> None:
        self.location = location
        self._idle: list[Any] = []  # a dataset serves one thread at a time

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_idle": []}

    @contextlib.contextmanager
    def borrowed(self) -> Iterator[Any]:
        with library().Env(**_STRICT):
            if not (self.location.local or self.location.web):
                # Through fsspec, so that one set of credentials serves every format. Its hook stays in this thread.
                filesystem, path = self.location.filesystem()
                with open_quietly(path, opener=filesystem) as raster:
                    yield raster
                return
            try:
                raster = self._idle.pop()
            except IndexError:
                raster = open_quietly(self.location.url)
            try:
                yield raster
            finally:
                self._idle.append(raster)

    def read(self, index: Index) -> Array:
        window = tuple((part.start, part.stop) for part in index[-2:])
        with reading(self.location), self.borrowed() as raster:
            if len(index) == 2:
                return raster.read_masks(1, window=window)
            numbers = np.array(raster.indexes)[index[0]].tolist()
            if len(set(raster.dtypes)) == 1:
                return raster.read(numbers, window=window)
            return np.stack([raster.read(number, window=window) for number in numbers])

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()
