"""The mask option of a job: the name of a variable, another file, or an array."""

import hashlib
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ...engine.adapters.numpy import check_mask_type
from ...engine.cf import measured_variables
from ..formats.detection import open_source
from ..locations import Location
from ..model.variables import Source, Variable
from .filtering import Mask


@dataclass(frozen=True)
class GivenMask:
    """A mask before it is fitted to a variable."""

    variable: Variable
    label: str  # for the history
    coordinates: dict[str, Variable]
    files: tuple[Location, ...] = ()
    named_axes: bool = True

    @classmethod
    def of(cls, mask: Any, source: Source) -> "GivenMask":
        if isinstance(mask, str) and mask in source.variables:
            return cls(source.variables[mask], mask, {})
        if isinstance(mask, str | os.PathLike):
            return cls._of_file(mask, source)
        values = np.ma.filled(np.asanyarray(mask), False)
        check_mask_type(values.dtype)
        label = f"array of {values.shape}, SHA-256 {hashlib.sha256(values.tobytes()).hexdigest()[:16]}"
        if not isinstance(mask, xr.DataArray):
            return cls(Variable.of("mask", range(values.ndim), values, {}), label, {}, named_axes=False)
        numeric = [dim for dim in mask.indexes if dim in mask.dims and mask[dim].dtype.kind in "iuf"]
        coordinates = {str(dim): Variable.of(str(dim), [dim], mask[dim].values, {}) for dim in numeric}
        return cls(Variable.of("mask", mask.dims, values, {}), label, coordinates)

    @classmethod
    def _of_file(cls, path: Any, source: Source) -> "GivenMask":
        location = Location.of("mask", path)
        if location.kind() is None:
            raise ValueError(
                f"mask {path} is neither a file nor a variable: choose among {', '.join(source.variables)}"
            )
        other = open_source(location)
        dataset = other.stand_in(list(other.variables))
        names = measured_variables(dataset) or list(dataset.data_vars)
        names = [name for name in names if dataset[name].ndim > 1]
        if len(names) != 1:
            raise ValueError(f"mask {path} holds {len(names)} images: give a file that holds one")
        variable = other.variables[str(names[0])]
        coordinates = {dim: other.variables[dim] for dim in variable.dims[-2:] if dim in other.variables}
        return cls(variable, str(location), coordinates, other.files, named_axes=False)

    def fitted(self, image: Variable, window_axes: tuple[int, ...], source: Source) -> Mask:
        """Match the mask's axes to an image's: by name, else as one plane of the window, else from the last."""
        own = self.variable
        long = [axis for axis, length in enumerate(own.shape) if length > 1]
        by_name = [image.dims.index(own.dims[axis]) for axis in long if own.dims[axis] in image.dims]
        from_last = [axis - len(own.dims) + len(image.dims) for axis in long]
        for axes in [by_name] if self.named_axes and own.labelled else [by_name, sorted(window_axes), from_last]:
            if min(axes, default=0) >= 0 and [image.shape[axis] for axis in axes] == [own.shape[axis] for axis in long]:
                break
        else:
            raise ValueError(
                f"mask has the shape {own.shape}: give it that of {image.name!r}, "
                f"{dict(zip(image.dims, image.shape, strict=True))}, or of one plane"
            )
        for dim, coordinate in self.coordinates.items():
            theirs = source.variables.get(dim)
            if theirs and theirs.shape == coordinate.shape and not np.allclose(theirs.read(), coordinate.read(), 1e-7):
                raise ValueError(f"mask has other {dim} coordinates than the source: put it on the same grid first")
        matched = dict(zip(long, axes, strict=True))
        return Mask(own, tuple(matched.get(axis) for axis in range(len(own.dims))))
