"""A filter's recipe, and the checked plan for applying it to one array."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from .._types import Array, DType, Shape
from ..kernels.tile.in_place import Core
from ..kernels.tile.tile import Statistic
from . import checks
from .dtypes import held, limits, real_dtype
from .options import DEFAULTS, Missing, Mode
from .windows import axis_number, window_axes, window_footprint, window_rank

_MODES, _MISSING = get_args(Mode), get_args(Missing)


@dataclass(frozen=True)
class Recipe:
    """What a filter asks of the engine."""

    statistic: Statistic  # an importable function, or a functools.partial of one with plain data
    size: Any = None  # the window, which min_count and missing="propagate" go by: as the size option
    reach: int | tuple[int, ...] = 0  # the halo on all window axes or on each, where that exceeds the window's
    planar: bool = False  # defined only for windows over two axes
    boolean: bool = False  # returns flags
    selects: bool = False  # cannot overflow, so huge floats need no second run
    floating: bool = False  # results are not in the input's range, and default to floating point
    levels: tuple[float, ...] = ()  # pixel values that the statistic tests samples against for equality
    zero: float | None = None  # if set, the pixel value of physical zero, and the statistic's `zero`; lower is missing
    fills: bool = False  # missing pixels take the statistic's result if it has one, and else stay as they came
    shrinks: bool = False  # invented pixels beyond the edge would mislead it, so every mode but "wrap" means "ignore"
    transposed: bool = False  # takes its two axes in the other order
    core: Callable[[Array, DType], Core | None] | None = None  # given a footprint and a type, a kernel to stream
    collapse: tuple[Any, Any] | None = None  # the (dim, axis) that the window covers whole and the result lacks


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that filtering any block of one array needs, as plain data."""

    name: str
    recipe: Recipe
    axes: tuple[int, ...]
    footprint: Array  # over `axes`
    reach: tuple[int, ...]  # the halo along each of `axes`
    mode: str
    cval: float | None  # None if what lies beyond the edge is no valid sample
    nodata: tuple[float, ...]  # those that the input's type can hold
    reserved: tuple[float, ...]  # those that the output's type can hold
    missing: str
    min_count: int
    fill: float | None
    marks: bool  # whether some input would make a pixel take `fill`
    dtype: DType
    asked: tuple[str, str]  # mode and missing as given, which a recipe may override: they tell dask keys apart

    @property
    def gapless(self) -> bool:
        """Whether only a mask or a float that is not finite can make a sample missing."""
        return not self.nodata and (self.cval is not None or self.mode not in ("constant", "ignore"))

    def halo(self, ndim: int) -> Shape:
        """How far a block's input reaches beyond it, along every axis of the array."""
        reach = dict(zip(self.axes, self.reach, strict=True))
        return tuple(reach.get(axis, 0) for axis in range(ndim))


