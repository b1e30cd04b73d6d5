"""Laying a mask over an image by their coordinates and CRS. Nothing is resampled: it fits, or it is refused."""

import contextlib
import functools
import importlib.util
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..._types import Array
from ...engine.cf.attributes import numbers_in
from ...engine.cf.axes import direction
from ..errors import require
from ..model.crs import crs_of, grid_mapping, to_crs_units
from ..model.variables import Index, Reader, Variable
from .filtering import Mask

_TOLERANCE = 0.1  # pixels
_NAMES = {"x": "X", "easting": "X", "y": "Y", "northing": "Y"}
_LONGITUDE_LATITUDE = "EPSG:4326"  # where no datum is stated
_KILOMETRES = ("km", "kilometer", "kilometers", "kilometre", "kilometres")


@dataclass(frozen=True)
class AlignedMask(Mask):
    turned: str = ""  # how its coordinates made it lie otherwise than its shape alone would


@dataclass(frozen=True)
class _Reversed(Reader):
    stored: Variable
    axes: tuple[int, ...]

    def read(self, index: Index) -> Array:
        box = [(part.start, part.stop) for part in index]
        for axis in self.axes:
            box[axis] = self.stored.shape[axis] - box[axis][1], self.stored.shape[axis] - box[axis][0]
        return np.flip(self.stored.read(tuple(box)), self.axes)

    def close(self) -> None:
        self.stored.reader.close()


def _direction(variable: Variable) -> str | None:
    """Whether a coordinate is "X" or "Y", or None."""
    return direction(variable.name, variable.attrs) or _NAMES.get(variable.name.lower())


def _is_angle(variable: Variable) -> bool:
    """Whether a coordinate is a longitude or a latitude."""
    stated = variable.attrs.get("standard_name")
    unstated = {name: value for name, value in variable.attrs.items() if name != "axis"}
    return stated in ("longitude", "latitude") if stated else direction(variable.name, unstated) is not None


def _decoded(coordinate: Variable, factor: float = 1, box: Any = None) -> Array:
    """A coordinate's values, with times as dates, and numbers multiplied by the factor."""
    values, attrs = coordinate.read(box), coordinate.attrs
    if values.dtype.kind not in "iuf":
        return values
    if " since " in str(attrs.get("units")):
        with contextlib.suppress(ValueError, OverflowError, ImportError):
            return xr.decode_cf(xr.Dataset({"time": (coordinate.dims, values, attrs)}))["time"].values
    scale, offset = attrs.get("scale_factor", 1), attrs.get("add_offset", 0)
    return values if (scale, offset, factor) == (1, 0, 1) else (values.astype(float) * scale + offset) * factor


