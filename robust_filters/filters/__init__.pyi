# Written by `python -m tools.generate`, for editors and type checkers. Do not edit it.
# fmt: off
from collections.abc import Collection, Hashable, Mapping, Sequence
from datetime import timedelta
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
from dask.array import Array as DaskArray
from numpy.typing import ArrayLike, DTypeLike, NDArray
from xarray import DataArray, Dataset, DataTree

# The same kind of array comes out as goes in. mypy takes the last of these that fits.
_Image = TypeVar("_Image", Any, NDArray[Any], np.ma.MaskedArray, DaskArray, DataArray, Dataset, DataTree)
_Mode: TypeAlias = Literal["reflect", "mirror", "nearest", "wrap", "constant", "ignore"]
_Missing: TypeAlias = Literal["keep", "fill", "propagate"]
_Size: TypeAlias = int | Sequence[int] | Mapping[Any, int] | NDArray[Any] | None
_Modes: TypeAlias = _Mode | Sequence[_Mode] | Mapping[Any, _Mode]
_Axes: TypeAlias = int | Sequence[int] | None
_Dims: TypeAlias = Hashable | Sequence[Hashable] | None
_Range: TypeAlias = tuple[float, float] | Literal["declared"] | None
_Numbers: TypeAlias = float | Sequence[float] | None
_Names: TypeAlias = str | Sequence[str] | None

def adaptive_median(image: _Image, *, max_size: int = 19, axes: _Axes = None, channel_axis: int | None = None,
    dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0, nodata: _Numbers = None, valid_range: _Range = None,
    mask: ArrayLike | None = None, variables: _Names = None, workers: int | None = None, missing: _Missing = "keep",
    min_count: int = 1, fill_value: float | None = None, dtype: DTypeLike | None = None) -> _Image: ...