def make_plan(
    name: str, recipe: Recipe, options: Mapping[str, Any], shape: Shape, dtype: DType, masked_array: bool = False
) -> Plan:
    """Check the shared options against an array's shape and type."""
    options = {**DEFAULTS, **options}
    axes, footprint, reach = _place_window(name, recipe, options, shape)
    mode, missing = (
        checks.choice("mode", options["mode"], _MODES),
        checks.choice("missing", options["missing"], _MISSING),
    )
    asked = mode, missing
    mode = "ignore" if recipe.shrinks and mode != "wrap" else mode
    missing = "fill" if recipe.fills and missing == "keep" else missing
    min_count = checks.integer("min_count", options["min_count"], 1)
    if min_count > 1 and min_count > footprint.sum() and not recipe.collapse:
        raise ValueError(f"min_count is {min_count}, but the window holds {footprint.sum()} samples: lower it")
    declared = as_values("nodata", options.get("nodata"))
    nodata = _held_by(declared, dtype)
    cval = _edge_value(recipe, mode, checks.scalar("cval", options["cval"]), nodata, dtype)
    out = _output_dtype(recipe, options.get("dtype"), dtype)
    reserved = () if recipe.boolean else _held_by([held(value, dtype) or value for value in declared], out)

    # Missing pixels may have any value, or only one of nodata's.
    any_value = masked_array or options.get("mask") is not None or _negative(recipe, limits(dtype)[0])
    gaps = any_value or dtype.kind == "f" or bool(nodata)
    open_edge = cval is None and mode in ("constant", "ignore")
    own_sample = not (recipe.collapse or recipe.floating) and footprint.flat[footprint.size // 2]
    if (gaps or open_edge) and (min_count > 1 or not own_sample):
        cause = "a window may hold too few valid samples"
    elif recipe.collapse and min_count > footprint.size * (shape[axes[0]] > 0):
        cause = "the axis holds too few samples"
    elif (
        (gaps or (open_edge and mode == "constant")) and missing != "keep" and not (recipe.fills and missing == "fill")
    ):
        cause = f"missing={missing!r} may leave pixels without a result"
    elif (
        (dtype.kind == "f" and out.kind != "f")
        or (any_value and None in [held(limit, out) for limit in limits(dtype)])
        or None in [held(value, out) for value in nodata]
    ):
        cause = f"dtype {out} cannot hold every missing pixel of {dtype} input"
    else:
        cause = ""
    fill = _fill(options.get("fill_value"), [0] if recipe.boolean else declared, dtype, out)
    if cause and fill is None and not masked_array:
        raise ValueError(f"{cause}, and {out} has no NaN to mark them: pass fill_value or nodata, or a float dtype")
    return Plan(
        name,
        recipe,
        axes,
        footprint,
        reach,
        mode,
        cval,
        nodata,
        reserved,
        missing,
        min_count,
        fill,
        bool(cause),
        out,
        asked,
    )


def as_values(name: str, values: Any) -> list[float]:
    """Check an option that is None, one number or several."""
    if values is None:
        return []
    several = isinstance(values, list | tuple | set | frozenset | range) or np.ndim(values) > 0
    return [checks.scalar(name, value) for value in (values if several else [values])]


def _held_by(values: list[float], dtype: DType) -> tuple[float, ...]:
    stored = [held(value, dtype) for value in values if math.isfinite(value)]
    return tuple(dict.fromkeys(value for value in stored if value is not None))


def _place_window(name: str, recipe: Recipe, options: Mapping[str, Any], shape: Shape) -> tuple[Shape, Array, Shape]:
    """The window's axes, its footprint and the halo."""
    if not shape:
        raise ValueError("the image is a single number: pass an array with at least one axis")
    if options.get("dims") is not None or (recipe.collapse and recipe.collapse[0] is not None):
        raise TypeError("dim and dims name xarray dimensions: for other arrays pass axis or axes, by number")
    if recipe.collapse:
        axis = axis_number("axis", recipe.collapse[1], len(shape))
        return (axis,), np.ones(max(shape[axis], 1), bool), (0,)

    argument, size = window_argument(recipe, options)
    axes = window_axes(len(shape), window_rank(size) if not recipe.planar else None, *map(options.get, _AXIS_OPTIONS))
    if recipe.planar and len(axes) != 2:
        raise ValueError(
            f"{name} is defined only in 2-D, and the window spans {len(axes)} axes: name two in axes or dims"
        )
    footprint = window_footprint(argument, size, len(axes))
    extents = [recipe.reach] * len(axes) if isinstance(recipe.reach, int) else recipe.reach
    reach = tuple([max(extent, side // 2) for extent, side in zip(extents, footprint.shape, strict=True)])
    if not recipe.planar and 0 in reach:  # an axis that the window does not move along is just more planes
        kept = [index for index, extent in enumerate(reach) if extent] or [len(axes) - 1]
        footprint = footprint.reshape([footprint.shape[index] for index in kept])
        axes, reach = tuple(axes[index] for index in kept), tuple(reach[index] for index in kept)
    if len(axes) > 3:
        raise ValueError(f"a window spans at most three axes, not {len(axes)}: choose them with axes or dims")
    return axes[::-1] if recipe.transposed else axes, footprint, reach


_AXIS_OPTIONS = ("axes", "channel_axis")


def window_argument(recipe: Recipe, options: Mapping[str, Any]) -> tuple[str, Any]:
    """The name and value of the argument that gives the window."""
    footprint = options.get("footprint")
    if footprint is not None and np.ndim(footprint) == 0:
        raise TypeError(f"footprint must be a boolean array, not {footprint!r}: pass a length as size")
    return ("size", recipe.size) if footprint is None else ("footprint", np.asarray(footprint))


def _edge_value(recipe: Recipe, mode: str, cval: float, nodata: tuple[float, ...], dtype: DType) -> float | None:
    if mode != "constant" or not math.isfinite(cval):
        return None
    stored = held(cval, dtype)
    if stored is None:
        raise ValueError(f"cval is {cval}, which {dtype} cannot hold: choose another, or convert the image to float")
    return None if stored in nodata or _negative(recipe, stored) else stored


def _negative(recipe: Recipe, value: float) -> bool:
    return recipe.zero is not None and value < recipe.zero


def _output_dtype(recipe: Recipe, requested: Any, dtype: DType) -> DType:
    if requested is not None:
        return real_dtype("dtype", requested)
    if recipe.boolean:
        return np.dtype(bool)
    return np.result_type(dtype, np.float32) if recipe.floating and dtype.kind != "f" else dtype


def _fill(fill_value: Any, nodata: list[float], dtype: DType, out: DType) -> float | None:
    if fill_value is None:
        marks = [held(held(value, dtype) or value, out) for value in (*nodata, math.nan)]
        return next((mark for mark in marks if mark is not None), None)
    fill = held(checks.scalar("fill_value", fill_value), out)
    if fill is None:
        raise ValueError(f"fill_value is {fill_value}, which {out} cannot hold: choose another, or another dtype")
    return fill
