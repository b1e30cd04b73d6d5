"""Turning size, footprint, axes and channel_axis into a footprint over definite axes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._types import Array
from . import checks
from .recipe import Window

MAX_SIDE = 10_001
MAX_SAMPLES = 1001 * 1001


def window_rank(size: Any) -> int | None:
    """How many axes a size or footprint has of itself; None for one number."""
    if isinstance(size, np.ndarray):
        return size.ndim or None
    return len(size) if isinstance(size, Sequence) and not isinstance(size, str) else None


def axis_number(name: str, axis: Any, ndim: int) -> int:
    """Check an axis and count it from the front."""
    return checks.integer(name, axis, -ndim, ndim - 1) % ndim


def window_axes(
    ndim: int, rank: int | None, axes: Any, channel_axis: Any, series: int | None = None
) -> tuple[int, ...]:
    """The axes that a window of this rank spans, which leave out the axis of any series."""
    if axes is not None:
        if channel_axis is not None:
            raise ValueError("give axes or channel_axis, not both")
        chosen = [axis_number("axes", axis, ndim) for axis in (axes if np.ndim(axes) else [axes])]
        if not chosen or len(set(chosen)) < len(chosen):
            raise ValueError(f"axes must name one to three different axes, not {axes}")
        if series in chosen:
            raise ValueError(
                f"axis {series} holds the dates, so the window cannot span it: leave it out of axes or dims"
            )
        return tuple(chosen)
    chosen = [axis for axis in range(ndim) if axis != series]
    if channel_axis is not None:
        chosen = [axis for axis in chosen if axis != axis_number("channel_axis", channel_axis, ndim)]
        if not chosen:
            raise ValueError("channel_axis leaves no axis to filter along: leave it out")
    elif rank is None and len(chosen) > 2:
        raise ValueError(
            f"an array with {ndim} axes is ambiguous: pass axes=(-2, -1) or channel_axis=0 if the bands come first, "
            "channel_axis=-1 if they come last, or axes=(-3, -2, -1) for a volume"
        )
    return tuple(chosen[-rank:] if rank else chosen)


def window_argument(window: Window, options: Mapping[str, Any]) -> tuple[str, Any]:
    """The name and value of the argument that gives the window."""
    footprint = options.get("footprint")
    if footprint is not None and np.ndim(footprint) == 0:
        raise TypeError(f"footprint must be a boolean array, not {footprint!r}: pass a length as size")
    return ("size", window.size) if footprint is None else ("footprint", np.asarray(footprint))


def window_footprint(name: str, size: Any, rank: int, centred: bool) -> Array:
    """The boolean footprint that the argument `name` describes, over `rank` axes. If `centred`, its sides are odd."""
    if isinstance(size, Mapping):
        raise TypeError(f"{name} can be a dict only for xarray input: pass a tuple, with axes")
    if window_rank(size) not in (None, rank):
        raise ValueError(f"{name} has {window_rank(size)} axes but the window spans {rank}: give it one for each")
    if not isinstance(size, np.ndarray) or size.ndim == 0:
        sides = size if window_rank(size) else [size[()] if isinstance(size, np.ndarray) else size] * rank
        check = checks.odd if centred else checks.integer
        return np.ones(_within_limits(name, [check(name, side, 1) for side in sides]), bool)
    if size.dtype.kind not in "biuf" or not ((size == 0) | (size == 1)).all():
        raise ValueError(f"an array as {name} is a footprint and must hold only 0 and 1: pass lengths as a tuple")
    if centred and not all(side % 2 for side in size.shape):
        raise ValueError(f"a footprint's sides must be odd, so that it has a centre, not {size.shape}: pad {name}")
    if not size.any():
        raise ValueError(f"{name} is an empty footprint: set at least one element")
    _within_limits(name, size.shape)
    return np.array(size, bool, order="C")


def _within_limits(name: str, sides: Sequence[int]) -> Sequence[int]:
    if max(sides) > MAX_SIDE or math.prod(sides) > MAX_SAMPLES:
        raise ValueError(
            f"{name} gives a window of {' x '.join(map(str, sides))}, and the limit is {MAX_SAMPLES:,} samples "
            f"(1001 x 1001) and {MAX_SIDE:,} along one axis: use a smaller window on a coarsened image"
        )
    return sides
