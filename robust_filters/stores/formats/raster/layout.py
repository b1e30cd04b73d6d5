"""How the filtered variables of an output become the bands of one raster."""

import json
import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ...._types import Array, DType
from ....engine.adapters.dataset import with_positions
from ....engine.cf import NODATA_ATTRIBUTES, declared_nodata, horizontal_dims, without
from ....engine.cf.axes import rows_first
from ....engine.cf.missing import gdal_span
from ....engine.cf.roles import COLOR_TABLE
from ....engine.dtypes import held, held_values
from ...job.dates import decoded
from ...job.outputs import Filtered, FilteredBand
from ...model.bands import ATTRIBUTES, BAND, MASK, Band, described_bands
from ...model.georeference import to_profile
from ...model.marks import LEAST_SENTINEL
from ...model.variables import Variable, plain, renamed
from ..base import Output
from .source import IMAGE
from .tags import DOMAINS

_STRUCTURAL = (*ATTRIBUTES, *NODATA_ATTRIBUTES, COLOR_TABLE, MASK, "grid_mapping", "coordinates", "_CRS")
_MOST_BANDS = 65_535


@dataclass(frozen=True)
class RasterLayout:
    """The variables follow one another, and each has a band for every position along its other dimensions."""

    images: dict[str, Variable]
    first_band: dict[str, int]
    plane: tuple[str, ...]  # the dimensions of the rows and the columns
    shape: tuple[int, ...]
    dtype: DType
    bands: list[Band]
    mask: str | None  # the variable that is the dataset mask
    color_table: list[list[int]] | None
    georeferencing: dict[str, Any]
    tags: dict[str | None, dict[str, str]]  # by domain
    marks: dict[str, tuple[float, ...]]  # the nodata values that each variable comes with
    types: dict[str, DType]  # and its type, which the raster may not have

    def with_one_nodata(self, name: str, stored: Array) -> Array:
        """A variable's values, such that GDAL takes the missing ones for nodata, and no others."""
        image, nodata = self.images.get(name), self.bands[0].nodata
        if image is None or nodata is None:
            return stored
        pixels = stored.astype(self.types[name], copy=False)
        values = pixels.astype(image.dtype, copy=False)
        if image.dtype.kind == "f" and 0 < abs(nodata) < LEAST_SENTINEL:  # a valid result may lie one step from it
            ends = np.array(gdal_span(nodata, image.dtype), image.dtype)
            near = (values >= ends[0]) & (values <= ends[1]) & (values != nodata)
            below, above = np.nextafter(ends, np.array([-np.inf, np.inf], image.dtype))
            values = np.where(near, np.where(values < nodata, below, above), values) if near.any() else values
        for mark in self.marks[name]:
            if str(float(mark)) != str(float(nodata)):  # as text, NaN equals itself
                found = np.isnan(pixels) if math.isnan(mark) else pixels == mark
                values = np.where(found, image.dtype.type(nodata), values) if found.any() else values
        return values


def _declared(image: Variable) -> tuple[float, ...]:
    """The nodata values that all of a variable's bands share."""
    return held_values(declared_nodata(xr.DataArray(0, attrs=without(image.attrs, "nodatavals"))), image.dtype)


def lay_out(output: Output) -> RasterLayout:
    """Arrange the bands, or explain why one raster cannot hold them."""
    variables = {name: layer.output.with_true_sign() for name, layer in output.layers.items()}
    filtered = {name: layer for name, layer in output.layers.items() if isinstance(layer, Filtered)}
    images = {name: variables[name] for name in (*(output.job["variables"] or ()), *filtered)}
    marks = {name: _declared(image) for name, image in images.items()}
    # NaN is missing for xarray, and for GDAL only if it is the nodata value. What began as a raster stays as it was.
    marks |= {name: (*marks[name], math.nan) for name, own in images.items() if own.dtype.kind == "f" and name != IMAGE}
    types = {name: image.dtype for name, image in images.items()}
    # A filter's outputs differ in type, and a raster has one.
    if any(len(step.plan.outputs) > 1 for layer in filtered.values() for step in layer.steps):
        marks |= {name: (*marks[name], *_written_marks(layer)) for name, layer in filtered.items()}
        images = {name: _as_float32(image) for name, image in images.items()}
    first = next(iter(images.values()))
    plane = _plane(output, filtered[first.name])
    bands: list[Band] = []
    first_band = {}
    for name, image in images.items():
        if not set(plane) <= set(image.dims) or image.dtype != first.dtype:
            raise ValueError(
                f"one raster cannot hold both {first.name!r} and {name!r}, which differ in type or dimensions: "
                "choose with variables, or write .zarr or .nc"
            )
        first_band[name] = len(bands) + 1
        bands += _bands(image, plane, variables, named=len(images) > 1)
    if len({str(band.nodata) for band in bands}) > 1:
        raise ValueError(
            f"a raster has one nodata value, and those of {', '.join(images)} differ: "
            "choose with variables or bands, or write .zarr or .nc"
        )
    shape = tuple(first.shape[first.dims.index(dim)] for dim in plane)
    if 0 in shape or not 0 < len(bands) <= _MOST_BANDS:
        raise ValueError(f"a raster cannot hold {len(bands)} bands of {shape} pixels: write .zarr or .nc")

    dataset_mask = filtered[first.name].filtering.dataset_mask
    table = json.loads(first.attrs[COLOR_TABLE]) if COLOR_TABLE in first.attrs else None
    dtype = np.dtype({"b1": "u1", "f2": "f4"}.get(first.dtype.str[1:], first.dtype.str[1:]))
    tags = {
        None: as_tags(without(output.attrs, DOMAINS, "coordinates")),
        **json.loads(output.attrs.get(DOMAINS, "{}")),
    }
    return RasterLayout(
        images,
        first_band,
        plane,
        shape,
        dtype,
        bands,
        dataset_mask.variable.name if dataset_mask else None,
        table,
        to_profile(first, plane, variables, output.attrs),
        tags,
        marks,
        types,
    )


