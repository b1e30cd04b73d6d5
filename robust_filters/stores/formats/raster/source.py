"""Reading whatever rasterio opens, as the variable that rioxarray calls ``band_data``."""

import contextlib
import json
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ....engine.cf import without
from ....engine.cf.roles import COLOR_TABLE
from ....engine.dtypes import held
from ...errors import StoreError, reading
from ...locations import Location
from ...model import georeference
from ...model.bands import BAND, MASK, MASK_ATTRIBUTES, Band, band_attributes
from ...model.variables import Source, Variable
from .access import RasterReader
from .tables import read_tables
from .tags import band_tags, dataset_tags, other_domains

IMAGE = "band_data"
_SEQUENTIAL = ("PNG", "JPEG", "GIF", "BIGGIF")  # stepping back one row means decoding from the top again


def open_raster(location: Location) -> Source:
    """Describe a raster, and check that its end can be read."""
    reader = RasterReader(location)
    fix = "if it is a raster, it is damaged or its format is not supported; convert it to GeoTIFF, netCDF or zarr"
    with contextlib.closing(reader), contextlib.ExitStack() as stack:
        with reading(location, fix):
            raster = stack.enter_context(reader.borrowed())
        source = _describe(location, raster, reader)
        header = raster.tags(ns="ENVI")
        if raster.driver == "ENVI" and location.local and header.get("file_compression", "0") == "0":
            least = source.variables[IMAGE].nbytes + int(header.get("header_offset", 0))
            if 0 < location.size() < least:  # GDAL takes a short file for a sparse one, and reads zeros
                raise StoreError(f"cannot read {location}, which is truncated: fetch it again")
        for variable in source.variables.values():  # a truncated file opens, and fails only at its last pixels
            variable.read(tuple((length - 1, length) for length in variable.shape))
    return source


def _describe(location: Location, raster: Any, reader: RasterReader) -> Source:
    if not raster.count:
        example = f", such as {raster.subdatasets[0]}" if raster.subdatasets else ""
        raise ValueError(f"{location} has no bands of its own: give one of its subdatasets as the input{example}")
    if any(name.startswith("complex") for name in raster.dtypes):
        raise TypeError(
            f"{location} has complex samples, which have no order: filter the amplitude, abs(image), "
            f"for example with DERIVED_SUBDATASET:AMPLITUDE:{location.name} as the input"
        )
    if raster.subdatasets:
        warnings.warn(f"{location} holds several images, and only the first is filtered", stacklevel=2)
    flags = [{flag.name for flag in own} for own in raster.mask_flag_enums]
    if not all(flags):
        raise ValueError(f"{location} has a mask for each band, which no output can keep: turn them into nodata first")

    variables = georeference.to_variables(raster)
    bands, tags = _bands(raster), dataset_tags(raster)
    has_mask = "per_dataset" in flags[0] and "alpha" not in flags[0]
    if has_mask and "nodata" in flags[0]:  # a transparent colour: plain nodata if it is a grey, and else a mask
        has_mask = bands[0].nodata is None or len({band.nodata for band in bands}) > 1
        if has_mask:
            bands, tags = [replace(band, nodata=None) for band in bands], without(tags, "NODATA_VALUES")
    attrs = band_attributes(bands)
    coordinates = []
    if georeference.GRID_MAPPING in variables:
        attrs["grid_mapping"] = georeference.GRID_MAPPING
        coordinates.append(georeference.GRID_MAPPING)
    if raster.colorinterp[0].name == "palette":
        with contextlib.suppress(ValueError):  # a band may claim a palette and have none
            attrs[COLOR_TABLE] = json.dumps([color for _, color in sorted(raster.colormap(1).items())])

    block = raster.block_shapes[0]
    tiled = block[1] != raster.width or (raster.driver == "GTiff" and block[0] == block[1] and block[0] % 16 == 0)
    block = (256, raster.width) if raster.driver in _SEQUENTIAL else block
    if has_mask:
        attrs[MASK] = MASK
        coordinates.append(MASK)
        mask_type = np.dtype(np.uint8)
        variables[MASK] = Variable(MASK, ("y", "x"), raster.shape, mask_type, MASK_ATTRIBUTES, reader, block, tiled)
    if coordinates:
        attrs["coordinates"] = " ".join(coordinates)
    variables[BAND] = Variable.of(BAND, [BAND], raster.indexes, {})
    together = raster.count if raster.profile.get("interleave", "pixel") != "band" else 1
    shape, dtype = (raster.count, *raster.shape), np.result_type(*raster.dtypes)
    variables[IMAGE] = Variable(
        IMAGE,
        (BAND, "y", "x"),
        shape,
        dtype,
        attrs,
        reader,
        (together, *block),
        tiled,
        planes_last=True,
    )

    files = reader.files(raster)
    return Source(
        location,
        variables,
        tags,
        tuple(dict.fromkeys([location, *files])),
        one_image=True,
        read_by_gdal=True,
    )


def _bands(raster: Any) -> list[Band]:
    dtype = np.result_type(*raster.dtypes)
    marks = [None if nodata is None else held(nodata, dtype) for nodata in raster.nodatavals]
    colors = ["" if own.name == "undefined" else own.name for own in raster.colorinterp]
    colors[0] = "" if colors[0] == "gray" else colors[0]
    columns = zip(
        [name or "" for name in raster.descriptions],
        [units or "" for units in raster.units],
        raster.scales,
        raster.offsets,
        [None if mark is None else dtype.type(mark) for mark in marks],
        colors,
        band_tags(raster),
        [other_domains(raster, number) for number in raster.indexes],
        read_tables(raster),
        strict=True,
    )
    return [Band(*fields) for fields in columns]
