"""The metadata of a zarr output, built in memory, as it is stored only when every block is."""

import base64
import struct
from typing import Any

import numpy as np
import zarr

from ...job.outputs import Filtered, Layer
from ...model.variables import Variable, plain
from ..base import Output, chunks_for
from .access import quietly
from .pyramids import stored_names
from .source import DIMENSIONS

# Codecs that would round the results. Delta does so only for floats.
_LOSSY = {"quantize", "bitround", "fixedscaleoffset", "astype", "zfpy"}


def describe(output: Output) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Each array's metadata, and the store's documents by key, those that make it open as a whole last."""
    layout = output.source.storage.get("zarr", {"format": 3})
    version = layout["format"]
    documents: dict[str, Any] = {}
    store = zarr.storage.MemoryStore(documents)
    arrays = {}
    with quietly():
        if not output.source.bare:
            zarr.create_group(store, zarr_format=version, attributes=plain(output.attrs))
        for name, layer in output.layers.items():
            attrs = {**layer.output.attrs, **(output.attrs if output.source.bare else {})}
            path = None if output.source.bare else name
            arrays[name] = zarr.create_array(store, name=path, **_arguments(layer, attrs, version)).metadata
        # In format 2, consolidation is a sign that a fill value of 0 means nodata, so it stays as it was.
        if not output.source.bare and (version == 3 or layout["consolidated"]):
            zarr.consolidate_metadata(store)
    order = sorted(documents, key=lambda key: ("/" not in key, not key.endswith(".zattrs"), key))
    return arrays, {key: documents[key].to_bytes() for key in order}


def _arguments(layer: Layer, attrs: dict[str, Any], version: int) -> dict[str, Any]:
    variable = layer.output
    dtype, stored = variable.dtype, variable.storage.get("zarr", {})
    arguments: dict[str, Any] = {"dtype": str if dtype.kind == "O" else dtype, "chunks": chunks_for(variable)}
    if stored:
        arguments.update(_kept_encoding(layer, stored, version))
    fill = attrs.get("_FillValue")
    numeric, names = dtype.kind in "iuf", stored_names(layer.source, variable)
    if version == 2:
        # xarray takes format 2's fill value for nodata, so there is none unless the source had it.
        arguments["fill_value"] = fill if numeric and fill is not None else arguments.get("fill_value")
        if numeric and (
            fill != 0 or ("_FillValue" in layer.source.attrs and "_FillValue" not in stored["metadata"].attributes)
        ):
            attrs.pop("_FillValue", None)  # only a 0 that was stated needs stating again
        if names is not None:
            attrs[DIMENSIONS] = names
    else:
        if numeric and "fill_value" not in arguments:
            arguments["fill_value"] = fill if fill is not None else np.nan if dtype.kind == "f" else 0
        if dtype.kind == "f" and fill is not None:
            attrs["_FillValue"] = base64.standard_b64encode(struct.pack("<d", fill)).decode()  # as xarray does
        elif not numeric and not stored:
            attrs.pop("_FillValue", None)
        arguments["dimension_names"] = names
    return {**arguments, "shape": variable.shape, "attributes": plain(attrs), "zarr_format": version}


def _kept_encoding(layer: Layer, stored: dict[str, Any], version: int) -> dict[str, Any]:
    """What still applies of a zarr source's shards, codecs and fill value."""
    source, variable, metadata = layer.source, layer.output, stored["metadata"]
    kept: dict[str, Any] = {"compressors": stored["compressors"]}
    if version == 2:
        kept["order"] = metadata.order
        kept["chunk_key_encoding"] = {"name": "v2", "separator": metadata.dimension_separator}
    else:
        kept["chunk_key_encoding"] = metadata.chunk_key_encoding
    if stored["shards"]:
        shape = tuple(length for dim, length in zip(source.dims, stored["shards"], strict=True) if dim in variable.dims)
        location = getattr(metadata.codecs[0], "index_location", None)
        kept["shards"] = {"shape": shape, "index_location": location} if shape else None
    if variable.dtype == stored["dtype"]:
        kept["dtype"], kept["fill_value"] = stored["data_type"], stored["fill_value"]
        if variable.dims == source.dims:
            kept["filters"] = [codec for codec in stored["filters"] if not _rounds(codec, layer, variable)]
        if version == 3 and not _rounds(stored["serializer"], layer, variable):
            kept["serializer"] = stored["serializer"]
    return kept


def _rounds(codec: Any, layer: Layer, variable: Variable) -> bool:
    name = getattr(codec, "codec_id", None) or codec.to_dict()["name"].removeprefix("numcodecs.")
    return isinstance(layer, Filtered) and (name in _LOSSY or (name == "delta" and variable.dtype.kind == "f"))
