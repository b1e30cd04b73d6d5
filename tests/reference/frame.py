"""The shared options, literally: whole-image float64 arrays, np.pad, and a loop over pixels."""

import inspect
from dataclasses import dataclass

import numpy as np

TWINS = {}
PAD_MODES = {"reflect": "symmetric", "mirror": "reflect", "nearest": "edge", "wrap": "wrap"}


@dataclass
class Scene:
    values: np.ndarray  # float64, NaN where missing
    dtype: np.dtype
    footprint: np.ndarray
    mode: str | tuple
    cval: float
    fills: bool

    def pad(self, array, radius, outside=None):
        """Axis by axis, each in its own mode."""
        modes, radii = np.broadcast_to(self.mode, array.ndim), np.broadcast_to(radius, array.ndim)
        for axis, mode in enumerate(modes):
            widths = [(radii[axis],) * 2 if other == axis else (0, 0) for other in range(array.ndim)]
            if mode in PAD_MODES:
                array = np.pad(array, widths, PAD_MODES[mode])
            else:
                default = self.cval if mode == "constant" else np.nan
                array = np.pad(array, widths, constant_values=default if outside is None else outside)
        return array

    def windows(self, array, shape, outside=None):
        """Indexed by a pixel, its window."""
        shape = np.broadcast_to(shape, array.ndim)
        windows = np.lib.stride_tricks.sliding_window_view(self.pad(array, shape // 2, outside), shape)
        return windows[tuple(map(slice, array.shape))]  # an even window has its extra sample before the pixel

    def map(self, statistic, array=None, footprint=None):
        """The statistic of each window's valid samples."""
        array = self.values if array is None else array
        footprint = self.footprint if footprint is None else footprint
        windows, result = self.windows(array, footprint.shape), np.full(array.shape, np.nan)
        for pixel in np.ndindex(array.shape):
            samples = windows[pixel][footprint]
            samples = samples[~np.isnan(samples)]
            if len(samples):
                result[pixel] = statistic(samples)
        return result


def twin(size=5, jumps=False, non_negative=False, fills=False, shrinks=False):
    """Register `function(scene, **options)` under its name.

    `size` is the default window, or a function of the options that gives the footprint. A filter that `jumps` is
    discontinuous in its input, so that rounding may move a few pixels far.
    """

    def decorate(function):
        function.size, function.jumps, function.non_negative, function.fills = size, jumps, non_negative, fills
        function.shrinks = shrinks
        TWINS[function.__name__] = function
        return function

    return decorate


def per_window(**traits):
    """Register `statistic(samples, **options)` under its name."""

    def decorate(statistic):
        def whole(scene, **options):
            return scene.map(lambda samples: statistic(samples, **options))

        whole.__name__, whole.statistic = statistic.__name__, statistic
        twin(**traits)(whole)
        return statistic

    return decorate


def expected(
    name, image, size=None, *, footprint=None, mode="reflect", cval=0, nodata=(), missing="keep", min_count=1, **options
):
    """A filter's unrounded result over all axes of the image, with NaN where it is missing."""
    function = TWINS[name]
    values = np.array(image, np.float64)
    values[~np.isfinite(values) | np.isin(image, nodata) | (function.non_negative & (values < 0))] = np.nan
    if footprint is None:
        size = size or function.size
        footprint = size(**options) if inspect.isfunction(size) else np.ones(np.broadcast_to(size, image.ndim), bool)
    mode = "ignore" if function.shrinks and mode != "wrap" else mode
    scene = Scene(values, image.dtype, footprint.astype(bool), mode, cval, missing == "fill")
    result = function(scene, **options)

    gaps, window_axes = np.isnan(values), tuple(range(-image.ndim, 0))
    counts = (~np.isnan(scene.windows(values, footprint.shape)) & scene.footprint).sum(window_axes)
    lost = counts < min_count if min_count > 1 else np.zeros_like(gaps)
    if missing == "propagate":
        lost |= gaps | (scene.windows(gaps, footprint.shape, outside=False) & scene.footprint).any(window_axes)
    elif missing == "keep" and not function.fills:
        lost |= gaps
    return result & ~lost if result.dtype == bool else np.where(lost, np.nan, result)
