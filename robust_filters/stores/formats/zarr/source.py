"""Reading zarr stores of format 2 or 3."""

import base64
import contextlib
import gzip
import struct
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import zarr

from ....jit.decorators import Array
from ...errors import SHARE, DamagedChunkError, StoreError, cause, reading
from ...grid import cells, clipped
from ...locations import Location
from ...model.variables import Index, Reader, Source, Variable, slices

DIMENSIONS = "_ARRAY_DIMENSIONS"  # where xarray keeps the names in format 2
_CF_SIGNS = {"grid_mapping", "coordinates", "scale_factor", "add_offset", "missing_value", "standard_name", "_CRS"}


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Hide zarr's remarks on what its specification has yet to settle, which a job's user can do nothing about."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=zarr.errors.ZarrUserWarning)
        warnings.filterwarnings("ignore", category=zarr.errors.UnstableSpecificationWarning)
        yield


class Chunks(Reader):
    """The chunks of a zarr array, given its metadata, which need not be in the store."""

    def __init__(self, store: Location, path: str, metadata: Any) -> None:
        self.store, self.path, self.metadata = store, path, metadata
        self._place: Any = None
        self._seen = True  # whether this process has found the store

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_place": None, "_seen": False}  # a worker connects with its own credentials

    def array(self, read_only: bool = True, write_empty_chunks: bool = False) -> Any:
        if self._place is None:
            self._place = zarr.storage.StorePath(self.store.zarr_store(read_only), self.path)
        config: Any = {"write_empty_chunks": write_empty_chunks}
        return zarr.Array(zarr.AsyncArray(self.metadata, self._place, config))

    @property
    def unit(self) -> tuple[int, ...]:
        """The shape that one stored object holds: a shard if there are shards, else a chunk."""
        return self.metadata.shards or self.metadata.chunks

    def key(self, position: tuple[int, ...]) -> str:
        """The path within the store of the object at this position of the grid."""
        return f"{self.path}/{self.metadata.encode_chunk_key(position)}".lstrip("/")

    def read(self, index: Index) -> Array:
        if not (self._seen or self.store.is_zarr()):  # zarr would take every chunk for absent, and return fill
            raise StoreError(f"a worker cannot see {self.store}: {SHARE}")
        self._seen = True
        with reading(self.store / self.path, "check your access to it, then run the job again"):
            try:
                return np.asarray(self.array().oindex[index] if index else self.array()[...])
            except Exception as error:
                if _from_a_codec(error):
                    self._name_damaged_chunk(index)
                raise

    def _name_damaged_chunk(self, index: Index) -> None:
        box = tuple((min(part), max(part) + 1) if isinstance(part, list) else (part.start, part.stop) for part in index)
        for position, cell in cells(box, self.unit):
            try:
                self.array()[slices(clipped(cell, box))]
            except Exception as error:
                if not _from_a_codec(error):
                    return
                damaged = DamagedChunkError(
                    f"chunk {self.key(position)} of {self.store} is corrupt ({cause(error)}): "
                    "restore it, then run the job again"
                )
                damaged.store, damaged.key = self.store, self.key(position)
                raise damaged from error


def _from_a_codec(error: Exception) -> bool:
    """Each codec has exceptions of its own, so this rules out those of memory, disks and networks instead."""
    elsewhere = isinstance(error, OSError | MemoryError) or type(error).__module__.startswith(("botocore", "aiohttp"))
    return isinstance(error, gzip.BadGzipFile) or not elsewhere


def open_zarr(location: Location, group: str) -> Source | None:
    """The group or array at this path within a store, or None if there is none."""
    with reading(location, "its metadata are damaged or of an unsupported kind; restore them"), quietly():
        # Consolidated metadata may be stale, but they are the only listing that a web server has.
        store = location.zarr_store(True)
        root: Any = zarr.open(store, mode="r")
        if isinstance(root, zarr.Group) and not location.web:
            root = zarr.open_group(store, mode="r", use_consolidated=False)
        node: Any = root if not group else root.get(group) if isinstance(root, zarr.Group) else None
        if node is None:
            return None
        version = node.metadata.zarr_format
        consolidated = version == 2 and (location / ".zmetadata").kind() == "file"
        storage = {"zarr": {"format": version, "consolidated": consolidated}}
        if isinstance(node, zarr.Array):
            name = node.basename or location.name.removesuffix(".zarr") or "data"
            variable = _variable(location, name, node, consolidated)
            return Source(location, {name: variable}, {}, (location,), bare=True, storage=storage)
        members = dict(sorted(node.members()))
        arrays = {name: member for name, member in members.items() if isinstance(member, zarr.Array)}
        variables = {name: _variable(location, name, array, consolidated) for name, array in arrays.items()}
        subgroups = tuple(name for name in members if name not in arrays)
        return Source(location, variables, dict(node.attrs), (location,), subgroups, storage=storage)


def _variable(store: Location, name: str, array: Any, consolidated: bool) -> Variable:
    attrs = dict(array.attrs)
    version = array.metadata.zarr_format
    dims = attrs.pop(DIMENSIONS, None) or getattr(array.metadata, "dimension_names", None) or ()
    labelled = len(dims) == array.ndim and all(dims)
    if array.dtype.kind in "iuf":
        if attrs.get("_FillValue") is not None:
            attrs["_FillValue"] = _decoded_fill(attrs["_FillValue"], array.dtype)
        elif version == 2 and array.fill_value is not None:
            # Format 2 has one field for both zarr's default of 0 and the _FillValue that xarray writes.
            from_xarray = labelled and (consolidated or bool(_CF_SIGNS & attrs.keys()))
            if array.fill_value != 0 or from_xarray:
                attrs["_FillValue"] = array.fill_value
    storage = {
        "dtype": array.dtype,
        "data_type": array.metadata.dtype if version == 2 else array.metadata.data_type,
        "fill_value": array.fill_value,
        "shards": array.shards,
        "filters": array.filters,
        "compressors": array.compressors,
        "serializer": array.serializer,
        "metadata": array.metadata,
    }
    dims = tuple(dims) if labelled else tuple(f"{name}_{axis}" for axis in range(array.ndim))
    reader = Chunks(store, array.path, array.metadata)
    return Variable(
        name, dims, array.shape, array.dtype, attrs, reader, array.chunks, True, labelled, {"zarr": storage}
    )


def _decoded_fill(value: Any, dtype: Any) -> Any:
    """A ``_FillValue`` attribute as a number. xarray writes a float's in base 64, as JSON has no NaN."""
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            value = struct.unpack("<d", base64.standard_b64decode(value))[0]
    return dtype.type(value) if dtype.kind == "f" else value