def alpha_trimmed_mean(image: _Image, size: _Size = 5, *, alpha: float = 0.25, footprint: ArrayLike | None = None,
    axes: _Axes = None, channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def alpha_trimmed_midpoint(image: _Image, size: _Size = 5, *, alpha: float = 0.25, footprint: ArrayLike | None = None,
    axes: _Axes = None, channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def composite(stack: _Image, dim: Hashable | None = None, *, axis: int | None = None, method: str = "ittm",
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None, variant: int = ..., iterations: int | None = None, q: float = ...,
    alpha: float = ..., threshold: float | None = None, weight: float = ..., scale: float | None = None,
    k: float | None = None) -> _Image: ...
def decision_mean_median(image: _Image, *, impulses: tuple[float, float] | None = None, edge_count: int = 3,
    passes: int = 8, axes: _Axes = None, channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect",
    cval: float = 0, nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None,
    variables: _Names = None, workers: int | None = None, missing: _Missing = "keep", min_count: int = 1,
    fill_value: float | None = None, dtype: DTypeLike | None = None) -> _Image: ...
def decision_median(image: _Image, *, impulses: tuple[float, float] | None = None, passes: int = 8, axes: _Axes = None,
    channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def denoise(image: _Image, *, sigma: _Numbers = None, keep_points: bool = False, axes: _Axes = None,
    channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def despike(image: _Image, size: _Size = 5, *, n_sigma: float = 5, min_deviation: float | None = None,
    footprint: ArrayLike | None = None, axes: _Axes = None, channel_axis: int | None = None, dims: _Dims = None,
    mode: _Modes = "reflect", cval: float = 0, nodata: _Numbers = None, valid_range: _Range = None,
    mask: ArrayLike | None = None, variables: _Names = None, workers: int | None = None, missing: _Missing = "keep",
    min_count: int = 1, fill_value: float | None = None, dtype: DTypeLike | None = None) -> _Image: ...
def destripe(image: _Image, *, along: Literal["rows", "columns"] = "rows", period: int | None = None, length: int = 201,
    axes: _Axes = None, channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def edge_midpoint(image: _Image, size: int = 5, *, threshold: float, axes: _Axes = None,
    channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def edge_trimmed_midpoint(image: _Image, size: int = 5, *, threshold: float, alpha: float = 0.25, axes: _Axes = None,
    channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def estimate_looks(image: Any, size: int = 9, *, units: Literal["intensity", "amplitude", "db"], axes: _Axes = None,
    channel_axis: int | None = None, dims: _Dims = None, nodata: _Numbers = None, valid_range: _Range = None,
    mask: ArrayLike | None = None) -> Any: ...
def estimate_noise(image: Any, *, axes: _Axes = None, channel_axis: int | None = None, dims: _Dims = None,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None) -> Any: ...
def fill_gaps(image: _Image, *, max_gap: int = 16, axes: _Axes = None, channel_axis: int | None = None,
    dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0, nodata: _Numbers = None, valid_range: _Range = None,
    mask: ArrayLike | None = None, variables: _Names = None, workers: int | None = None, missing: _Missing = "keep",
    min_count: int = 1, fill_value: float | None = None, dtype: DTypeLike | None = None) -> _Image: ...
def find_spikes(image: _Image, size: _Size = 5, *, n_sigma: float = 5, min_deviation: float | None = None,
    footprint: ArrayLike | None = None, axes: _Axes = None, channel_axis: int | None = None, dims: _Dims = None,
    mode: _Modes = "reflect", cval: float = 0, nodata: _Numbers = None, valid_range: _Range = None,
    mask: ArrayLike | None = None, variables: _Names = None, workers: int | None = None, missing: _Missing = "keep",
    min_count: int = 1, fill_value: float | None = None, dtype: DTypeLike | None = None) -> _Image: ...
def frost(image: _Image, size: int | Sequence[int] | Mapping[Any, int] = 7, *,
    units: Literal["intensity", "amplitude", "db"], damping: float = 2.0, axes: _Axes = None,
    channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def gamma_map(image: _Image, size: int | Sequence[int] | Mapping[Any, int] = 7, *,
    looks: float | Sequence[float] | Literal["auto"], units: Literal["intensity", "amplitude", "db"],
    axes: _Axes = None, channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def geomad(stack: Any, dim: Hashable | None = None, *, axis: int | None = None, band_dim: Hashable | None = None,
    channel_axis: int | None = None, trim: float | None = None, tolerance: float = 0.0001, max_iterations: int = 500,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> Any: ...
def geomedian(stack: _Image, dim: Hashable | None = None, *, axis: int | None = None, band_dim: Hashable | None = None,
    channel_axis: int | None = None, trim: float | None = None, tolerance: float = 0.0001, max_iterations: int = 500,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def geometric_mean(image: _Image, size: _Size = 5, *, footprint: ArrayLike | None = None, axes: _Axes = None,
    channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def highpass_edges(image: _Image, *, threshold: float, axes: _Axes = None, channel_axis: int | None = None,
    dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0, nodata: _Numbers = None, valid_range: _Range = None,
    mask: ArrayLike | None = None, variables: _Names = None, workers: int | None = None, missing: _Missing = "keep",
    min_count: int = 1, fill_value: float | None = None, dtype: DTypeLike | None = None) -> _Image: ...
def itm(image: _Image, size: _Size = 5, *, variant: int = 1, iterations: int | None = None,
    footprint: ArrayLike | None = None, axes: _Axes = None, channel_axis: int | None = None, dims: _Dims = None,
    mode: _Modes = "reflect", cval: float = 0, nodata: _Numbers = None, valid_range: _Range = None,
    mask: ArrayLike | None = None, variables: _Names = None, workers: int | None = None, missing: _Missing = "keep",
    min_count: int = 1, fill_value: float | None = None, dtype: DTypeLike | None = None) -> _Image: ...
def ittm(image: _Image, size: _Size = 5, *, variant: int = 3, iterations: int | None = None,
    footprint: ArrayLike | None = None, axes: _Axes = None, channel_axis: int | None = None, dims: _Dims = None,
    mode: _Modes = "reflect", cval: float = 0, nodata: _Numbers = None, valid_range: _Range = None,
    mask: ArrayLike | None = None, variables: _Names = None, workers: int | None = None, missing: _Missing = "keep",
    min_count: int = 1, fill_value: float | None = None, dtype: DTypeLike | None = None) -> _Image: ...
def kuan(image: _Image, size: int | Sequence[int] | Mapping[Any, int] = 7, *,
    looks: float | Sequence[float] | Literal["auto"], units: Literal["intensity", "amplitude", "db"],
    axes: _Axes = None, channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def lee(image: _Image, size: int | Sequence[int] | Mapping[Any, int] = 7, *,
    looks: float | Sequence[float] | Literal["auto"], units: Literal["intensity", "amplitude", "db"],
    axes: _Axes = None, channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def lee_sigma(image: _Image, size: int | Sequence[int] | Mapping[Any, int] = 7, *,
    looks: float | Sequence[float] | Literal["auto"], units: Literal["intensity", "amplitude", "db"],
    coverage: float = 0.9, target_level: float | None = None, axes: _Axes = None, channel_axis: int | None = None,
    dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0, nodata: _Numbers = None, valid_range: _Range = None,
    mask: ArrayLike | None = None, variables: _Names = None, workers: int | None = None, missing: _Missing = "keep",
    min_count: int = 1, fill_value: float | None = None, dtype: DTypeLike | None = None) -> _Image: ...
def majority(image: _Image, size: _Size = 3, *, ties: Literal["centre", "lowest", "keep"] = "centre",
    footprint: ArrayLike | None = None, axes: _Axes = None, channel_axis: int | None = None, dims: _Dims = None,
    mode: _Modes = "reflect", cval: float = 0, nodata: _Numbers = None, valid_range: _Range = None,
    mask: ArrayLike | None = None, variables: _Names = None, workers: int | None = None, missing: _Missing = "keep",
    min_count: int = 1, fill_value: float | None = None, dtype: DTypeLike | None = None) -> _Image: ...
def maximum(image: _Image, size: _Size = 5, *, footprint: ArrayLike | None = None, axes: _Axes = None,
    channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def mean(image: _Image, size: _Size = 5, *, footprint: ArrayLike | None = None, axes: _Axes = None,
    channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def mean_log_cauchy(image: _Image, size: _Size = 5, *, k: float | None = None, weight: float = 0.5,
    footprint: ArrayLike | None = None, axes: _Axes = None, channel_axis: int | None = None, dims: _Dims = None,
    mode: _Modes = "reflect", cval: float = 0, nodata: _Numbers = None, valid_range: _Range = None,
    mask: ArrayLike | None = None, variables: _Names = None, workers: int | None = None, missing: _Missing = "keep",
    min_count: int = 1, fill_value: float | None = None, dtype: DTypeLike | None = None) -> _Image: ...
def mean_median(image: _Image, size: _Size = 5, *, weight: float = 0.5, footprint: ArrayLike | None = None,
    axes: _Axes = None, channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def median(image: _Image, size: _Size = 5, *, footprint: ArrayLike | None = None, axes: _Axes = None,
    channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def median_affine(image: _Image, size: _Size = 5, *, scale: float | None = None, footprint: ArrayLike | None = None,
    axes: _Axes = None, channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def medoid(stack: _Image, dim: Hashable | None = None, *, axis: int | None = None, band_dim: Hashable | None = None,
    channel_axis: int | None = None, nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None,
    variables: _Names = None, workers: int | None = None, missing: _Missing = "keep", min_count: int = 1,
    fill_value: float | None = None, dtype: DTypeLike | None = None) -> _Image: ...
def midpoint(image: _Image, size: _Size = 5, *, footprint: ArrayLike | None = None, axes: _Axes = None,
    channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def minimum(image: _Image, size: _Size = 5, *, footprint: ArrayLike | None = None, axes: _Axes = None,
    channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def modified_median(image: _Image, *, impulses: tuple[float, float] | None = None, axes: _Axes = None,
    channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def modified_riesz_mean(image: _Image, *, impulses: tuple[float, float] | None = None, axes: _Axes = None,
    channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def modified_trimmed_mean(image: _Image, size: _Size = 5, *, threshold: float | None = None,
    footprint: ArrayLike | None = None, axes: _Axes = None, channel_axis: int | None = None, dims: _Dims = None,
    mode: _Modes = "reflect", cval: float = 0, nodata: _Numbers = None, valid_range: _Range = None,
    mask: ArrayLike | None = None, variables: _Names = None, workers: int | None = None, missing: _Missing = "keep",
    min_count: int = 1, fill_value: float | None = None, dtype: DTypeLike | None = None) -> _Image: ...
def myriad(image: _Image, size: _Size = 5, *, k: float | None = None, iterations: int = 20,
    footprint: ArrayLike | None = None, axes: _Axes = None, channel_axis: int | None = None, dims: _Dims = None,
    mode: _Modes = "reflect", cval: float = 0, nodata: _Numbers = None, valid_range: _Range = None,
    mask: ArrayLike | None = None, variables: _Names = None, workers: int | None = None, missing: _Missing = "keep",
    min_count: int = 1, fill_value: float | None = None, dtype: DTypeLike | None = None) -> _Image: ...
def percentile(image: _Image, size: _Size = 5, *, q: float, footprint: ArrayLike | None = None, axes: _Axes = None,
    channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def quegan(stack: _Image, size: int | Sequence[int] | Mapping[Any, int] = 7, *,
    units: Literal["intensity", "amplitude", "db"], dim: Hashable | None = None, axis: int | None = None,
    axes: _Axes = None, channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def refined_lee(image: _Image, *, looks: float | Sequence[float] | Literal["auto"],
    units: Literal["intensity", "amplitude", "db"], axes: _Axes = None, channel_axis: int | None = None,
    dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0, nodata: _Numbers = None, valid_range: _Range = None,
    mask: ArrayLike | None = None, variables: _Names = None, workers: int | None = None, missing: _Missing = "keep",
    min_count: int = 1, fill_value: float | None = None, dtype: DTypeLike | None = None) -> _Image: ...
def repair(image: _Image, *, impulses: tuple[float, float] | None = None, max_gap: int = 16, axes: _Axes = None,
    channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def riesz_mean(image: _Image, *, impulses: tuple[float, float] | None = None, axes: _Axes = None,
    channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def sector_median(image: _Image, *, impulses: tuple[float, float] | None = None, axes: _Axes = None,
    channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def spline_interpolation(image: _Image, *, impulses: tuple[float, float] | None = None, passes: int = 8,
    axes: _Axes = None, channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def switching_bilateral(image: _Image, *, data_range: float | None = None, axes: _Axes = None,
    channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def switching_mean(image: _Image, *, impulses: tuple[float, float] | None = None, axes: _Axes = None,
    channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def switching_median(image: _Image, *, impulses: tuple[float, float] | None = None, axes: _Axes = None,
    channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def unsymmetric_trimmed_median(image: _Image, *, impulses: tuple[float, float] | None = None, axes: _Axes = None,
    channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def weighted_itm(image: _Image, weights: ArrayLike, *, normalize: bool = True, axes: _Axes = None,
    channel_axis: int | None = None, dims: _Dims = None, mode: _Modes = "reflect", cval: float = 0,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
def whittaker(stack: _Image, dim: Hashable | None = None, *, axis: int | None = None,
    time_scale: float | str | timedelta | np.timedelta64, outliers: Literal["low", "high", "both", "none"],
    times: Collection[Any] | None = None, max_time_gap: float | str | timedelta | np.timedelta64 | None = None,
    nodata: _Numbers = None, valid_range: _Range = None, mask: ArrayLike | None = None, variables: _Names = None,
    workers: int | None = None, missing: _Missing = "keep", min_count: int = 1, fill_value: float | None = None,
    dtype: DTypeLike | None = None) -> _Image: ...
