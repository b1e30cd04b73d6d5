"""Refusing declared sizes that no real archive has, before they can take a job's memory or time."""

import math

from .._types import Shape
from ..engine.grid import counts
from .errors import StoreError
from .model.variables import Source

MOST_PIXELS = 10**15  # in a variable; the Earth at 1 m has half as many
LONGEST_AXIS = 2**32
LONGEST_SIDE = 2**27  # of a raster, whose coordinates are held in memory; the equator at 30 cm
MOST_BLOCKS = 10**9
LARGEST_CHUNK = 2**32  # bytes, decoded; also the limit of HDF5
LARGEST_SHARD = 2**35
MOST_CHUNKS_IN_SHARD = 2**24


def _refuse_over(limit: int, declared: int, name: object, what: str) -> None:
    if declared > limit:
        raise StoreError(
            f"{name} is too large: it has {declared:,} {what}, and the limit is {limit:,}: "
            "if its metadata are not damaged, crop it or store it in other chunks"
        )


def check_shape(name: object, shape: Shape, longest: int = LONGEST_AXIS) -> None:
    _refuse_over(longest, max(shape, default=0), name, f"pixels along one axis of its shape {shape}")
    _refuse_over(MOST_PIXELS, math.prod(shape), name, f"pixels in its shape {shape}")


def check_chunk(name: object, chunk: Shape, itemsize: int) -> None:
    _refuse_over(LARGEST_CHUNK, math.prod(chunk) * itemsize, name, f"bytes in each chunk of {chunk}")


def check_block_count(name: object, shape: Shape, block: Shape) -> None:
    if 0 in block and 0 not in shape:
        raise StoreError(f"{name} has chunks of {block}, which hold nothing: restore its metadata")
    count = math.prod(counts(shape, tuple(max(side, 1) for side in block)))
    _refuse_over(MOST_BLOCKS, count, name, f"blocks, in chunks of {block}")


def check_sizes(source: Source) -> None:
    """Check what each variable declares."""
    for variable in source.variables.values():
        name, itemsize = f"{variable.name!r} of {source.location}", variable.dtype.itemsize
        check_shape(name, variable.shape)
        if variable.chunks is None:
            continue
        shard = variable.storage.get("zarr", {}).get("shards")
        check_block_count(name, variable.shape, shard or variable.chunks)
        check_chunk(name, variable.chunks, itemsize)
        if shard:
            _refuse_over(LARGEST_SHARD, math.prod(shard) * itemsize, name, f"bytes in each shard of {shard}")
            _refuse_over(MOST_CHUNKS_IN_SHARD, math.prod(counts(shard, variable.chunks)), name, "chunks in each shard")
