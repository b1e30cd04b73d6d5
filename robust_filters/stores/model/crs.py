"""A variable's coordinate reference system, and the units of its axes."""

import json
import math
import re
import warnings
from typing import Any

import xarray as xr

from ...engine.cf.attributes import numbers_in
from .variables import Variable

GRID_MAPPING = "spatial_ref"

# GDAL's zarr driver, GeoZarr and STAC put the CRS straight into an attribute.
_CRS_ATTRIBUTES = ("crs", "proj:wkt2", "proj:code", "proj:epsg", "proj:projjson", "_CRS")
_METRES = {
    r"m|met(er|re)s?": 1.0,
    r"km|kilomet(er|re)s?": 1000.0,
    r"cm|centimet(er|re)s?": 0.01,
    r"ft|f(oo|ee)t|international_f(oo|ee)t": 0.3048,
    r"us[_ -]?(survey[_ ])?(ft|f(oo|ee)t)": 1200 / 3937,
    r"mi|miles?": 1609.344,
    r"nmi|nautical_miles?": 1852.0,
}
_RADIANS = {r"rad|radians?": 1.0, r"[uµ]rad|microradians?": 1e-6, r"deg(rees?)?([_ ]?\w+)?": math.pi / 180}


def grid_mapping_names(variable: Variable) -> list[str]:
    """The variables that describe this one's CRS. CF's long form is ``crs: x y other: lat lon``."""
    words = str(variable.attrs.get("grid_mapping", "")).split()
    return [word.removesuffix(":") for word in words if word.endswith(":")] or words


def grid_mapping(variable: Variable, others: dict[str, Variable]) -> dict[str, Any]:
    """The attributes of the grid mapping that goes with a variable's own axes."""
    pairs = re.findall(r"(\S+):((?:\s+[^\s:]+(?=\s|$))*)", str(variable.attrs.get("grid_mapping", "")))
    of_axes = [name for name, coordinates in pairs if set(coordinates.split()) & set(variable.dims)]
    names = [name for name in (*of_axes, *grid_mapping_names(variable), GRID_MAPPING, "crs") if name in others]
    return others[names[0]].attrs if names else {}


def crs_of(mapping: dict[str, Any], stated: dict[str, Any], axes: list[Variable]) -> Any:
    """rasterio's CRS, from a grid mapping or else from attributes; None if there is none."""
    from rasterio.crs import CRS

    metres = _measure(axes[-1], _METRES) if axes else None
    if metres:  # CF gives these in the units of the axes, and pyproj takes them for metres
        shifts = {name: numbers_in(mapping.get(name)) for name in ("false_easting", "false_northing")}
        mapping = {**mapping, **{name: value[0] * metres for name, value in shifts.items() if value}}
    crs = xr.DataArray(0, coords={GRID_MAPPING: ((), 0, mapping)}).rio.crs
    texts = [_as_text(stated[name]) for name in _CRS_ATTRIBUTES if stated.get(name) is not None]
    texts += [
        _as_text(mapping[name]) for name in ("epsg_code", "proj4", "proj4_params", "proj4text") if name in mapping
    ]
    for text in texts if crs is None else ():
        try:
            return CRS.from_user_input(text)
        except ValueError:
            warnings.warn(f"the CRS {text!r} is not understood, and is kept only as a tag", stacklevel=2)
    if crs is None and "grid_mapping_name" in mapping:
        warnings.warn(f"the grid mapping {mapping['grid_mapping_name']!r} is not understood, and is lost", stacklevel=2)
    return crs


def _as_text(value: Any) -> str:
    if isinstance(value, dict):
        return value.get("wkt") or json.dumps(value.get("projjson", value))
    return f"EPSG:{value}" if str(value).isdigit() else str(value)


def to_crs_units(axis: Variable, crs: Any) -> float | None:
    """What an axis's values must be multiplied by to be in the units of the CRS; None if nothing can do that."""
    metres, radians = _measure(axis, _METRES), _measure(axis, _RADIANS)
    if not crs or not (crs.is_geographic or crs.is_projected) or (metres is None and radians is None):
        return 1.0
    if crs.is_geographic:
        factor = radians and radians / crs.units_factor[1]
    else:
        height = crs.to_dict().get("h") if radians and crs.to_dict().get("proj") == "geos" else None
        length = radians * height if radians and height else metres  # a satellite's scan angle, times its height
        factor = length and length / crs.linear_units_factor[1]
    return 1.0 if factor and math.isclose(factor, 1, rel_tol=1e-5) else factor  # the two feet differ by less


def _measure(axis: Variable, known: dict[str, float]) -> float | None:
    """An axis's unit in metres or in radians. It may begin with a number, as in "100 km"."""
    found = re.fullmatch(r"(\d[\d.]*(?:e-?\d+)?)?\s*(.*)", str(axis.attrs.get("units", "")).strip().lower(), re.DOTALL)
    count = (numbers_in(found[1]) or [1])[0] if found else 1
    return next((count * size for name, size in known.items() if found and re.fullmatch(name, found[2])), None)
