"""Opening netCDF files, and reading their stored values."""

import math
import threading
from typing import Any

import numpy as np
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from ...._types import Array
from ...errors import reading, require
from ...files.failures import LIBRARY_ATTEMPTS, retried
from ...locations import Location
from ...model.variables import Index, Reader


class _SharedLock(threading.local):
    """xarray's lock on the netCDF and HDF5 libraries, which a thread that holds it may take again."""

    depth = 0

    def __enter__(self) -> None:
        if not self.depth:
            NETCDF4_PYTHON_LOCK.acquire()
        self.depth += 1

    def __exit__(self, *_: object) -> None:
        self.depth -= 1
        if not self.depth:
            NETCDF4_PYTHON_LOCK.release()


LOCK = _SharedLock()  # those libraries are not thread-safe, even across files


def library() -> Any:
    return require("netCDF4", "io", "netCDF")


class NetcdfReader(Reader):
    def __init__(self, location: Location, path: str) -> None:
        self.location, self.path = location, path
        self._file: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_file": None}

    def read(self, index: Index) -> Array:
        with reading(self.location):
            return retried(lambda: self._read(index), attempts=LIBRARY_ATTEMPTS)

    def _read(self, index: Index) -> Array:
        with LOCK:
            try:
                if self._file is None:
                    self._file = library().Dataset(self.location.url)
                    self.location.check_unchanged()
                    raw_access(self._file[self.path])
                return np.asarray(self._file[self.path][index or ...])
            except Exception:
                self.close()
                raise

    def close(self) -> None:
        with LOCK:
            if self._file is not None:
                self._file.close()
            self._file = None


def raw_access(variable: Any) -> None:
    """Make a variable pass stored values as they are, and keep no chunks: a job has a cache of its own."""
    variable.set_auto_maskandscale(False)
    variable.set_auto_chartostring(False)
    if isinstance(variable.chunking(), list):
        variable.set_var_chunk_cache(size=2**20)


def least_size(file: Any) -> int:
    """The bytes that a netCDF 3 file must have. The library reads zeros beyond the end of one that has fewer."""
    count = 8 if file.data_model == "NETCDF3_64BIT_DATA" else 4
    offset = 4 if file.data_model == "NETCDF3_CLASSIC" else 8

    def padded(size: int) -> int:
        return size + -size % 4

    def text(name: str) -> int:
        return count + padded(len(name))

    def attributes(owner: Any) -> int:
        sizes = {name: len(own) if isinstance(own, str | bytes) else own.nbytes for name, own in owner.__dict__.items()}
        return 4 + count + sum(text(name) + 4 + count + padded(size) for name, size in sizes.items())

    total = 12 + 3 * count + sum(text(name) + count for name in file.dimensions) + attributes(file)
    records = [stored for stored in file.variables.values() if stored.ndim and stored.get_dims()[0].isunlimited()]
    for name, stored in file.variables.items():
        total += text(name) + count * (2 + stored.ndim) + attributes(stored) + 4 + offset
        if stored in records and len(records) > 1:
            total += stored.shape[0] * padded(math.prod(stored.shape[1:]) * stored.dtype.itemsize)
        else:
            size = math.prod(stored.shape) * stored.dtype.itemsize
            total += size if stored in records else padded(size)
    return total - 3  # the last padding may be absent
