"""Filters for the speckle of radar images."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Annotated, Any, Literal, Unpack, get_args

import numpy as np

from .._types import Array, DType
from ..engine import checks
from ..engine.options import EstimateOptions, Options
from ..engine.recipe import Estimator, Gaps, PlaneParameter, Recipe, WholeAxis, Window
from ..kernels.speckle import frost as frost_kernel
from ..kernels.speckle import lee_sigma as lee_sigma_kernel
from ..kernels.speckle import quegan as quegan_kernel
from ..kernels.speckle import refined_lee as refined_lee_kernel
from ..kernels.speckle.despeckling import despeckle, with_looks
from ..kernels.speckle.looks import looks_of
from ..kernels.speckle.moments import Estimate, box_estimate
from ..kernels.speckle.units import Units
from .registry import register, register_estimate

__all__ = ["estimate_looks", "frost", "gamma_map", "kuan", "lee", "lee_sigma", "quegan", "refined_lee"]

Sides = Annotated[
    int | Sequence[int] | Mapping[Any, int],
    "The window's odd side: one number, a pair with one for each axis, or for xarray a dict by dimension.",
]
Looks = Annotated[
    float | Sequence[float] | Literal["auto"],
    "The equivalent number of looks, above 0: one number, one for each plane, or 'auto' for what estimate_looks gives. "
    "The fewer, the more the filter smooths.",
]
RadarUnits = Annotated[
    Units,
    "What the data hold, after any scale and offset: 'intensity' (power), 'amplitude' or 'db' (decibels). Negative "
    "intensities and amplitudes are missing.",
]

_CELL = 9
# The sample for an estimate is about a megapixel, in patches of about this side.
_PATCH_SIDE, _SAMPLE_PIXELS = 64, 2**20


def _gaps(units: Units) -> Gaps:
    if checks.choice("units", units, get_args(Units)) == "db":
        return Gaps()
    return Gaps(negative=True, advice=f"no {units} is negative, so they are probably decibels: pass units='db'")


def _box(size: Any, **traits: Any) -> Window:
    if isinstance(size, np.ndarray) and size.ndim:
        raise TypeError("a speckle filter's window is a box, so size cannot be a footprint: pass a number or a pair")
    return Window(size, planar=True, centred=True, **traits)


def _estimator(size: int, units: Units) -> Estimator:
    side = size * max(1, _PATCH_SIDE // size)
    function, count = partial(looks_of, size=size, units=units), _SAMPLE_PIXELS // side**2
    return Estimator(function, side, count, physical=True, negative_is_missing=units != "db")


def _recipe_with_looks(formula: Callable[..., Array], window: Window, looks: Any, units: Units) -> Recipe:
    """For a formula that takes a tile, its intensities and `speckle`, the variation of speckle in each plane."""
    if isinstance(looks, str | None):
        if looks != "auto":
            raise ValueError(f"looks must be a number above zero, or 'auto' to estimate it, not {looks!r}")
        looks = None
    elif isinstance(looks, Mapping):
        raise TypeError("looks cannot differ by variable: pass 'auto', or filter each variable by itself")
    else:
        for number in np.ravel(looks):
            checks.positive("looks", number)
    statistic = partial(despeckle, formula=partial(with_looks, formula=formula), units=units)
    parameter = PlaneParameter("looks", looks, _estimator(_CELL, units))
    return Recipe(statistic, window, gaps=_gaps(units), parameter=parameter)


@register()
def lee(pixel_type: DType, size: Sides = 7, *, looks: Looks, units: RadarUnits, **_: Unpack[Options]) -> Recipe:
    """Lee's speckle filter: the window's mean where it varies no more than speckle, and nearer the pixel where more.

    With z the pixel's intensity, m the window's mean and c its variance over m², the result is
    ``m + (z - m) * max(0, 1 - 1 / (looks * c))``. 2-D only.

    Notes
    -----
    It costs a few additions for each row and column of the window. Like every speckle filter here, it works on
    intensity and returns the units that it was given, and a gap that it fills takes the window's mean intensity.

    References
    ----------
    J.-S. Lee, "Digital image enhancement and noise filtering by use of local statistics", 1980.

    Examples
    --------
    >>> power = np.array([[0.9, 1.2, 0.8, 1.1, 30.0, 1.0, 0.9, 1.2, 0.9]])
    >>> rf.lee(power, 3, looks=4, units="intensity").round(1)
    array([[ 1. ,  1. ,  1. ,  2.4, 27.4,  2.3,  1. ,  1. ,  1. ]])
    """
    return _recipe_with_looks(partial(box_estimate, estimate=Estimate.LEE), _box(size), looks, units)


@register()
def kuan(pixel_type: DType, size: Sides = 7, *, looks: Looks, units: RadarUnits, **_: Unpack[Options]) -> Recipe:
    """Kuan's speckle filter, which is `lee` with the pixel's weight divided by ``1 + 1 / looks``. 2-D only.

    It smooths more than `lee` near edges and bright targets, above all with few looks.

    Notes
    -----
    It costs as much as `lee`.

    References
    ----------
    D. T. Kuan, A. A. Sawchuk, T. C. Strand and P. Chavel, "Adaptive restoration of images with speckle", 1987.

    Examples
    --------
    >>> power = np.array([[0.9, 1.2, 0.8, 1.1, 30.0, 1.0, 0.9, 1.2, 0.9]])
    >>> rf.kuan(power, 3, looks=4, units="intensity").round(1)
    array([[ 1.,  1.,  1.,  4., 24.,  4.,  1.,  1.,  1.]])
    """
    return _recipe_with_looks(partial(box_estimate, estimate=Estimate.KUAN), _box(size), looks, units)


@register()
def gamma_map(pixel_type: DType, size: Sides = 7, *, looks: Looks, units: RadarUnits, **_: Unpack[Options]) -> Recipe:
    """The most probable intensity of a gamma-distributed scene under speckle. 2-D only.

    A window whose variance over its squared mean is at most ``1 / looks`` gives its mean. Where that is twice as much
    or more, the pixel stays exactly as it is.

    Notes
    -----
    It costs `lee` and a square root. It darkens textured areas by a few percent.

    References
    ----------
    A. Lopes, E. Nezry, R. Touzi and H. Laur, "Maximum a posteriori speckle filtering and first order texture models in
    SAR images", 1990.

    Examples
    --------
    >>> power = np.array([[0.9, 1.2, 0.8, 1.1, 30.0, 1.0, 0.9, 1.2, 0.9]])
    >>> rf.gamma_map(power, 3, looks=4, units="intensity").round(1)
    array([[ 1. ,  1. ,  1. ,  1.1, 30. ,  1. ,  1. ,  1. ,  1. ]])
    """
    return _recipe_with_looks(partial(box_estimate, estimate=Estimate.GAMMA_MAP), _box(size), looks, units)


@register()
def frost(
    pixel_type: DType,
    size: Sides = 7,
    *,
    units: RadarUnits,
    damping: Annotated[
        float, "How fast the weights fall, from 0 for a plain mean. About half the looks is best."
    ] = 2.0,
    **_: Unpack[Options],
) -> Recipe:
    """Frost's speckle filter: a mean whose weights fall with distance, the faster the more the window varies. 2-D only.

    With c the window's variance over its squared mean, a sample's weight is ``exp(-damping * c * distance)``.

    Notes
    -----
    It costs an addition a sample, and an exponential for each distinct Euclidean distance from the centre.

    References
    ----------
    V. S. Frost, J. A. Stiles, K. S. Shanmugan and J. C. Holtzman, "A model for radar images and its application to
    adaptive digital filtering of multiplicative noise", 1982.

    Examples
    --------
    >>> power = np.array([[0.9, 1.2, 0.8, 1.1, 30.0, 1.0, 0.9, 1.2, 0.9]])
    >>> rf.frost(power, 3, units="intensity").round(1)
    array([[ 1. ,  1. ,  1. ,  2. , 28.1,  1.9,  1. ,  1. ,  1. ]])
    """
    formula = partial(frost_kernel.frost, damping=float(checks.real("damping", damping, 0)))
    return Recipe(partial(despeckle, formula=formula, units=units), _box(size), gaps=_gaps(units))


@register()
def refined_lee(pixel_type: DType, *, looks: Looks, units: RadarUnits, **_: Unpack[Options]) -> Recipe:
    """`kuan` on the half of a 7 x 7 window that lies on the pixel's side of the strongest edge. 2-D only.

    The means of nine 3 x 3 blocks choose among horizontal, vertical and diagonal edges. It smooths right up to an edge,
    and leaves a step without noise as it is.

    Notes
    -----
    It costs a few operations a sample. As it averages 28 samples, it smooths flat areas less than `kuan`.

    References
    ----------
    J.-S. Lee, "Refined filtering of image noise using local statistics", 1981.

    Examples
    --------
    >>> shore = np.array([[0.9, 1.2, 0.8, 1.1, 9.0, 12.0, 8.0, 11.0]])
    >>> rf.refined_lee(shore, looks=4, units="intensity").round()
    array([[ 1.,  1.,  1.,  1., 10., 10., 10., 10.]])
    """
    return _recipe_with_looks(refined_lee_kernel.refined_lee, _box(refined_lee_kernel.SIDE), looks, units)


@register()
def lee_sigma(
    pixel_type: DType,
    size: Sides = 7,
    *,
    looks: Looks,
    units: RadarUnits,
    coverage: Annotated[float, "The share of pure speckle that the range holds, above 0 and below 1."] = 0.9,
    target_level: Annotated[
        float | None,
        "A value in the data's units, such as the scene's 98th percentile, above which pixels are bright. A bright "
        "pixel with six or more in its 3 x 3, itself included, stays as it is, and so do its bright neighbours.",
    ] = None,
    **_: Unpack[Options],
) -> Recipe:
    """The improved Lee sigma filter: `kuan` on the samples that lie in the range of the pixel's own speckle. 2-D only.

    The range lies around the 3 x 3 `kuan`, and is so placed that cutting speckle off at its ends keeps the mean. A
    pixel with no sample in its range stays as it is.

    Notes
    -----
    It costs a few operations a sample. The range is solved for, so any number of looks will do.

    References
    ----------
    J.-S. Lee, J.-H. Wen, T. L. Ainsworth, K.-S. Chen and A. J. Chen, "Improved sigma filter for speckle filtering of
    SAR imagery", 2009.

    Examples
    --------
    >>> shore = np.array([[0.9, 1.2, 0.8, 1.1, 9.0, 12.0, 8.0, 11.0]])
    >>> rf.lee_sigma(shore, looks=8, units="intensity").round()
    array([[ 1.,  1.,  1.,  1., 10., 10., 10., 10.]])
    """
    if not 0 < checks.real("coverage", coverage) < 1:
        raise ValueError(f"coverage is a share, and must be above 0 and below 1, not {coverage}")
    level = None if target_level is None else checks.real("target_level", target_level)
    formula = partial(lee_sigma_kernel.lee_sigma, coverage=float(coverage), target_level=level)
    return _recipe_with_looks(formula, _box(size, halo=lee_sigma_kernel.HALO), looks, units)


@register(subject="stack")
def quegan(
    pixel_type: DType,
    size: Sides = 7,
    *,
    units: RadarUnits,
    dim: Annotated[Hashable | None, "For xarray, the dimension of the dates, such as 'time'."] = None,
    axis: Annotated[int | None, "The axis of the dates, by number, in place of dim."] = None,
    **_: Unpack[Options],
) -> Recipe:
    """Quegan and Yu's filter for a stack of radar dates on one grid, which keeps detail that the dates share.

    Each date becomes its own local mean intensity, times the pixel's ratio to its local mean, averaged over its valid
    dates. The window spans the two spatial axes, and the result keeps every date.

    Notes
    -----
    It costs about as much as `lee` on each date. A chunked axis of dates is joined into one chunk. The result is not
    bound to the window's range. A target that is bright on one date alone leaves a trace on the others.

    References
    ----------
    S. Quegan and J. J. Yu, "Filtering of multichannel SAR images", 2001.

    Examples
    --------
    >>> road = np.where(np.arange(99) == 50, 0.2, np.ones((20, 99, 99)))
    >>> dates = rf.noise.radar_speckle(road, 4, rng=0)
    >>> first = rf.quegan(dates, units="intensity", axis=0)[0]
    >>> first[:, 49:52].mean(axis=0).round(1), round(dates[0, :, :40].std() / first[:, :40].std())
    (array([1. , 0.2, 1. ]), 4)
    """
    if (dim is None) == (axis is None):
        raise TypeError("quegan() needs the axis of the dates: pass either dim (a name, for xarray) or axis (a number)")
    window = _box(size, series=WholeAxis(dim, axis))
    return Recipe(partial(quegan_kernel.quegan, units=units), window, gaps=_gaps(units))


@register_estimate
def estimate_looks(
    pixel_type: DType,
    size: Annotated[int, "The side of the cells, which should be small enough for many to be uniform."] = _CELL,
    *,
    units: RadarUnits,
    **_: Unpack[EstimateOptions],
) -> Estimator:
    """The equivalent number of looks: the squared mean of intensity over its variance, where the scene is uniform.

    Each complete cell that is not constant gives its variance over its squared mean. The estimate is 1 over the median
    of the half of those values that lie closest together, and NaN if there is no such cell.

    Notes
    -----
    It reads about a megapixel of a larger plane, at places that do not depend on the chunks. Texture counts as speckle,
    so the estimate is too low for a scene with no uniform areas.

    Examples
    --------
    >>> power = rf.noise.radar_speckle(np.ones((300, 300)), 4, rng=0)
    >>> round(rf.estimate_looks(power, units="intensity"))
    4
    """
    return _estimator(checks.integer("size", size, 2, 255), checks.choice("units", units, get_args(Units)))
