"""Estimating line-to-line offsets from the steps between neighbouring rows."""

import numpy as np

from ..._types import Array
from ...jit.decorators import gufunc
from ...simd.ops import add_where, lanes_like, load, store
from ..rank.dispatch import order_statistic
from ..rank.mad import window_median
from ..rank.ranks import Ranks
from ..smooth.means import mean
from ..tile.reductions import valid_counts
from ..tile.tile import Statistic, Tile, middle
from ..tile.traversal import locate, vector_count

_SIGMA = 4  # rows, of the Gaussian that tells stripes from the scene's own trend
_TREND_ROWS = 3 * _SIGMA
_TREND_WEIGHTS = np.exp(-0.5 * (np.arange(_TREND_ROWS + 1) / _SIGMA) ** 2)
_EVIDENCE_ROWS = 16  # on each side, over which steps are compared with their standard errors
_EVIDENCE = np.ones((1, 2 * _EVIDENCE_ROWS + 1, 1), bool)
_MARGIN = _TREND_ROWS + _EVIDENCE_ROWS + 1
_CAUTION = 6  # steps are dropped unless their typical size, squared, exceeds this many times deviation**2 / count
_ZIGZAG = 1.5  # for random offsets, the median change between steps over the mean step
_SCANS = 10  # on each side, over which a detector's steps are pooled


def halo_of(period: int | None, length: int) -> tuple[int, int]:
    """The halo across the lines and along them."""
    return 1 + (max(_MARGIN, period // 2) + _SCANS * period if period else _MARGIN), 2 * (length // 2)


def destripe(tile: Tile, period: int | None, length: int) -> Array:
    """Subtract from each pixel its row's offset from the mean of the rows around it."""
    values, line, half = tile.values, np.ones((1, 1, length), bool), length // 2
    differences = values[:, 1:-1] - values[:, :-2]  # of each row from the one before
    steps = window_median(tile.stage(line, (0, halo_of(period, length)[0] - 1, half), differences))
    residuals = tile.stage(line, (0, _MARGIN, 0), np.abs(differences[..., half:-half] - steps))
    errors = window_median(residuals) / np.sqrt(valid_counts(residuals))
    steps, result = steps[..., half:-half], tile.centre(values)

    def typical(statistic: Statistic, array: Array) -> Array:
        return statistic(tile.stage(_EVIDENCE, (0, _TREND_ROWS, 0), array))

    if period:
        same_detector = (np.arange(2 * _SCANS * period + 1) % period == 0)[None, :, None]
        scans = tile.stage(same_detector, (0, max(_MARGIN, period // 2), 0), steps)
        pooled = order_statistic(scans, Ranks("trimmed mean", 0.25))
        one_scan = np.minimum((period + 1) / 2 - np.arange(period // 2 + 1), 1)
        result = _subtract_offsets(result.astype(np.float64), pooled, one_scan, tile.empty(np.float64))
        # Most of MODIS's striping changes from scan to scan. What is left counts only if it zigzags in most rows,
        # which a scene's own trends and lines do not.
        steps = steps[middle(steps.shape, pooled.shape)] - pooled
        size = typical(window_median, np.abs(steps[:, 1:-1] - steps[:, :-2]) / _ZIGZAG)
    else:
        size = typical(mean, np.abs(steps))
    gain = np.fmax(1 - _CAUTION * (typical(mean, errors) / size) ** 2, 0)
    significant = steps[middle(steps.shape, gain.shape)] * gain
    return _subtract_offsets(result.astype(np.float64), significant, _TREND_WEIGHTS, tile.result(np.float64))


@gufunc
def _subtract_offsets(pixels: Array, steps: Array, weights: Array, out: Array) -> None:
    """Adding up steps gives each nearby row's level relative to this one, as far as the steps are known."""
    width, rows = steps.shape[2], weights.size - 1
    for vector in range(vector_count(out)):
        corner, place = locate(steps, out, vector)
        at = corner + (steps.shape[1] - out.shape[1]) // 2 * width
        above = below = total = lanes_like(out, 0)
        weight = total + weights[0]
        for row in range(1, rows + 1):
            above -= load(steps, at - (row - 1) * width)
            below += load(steps, at + row * width)
            for level in above, below:
                total = add_where(level == level, total, level * weights[row])
                weight = add_where(level == level, weight, weights[row])
        store(out, place, load(pixels, locate(pixels, out, vector)[0]) + total / weight)
