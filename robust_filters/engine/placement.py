"""A recipe's window, laid on the axes of one array."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, get_args

import numpy as np

from .._types import Array, Box, Shape
from . import checks
from .description import Description
from .options import DEFAULTS, Mode
from .recipe import WholeAxis, Window
from .windows import axis_number, window_argument, window_axes, window_footprint, window_rank

_MODES = get_args(Mode)


class Span(NamedTuple):
    """How far a window reads along one axis, and what it finds beyond the array's ends."""

    before: int = 0
    after: int = 0
    mode: str = "nearest"


@dataclass(frozen=True, eq=False)
class Placement:
    """Tiles, dask chunks and the pieces of a job all take their padding from here."""

    axes: Shape  # those that the footprint lies along
    footprint: Array
    spans: tuple[Span, ...]  # one for each axis of the array
    series: int | None = None
    bands: int | None = None
    reduced: int | None = None  # the series, if the result lacks it

    @property
    def whole(self) -> Shape:
        """The axes that are never cut."""
        return tuple(axis for axis in (self.bands, self.series) if axis is not None)

    @property
    def halo(self) -> Shape:
        """The greater of the two distances that it reads along each axis of the array."""
        return tuple(max(span.before, span.after) for span in self.spans)

    @property
    def holds_own_pixel(self) -> bool:
        """Whether each pixel of the result is among its own window's samples."""
        return self.reduced is None and bool(self.footprint[tuple(side // 2 for side in self.footprint.shape)])

    def has_mode(self, *modes: str) -> bool:
        """Whether one of these edge modes applies along some axis."""
        return any(span.mode in modes for span in self.spans)

    def input_box(self, box: Box, shape: Shape) -> Box:
        """What to read for a box of the array. It runs over the ends of an axis that wraps, unless it is all of it."""
        reads = []
        for axis, ((start, stop), span, length) in enumerate(zip(box, self.spans, shape, strict=True)):
            # At the array's start, a mirror shows as many pixels after the box as the window reads before it.
            start, stop = start - span.before, stop + max(span.before, span.after)
            if axis in self.whole or (span.mode == "wrap" and stop - start >= length):
                reads.append((0, length))
            else:
                reads.append((start, stop) if span.mode == "wrap" else (max(start, 0), min(stop, length)))
        return tuple(reads)


def place_window(name: str, window: Window, options: Mapping[str, Any], image: Description) -> Placement:
    """Check the options that say where the window lies."""
    ndim = len(image.shape)
    series, bands = _whole_axes(name, window, ndim)
    reduced = series if window.series and window.series.reduced else None
    if series is not None and not window.slides:
        footprint = np.ones(1 if reduced is None else max(image.shape[series], 1), bool)
        return Placement((series,), footprint, (Span(),) * ndim, series, bands, reduced)

    argument, size = window_argument(window, options)
    axes = spanned_axes(name, options, ndim, None if window.planar else window_rank(size), window.planar, series)
    footprint = window_footprint(argument, size, len(axes), window.centred)
    halos = [window.halo] * len(axes) if isinstance(window.halo, int) else window.halo
    modes = dict(zip(axes, _edge_modes(options.get("mode", DEFAULTS["mode"]), axes, image), strict=True))
    if window.real_pixels_only:
        modes = {axis: "wrap" if mode == "wrap" else "ignore" for axis, mode in modes.items()}
    axes = axes[::-1] if window.transposed else axes
    # As in scipy.ndimage, an even window has one more sample before its pixel than after.
    spans = {
        axis: Span(max(halo, side // 2), max(halo, (side - 1) // 2), modes[axis])
        for axis, halo, side in zip(axes, halos, footprint.shape, strict=True)
    }
    if not window.planar:  # an axis that the window does not move along is just more planes
        kept = [index for index, axis in enumerate(axes) if spans[axis].before] or [len(axes) - 1]
        footprint, axes = footprint.reshape([footprint.shape[i] for i in kept]), tuple(axes[i] for i in kept)
    if len(axes) > 3:
        raise ValueError(f"a window spans at most three axes, not {len(axes)}: choose them with axes or dims")
    return Placement(axes, footprint, tuple(spans[axis] if axis in axes else Span() for axis in range(ndim)), series)


def spanned_axes(
    name: str,
    options: Mapping[str, Any],
    ndim: int,
    rank: int | None = None,
    planar: bool = False,
    series: int | None = None,
) -> Shape:
    """The axes that the options choose for a window with `rank` axes of its own. The series is never among them."""
    _check_has_axes(ndim)
    if options.get("dims") is not None:
        raise TypeError(_ONLY_FOR_XARRAY)
    axes = window_axes(ndim, rank, options.get("axes"), options.get("channel_axis"), series)
    if planar and len(axes) != 2:
        raise ValueError(
            f"{name} is defined only in 2-D, and the window spans {len(axes)} axes: name two in axes or dims"
        )
    return axes


_ONLY_FOR_XARRAY = "dim and dims name xarray dimensions: for other arrays pass axis or axes, by number"


def _check_has_axes(ndim: int) -> None:
    if not ndim:
        raise ValueError("the image is a single number: pass an array with at least one axis")


def _whole_axes(name: str, window: Window, ndim: int) -> tuple[int | None, int | None]:
    """The numbers of the series' axis and of the bands'."""
    _check_has_axes(ndim)

    def number(given: WholeAxis | None, what: str, by_name: str, by_number: str) -> int | None:
        if given is None:
            return None
        if (given.dim is None) == (given.axis is None):
            raise TypeError(
                f"{name}() needs one axis of {what}: pass either {by_name} (a name, for xarray) "
                f"or {by_number} (a number)"
            )
        if given.dim is not None:
            raise TypeError(_ONLY_FOR_XARRAY.replace("dim and dims name", f"{by_name} and dims name"))
        return axis_number(by_number, given.axis, ndim)

    series = number(window.series, "dates", "dim", "axis")
    bands = number(window.bands, "bands", "band_dim", "channel_axis")
    if series is not None and series == bands:
        raise ValueError(f"the dates and the bands cannot both lie along axis {series}: choose another for one of them")
    return series, bands


def _edge_modes(mode: Any, axes: Shape, image: Description) -> list[str]:
    """One mode for each of the window's axes."""
    if isinstance(mode, Mapping):
        if not image.dims:
            raise TypeError("mode can be a dict only for xarray input: pass a tuple, with one for each window axis")
        dims = [image.dims[axis] for axis in axes]
        for dim in mode:
            if dim not in dims:
                raise ValueError(f"mode names {dim!r}, which the window does not span: choose among {tuple(dims)}")
        mode = [mode.get(dim, DEFAULTS["mode"]) for dim in dims]
    elif isinstance(mode, str) or not isinstance(mode, Sequence):
        mode = [mode] * len(axes)
    if len(mode) != len(axes):
        raise ValueError(f"mode has {len(mode)} entries but the window spans {len(axes)} axes: give one for each")
    return [checks.choice("mode", own, _MODES) for own in mode]
