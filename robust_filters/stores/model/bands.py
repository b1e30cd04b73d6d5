"""The attributes that describe a raster's bands, and choosing among bands."""

import contextlib
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._types import Array
from ...engine.cf import without
from ...engine.cf.missing import DATASET_MASK
from ...engine.cf.roles import ATTRIBUTE_TABLE
from ...engine.grid import replaced
from .variables import Index, Reader, Source, Variable, plain

BAND = "band"
COLORS, MASK = "color_interpretation", DATASET_MASK
MASK_ATTRIBUTES = {"flag_values": np.array([0, 255], np.uint8), "flag_meanings": "missing valid"}

# A band's field, its attribute when all bands agree, and that for a list when they differ. rioxarray's names.
_FIELDS = (
    ("name", "long_name", "long_name"),
    ("units", "units", "units"),
    ("scale", "scale_factor", "scales"),
    ("offset", "add_offset", "offsets"),
    ("nodata", "_FillValue", "nodatavals"),
    ("color", COLORS, COLORS),
)
# A band's field, and the attribute that lists every band's as JSON.
JSON_ATTRIBUTES = {"tags": "band_tags", "domains": "band_metadata_domains", "table": ATTRIBUTE_TABLE}
# Tags that say what a band's values mean. rioxarray reads them as attributes.
_MEANINGFUL_TAGS = ("flag_values", "flag_masks", "flags_definition", "valid_range", "valid_min", "valid_max")
ATTRIBUTES = (*JSON_ATTRIBUTES.values(), *(name for _, *names in _FIELDS for name in names))


@dataclass(frozen=True)
class Band:
    """What may differ between the bands of one variable."""

    name: str = ""
    units: str = ""
    scale: float = 1.0
    offset: float = 0.0
    nodata: float | None = None
    color: str = ""
    tags: dict[str, str] = field(default_factory=dict)
    domains: dict[str, dict[str, str]] = field(default_factory=dict)  # more tags, by GDAL's metadata domain
    table: dict[str, Any] = field(default_factory=dict)  # its attribute table and category names


def band_attributes(bands: Sequence[Band]) -> dict[str, Any]:
    """The attributes that describe these bands."""
    attrs: dict[str, Any] = {}
    for name, common, several in _FIELDS:
        values = [getattr(band, name) for band in bands]
        if len(set(map(str, values))) > 1:  # as text, so that NaN equals NaN
            attrs[several] = [math.nan if value is None else value for value in values]
        elif values[0] != getattr(Band, name):
            attrs[common] = values[0]
    for name, attribute in JSON_ATTRIBUTES.items():
        if any(getattr(band, name) for band in bands):
            attrs[attribute] = json.dumps([getattr(band, name) for band in bands])
    return attrs


def described_bands(attrs: dict[str, Any], count: int) -> list[Band]:
    """The inverse of `band_attributes`, for a variable with this many bands."""
    fields: list[dict[str, Any]] = [{} for _ in range(count)]
    for name, common, several in _FIELDS:
        shared, listed = attrs.get(common), plain(attrs.get(several))
        if shared is not None and np.size(shared) == 1:
            listed = [np.ravel(shared)[0] if np.ndim(shared) else shared] * count
        if isinstance(listed, list) and len(listed) == count:
            for own, value in zip(fields, listed, strict=True):
                own.update({} if value is None else {name: value})
    for name, attribute in JSON_ATTRIBUTES.items():
        with contextlib.suppress(TypeError, ValueError):  # another program may use the name for something else
            listed = json.loads(attrs.get(attribute, ""))
            if len(listed) == count and all(isinstance(value, dict) for value in listed):
                fields = [{**own, name: value} for own, value in zip(fields, listed, strict=True)]
    return [Band(**own) for own in fields]


def bands_of(variable: Variable) -> list[Band]:
    """A variable's bands; none if it lacks that dimension."""
    if BAND not in variable.dims:
        return []
    return described_bands(variable.attrs, variable.shape[variable.dims.index(BAND)])


def with_bands(attrs: dict[str, Any], bands: Sequence[Band]) -> dict[str, Any]:
    """The attributes, changed to describe these bands."""
    return {**without(attrs, *ATTRIBUTES), **band_attributes(bands)}


