"""Estimating line-to-line offsets from the steps between neighbouring rows."""

import numpy as np

from .compiling import Array, gufunc
from .folds import fold, valid_counts
from .lanes import lanes_like, load, store, where
from .order import order_statistic
from .ranks import Ranks
from .runs import locate, run_count
from .spread import window_median
from .tile import Tile

_SIGMA = 4  # rows, of the Gaussian that tells stripes from the scene's own trend
_TREND_ROWS = 3 * _SIGMA
_EVIDENCE_ROWS = 16  # on each side, over which steps are compared with their standard errors
_CAUTION = 6  # steps are dropped unless their mean size, squared, exceeds this many times deviation**2 / count
_SCANS = 10  # on each side, over which a detector's steps are pooled


def reach(period: int | None, length: int) -> tuple[int, int]:
    """The halo across the lines and along them."""
    if period is None:
        return _TREND_ROWS + _EVIDENCE_ROWS + 1, 2 * (length // 2)
    return period // 2 + _SCANS * period + 1, length // 2


def destripe(tile: Tile, period: int | None, length: int) -> Array:
    """Subtract from each pixel its row's offset from the mean of the rows around it."""
    values, line = tile.values, np.ones((1, 1, length), bool)
    differences = values[:, 1:-1] - values[:, :-2]  # of each row from the one before
    if period is None:
        steps = _significant_steps(tile, differences, line)
        weights = np.exp(-0.5 * (np.arange(_TREND_ROWS + 1) / _SIGMA) ** 2)
    else:
        steps = _pooled_steps(tile, differences, line, period)
        weights = np.minimum((period + 1) / 2 - np.arange(period // 2 + 1), 1)  # exactly one scan
    return _subtract_offsets(tile.centre(values), steps.astype(tile.work_type), weights, tile.result(np.float64))


def _significant_steps(tile: Tile, differences: Array, line: Array) -> Array:
    """The running median of the differences, shrunk to zero where the scene's own texture could explain it."""
    rows, half = _TREND_ROWS + _EVIDENCE_ROWS, line.size // 2
    steps = window_median(tile.stage(line, (0, rows, half), differences))
    residuals = tile.stage(line, (0, rows, 0), np.abs(differences[..., half : half + steps.shape[2]] - steps))
    errors = window_median(residuals) / np.sqrt(valid_counts(residuals))
    steps = steps[..., half : half + tile.shape[2]]

    def summed(array: Array) -> Array:
        out = np.empty((tile.shape[0], tile.shape[1] + 2 * _TREND_ROWS, tile.shape[2]))
        return fold("sum", array, np.ones((1, 2 * _EVIDENCE_ROWS + 1, 1), bool), out)

    gain = np.fmax(1 - _CAUTION * (summed(errors) / summed(np.abs(steps))) ** 2, 0)
    return steps[:, _EVIDENCE_ROWS:-_EVIDENCE_ROWS] * gain


def _pooled_steps(tile: Tile, differences: Array, line: Array, period: int) -> Array:
    """The running median of the differences, averaged robustly over the same detector's rows."""
    steps = window_median(tile.stage(line, (0, period // 2 + _SCANS * period, 0), differences))
    same_detector = (np.arange(2 * _SCANS * period + 1) % period == 0)[None, :, None]
    return order_statistic(tile.stage(same_detector, (0, period // 2, 0), steps), Ranks("trimmed mean", 0.25))


@gufunc
def _subtract_offsets(pixels: Array, steps: Array, weights: Array, out: Array) -> None:
    """Adding up steps gives each nearby row's level relative to this one, as far as the steps are known."""
    width, rows = steps.shape[2], weights.size - 1
    for run in range(run_count(out)):
        corner, place = locate(steps, out, run)
        at = corner + rows * width
        above = below = total = lanes_like(out, 0)
        weight = total + weights[0]
        for row in range(1, rows + 1):
            above -= lanes_like(out, load(steps, at - (row - 1) * width))
            below += lanes_like(out, load(steps, at + row * width))
            for level in above, below:
                total = where(level == level, total + level * weights[row], total)
                weight = where(level == level, weight + weights[row], weight)
        store(out, place, lanes_like(out, load(pixels, locate(pixels, out, run)[0])) + total / weight)
