"""What a filter asks of the engine, as data."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from .._types import Array, DType
from ..kernels.tile.cores import Core
from ..kernels.tile.tile import Statistic


@dataclass(frozen=True)
class WholeAxis:
    """An axis that the statistic needs all of at once, as the user gave it: by name or by number."""

    dim: Hashable | None
    axis: int | None
    reduced: bool = False  # whether the result lacks it


@dataclass(frozen=True)
class Window:
    """The samples that one pixel's result depends on."""

    size: Any = None  # as the size option; None if the pixel's neighbours play no part
    halo: int | tuple[int, ...] = 0  # how far the filter reads, on all axes or on each, if that is beyond `size`
    planar: bool = False  # it is defined only over two axes
    centred: bool = False  # it needs a centre pixel, and so odd sides
    transposed: bool = False  # the statistic takes the two axes in the other order
    # Invented pixels beyond the edge would mislead it, so every edge mode but "wrap" acts as "ignore".
    real_pixels_only: bool = False
    series: WholeAxis | None = None  # usually the dates
    bands: WholeAxis | None = None  # taken together as a vector; a sample that lacks one band is missing in all

    @property
    def slides(self) -> bool:
        """Whether it moves over neighbouring pixels, as it does in every filter that takes an edge mode."""
        return self.size is not None or self.series is None


@dataclass(frozen=True)
class Gaps:
    """How a filter treats missing pixels, beyond what the shared options say."""

    fills: bool = False  # they take the statistic's result if it has one, and else stay as they came
    negative: bool = False  # pixels whose physical value is negative count as missing
    advice: str = ""  # what a job tells the user if most pixels are negative


@dataclass(frozen=True)
class Output:
    """One array that a filter returns.

    Its kind is one of these:

    - "values" lie in the range of the input, and default to its type.
    - "unbounded" values are in the input's units but not in its range, and default to floating point.
    - "flags" are true or false.
    - A "measure" is float32, in units of its own.
    - A "count" is a number of samples, and is never missing.
    """

    name: str = ""
    kind: Literal["values", "unbounded", "flags", "measure", "count"] = "values"
    per_band: bool = True  # false if it has one value for all of the window's bands


@dataclass(frozen=True)
class Estimator:
    """How to estimate one number, such as a noise level, from a bounded sample of a plane.

    `function` takes at most `count` squares of `side` pixels, as one float64 array with NaN at gaps.
    """

    function: Callable[[Array], float]
    side: int
    count: int
    physical: bool = False  # whether any scale and offset are applied to the squares first
    differences_only: bool = False  # whether an offset changes nothing, so that 64-bit integers can be kept exact
    negative_is_missing: bool = False  # as `Gaps.negative`, which it must match in a filter that uses this


@dataclass(frozen=True)
class PlaneParameter:
    """An option that has one number for each plane, which the statistic finds in `Tile.parameter`."""

    name: str
    value: Any  # one number, one for each plane, or None to have them estimated
    estimator: Estimator


@dataclass(frozen=True)
class Recipe:
    """A filter with its own options settled.

    `arithmetic` says which inputs need a second run in a safer frame (see `overflow`). A statistic that "sums" needs
    one for huge floats and for 64-bit integers, one that only "selects" needs it for the integers, and an "exact" one
    takes any samples as they are.
    """

    statistic: Statistic  # an importable function, or a functools.partial of one with plain data
    window: Window
    outputs: tuple[Output, ...] = (Output(),)  # with several, the statistic returns a tuple
    gaps: Gaps = Gaps()
    arithmetic: Literal["sums", "selects", "exact"] = "sums"
    levels: tuple[float, ...] = ()  # pixel values that the statistic tests samples against for equality
    parameter: PlaneParameter | None = None
    # Given the length of the series and its coordinate, if it has one, the statistic to use in place of the above.
    with_dates: Callable[[int, Array | None], Statistic] | None = None
    # Given a footprint and a type, a kernel that can read the image where it lies, without tiles.
    core: Callable[[Array, DType], Core | None] | None = None
    descending: "Recipe | None" = None  # has the statistic and core for a negative scale, if those differ


@dataclass(frozen=True)
class Call:
    """A filter with its arguments, before it meets an array."""

    name: str
    recipe_for: Callable[[DType], Any]  # checks the filter's own arguments against the pixel type, and gives a Recipe
    options: Mapping[str, Any]  # the shared ones
    averages: bool = True  # whether it makes new values of a full window, which is meaningless for classes
