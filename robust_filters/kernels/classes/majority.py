"""The commonest sample of each window.

Samples become small whole numbers, their labels, which are in the same order. The result is found in blocks. In most
blocks of a map few classes meet, so they are counted one at a time, for a vector of pixels at once. A block with too
many classes gets a histogram for each pixel instead. Both ways are exact, so the choice never shows in the result.
"""

from typing import Any, Literal, get_args

import numpy as np

from ..._types import Array
from ...jit.cancellation import checkpoint
from ...jit.decorators import gufunc, inline
from ...jit.scratch import aligned_empty, plane_in
from ...simd.ops import LANES, lane, lanes_like, load, maximum, minimum, minimum_across, no_unroll, store, tally, where
from ..tile.tile import Tile
from ..tile.traversal import MIN_WIDTH, position

Ties = Literal["centre", "lowest", "keep"]

_CENTRE, _LOWEST, _KEEP = range(len(get_args(Ties)))
_GAP = -1  # the label of a missing sample, and of a window that has no other
_MOST_IN_16_BITS = np.iinfo(np.int16).max - 1
_BLOCK_WIDTH, _BLOCK_HEIGHT = MIN_WIDTH, 32
_HISTOGRAM_COST = 8  # one sample of a histogram takes as long as reading this many vectors