def _written_marks(layer: Filtered) -> tuple[float, ...]:
    """The numbers that mark a layer's missing pixels, some of which only the options may have given."""
    output = layer.storage if isinstance(layer, FilteredBand) else layer.plans[0].outputs[layer.index]
    return held_values([*output.nodata, *([] if output.fill is None else [output.fill])], output.dtype)


def _as_float32(image: Variable) -> Variable:
    """The variable in float32 with NaN for nodata, as it is written. Its values stay in stored units."""
    attrs = {**without(image.attrs, *NODATA_ATTRIBUTES), "_FillValue": np.float32(np.nan)}
    return replace(image, dtype=np.dtype(np.float32), attrs=attrs)


def _plane(output: Output, layer: Filtered) -> tuple[str, ...]:
    image = layer.output
    if len(image.dims) < 2:
        raise ValueError(f"a raster needs two dimensions, and {image.name!r} has {image.dims}: write .zarr or .nc")
    window = tuple(layer.filtering.source.dims[axis] for axis in sorted(layer.plans[0].axes))
    if not image.labelled and len(window) == 2:
        return window
    dataset = output.source.stand_in(list(output.source.variables))
    name = layer.source.name
    labelled = with_positions(dataset, [name])[0] if name in dataset else dataset
    try:
        pair = horizontal_dims(labelled, image.dims)
    except ValueError:
        if len(window) != 2:
            raise
        pair = window
    return tuple(map(str, rows_first(labelled, pair)))


def _bands(image: Variable, plane: tuple[str, ...], variables: dict[str, Variable], named: bool) -> list[Band]:
    sizes = {dim: length for dim, length in zip(image.dims, image.shape, strict=True) if dim not in plane}
    described = described_bands(image.attrs, sizes.get(BAND, 1))
    labels = {dim: _labels(variables.get(dim), length) for dim, length in sizes.items()}
    declared = declared_nodata(xr.DataArray(0, attrs=without(image.attrs, "nodatavals")))
    # NaN needs no tag to be seen as missing, so a number goes first.
    nodata = next(
        (own for value in (*_declared(image), *declared) if (own := held(value, image.dtype)) is not None), None
    )
    tags = as_tags(without(image.attrs, *_STRUCTURAL))
    bands = []
    for position in np.ndindex(*sizes.values()):
        place = dict(zip(sizes, position, strict=True))
        band = described[place.get(BAND, 0)]
        coordinates = {dim: labels[dim][index] for dim, index in place.items() if dim != BAND}
        name = band.name
        if BAND in place and BAND in variables and variables[BAND].dtype.kind in "OSTU":
            name = labels[BAND][place[BAND]]
        elif (named and not (name and image.name == IMAGE)) or (not name and image.labelled and image.name != IMAGE):
            name = image.name
        varying = [f"{dim}={label}" for dim, label in coordinates.items() if sizes[dim] > 1 and image.labelled]
        own_tags = {**tags, **(coordinates if image.labelled else {}), **band.tags}
        if band.name not in ("", name):
            own_tags["long_name"] = band.name
        own = nodata if nodata is not None or band.nodata is None else held(band.nodata, image.dtype)
        bands.append(replace(band, name=" ".join([name, *varying]).strip(), nodata=own, tags=own_tags))
    return bands


def _labels(coordinate: Variable | None, length: int) -> list[str]:
    """Text for each position along a dimension, with times as dates."""
    if coordinate is None or coordinate.shape != (length,):
        return [str(index) for index in range(length)]
    values = decoded(coordinate)
    if values.dtype.kind == "M":
        return np.datetime_as_string(values, "s").tolist()
    return [str(plain(value)) if values.dtype.kind == "S" else str(value) for value in values]


def as_tags(attrs: dict[str, Any]) -> dict[str, str]:
    def text(value: Any) -> str:
        scalar = isinstance(value, str | np.number) or (isinstance(value, float) and not math.isfinite(value))
        return str(value) if scalar else json.dumps(plain(value))

    def legal(name: str) -> str:
        # GDAL ends a name at either sign. rasterio takes tags as keywords, beside two of its own.
        return f"{name}_" if name in ("bidx", "ns") else re.sub("[:=]", "_", name)

    return renamed({name: text(value) for name, value in attrs.items()}, legal)