@dataclass(frozen=True)
class Grid:
    """A variable among those that place it."""

    variable: Variable
    others: dict[str, Variable]

    def _coordinate(self, axis: int) -> Variable | None:
        dim = self.variable.dims[axis]
        found = self.others.get(dim)
        return found if found and found.dims == (dim,) and dim != "band" else None

    def horizontal_axes(self) -> dict[str, int]:
        """The axes of "X" and "Y", or nothing unless both are known."""
        dims = enumerate(self.variable.dims)
        found = {_direction(self._coordinate(axis) or Variable.of(dim, [], 0, {})): axis for axis, dim in dims}
        return {name: found[name] for name in "XY"} if found.keys() >= {"X", "Y"} else {}

    def _transform(self) -> list[float] | None:
        """GDAL's six numbers, if they are stated."""
        numbers = numbers_in(grid_mapping(self.variable, self.others).get("GeoTransform"))
        return list(numbers) if len(numbers) == 6 else None

    def _to_crs_units(self, coordinate: Variable) -> float:
        if self._crs is None:
            return 1000 if str(coordinate.attrs.get("units")).lower() in _KILOMETRES else 1
        factor = to_crs_units(coordinate, self._crs) or 1
        return 1 if 0.1 < factor < 10 and self._transform() else factor  # a reprojection leaves the old units behind

    def centres(self, axis: int) -> Array | None:
        """The coordinates along an axis, if it has any."""
        if coordinate := self._coordinate(axis):
            return _decoded(coordinate, self._to_crs_units(coordinate) if _direction(coordinate) else 1)
        transform, plane = self._transform(), self.horizontal_axes()
        if transform is None or transform[2] or transform[4] or axis not in plane.values():
            return None
        edge, step = transform[:2] if axis == plane["X"] else transform[3::2]
        return edge + step * (np.arange(self.variable.shape[axis]) + 0.5)

    @functools.cached_property
    def _crs(self) -> Any:
        if importlib.util.find_spec("rioxarray") is None:
            return None
        plane = self.horizontal_axes()
        axes = [own for name in "YX" if plane and (own := self._coordinate(plane[name]))]
        mapping = grid_mapping(self.variable, self.others)
        require("rioxarray", "io", "comparing grids")
        with warnings.catch_warnings(action="ignore"):  # what is not understood is not compared
            crs = crs_of(mapping, self.variable.attrs, axes)
        return crs or (crs_of({}, {"crs": _LONGITUDE_LATITUDE}, []) if axes and all(map(_is_angle, axes)) else None)

    def crs(self) -> Any:
        """As rasterio has it; None if there is none, or no library to compare it with."""
        return self._crs

    def in_degrees(self) -> bool:
        """Whether its x is a longitude, to which any multiple of 360 may be added."""
        plane = self.horizontal_axes()
        east = self._coordinate(plane["X"]) if plane else None
        return not plane or (bool(self._crs.is_geographic) if self._crs else east is not None and _is_angle(east))

    def places(self, positions: dict[int, Array]) -> tuple[Array, Any] | None:
        """The x and y of pixels, given by their positions along two axes, and the CRS; None if they have no place."""
        plane, transform = self.horizontal_axes(), self._transform()
        if set(plane.values()) == positions.keys():
            column, row = positions[plane["X"]], positions[plane["Y"]]
            x, y = self.centres(plane["X"]), self.centres(plane["Y"])
            if x is not None and y is not None and x.dtype.kind in "iuf" and y.dtype.kind in "iuf":
                return np.array([x[column], y[row]], float), self.crs()
            if transform:
                return np.reshape(transform, (2, 3)) @ [np.ones(len(row)), column + 0.5, row + 0.5], self.crs()
        dims = {self.variable.dims[axis]: index for axis, index in positions.items()}
        swath = {
            _direction(own): own for own in self.others.values() if sorted(own.dims) == sorted(dims) and _is_angle(own)
        }
        if not swath.keys() >= {"X", "Y"}:
            return None
        values = [
            [
                _decoded(own, 1, tuple((n, n + 1) for n in at)).item()
                for at in zip(*map(dims.get, own.dims), strict=True)
            ]
            for own in (swath["X"], swath["Y"])
        ]
        return np.array(values, float), _LONGITUDE_LATITUDE


def _agree(own: Array, theirs: Array, longitudes: bool) -> bool:
    if own.dtype.kind in "Mm" and theirs.dtype.kind == own.dtype.kind:
        own, theirs = ((values - theirs[0]) / np.timedelta64(1, "s") for values in (own, theirs))
    if own.dtype.kind not in "iuf" or theirs.dtype.kind not in "iuf":
        return bool(np.array_equal(own.astype(str), theirs.astype(str)))
    rounding = sum(np.spacing(np.abs(values)) for values in (own, theirs) if values.dtype.kind == "f")
    error = own.astype(float) - theirs
    error = (error + 180) % 360 - 180 if longitudes else error
    steps = np.abs(np.diff(theirs.astype(float)))
    pixel = np.minimum(np.append(steps, steps[-1]), np.append(steps[0], steps))
    return not np.any(np.abs(error) > _TOLERANCE * pixel + rounding)


