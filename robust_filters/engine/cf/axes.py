"""Which dimensions span the ground, which way each of them runs, and which one holds bands."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr

Dims = tuple[Hashable, ...]
Labelled = xr.DataArray | xr.Dataset

SPATIAL_DIMENSIONS = "spatial:dimensions"  # GeoZarr's attribute, which lists the rows' dimension and the columns'

# Names of the rows' and the columns' dimensions. The usual ones outrank every other sign.
_USUAL_NAMES = (("y", "x"), ("latitude", "longitude"), ("lat", "lon"))
_OTHER_NAMES = (
    ("northing", "easting"),
    ("north", "east"),
    ("south_north", "west_east"),
    ("lat", "long"),
    ("lats", "lons"),
    ("nlat", "nlon"),
    ("rlat", "rlon"),
    ("yc", "xc"),
    ("ny", "nx"),
    ("nj", "ni"),
    ("ydim", "xdim"),
    ("height", "width"),
    ("line", "sample"),
    ("lines", "samples"),
    ("line", "pixel"),
    ("number_of_lines", "pixels_per_line"),
    ("scanline", "ground_pixel"),
    ("downtrack", "crosstrack"),
    ("along_track", "across_track"),
)
_STANDARD_NAMES = {
    "Y": ("latitude", "projection_y_coordinate", "grid_latitude", "projection_y_angular_coordinate"),
    "X": ("longitude", "projection_x_coordinate", "grid_longitude", "projection_x_angular_coordinate"),
}
_DEGREES = {"Y": re.compile(r"degrees?[_ ]?(n|north)"), "X": re.compile(r"degrees?[_ ]?(e|east)")}
_UNIDATA_TYPES = {"Y": ("Lat", "GeoY"), "X": ("Lon", "GeoX")}
_COORDINATE_NAMES = {
    "Y": ("lat", "latitude", "lats", "nav_lat", "xlat"),
    "X": ("lon", "longitude", "lons", "nav_lon", "xlong"),
}

_BAND_NAMES = {"band", "channel", "c", "rgb", "rgba", "color", "colour", "wavelength", "variable"}
_LAYER_NAMES = {*_BAND_NAMES, "time", "t", "date"}
# A word of a longer name, as in "wavelength_3d", "nBands" or "sensor_band_identifier".
_BAND_WORD = re.compile(
    r"(?<![a-z])(n|num)?(band|chan|channel|wavelength|wavenumber|wl|wvl|spectral|spectrum|rgba?|polari[sz]ation)s?"
    r"(?![a-z])"
)


def horizontal_dims(labelled: Labelled, dims: Dims) -> Dims:
    """The two of `dims` that span the ground, in their given order."""
    if len(dims) <= 2:
        return dims
    pair = named_horizontal_dims(labelled, dims) or _rows_and_columns(labelled, dims) or _dims_of_swath(labelled, dims)
    if pair:
        return tuple(dim for dim in dims if dim in pair)
    layer = _layer_among_last_two(labelled, dims)
    if layer is not None:
        raise ValueError(
            f"cannot tell which of {dims} are horizontal, as {layer!r} looks like bands or time: pass dims"
        )
    return dims[-2:]


def named_horizontal_dims(labelled: Labelled, dims: Dims) -> Dims:
    """The two of `dims` that the usual names or CF's attributes show to be horizontal, or none."""
    pair = _named(dims, _USUAL_NAMES)
    if not pair:
        attrs = {dim: labelled.coords[dim].attrs for dim in dims if dim in labelled.coords}
        pair = _one_each_way({dim: _stated_direction(own) for dim, own in attrs.items()})
    return tuple(dim for dim in dims if dim in pair)


def rows_first(labelled: Labelled, pair: Dims) -> Dims:
    """Two horizontal dimensions in a raster's order: the one that runs north or south, and then the other."""
    known = _named(pair, _USUAL_NAMES) or _rows_and_columns(labelled, pair)
    if known:
        return known
    first, second = (_direction_of_dim(labelled, dim) for dim in pair)
    return pair[::-1] if first == "X" or (first is None and second == "Y") else pair


def band_dim(array: xr.DataArray) -> Hashable | None:
    """The one dimension whose name says that it holds bands, if there is one."""
    found = [dim for dim in array.dims if str(dim).lower().removesuffix("s") in _BAND_NAMES]
    return found[0] if len(found) == 1 else None


