"""The name, shape, storage and attributes of a variable that a filter returns."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._types import Shape
from ...engine import checks
from ...engine.cf import NODATA_ATTRIBUTES, without
from ...engine.cf.attributes import with_attributes
from ...engine.cf.metadata import result_metadata
from ...engine.cf.roles import ATTRIBUTE_TABLE, COLOR_TABLE, table_of_classes
from ...engine.outputs import OutputPlan
from ...engine.plan import Plan
from ...engine.recipe import Call
from ..model.bands import BAND, COLORS, JSON_ATTRIBUTES, bands_of, with_bands
from ..model.variables import Variable
from .outputs import Layer

_SERIES_BYTES = 128 * 2**20  # the most that the output's chunks along a whole series may hold together


def output_variable(name: str, image: Variable, plan: Plan, output: OutputPlan, call: Call) -> Variable:
    """One of the outputs of a filter on an image."""

    def kept(items: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(item for axis, item in enumerate(items) if axis not in output.dropped_axes)

    chunks, storage = image.chunks, image.storage
    if chunks and plan.window.series is not None and plan.window.reduced is None:
        chunks = _chunks_of_series(image, plan.window.series)
        if chunks != image.chunks and "zarr" in storage:
            storage = {**storage, "zarr": {**storage["zarr"], "shards": None}}
    layout: dict[str, Any] = {
        "dims": kept(image.dims),
        "shape": kept(image.shape),
        "chunks": chunks and kept(chunks),
        "storage": storage,
    }
    attrs = _attributes(image, output, call)
    return replace(image, name=name, dtype=output.dtype, attrs=attrs, encoding={}, doubts=(), **layout)


def _chunks_of_series(image: Variable, series: int) -> Shape:
    """The image's chunks, made smaller if those of a whole series, which are computed together, would be too large."""
    chunks = list(image.chunks or ())
    others = [axis for axis in range(len(chunks)) if axis != series]
    length = image.shape[series] * image.dtype.itemsize
    while length * math.prod(chunks[axis] for axis in others) > _SERIES_BYTES and any(chunks[a] > 1 for a in others):
        axis = max(others, key=chunks.__getitem__)
        chunks[axis] = -(-chunks[axis] // 2)
    return tuple(chunks)


def _attributes(image: Variable, output: OutputPlan, call: Call) -> dict[str, Any]:
    array = with_attributes(image.as_array(), image.attrs)
    attrs = {str(name): value for name, value in result_metadata(array, output)[0].items()}
    if output.dtype != image.dtype or (call.averages and table_of_classes(array)):
        stale = [COLORS] if COLOR_TABLE in attrs or not output.has_units else []
        attrs = without(attrs, COLOR_TABLE, ATTRIBUTE_TABLE, *stale)
    if any(image.dims[axis] == BAND for axis in output.dropped_axes):
        attrs = without(attrs, *_lists_by_band(image))
    # The user's one nodata value is declared where the source declares none: no valid result can equal it.
    given = [value for value in checks.numbers("nodata", call.options.get("nodata")) if not math.isnan(value)]
    if len(given) == len(output.nodata) == 1 and not attrs.keys() & NODATA_ATTRIBUTES and output.dtype.kind != "b":
        attrs["_FillValue"] = output.dtype.type(output.nodata[0])
    return attrs


def _lists_by_band(image: Variable) -> set[str]:
    """The attributes that tell an image's bands apart."""
    described = with_bands({}, bands_of(image))
    return {name for name, value in described.items() if np.ndim(value) or name in JSON_ATTRIBUTES.values()}


def with_stored_sign(layer: Layer, stored: Variable | None) -> Layer:
    """The layer in the signedness that its source is stored with, if that has ``_Unsigned`` and the type is kept."""
    if stored is None or "_Unsigned" not in stored.attrs or layer.output.dtype != layer.source.dtype:
        return layer
    output = layer.output.reinterpreted(stored.dtype)
    return replace(layer, output=replace(output, attrs={**output.attrs, "_Unsigned": stored.attrs["_Unsigned"]}))


def forgetting(layer: Layer, dropped: set[str]) -> Layer:
    """The layer without its references to variables that the output lacks."""
    attrs = dict(layer.output.attrs)
    for role in "coordinates", "ancillary_variables":
        names = str(attrs.get(role, "")).split()
        if dropped & set(names):
            attrs[role] = " ".join(name for name in names if name not in dropped)
            attrs = attrs if attrs[role] else without(attrs, role)
    return replace(layer, output=replace(layer.output, attrs=attrs))