def _reversed_axes(mask: Grid, image: Grid, matched: dict[int, int]) -> tuple[int, ...]:
    """The mask's axes that run the other way than the image's."""
    found = []
    for axis, image_axis in matched.items():
        own, theirs = mask.centres(axis), image.centres(image_axis)
        if own is None or theirs is None:
            continue
        longitudes = image_axis == image.horizontal_axes().get("X") and image.in_degrees()
        if not _agree(own, theirs, longitudes):
            if not _agree(own[::-1], theirs, longitudes):
                raise ValueError(
                    f"mask has other {image.variable.dims[image_axis]} coordinates than the source, from {own[0]} to "
                    f"{own[-1]} against {theirs[0]} to {theirs[-1]}: put it on the same grid first"
                )
            found.append(axis)
    return tuple(found)


def _check_corners(mask: Grid, image: Grid, matched: dict[int, int], reversed_axes: tuple[int, ...]) -> None:
    """Compare where the corners lie on Earth, which also covers rotated grids, swaths and the CRS."""
    axes = [axis for axis in mask.horizontal_axes().values() if axis in matched] or list(matched)[-2:]
    if len(axes) != 2 or not mask.others:
        return
    # Each corner, then its neighbour along the first axis, then that along the second.
    first, second = ([0, n - 1, 1, n - 2] for n in (mask.variable.shape[axis] for axis in axes))
    pairs = [(first[i + a], second[j + b]) for a, b in ((0, 0), (2, 0), (0, 2)) for i in (0, 1) for j in (0, 1)]
    positions = dict(zip(axes, np.transpose(pairs), strict=True))
    theirs = image.places({matched[axis]: index for axis, index in positions.items()})
    for axis in set(axes) & set(reversed_axes):
        positions[axis] = mask.variable.shape[axis] - 1 - positions[axis]
    own = mask.places(positions)
    if own is None or theirs is None:
        return
    (places, crs), (wanted, wanted_crs) = own, theirs
    other_crs = crs is not None and wanted_crs is not None and crs != wanted_crs
    if other_crs:
        places = _projected(places, crs, wanted_crs)
    for corner in range(4):
        offsets = np.transpose([places[:, corner], wanted[:, corner + 4], wanted[:, corner + 8]]) - wanted[:, [corner]]
        if not np.isfinite(offsets[:, 1:]).all():  # the corner of a swath may be off the Earth
            continue
        if image.in_degrees() and np.isfinite(offsets).all():
            offsets[0] = (offsets[0] + 180) % 360 - 180
        rounding = np.spacing(np.float32(np.abs(wanted[:, corner]))) if _single_precision(mask, image) else 0
        error = np.nan_to_num(offsets[:, 0], nan=1e30, posinf=1e30, neginf=1e30)
        error = np.sign(error) * np.maximum(np.abs(error) - 2 * rounding, 0)
        if np.abs(np.linalg.pinv(offsets[:, 1:]) @ error).max() > _TOLERANCE:
            problem = "has another CRS than the source" if other_crs else "lies elsewhere than the source"
            raise ValueError(f"mask {problem}: put it on the same grid first")


def _single_precision(*grids: Grid) -> bool:
    return any(own.dtype == np.float32 and _direction(own) for grid in grids for own in grid.others.values())


def _projected(places: Array, crs: Any, wanted_crs: Any) -> Array:
    import pyproj

    try:
        return np.array(pyproj.Transformer.from_crs(crs, wanted_crs, always_xy=True).transform(*places))
    except pyproj.exceptions.ProjError:  # as between a local grid and the Earth
        return np.full_like(places, np.inf)


def aligned(mask: Grid, image: Grid, matched: dict[int, int], transposed: bool) -> AlignedMask:
    """The mask, whose axes of more than one pixel are `matched` to the image's, reversed where they run backwards."""
    reversed_axes = _reversed_axes(mask, image, matched)
    _check_corners(mask, image, matched, reversed_axes)
    own = mask.variable
    turned = ["transposed"] * transposed + [f"{own.dims[axis]} reversed" for axis in reversed_axes]
    if reversed_axes:
        own = replace(own, reader=_Reversed(own, reversed_axes))
    return AlignedMask(own, tuple(matched.get(axis) for axis in range(len(own.dims))), ", ".join(turned))