def direction(name: Hashable, attrs: Mapping[Any, Any]) -> str | None:
    """ "Y" or "X" if a variable gives positions on the ground along that axis."""
    stated = _stated_direction(attrs)
    if stated or "standard_name" in attrs:  # a wind's direction may be in degrees_north too
        return stated
    for axis in "YX":
        if (
            _DEGREES[axis].fullmatch(str(attrs.get("units")).lower())
            or str(attrs.get("_CoordinateAxisType")) in _UNIDATA_TYPES[axis]
            or str(name).lower() in _COORDINATE_NAMES[axis]
        ):
            return axis
    return None


def _stated_direction(attrs: Mapping[Any, Any]) -> str | None:
    axis, name = str(attrs.get("axis")).upper(), str(attrs.get("standard_name"))
    return next((own for own, names in _STANDARD_NAMES.items() if axis == own or name in names), None)


def _direction_of_dim(labelled: Labelled, dim: Hashable) -> str | None:
    along = [direction(name, own.attrs) for name, own in labelled.coords.variables.items() if own.dims == (dim,)]
    found = {*along, {"y": "Y", "x": "X"}.get(str(dim).lower()), direction(dim, {})} - {None}
    return found.pop() if len(found) == 1 else None


def _named(dims: Dims, pairs: tuple[tuple[str, str], ...]) -> Dims:
    for rows, columns in pairs:
        pair = _one_each_way({dim: {rows: "Y", columns: "X"}.get(str(dim).lower()) for dim in dims})
        if pair:
            return pair
    return ()


def _one_each_way(directions: dict[Hashable, str | None]) -> Dims:
    rows, columns = ([dim for dim, own in directions.items() if own == axis] for axis in "YX")
    return (rows[0], columns[0]) if len(rows) == len(columns) == 1 else ()


def _rows_and_columns(labelled: Labelled, dims: Dims) -> Dims:
    """The dimensions of the rows and of the columns, if coordinates, names or GeoZarr's attribute say which."""
    pair = _one_each_way({dim: _direction_of_dim(labelled, dim) for dim in dims}) or _named(dims, _OTHER_NAMES)
    stated = labelled.attrs.get(SPATIAL_DIMENSIONS, labelled.encoding.get(SPATIAL_DIMENSIONS))
    stated = tuple(stated[-2:]) if isinstance(stated, list | tuple) else ()
    if len(stated) == 2 and all(dim in dims for dim in stated) and set(stated) != set(pair):
        return stated
    return pair


def _dims_of_swath(labelled: Labelled, dims: Dims) -> Dims:
    """The two of `dims` that latitudes and longitudes both vary along."""
    spanned = {
        tuple(dim for dim in dims if dim in own.dims)
        for name, own in labelled.coords.variables.items()
        if own.ndim == 2 and set(own.dims) <= set(dims) and direction(name, own.attrs)
    }
    return spanned.pop() if len(spanned) == 1 else ()


def _layer_among_last_two(labelled: Labelled, dims: Dims) -> Hashable | None:
    """One of the last two dimensions that cannot be horizontal, if there is one."""
    for dim in dims[-2:]:
        if _is_layer(labelled, dim):
            return dim
    spectral = [dim for dim in dims[-2:] if _is_spectral(labelled, dim)]
    if len(spectral) == 1:  # two such, as in "band4_rows" and "band4_columns", are one band's grid
        return spectral[0]
    *others, last = dims
    coloured = labelled.sizes[last] in (3, 4) and all(labelled.sizes[dim] > 4 for dim in others[-2:])
    named = _is_layer(labelled, others[-2]) or _is_spectral(labelled, others[-2]) or _direction_of_dim(labelled, last)
    return last if coloured and not named else None


def _is_layer(labelled: Labelled, dim: Hashable) -> bool:
    if str(dim).lower().removesuffix("s") in _LAYER_NAMES:
        return True
    coordinate = labelled.coords.variables.get(dim)
    return coordinate is not None and (coordinate.dtype.kind in "MmOSU" or coordinate.attrs.get("axis") == "T")


def _is_spectral(labelled: Labelled, dim: Hashable) -> bool:
    texts = [dim]
    for name, own in labelled.coords.variables.items():
        if own.dims == (dim,):
            texts += [name, own.attrs.get("standard_name"), own.attrs.get("long_name")]
    return any(_BAND_WORD.search(re.sub("(?<=[a-z])(?=[A-Z])", "_", str(text)).lower()) for text in texts)
