"""The checked plan for applying a recipe to one array."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np

from .._types import Array, DType, Shape
from ..kernels.tile.tile import Packing
from . import checks
from .description import Description
from .dtypes import held
from .options import DEFAULTS, Missing
from .outputs import OutputPlan, plan_output
from .placement import Placement, place_window
from .recipe import PlaneParameter, Recipe
from .sampling import Sampler
from .validity import Validity

_MISSING = get_args(Missing)


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that filtering any block of one array needs, as plain data."""

    name: str
    recipe: Recipe
    window: Placement
    validity: Validity
    packing: Packing
    cval: float | None  # None if what lies beyond a "constant" edge is no valid sample
    missing: str
    min_count: int
    asked: str  # mode and missing as given, which a recipe may override: they tell dask keys apart
    outputs: tuple[OutputPlan, ...] = ()
    # The recipe's number for each plane, with length 1 along the window's axes. None until it has been estimated.
    parameter: Array | None = None
    classes: bool = False  # whether each result must be one of its window's samples

    @property
    def axes(self) -> Shape:
        """The axes that the window lies along."""
        return self.window.axes

    @property
    def plane_axes(self) -> Shape:
        """The axes that a mask of one plane has."""
        others = tuple(axis for axis in range(len(self.window.spans)) if axis not in self.window.whole)
        return self.axes if self.recipe.window.slides or self.window.bands is None else others

    @property
    def output(self) -> OutputPlan:
        """The first output, which for most filters is the only one."""
        return self.outputs[0]

    @property
    def open_edge(self) -> bool:
        """Whether the samples beyond some edge are missing."""
        return self.window.has_mode("ignore") or (self.cval is None and self.window.has_mode("constant"))

    @property
    def gapless(self) -> bool:
        """Whether only a mask or a float that is not finite can make a sample missing."""
        return not (self.validity.excludes_values or self.open_edge)

    @property
    def sampler(self) -> Sampler | None:
        """What estimates the parameter, if that is still to be done."""
        if self.recipe.parameter is None or self.parameter is not None:
            return None
        return Sampler(self.recipe.parameter.estimator, self.axes, self.validity, self.packing)


def make_plan(name: str, recipe: Recipe, options: Mapping[str, Any], image: Description) -> Plan:
    """Check the shared options against an array."""
    options = {**DEFAULTS, **options}
    window = place_window(name, recipe.window, options, image)
    missing = checks.choice("missing", options["missing"], _MISSING)
    validity = Validity.of(options, image)
    validity = validity.without_negatives(image) if recipe.gaps.negative else validity
    plan = Plan(
        name,
        _settled(recipe, window, image),
        window,
        validity,
        image.packing,
        _edge_value(checks.scalar("cval", options["cval"]), window, validity, image.dtype),
        "fill" if recipe.gaps.fills and missing == "keep" else missing,
        _min_count(options["min_count"], recipe, window),
        f"{options['mode']} {missing}",
        parameter=_given_parameter(recipe.parameter, window, image),
    )
    has_gaps = image.masked or options.get("mask") is not None or image.dtype.kind == "f" or validity.excludes_values
    loss = _cause_of_loss(plan, has_gaps, image.shape)
    outputs = [plan_output(output, options, image, window, validity, loss) for output in recipe.outputs]
    return replace(plan, outputs=tuple(outputs))


def _settled(recipe: Recipe, window: Placement, image: Description) -> Recipe:
    """The recipe with the statistic that suits this array's dates and packing."""
    if recipe.with_dates and window.series is not None:
        recipe = replace(recipe, statistic=recipe.with_dates(image.shape[window.series], image.dates))
    if recipe.descending and np.all(image.packing.scale < 0):
        recipe = replace(recipe, statistic=recipe.descending.statistic, core=recipe.descending.core)
    parameter = recipe.parameter and replace(recipe.parameter, value=None)  # the plan holds it as an array
    return replace(recipe, with_dates=None, descending=None, parameter=parameter)


def _min_count(value: Any, recipe: Recipe, window: Placement) -> int:
    min_count = checks.integer("min_count", value, 1)
    if min_count > 1 and recipe.window.slides and min_count > window.footprint.sum():
        raise ValueError(f"min_count is {min_count}, but the window holds {window.footprint.sum()} samples: lower it")
    return min_count


def _edge_value(cval: float, window: Placement, validity: Validity, dtype: DType) -> float | None:
    if not (window.has_mode("constant") and math.isfinite(cval)):
        return None
    stored = held(cval, dtype)
    if stored is None:
        raise ValueError(f"cval is {cval}, which {dtype} cannot hold: choose another, or convert the image to float")
    return stored if validity.valid(np.array([stored], dtype))[0] else None


def _cause_of_loss(plan: Plan, has_gaps: bool, shape: Shape) -> str:
    """Why some pixels may be left without a result; empty if none can be."""
    window = plan.window
    own_sample_suffices = window.holds_own_pixel and plan.recipe.outputs[0].kind != "unbounded"
    if (has_gaps or plan.open_edge) and (plan.min_count > 1 or not own_sample_suffices):
        return "a window may hold too few valid samples"
    if not plan.recipe.window.slides and plan.min_count > shape[plan.axes[0]]:
        return "the axis holds too few samples"
    gaps_stay = plan.missing == "keep" or (plan.recipe.gaps.fills and plan.missing == "fill")
    if not gaps_stay and (has_gaps or (plan.cval is None and window.has_mode("constant"))):
        return f"missing={plan.missing!r} may leave pixels without a result"
    return ""


def _given_parameter(parameter: PlaneParameter | None, window: Placement, image: Description) -> Array | None:
    if parameter is None or parameter.value is None:
        return None
    planes = tuple(length for axis, length in enumerate(image.shape) if axis not in window.axes)
    values = np.asarray(parameter.value, np.float64)
    if values.ndim and values.shape != planes:
        raise ValueError(
            f"{parameter.name} has the shape {values.shape}: give one number, or one for each of {planes} planes"
        )
    return np.expand_dims(np.broadcast_to(values, planes), window.axes)