def majority(tile: Tile, ties: Ties) -> Array:
    """The commonest valid sample, in the samples' type. An empty window gives NaN, or any integer."""
    labels, classes, lowest = _label(tile)
    footprint, offsets = tile.footprint, tile.offsets
    first_sample = np.ravel_multi_index(np.argwhere(footprint)[0], labels.shape)
    corner = offsets[0] - first_sample
    centre = np.ravel_multi_index(np.array(footprint.shape) // 2, labels.shape)
    rule = get_args(Ties).index(ties) if tile.slides else _LOWEST
    sides, runs, bins = np.array(footprint.shape), _column_runs(footprint), int(labels.max()) + 2
    winners = _vote(labels, corner, offsets - corner, centre, sides, runs, bins, rule, tile.empty(labels.dtype))

    result = tile.result(tile.samples.dtype)
    if classes is None:
        np.add(winners, lowest, out=result, dtype=result.dtype, casting="unsafe")
    else:
        result[...] = classes[winners]
    if result.dtype.kind == "f" and tile.valid is not None:
        np.copyto(result, np.nan, where=winners == _GAP)
    return result


def _label(tile: Tile) -> tuple[Array, Array | None, float]:
    """Each sample's label, and the class of each label: from a table, or if there is none by adding a number."""
    samples, valid = tile.samples, tile.valid
    if valid is not None:  # a gap takes some valid sample's value, so that it adds no class
        samples = np.where(valid, samples, samples.flat[valid.argmax()] if valid.any() else 0)
    lowest, highest = samples.min(), samples.max()
    label_type = np.int16 if tile.footprint.size <= _MOST_IN_16_BITS else np.int32
    whole = samples.dtype.kind != "f" or np.array_equal(samples, np.floor(samples))
    if whole and highest.item() - lowest.item() < _MOST_IN_16_BITS:
        labels, classes = (samples - lowest).astype(label_type), None
    else:
        classes, labels = np.unique(samples, return_inverse=True)
        classes += 0  # or the sign of a zero would depend on which came first in the tile
        labels = labels.reshape(samples.shape).astype(label_type if classes.size <= _MOST_IN_16_BITS else np.int32)
    if valid is not None:
        labels |= valid.view(np.int8) - 1  # all bits set, which is _GAP
    return labels, classes, lowest


def _column_runs(footprint: Array) -> Array:
    """The unbroken runs down a footprint's columns: each one's plane, column, first row and the row past its last."""
    planes, columns, rows = np.nonzero(np.diff(footprint.transpose(0, 2, 1), prepend=False, append=False))
    return np.stack([planes[::2], columns[::2], rows[::2], rows[1::2]], axis=1)


@inline
def _count_down_columns(labels: Array, corner: int, span: tuple[int, int, int], label: int, counts: Array) -> int:
    """For each sample of a block, count a label in the column above it. Return the block's next label, or _GAP.

    Counts may wrap round, as only their differences are used.
    """
    planes, rows, columns = span
    beyond = np.iinfo(labels.dtype).max
    following = lanes_like(labels, beyond)
    for plane in range(planes):
        for start in range(0, columns, LANES):
            checkpoint()
            x = min(start, columns - LANES)
            source, target = corner + position(labels, plane, 0, x), plane * (rows + 1) * columns + x
            count = lanes_like(labels, 0)
            store(counts, target, count)
            for row in range(rows):
                no_unroll()
                sample = load(labels, source + row * labels.shape[2])
                count = tally(sample == label, count)
                store(counts, target + (row + 1) * columns, count)
                following = minimum(where(sample > label, sample, beyond), following)
    least = lane(minimum_across(following), 0)
    return _GAP if least == beyond else least


@inline
def _contest(
    label: int, counts: Array, ends: Array, columns: int, labels: Array, centre: int, rule: int, most: Array, out: Array
) -> None:
    """Let one class take the pixels of a block where it beats the `most` votes of any lower class."""
    for y in range(out.shape[1]):
        checkpoint()
        first = second = third = fourth = lanes_like(labels, 0)
        for run in range(0, ends.size, 2):
            no_unroll()
            top, bottom = y * columns + ends[np.uintp(run)], y * columns + ends[np.uintp(run + 1)]
            first += load(counts, bottom) - load(counts, top)
            second += load(counts, bottom + LANES) - load(counts, top + LANES)
            third += load(counts, bottom + 2 * LANES) - load(counts, top + 2 * LANES)
            fourth += load(counts, bottom + 3 * LANES) - load(counts, top + 3 * LANES)
        x = 0
        for votes in first, second, third, fourth:
            place, record = position(out, 0, y, x), load(most, y * _BLOCK_WIDTH + x)
            winner = where(votes > record, label, load(out, place))
            if rule != _LOWEST:
                own = load(labels, centre + y * labels.shape[2] + x)
                may_stay = own == label if rule == _CENTRE else own != _GAP
                winner = where((votes == record) & (votes > 0) & may_stay, own, winner)
            store(out, place, winner)
            store(most, y * _BLOCK_WIDTH + x, maximum(votes, record))
            x += LANES


@inline
def _by_histogram(labels: Array, corner: int, offsets: Array, own: int, rule: int, histogram: Array) -> int:
    """One window's winner. The histogram starts and ends empty, and its bins are one above their labels."""
    for offset in offsets:
        histogram[np.uintp(labels.flat[np.uintp(corner + offset)] + 1)] += 1
    histogram[0] = 0
    own_votes = histogram[np.uintp(own + 1)]
    best = runner_up = 0  # votes in the upper half, so that one comparison finds the most votes and the lowest label
    for offset in offsets:
        slot = np.intp(labels.flat[np.uintp(corner + offset)]) + 1
        score: Any = (np.intp(histogram[np.uintp(slot)]) << 32) + (0xFFFFFFFF - slot)
        histogram[np.uintp(slot)] = 0
        best, runner_up = max(best, score), max(runner_up, min(best, score))
    most = best >> 32
    if most == 0:
        return _GAP
    stays = own_votes == most if rule == _CENTRE else rule == _KEEP and own != _GAP and runner_up >> 32 == most
    return own if stays else 0xFFFFFFFF - (best & 0xFFFFFFFF) - 1


@inline
def _place_runs(runs: Array, rows: int, columns: int, ends: Array) -> None:
    """Find where each run begins and ends among the column counts of a block, for the block's first pixel."""
    for run in range(runs.shape[0]):
        for end in range(2):
            ends[2 * run + end] = (runs[run, 0] * (rows + 1) + runs[run, 2 + end]) * columns + runs[run, 1]


@inline
def _clear(most: Array, out: Array) -> None:
    """Start a block with no votes and no winners."""
    for y in range(out.shape[1]):
        for x in range(0, _BLOCK_WIDTH, LANES):
            store(most, y * _BLOCK_WIDTH + x, 0)
            store(out, position(out, 0, y, x), _GAP)


@gufunc
def _vote(
    labels: Array, corner: int, offsets: Array, centre: int, sides: Array, runs: Array, bins: int, rule: int, out: Array
) -> None:
    """Each window's winning label. `offsets` and `centre` count from a window's corner; the first is at `corner`."""
    height = min(_BLOCK_HEIGHT, out.shape[1])
    planes, rows, columns = span = sides[0], height + sides[1] - 1, _BLOCK_WIDTH + sides[2] - 1
    counts, most = aligned_empty(planes * (rows + 1) * columns, labels), aligned_empty(height * _BLOCK_WIDTH, labels)
    ends, histogram = aligned_empty(2 * runs.shape[0], np.intp), aligned_empty(bins, np.int32)
    _place_runs(runs, rows, columns, ends)
    for slot in range(bins):
        histogram[slot] = 0
    pixels = height * _BLOCK_WIDTH
    reads_for_a_class = (2 * planes * rows * columns + pixels * (ends.size + 6)) // LANES
    most_classes = pixels * offsets.size * _HISTOGRAM_COST // reads_for_a_class

    for z in range(out.shape[0]):
        for top in range(0, out.shape[1], height):
            for left in range(0, out.shape[2], _BLOCK_WIDTH):
                y, x = min(top, out.shape[1] - height), min(left, out.shape[2] - _BLOCK_WIDTH)
                block = plane_in(out, position(out, z, y, x), height, _BLOCK_WIDTH, position(out, 0, 1, 0))
                first, label = corner + position(labels, z, y, x), _GAP
                _clear(most, block)
                for _ in range(most_classes + 1):  # the first round only finds the lowest label
                    following = _count_down_columns(labels, first, span, label, counts)
                    if label != _GAP:
                        _contest(label, counts, ends, columns, labels, first + centre, rule, most, block)
                    label = following
                    if label == _GAP:
                        break
                for pixel in range(0 if label == _GAP else pixels):
                    checkpoint()
                    row, column = divmod(pixel, _BLOCK_WIDTH)
                    window = first + row * labels.shape[2] + column
                    own = labels.flat[window + centre]
                    block[0, row, column] = _by_histogram(labels, window, offsets, own, rule, histogram)
