"""Noise that has a shape: waves, stripes, lines, bands and blotches."""

from collections.abc import Callable
from typing import Annotated, Literal, Unpack

import numpy as np

from .._types import Array
from ..engine import checks
from .distributions import Density, Impulses
from .models import UNCHANGED, Canvas, PatternOptions, impulse_values, model

__all__ = ["blotches", "detector_stripes", "drop_lines", "missing_bands", "periodic", "strip_lines"]

Along = Annotated[Literal["rows", "columns"], "The direction in which the lines run."]


def _by_plane(canvas: Canvas, along: str, draw: Callable[[int, int], Array]) -> Array:
    """Draw a separate pattern on each plane. `draw` takes the number of lines and their length."""
    pattern = np.empty(canvas.shape)
    lines = pattern.swapaxes(-2, -1) if checks.choice("along", along, ("rows", "columns")) == "columns" else pattern
    for plane in np.ndindex(lines.shape[:-2] if lines.size else (0,)):
        lines[plane] = draw(*lines.shape[-2:])
    return pattern


def _bands(canvas: Canvas, density: float, width: int, along: str, impulses: tuple[float, float] | None) -> Array:
    """Bands of `width` whole lines, each set to one of the two impulse values. No two bands overlap."""
    density, values = checks.real("density", density, 0, 1), impulse_values(canvas.dtype, impulses)

    def draw(count: int, _: int) -> Array:
        struck = round(density * count)
        bands, clear = -(-struck // width), count - struck
        # Shuffle the bands among the untouched lines as single pieces, and then widen them.
        pieces = np.full(bands + clear, UNCHANGED)
        widths = np.ones(bands + clear, int)
        places = canvas.rng.choice(bands + clear, bands, replace=False)
        pieces[places], widths[places] = canvas.rng.choice(values, bands), width
        widths[places[:1]] -= bands * width - struck  # one band is narrower, to meet the density
        return np.repeat(pieces, widths)[:, None]

    return _by_plane(canvas, along, draw)


@model
def periodic(
    canvas: Canvas,
    amplitude: Annotated[float, "The height of the crests, in the data's units."],
    *,
    period: Annotated[float, "The number of lines from crest to crest. At least 2."] = 32,
    along: Along = "rows",
    **_: Unpack[PatternOptions],
) -> Array:
    """Add a sine wave of random phase, as electrical interference does.

    Examples
    --------
    >>> wave = rf.noise.periodic(np.zeros((64, 5)), 10, rng=0)
    >>> print(round(wave.max()), np.allclose(wave[:32], wave[32:]))
    10 True
    """
    amplitude, period = checks.real("amplitude", amplitude, 0), checks.real("period", period, 2)

    def draw(count: int, _: int) -> Array:
        return amplitude * np.sin(2 * np.pi * (np.arange(count) / period + canvas.rng.random()))[:, None]

    return canvas.values + _by_plane(canvas, along, draw)


@model
def detector_stripes(
    canvas: Canvas,
    sigma: Annotated[float, "The standard deviation of the detectors' offsets, in the data's units."],
    *,
    period: Annotated[int, "The number of detectors, after which the offsets repeat. At least 2."] = 16,
    along: Along = "rows",
    **_: Unpack[PatternOptions],
) -> Array:
    """Add an offset to each line, as a scanner's unequal detectors do.

    The offsets are drawn from a Gaussian, and then set to a mean of exactly zero and a deviation of exactly `sigma`.

    Examples
    --------
    >>> abs(rf.noise.detector_stripes(np.zeros((4, 9)), 3, period=2, rng=0)[:, 0])
    array([3., 3., 3., 3.])
    """
    sigma, period = checks.real("sigma", sigma, 0), checks.integer("period", period, 2)

    def draw(count: int, _: int) -> Array:
        offsets = canvas.rng.normal(size=period)
        return np.resize(sigma * (offsets - offsets.mean()) / offsets.std(), count)[:, None]

    return canvas.values + _by_plane(canvas, along, draw)


@model
def strip_lines(
    canvas: Canvas, density: Density, *, along: Along = "rows", impulses: Impulses = None, **_: Unpack[PatternOptions]
) -> Array:
    """Set whole lines to black or white.

    Examples
    --------
    >>> noisy = rf.noise.strip_lines(np.full((100, 50), 90, np.uint8), 0.05, rng=0)
    >>> int((noisy != 90).all(axis=1).sum())
    5
    """
    return _bands(canvas, density, 1, along, impulses)


@model
def drop_lines(
    canvas: Canvas, density: Density, *, along: Along = "rows", impulses: Impulses = None, **_: Unpack[PatternOptions]
) -> Array:
    """Set a stretch of some lines to black or white, as a detector does that fails for a moment.

    A stretch has a random start and length. Up to a `density` of a half, it covers half its line on average.

    Examples
    --------
    >>> noisy = rf.noise.drop_lines(np.full((100, 500), 90, np.uint8), 0.05, rng=0)
    >>> int((noisy != 90).any(axis=1).sum())
    10
    """
    density, values = checks.real("density", density, 0, 1), impulse_values(canvas.dtype, impulses)

    def draw(count: int, length: int) -> Array:
        # Stretches cover half a line on average, so twice the density's share of the lines get one. Above a density
        # of a half every line has one, and the stretches grow instead.
        lines = canvas.rng.choice(count, min(count, round(2 * density * count)), replace=False)
        mean = min(1, density * count / max(1, len(lines)))
        spans = length * (mean + min(mean, 1 - mean) * canvas.rng.uniform(-1, 1, (len(lines), 1)))
        beyond_start = np.arange(length) + 0.5 - (length - spans) * canvas.rng.random(spans.shape)
        pattern = np.full((count, length), UNCHANGED)
        struck = (beyond_start >= 0) & (beyond_start < spans)
        pattern[lines] = np.where(struck, canvas.rng.choice(values, spans.shape), UNCHANGED)
        return pattern

    return _by_plane(canvas, along, draw)


@model
def missing_bands(
    canvas: Canvas,
    density: Density,
    *,
    width: Annotated[int, "The number of lines in a band. One band may be narrower, to meet density."] = 4,
    along: Along = "rows",
    impulses: Impulses = None,
    **_: Unpack[PatternOptions],
) -> Array:
    """Set runs of adjacent lines to black or white. These are bands across the picture, not spectral ones.

    Examples
    --------
    >>> noisy = rf.noise.missing_bands(np.full((100, 50), 90, np.uint8), 0.04, rng=0)
    >>> np.diff(np.flatnonzero(noisy[:, 0] != 90))
    array([1, 1, 1])
    """
    return _bands(canvas, density, checks.integer("width", width, 1), along, impulses)


@model
def blotches(
    canvas: Canvas,
    density: Density,
    *,
    width: Annotated[int, "About how many pixels a blotch is across at a density of 0.05. Denser ones are wider."] = 8,
    impulses: Impulses = None,
    **_: Unpack[PatternOptions],
) -> Array:
    """Set irregular patches to black or white, like dirt on film.

    The patches lie where a smoothed random field is lowest and highest.

    Examples
    --------
    >>> noisy = rf.noise.blotches(np.full((100, 100), 90, np.uint8), 0.05, rng=0)
    >>> [int(np.sum(noisy == value)) for value in (0, 255)]
    [250, 250]
    """
    from scipy.ndimage import gaussian_filter

    density, width = checks.real("density", density, 0, 1), checks.integer("width", width, 1)
    low, high = impulse_values(canvas.dtype, impulses)

    def draw(rows: int, columns: int) -> Array:
        order = gaussian_filter(canvas.rng.normal(size=(rows, columns)), width / 2, mode="wrap").argsort(axis=None)
        pattern, struck = np.full(order.size, UNCHANGED), round(density * order.size)
        pattern[order[: struck // 2]], pattern[order[::-1][: struck - struck // 2]] = low, high
        return pattern.reshape(rows, columns)

    return _by_plane(canvas, "rows", draw)
