# Written by `python -m tools.generate`, for editors and type checkers. Do not edit it.
# fmt: off
from collections.abc import Hashable, Sequence
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
from dask.array import Array as DaskArray
from numpy.typing import ArrayLike, NDArray
from xarray import DataArray, Dataset, DataTree

# The same kind of array comes out as goes in. mypy takes the last of these that fits.
_Image = TypeVar("_Image", Any, NDArray[Any], np.ma.MaskedArray, DaskArray, DataArray, Dataset, DataTree)
_Numbers: TypeAlias = float | Sequence[float] | None
_Seed: TypeAlias = int | Sequence[int] | np.random.SeedSequence | np.random.Generator | None

__all__ = ["alpha_stable", "blotches", "contaminated", "detector_stripes", "drop_lines", "gamma", "gaussian",
    "laplacian", "missing_bands", "mixed", "periodic", "poisson", "quantization", "radar_speckle", "random_impulses",
    "rayleigh", "rician", "salt_and_pepper", "speckle", "strip_lines", "uniform"]

def alpha_stable(image: _Image, scale: float, *, alpha: float, rng: _Seed = None, nodata: _Numbers = None,
    mask: ArrayLike | None = None) -> _Image: ...
def blotches(image: _Image, density: float, *, width: int = 8, impulses: tuple[float, float] | None = None,
    rng: _Seed = None, nodata: _Numbers = None, mask: ArrayLike | None = None, axes: Sequence[int] | None = None,
    channel_axis: int | None = None, dims: Sequence[Hashable] | None = None) -> _Image: ...
def contaminated(image: _Image, sigma: float, *, share: float = 0.5, rng: _Seed = None, nodata: _Numbers = None,
    mask: ArrayLike | None = None) -> _Image: ...
def detector_stripes(image: _Image, sigma: float, *, period: int = 16, along: Literal["rows", "columns"] = "rows",
    rng: _Seed = None, nodata: _Numbers = None, mask: ArrayLike | None = None, axes: Sequence[int] | None = None,
    channel_axis: int | None = None, dims: Sequence[Hashable] | None = None) -> _Image: ...
def drop_lines(image: _Image, density: float, *, along: Literal["rows", "columns"] = "rows",
    impulses: tuple[float, float] | None = None, rng: _Seed = None, nodata: _Numbers = None,
    mask: ArrayLike | None = None, axes: Sequence[int] | None = None, channel_axis: int | None = None,
    dims: Sequence[Hashable] | None = None) -> _Image: ...
def gamma(image: _Image, scale: float, *, shape: float = 1, rng: _Seed = None, nodata: _Numbers = None,
    mask: ArrayLike | None = None) -> _Image: ...
def gaussian(image: _Image, sigma: float, *, rng: _Seed = None, nodata: _Numbers = None,
    mask: ArrayLike | None = None) -> _Image: ...
def laplacian(image: _Image, sigma: float, *, rng: _Seed = None, nodata: _Numbers = None,
    mask: ArrayLike | None = None) -> _Image: ...
def missing_bands(image: _Image, density: float, *, width: int = 4, along: Literal["rows", "columns"] = "rows",
    impulses: tuple[float, float] | None = None, rng: _Seed = None, nodata: _Numbers = None,
    mask: ArrayLike | None = None, axes: Sequence[int] | None = None, channel_axis: int | None = None,
    dims: Sequence[Hashable] | None = None) -> _Image: ...
def mixed(image: _Image, sigma: float, *, density: float = 0.1, share: float = 0.5, rng: _Seed = None,
    nodata: _Numbers = None, mask: ArrayLike | None = None) -> _Image: ...
def periodic(image: _Image, amplitude: float, *, period: float = 32, along: Literal["rows", "columns"] = "rows",
    rng: _Seed = None, nodata: _Numbers = None, mask: ArrayLike | None = None, axes: Sequence[int] | None = None,
    channel_axis: int | None = None, dims: Sequence[Hashable] | None = None) -> _Image: ...
def poisson(image: _Image, scale: float = 1, *, rng: _Seed = None, nodata: _Numbers = None,
    mask: ArrayLike | None = None) -> _Image: ...
def quantization(image: _Image, step: float, *, rng: _Seed = None, nodata: _Numbers = None,
    mask: ArrayLike | None = None) -> _Image: ...
def radar_speckle(image: _Image, looks: float, *, units: Literal["intensity", "amplitude", "db"] = "intensity",
    rng: _Seed = None, nodata: _Numbers = None, mask: ArrayLike | None = None) -> _Image: ...
def random_impulses(image: _Image, density: float, *, value_range: tuple[float, float] | None = None, rng: _Seed = None,
    nodata: _Numbers = None, mask: ArrayLike | None = None) -> _Image: ...
def rayleigh(image: _Image, scale: float, *, rng: _Seed = None, nodata: _Numbers = None,
    mask: ArrayLike | None = None) -> _Image: ...
def rician(image: _Image, sigma: float, *, rng: _Seed = None, nodata: _Numbers = None,
    mask: ArrayLike | None = None) -> _Image: ...
def salt_and_pepper(image: _Image, density: float, *, impulses: tuple[float, float] | None = None, rng: _Seed = None,
    nodata: _Numbers = None, mask: ArrayLike | None = None) -> _Image: ...
def speckle(image: _Image, sigma: float, *, rng: _Seed = None, nodata: _Numbers = None,
    mask: ArrayLike | None = None) -> _Image: ...
def strip_lines(image: _Image, density: float, *, along: Literal["rows", "columns"] = "rows",
    impulses: tuple[float, float] | None = None, rng: _Seed = None, nodata: _Numbers = None,
    mask: ArrayLike | None = None, axes: Sequence[int] | None = None, channel_axis: int | None = None,
    dims: Sequence[Hashable] | None = None) -> _Image: ...
def uniform(image: _Image, sigma: float, *, rng: _Seed = None, nodata: _Numbers = None,
    mask: ArrayLike | None = None) -> _Image: ...
