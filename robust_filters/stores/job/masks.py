"""The mask option of a job: the name of a variable, another file, or an array."""

import hashlib
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ...engine.adapters.numpy import check_mask_type
from ...engine.cf import measured_variables, without
from ..formats.detection import open_source
from ..limits import check_sizes
from ..locations import Location
from ..model.variables import Source, Variable
from .alignment import Grid, aligned
from .filtering import Mask


@dataclass(frozen=True)
class GivenMask:
    """A mask before it is fitted to a variable."""

    variable: Variable
    label: str  # for the history
    coordinates: dict[str, Variable]  # and grid mappings
    files: tuple[Location, ...] = ()
    named_axes: bool = True

    @classmethod
    def of(cls, mask: Any, source: Source) -> "GivenMask":
        if isinstance(mask, str) and mask in source.variables:
            return cls(source.variables[mask], mask, {})
        if isinstance(mask, str | os.PathLike):
            return cls._of_file(mask, source)
        values = np.asarray(np.ma.filled(np.asanyarray(mask), False), order="C")
        check_mask_type(values.dtype)
        label = f"array of {values.shape}, SHA-256 {hashlib.sha256(values.tobytes()).hexdigest()[:16]}"
        if not isinstance(mask, xr.DataArray):
            return cls(Variable.of("mask", range(values.ndim), values, {}), label, {}, named_axes=False)
        coordinates = {str(name): Variable.of(str(name), own.dims, own, own.attrs) for name, own in mask.coords.items()}
        return cls(Variable.of("mask", mask.dims, values, {**mask.encoding, **mask.attrs}), label, coordinates)

    @classmethod
    def _of_file(cls, path: Any, source: Source) -> "GivenMask":
        location = Location.of("mask", path)
        try:
            other = open_source(location)
        except FileNotFoundError:
            given = path if location.local and not location.gdal_name else location
            raise ValueError(
                f"mask {given} is neither a file nor a variable: choose among {', '.join(source.variables)}"
            ) from None
        check_sizes(other)
        dataset = other.stand_in(list(other.variables))
        names = measured_variables(dataset) or list(dataset.data_vars)
        names = [name for name in names if dataset[name].ndim > 1]
        if len(names) != 1:
            raise ValueError(f"mask {location} holds {len(names)} images: give a file that holds one")
        variable = other.variables[str(names[0])]
        coordinates = without(other.variables, variable.name)
        return cls(variable, str(location), coordinates, other.files, named_axes=False)

    def fitted(self, image: Variable, window_axes: tuple[int, ...], source: Source) -> Mask:
        """Match the mask's axes to an image's, and their coordinates where both have any."""
        own = self.variable
        mask_grid, image_grid = Grid(own, self.coordinates), Grid(image, source.variables)
        long = [axis for axis, length in enumerate(own.shape) if length > 1]
        # By name, else as one plane of the window, else from the last.
        by_name = {axis: image.dims.index(own.dims[axis]) for axis in long if own.dims[axis] in image.dims}
        from_last = [axis - len(own.dims) + len(image.dims) for axis in long]
        by_shape = [list(by_name.values())]
        by_shape += [] if self.named_axes and own.labelled else [sorted(window_axes), from_last]
        # Before all that, x goes with longitude and y with latitude, whatever their order.
        planes = mask_grid.horizontal_axes(), image_grid.horizontal_axes()
        placed = all(planes) and self.coordinates
        known = {**by_name, **{planes[0][name]: planes[1][name] for name in "XY"}} if placed else {}
        by_place = [known.get(axis, last) for axis, last in zip(long, from_last, strict=True)]

        def fits(axes: list[int]) -> bool:
            distinct = len(set(axes)) == len(axes) and min(axes, default=0) >= 0
            return distinct and [image.shape[axis] for axis in axes] == [own.shape[axis] for axis in long]

        axes = next(filter(fits, [by_place] if placed else by_shape), None)
        if axes is None:
            raise ValueError(
                f"mask has the shape {own.shape}: give it that of {image.name!r}, "
                f"{dict(zip(image.dims, image.shape, strict=True))}, or of one plane"
            )
        transposed = axes != next(filter(fits, by_shape), axes)
        return aligned(mask_grid, image_grid, dict(zip(long, axes, strict=True)), transposed)
