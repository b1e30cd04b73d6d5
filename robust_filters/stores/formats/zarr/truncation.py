"""Noticing the truncated chunks that zarr would decode all the same.

Blosc reads on beyond the end of what it is given, and zarr takes an empty shard, or an empty part of one, for fill.
"""

import math
from typing import Any

import numpy as np
from zarr.abc.store import RangeByteRequest

from ....engine.grid import counts

_BLOSC_LENGTH = slice(12, 16)  # where its header has the length of the whole
_NO_CHUNK = 2**64 - 1  # in a shard's index


def check_whole(content: bytes, part: Any, metadata: Any) -> None:
    """Raise unless this is all of a stored chunk or shard, or all of the part that was asked for."""
    if isinstance(part, RangeByteRequest):
        least = part.end - part.start
    elif part is not None:
        least = getattr(part, "suffix", 1)
    elif metadata.shards:
        least = _shard_length(content, metadata)
    elif "blosc" in _last_codec(metadata):
        least = max(_BLOSC_LENGTH.stop, int.from_bytes(content[_BLOSC_LENGTH], "little"))
    else:
        least = 1
    if len(content) < least:
        raise ValueError(f"it is truncated, with {len(content)} bytes where at least {least} belong")


def _last_codec(metadata: Any) -> str:
    if metadata.zarr_format == 3:
        return metadata.codecs[-1].to_dict()["name"]
    codecs = [*(metadata.filters or ()), *filter(None, [metadata.compressor])]
    return codecs[-1].codec_id if codecs else ""


def _shard_length(content: bytes, metadata: Any) -> int:
    """The length that a shard's index implies."""
    settings = metadata.codecs[0].to_dict()["configuration"]
    serializer, *checksums = settings["index_codecs"]
    usual = serializer.get("configuration", {}).get("endian") == "little"
    if len(metadata.codecs) > 1 or not usual or any(codec["name"] != "crc32c" for codec in checksums):
        return 1
    count = math.prod(counts(metadata.shards, metadata.chunks))
    length = 16 * count + 4 * len(checksums)
    if len(content) < length:
        return length
    start = 0 if settings["index_location"] == "start" else len(content) - length
    index = np.frombuffer(content, "<u8", 2 * count, start).reshape(count, 2)
    return int(index[index[:, 0] != _NO_CHUNK].sum(axis=1, dtype=float).max(initial=length))
