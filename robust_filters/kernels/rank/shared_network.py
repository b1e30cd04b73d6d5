"""Order statistics by a sorting network in the samples' own type, pruned to the wanted ranks and shared between rows.

A window has at most 255 samples.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..._types import Array, DType, Shape
from ...jit.cpu import vector_bytes
from ...jit.decorators import gufunc, inline
from ...simd.networks import Selection, select_rows
from ...simd.ops import Lanes, floor, item_bytes, lanes_like, maximum, round_half_away, store, where
from ..tile.cores import NO_OPTIONS, NO_TALLIES, Core, Kernel, extreme_values
from ..tile.reductions import reduce_windows
from ..tile.rounding import rounded_between, rounded_mean, rounded_midpoint
from ..tile.stand_ins import TURNS, low_counts, replace_gaps
from ..tile.tile import Tile
from ..tile.traversal import fetch_below, position
from .ranks import MEDIAN, Ranks, blend, rank_tables, trimmed_mean, unsigned_zero

LARGEST_NETWORK = 169  # larger ones would still be the fastest, but take more than five seconds to compile


class _Network(NamedTuple):
    kernel: Kernel
    rows: int  # how many it takes at once
    selects: bool  # whether its result is always one of the samples
    low_share: int


def fits_network(footprint: Array) -> bool:
    """Whether there is a network for these windows."""
    return bool(np.count_nonzero(footprint) <= LARGEST_NETWORK)


def by_shared_network(tile: Tile, ranks: Ranks) -> Array:
    """The statistic, for a tile whose footprint `fits_network`."""
    footprint, samples, tallies, gaps = tile.footprint, tile.samples, NO_TALLIES, tile.valid is not None
    kernel, rows, selects, low_share = _network(footprint.tobytes(), footprint.shape, ranks, samples.dtype, 1, gaps)
    if tile.valid is not None:
        samples, marks = np.empty(samples.shape, samples.dtype), np.empty(samples.shape, np.uint16)
        low, high = map(float, extreme_values(samples.dtype))
        replace_gaps(tile.samples, tile.valid.view(np.uint8), low_share, low, high, samples, marks)
        tallies = reduce_windows("sum", marks, footprint, tile.empty(np.uint16))
    if selects:
        out = tile.result(samples.dtype)
    else:  # integers have no NaN for a window that is all gaps
        out = tile.result(np.float64) if gaps and samples.dtype.kind != "f" else tile.rounded_result()
    short = rows - tile.shape[1]
    if short <= 0:
        return kernel(samples, tallies, NO_OPTIONS, out)
    taller = np.empty((out.shape[0], rows, out.shape[2]), out.dtype)
    inputs = (np.pad(array, ((0, 0), (0, short), (0, 0))) for array in (samples, tallies))
    out[...] = kernel(*inputs, NO_OPTIONS, taller)[:, :-short]
    return out


def network_core(footprint: Array, dtype: DType, ranks: Ranks) -> Core | None:
    """The networks, for an image that is read where it lies."""
    if not fits_network(footprint):
        return None
    key = footprint.tobytes(), footprint.shape, ranks

    def kernel(step: int, gaps: bool) -> Kernel:
        return _network(*key, dtype, step, gaps).kernel

    return Core(kernel, extreme_values(dtype), _best_share(*key)[0], _network(*key, dtype, 1, False).selects, True)


@functools.lru_cache(maxsize=256)
def _best_share(footprint: bytes, shape: Shape, ranks: Ranks) -> tuple[int, list[tuple[int, int]]]:
    """The share of low stand-ins that needs the fewest ranks, and the bounds of the first and of the last with it."""
    window = np.frombuffer(footprint, bool).reshape(shape)
    by_gaps = [table[:0:-1] for table in rank_tables(ranks, int(window.sum()))[:2]]
    choices = []
    for share in range(TURNS + 1):
        fewest, most = np.transpose(low_counts(window, share))
        choices.append((share, [(int(min(fewest + table)), int(max(most + table))) for table in by_gaps]))
    return min(choices, key=lambda choice: choice[1][1][1] - choice[1][0][0])


@functools.lru_cache(maxsize=256)
def _network(footprint: bytes, shape: Shape, ranks: Ranks, dtype: DType, step: int, gaps: bool) -> _Network:
    places = (np.argwhere(np.frombuffer(footprint, bool).reshape(shape)) * (1, 1, step)).tolist()
    by_count = list(zip(*(table[1:].tolist() for table in rank_tables(ranks, len(places))[:2]), strict=True))
    low_share, bounds = _best_share(footprint, shape, ranks) if gaps else (0, [(rank, rank) for rank in by_count[-1]])
    # More rows share more work, and take longer to compile.
    effort = len(places) * (1 + gaps + ranks.summed)
    rows = 1 if shape[1] == 1 else 2 if effort > LARGEST_NETWORK else 4
    selection = Selection(places, rows, ranks.summed, bounds[0], bounds[1], by_count if gaps else [])
    selects = not gaps and bounds[0] == bounds[1]
    return _Network(_kernel(selection, ranks, dtype, selects), rows, selects, low_share)


@inline
def _rounded_blend(lower: Lanes, upper: Lanes, fraction: Lanes) -> Lanes:
    """`blend` and rounding for integer samples, which need none of its guards, in the type of `fraction`."""
    a, b = lanes_like(fraction, lower), lanes_like(fraction, upper)
    return round_half_away(where(fraction < 0.5, a + (b - a) * fraction, b - (b - a) * (1 - fraction)))


def _kernel(selection: Selection, ranks: Ranks, dtype: DType, selects: bool) -> Kernel:
    description, rows, width = repr(tuple(selection)), selection.rows, vector_bytes() // dtype.itemsize
    summed, share, integers = ranks.summed, ranks.share, dtype.kind != "f"
    halfway = ranks.kind != "percentile" or ranks == MEDIAN
    plain = halfway and dtype != np.float64  # sums of narrower samples cannot overflow, or round beyond their range
    terms_vary = summed and bool(selection.by_count)
    steps = int(share * 64) if share * 64 % 1 == 0 else -1  # integers blend by such a share in their own type

    @gufunc
    def shared_network(samples: Array, tallies: Array, options: Array, out: Array) -> None:
        for z in range(out.shape[0]):
            for top in range(0, out.shape[1], rows):
                y = min(top, out.shape[1] - rows)
                corner, first, pitch = position(samples, z, y, 0), position(out, z, y, 0), position(out, 0, 1, 0)
                for start in range(0, out.shape[2], width):
                    x = min(start, out.shape[2] - width)
                    fetch_below(samples, corner + x, start, rows)
                    fetch_below(out, first + x, start, rows)
                    selected = select_rows(samples, corner + x, tallies, position(tallies, z, y, x), description)
                    for row, (lower, upper, total, terms, count) in enumerate(selected):
                        place, rounds = first + row * pitch + x, integers and item_bytes(out) < 8
                        if selects:
                            store(out, place, unsigned_zero(lower))
                        elif rounds and halfway and not summed:
                            store(out, place, rounded_midpoint(lower, upper))
                        elif rounds and summed:  # halves round away from zero
                            if terms_vary:
                                store(out, place, rounded_mean(total, maximum(terms, 1), np.float32))
                            else:
                                divisor = lanes_like(total, terms)
                                moved = where(total < 0, total - (divisor >> 1), total + (divisor >> 1))
                                store(out, place, moved / divisor)
                        elif rounds and steps >= 0:
                            store(
                                out,
                                place,
                                rounded_between(lower, upper, (lanes_like(np.uint16, count) - 1) * steps & 63),
                            )
                        elif rounds:
                            rank = (lanes_like(np.float64, count) - 1) * share
                            store(out, place, _rounded_blend(lower, upper, rank - floor(rank)))
                        else:
                            if plain:
                                result = unsigned_zero(lanes_like(np.float64, total) / lanes_like(np.float64, terms))
                            elif summed:
                                result = trimmed_mean(total, lanes_like(np.float64, terms), lower, upper)
                            else:
                                rank = (lanes_like(np.float64, count) - 1) * (0.0 if halfway else share)
                                result = blend(lower, upper, rank - floor(rank) + 0.5 * halfway)
                            store(out, place, where(count > 0, result, np.nan))

    return shared_network