def with_band_tags(variable: Variable) -> Variable:
    """The variable, with the flags and the valid range that the tags of all its bands agree on."""
    bands = bands_of(variable) if JSON_ATTRIBUTES["tags"] in variable.attrs else []
    texts = {name: {band.tags.get(name) for band in bands} for name in _MEANINGFUL_TAGS}
    shared = {name: own.pop() for name, own in texts.items() if len(own) == 1 and None not in own}
    return replace(variable, implied_attrs={**variable.implied_attrs, **shared}) if shared else variable


def alpha_band(variable: Variable) -> int | None:
    """The position of the band that says how opaque the others are."""
    colors = [band.color for band in bands_of(variable)]
    return colors.index("alpha") if "alpha" in colors and len(colors) > 1 else None


@dataclass(frozen=True)
class _Chosen(Reader):
    whole: Reader
    axis: int
    positions: list[int]

    def read(self, index: Index) -> Array:
        wanted = np.array(self.positions)[index[self.axis]]
        distinct, order = np.unique(wanted, return_inverse=True)  # netCDF reads only in rising order
        return self.whole.read(replaced(index, self.axis, distinct.tolist())).take(order, self.axis)

    def close(self) -> None:
        self.whole.close()


@dataclass(frozen=True)
class _Opaque(Reader):
    """An alpha band, and any mask that came with it, as a mask."""

    image: Variable
    alpha: int
    mask: Variable | None

    def read(self, index: Index) -> Array:
        axis = self.image.dims.index(BAND)
        valid = self.image.reader.read((*index[:axis], [self.alpha], *index[axis:])).squeeze(axis) != 0
        if self.mask is not None:
            valid &= self.mask.reader.read(index) != 0
        return valid * np.uint8(255)

    def close(self) -> None:
        for variable in filter(None, (self.image, self.mask)):
            variable.reader.close()


def band_positions(source: Source, wanted: Sequence[int | str]) -> list[int]:
    """Where the bands with these numbers, counted from 1, or these names are."""
    banded = [variable for variable in source.variables.values() if BAND in variable.dims and len(variable.dims) > 1]
    if not banded:
        raise ValueError(f"{source.location} has no dimension named {BAND!r}: choose with variables, not bands")
    names = [band.name for band in bands_of(banded[0])]
    if BAND in source.variables and source.variables[BAND].dtype.kind in "OSTU":
        names = plain(source.variables[BAND].read())
    positions = []
    for band in wanted:
        if isinstance(band, str) and names.count(band) == 1:
            positions.append(names.index(band))
        elif isinstance(band, int | np.integer) and not isinstance(band, bool) and 1 <= band <= len(names):
            positions.append(int(band) - 1)
        else:
            by_name = f", or names among {', '.join(names)}" if all(names) and len(set(names)) == len(names) else ""
            raise ValueError(f"{source.location} has no band {band!r}: choose bands from 1 to {len(names)}{by_name}")
    if len(set(positions)) < len(positions):
        raise ValueError("bands names a band twice: give each once")
    return positions


def select_bands(source: Source, positions: list[int]) -> Source:
    """The source with only these bands. An alpha band that is left out becomes a dataset mask."""
    variables = dict(source.variables)
    for name, variable in source.variables.items():
        if BAND not in variable.dims:
            continue
        axis, bands, alpha = variable.dims.index(BAND), bands_of(variable), alpha_band(variable)
        attrs = with_bands(variable.attrs, [bands[position] for position in positions])
        if alpha is not None and alpha not in positions:
            mask = attrs.setdefault(MASK, MASK)
            variables[mask] = Variable(
                mask,
                replaced(variable.dims, axis),
                replaced(variable.shape, axis),
                np.dtype(np.uint8),
                dict(MASK_ATTRIBUTES),
                _Opaque(variable, alpha, source.variables.get(mask)),
                variable.chunks and replaced(variable.chunks, axis),
                variable.tiled,
            )
            attrs["coordinates"] = " ".join(dict.fromkeys([*attrs.get("coordinates", "").split(), mask]))
        shape, reader = replaced(variable.shape, axis, len(positions)), _Chosen(variable.reader, axis, positions)
        variables[name] = replace(variable, shape=shape, attrs=attrs, reader=reader)
    return replace(source, variables=variables)
