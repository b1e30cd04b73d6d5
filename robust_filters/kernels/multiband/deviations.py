"""The median absolute deviations of a pixel's dates from their geomedian: Euclidean, spectral and Bray-Curtis."""

import numpy as np

from ..._types import Array
from ...jit.cancellation import checkpoint
from ...jit.decorators import gufunc
from ...jit.scratch import aligned_empty
from ...simd.ops import LANES, lanes_like, load, no_unroll, store, where
from ..tile.tile import Tile
from ..tile.traversal import position
from .distances import band_scales, median_of_dates, nonzero, norm, with_headroom
from .geomedian import geomedian


def geomad(tile: Tile, trim: float | None, tolerance: float, max_iterations: int) -> tuple[Array, ...]:
    """The geomedian, EMAD, SMAD, BCMAD and the count of complete dates."""
    (values, factors), centre = with_headroom(tile), geomedian(tile, trim, tolerance, max_iterations)
    # The kernel sees physical values in a unit that cannot overflow. Of the three deviations only EMAD depends on it.
    unit = np.abs(band_scales(tile)).max()
    scales, offsets = band_scales(tile) / unit, tile.physical(np.zeros(centre.shape)) * factors / unit
    each_date = _deviations(values, centre * factors, scales, offsets, np.empty((3, *values.shape[1:]), values.dtype))
    emad, smad, bcmad = median_of_dates(each_date)[:, None]
    count = np.count_nonzero(values[:1] == values[:1], axis=1, keepdims=True)
    smad, bcmad = (np.where(np.isnan(ratio) & (count > 0), 0, ratio) for ratio in (smad, bcmad))
    return centre, emad.astype(np.float64) * unit / factors, smad, bcmad, count


@gufunc
def _deviations(values: Array, centre: Array, scales: Array, offsets: Array, out: Array) -> None:
    """Write each date's three deviations, and NaN where one would divide by zero."""
    bands, dates, pixels = values.shape
    middle, spectrum = aligned_empty(bands * LANES, np.float64), aligned_empty(bands * LANES, np.float64)
    difference = aligned_empty(bands * LANES, np.float64)
    for start in range(0, pixels, LANES):
        checkpoint()
        x = min(start, pixels - LANES)
        for band in range(bands):
            no_unroll()
            stored = lanes_like(np.float64, load(centre, band * pixels + x))
            store(middle, band * LANES, stored * scales[band] + load(offsets, band * pixels + x))
        middle_length = norm(middle)
        shrink_middle = 1 / nonzero(middle_length, middle)

        for date in range(dates):
            differences = sums = chord = lanes_like(np.float64, 0)
            for band in range(bands):
                no_unroll()
                stored = lanes_like(np.float64, load(values, position(values, band, date, x)))
                sample = stored * scales[band] + load(offsets, band * pixels + x)
                apart = (stored - lanes_like(np.float64, load(centre, band * pixels + x))) * scales[band]
                store(spectrum, band * LANES, sample)
                store(difference, band * LANES, apart)
                differences += abs(apart)
                sums += abs(sample + load(middle, band * LANES))

            # One minus the cosine is half the squared chord between the unit vectors, which does not cancel.
            length = norm(spectrum)
            shrink = 1 / nonzero(length, spectrum)
            for at in range(0, bands * LANES, LANES):
                no_unroll()
                part = load(spectrum, at) * shrink - load(middle, at) * shrink_middle
                chord += part * part
            store(out, position(out, 0, date, x), norm(difference))
            store(out, position(out, 1, date, x), where((length > 0) & (middle_length > 0), chord * 0.5, np.nan))
            store(out, position(out, 2, date, x), where(sums > 0, differences / sums, np.nan))
