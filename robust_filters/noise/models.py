"""Turning a function that draws noise into a public noise model, and the list of all models."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Concatenate, ParamSpec, TypedDict

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._inputs import Pixels, like, loaded, read
from .._types import Array
from ..engine import checks
from ..engine.adapters.dataset import chosen_variables
from ..engine.cf import measured_variables
from ..engine.dtypes import converted
from ..engine.recipe import Window
from ..filters.impulses import impulse_recipe
from ..filters.registry import Filter, PublicFilter

Arguments = ParamSpec("Arguments")
Seed = int | Sequence[int] | np.random.SeedSequence | np.random.Generator | None


class NoiseOptions(TypedDict, total=False):
    """What every model takes."""

    rng: Annotated[Seed, "A seed or a numpy.random.Generator. Without one, every call draws other noise."]
    nodata: Annotated[float | Sequence[float] | None, "The values that mean missing, as for a filter."]
    mask: Annotated[ArrayLike | None, "True where a pixel is valid, as for a filter. Missing pixels are left alone."]


class PatternOptions(NoiseOptions, total=False):
    """What a model takes if it draws lines or shapes."""

    axes: Annotated[Sequence[int] | None, "The two axes of a plane. Each plane gets a pattern of its own."]
    channel_axis: Annotated[int | None, "The axis of bands in an array with three, in place of axes."]
    dims: Annotated[Sequence[Hashable] | None, "For xarray, a plane's dimensions. By default the horizontal ones."]


@dataclass(frozen=True)
class Canvas:
    """The pixels that a model draws on. For a pattern, the last two axes are rows and columns."""

    values: Array  # float64, and 0 where a pixel is missing
    dtype: np.dtype[Any]
    rng: np.random.Generator

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    def share(self, name: str, share: float) -> Array:
        """Each pixel is picked with this probability."""
        return self.rng.random(self.shape) < checks.real(name, share, 0, 1)


def impulse_values(dtype: np.dtype[Any], impulses: Any) -> Array:
    """The low and the high impulse as floats, checked as the impulse filters check them."""
    return np.array(impulse_recipe(np.asarray, dtype, impulses).levels, np.float64)


def generator(rng: Seed) -> np.random.Generator:
    """Check the rng option."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(f"rng must be a whole number of at least 0 or a numpy.random.Generator, not {rng!r}") from None


class Model(Filter):
    """A noise model's arguments and documentation, read from its function as a filter's are from its recipe.

    That function takes a `Canvas` and returns new values, with NaN for each pixel that stays as it is.
    """

    returns = "The same kind of array as the input, in memory and of the same type, with its labels and metadata."

    def __init__(self, draw: Callable[..., Any]) -> None:
        super().__init__(draw, "image", composable=False, averages=False)

    def add(self, image: Any, *args: Any, rng: Seed = None, **kwargs: Any) -> Any:
        """The image with noise."""
        call, source = self.bind(*args, **kwargs), generator(rng)
        if isinstance(image, xr.DataTree):
            return image.map_over_datasets(
                lambda node: self.add(node, *args, rng=source, **kwargs) if measured_variables(node) else node
            )
        if isinstance(image, xr.Dataset):
            names = chosen_variables(image, Window(1), call.options)
            return image.assign({name: self.add(image[name], *args, rng=source, **kwargs).variable for name in names})
        image, placement = loaded(image), {"axes": None} if "axes" in self.options else {}
        return like(image, self._drawn(call.recipe_for, read(image, **{**placement, **call.options}), source))

    def _drawn(self, draw: Callable[[Any], Any], pixels: Pixels, rng: np.random.Generator) -> Array:
        result = pixels.values.copy()
        out, valid = result, pixels.valid
        if "axes" in self.options:
            if len(pixels.axes) != 2:
                raise ValueError(f"{self.name} needs rows and columns, not {len(pixels.axes)} axes: name two in axes")
            out, valid = (np.moveaxis(array, pixels.axes, (-2, -1)) for array in (out, valid))
        with np.errstate(over="ignore", invalid="ignore"):  # infinities saturate, and zero times one is no change
            noisy = draw(Canvas(np.where(valid, out, 0).astype(np.float64), out.dtype, rng))
        changed = valid & ~np.isnan(noisy)
        out[changed] = converted(np.broadcast_to(noisy, out.shape)[changed], out.dtype, pixels.nodata)
        return result


MODELS: dict[str, Model] = {}
UNCHANGED = math.nan


def model(draw: Callable[Concatenate[Canvas, Arguments], Array]) -> PublicFilter[Arguments]:
    """Publish a function of a `Canvas` as a function of an image."""
    entry = MODELS[draw.__name__] = Model(draw)

    def public(image: Any, *args: Any, **kwargs: Any) -> Any:
        return entry.add(image, *args, **kwargs)

    return entry.published(public)
