"""What a variable's values stand for, which decides whether they may be averaged."""

import enum
import json
from collections.abc import Hashable

import numpy as np
import xarray as xr

from .attributes import numbers_in
from .axes import direction
from .packing import is_packed, stored_type

# A raster's colour table and attribute table, as the JSON in which a job keeps them.
COLOR_TABLE, ATTRIBUTE_TABLE = "color_table", "attribute_table"

_NO_UNITS = {"", "1", "none", "unitless", "dimensionless", "n/a", "na", "-"}


class Role(enum.Enum):
    MEASUREMENT = enum.auto()
    CLASSES = enum.auto()  # flags and bit masks too
    POSITION = enum.auto()  # a latitude, a longitude or a time


def role_of(array: xr.DataArray) -> Role:
    """The role of a numeric variable."""
    attrs = array.attrs
    if table_of_classes(array) or (attrs.keys() & {"flag_values", "flag_masks", "flags_definition"} and _codes(array)):
        return Role.CLASSES
    is_time = " since " in str(attrs.get("units")) or str(attrs.get("standard_name")) == "time"
    return Role.POSITION if is_time or direction(array.name, attrs) else Role.MEASUREMENT


def table_of_classes(array: xr.DataArray) -> str:
    """The words for the table that makes a raster's values classes; empty if it has none."""
    if COLOR_TABLE in array.attrs and not _is_white_to_black(array.attrs[COLOR_TABLE]):
        return "a colour table"
    return "an attribute table" if _names_classes(array.attrs.get(ATTRIBUTE_TABLE)) else ""


def measured_variables(dataset: xr.Dataset) -> list[Hashable]:
    """The numeric data variables that are not bounds, positions or classes."""
    return variables_with_role(dataset, Role.MEASUREMENT)


def variables_with_role(dataset: xr.Dataset, role: Role) -> list[Hashable]:
    """The numeric data variables that have this role, and are not another's bounds or coordinates."""
    supporting = {
        name
        for variable in dataset.variables.values()
        for metadata in (variable.attrs, variable.encoding)
        for reference in ("bounds", "climatology", "coordinates")
        for name in str(metadata.get(reference, "")).split()
    }
    return [
        name
        for name, array in dataset.data_vars.items()
        if array.dtype.kind in "iufc"
        and str(array.attrs.get("dtype")) != "bool"  # as xarray stores booleans in netCDF
        and name not in supporting
        and role_of(array) is role
    ]


def _codes(array: xr.DataArray) -> bool:
    """Whether a variable with flags holds nothing else, as opposed to a measurement with a code for land or cloud."""
    metadata = {**array.encoding, **array.attrs}
    if is_packed(array):
        return False
    if "units" not in metadata:
        return True
    has_bits = bool(metadata.keys() & {"flag_masks", "flags_definition"})
    if str(metadata["units"]).strip().lower() not in _NO_UNITS:
        return has_bits and "flag_values" not in metadata and "bit" in str(metadata["units"]).lower()
    if has_bits:  # merging dates can turn them into floats
        return True
    codes = numbers_in(metadata["flag_values"])
    if stored_type(array).kind not in "iu" or len(codes) < 2:
        return False
    known = [*codes, *(value for name in ("_FillValue", "missing_value") for value in numbers_in(metadata.get(name)))]
    ends = [value for name in ("valid_range", "valid_min", "valid_max") for value in numbers_in(metadata.get(name))]
    return all(min(codes) <= end <= max(codes) or end in known for end in ends)


def _is_white_to_black(table: object) -> bool:
    """Whether a colour table is the ramp that GDAL makes up for a TIFF of greys in which zero is white."""
    try:
        colors = np.array(json.loads(str(table)), float)[:, :3]
    except (ValueError, TypeError, IndexError):
        return False
    return len(colors) > 2 and bool(np.abs(colors - np.linspace(255, 0, len(colors))[:, None]).max() <= 1)


def _names_classes(table: object) -> bool:
    try:
        return any(band.get("thematic") for band in json.loads(str(table)))
    except (ValueError, TypeError, AttributeError):
        return False
