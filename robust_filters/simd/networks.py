"""Sorting networks, generated as straight-line vector code.

Neighbouring rows of pixels share most of their samples. A network for several rows sorts the shared samples once,
drops those that cannot reach the wanted ranks, and only then merges in each row's own (after Adams 2021).
"""

import ast
import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..jit.cpu import vector_bytes
from .ir import LanesType, as_lanes, vector_address
from .network_graph import Graph, Place
from .ops import LANES

_WIDER = {types.uint8: types.uint16, types.uint16: types.int32, types.int16: types.int32}


class Selection(NamedTuple):
    """What a network selects. Ranks count from zero, and among all samples of a window, with any stand-ins for gaps."""

    places: list[Place]
    rows: int  # how many rows of pixels it takes at once
    summed: bool  # whether every rank from the first to the last is needed
    firsts: tuple[int, int]  # the least and the greatest that the first rank can be
    lasts: tuple[int, int]
    # If there are gaps: for each count of valid samples from 1 up, the first and last rank among those.
    by_count: list[tuple[int, int]]


def _straight_line(ranks: list[int], bits: int) -> tuple[int, int, int] | None:
    """Integers for which each rank is ``(count * slope + intercept) >> shift``, with counts from 1 and no overflow."""
    for shift in range(min(8, bits - max(ranks).bit_length()) + 1):
        for slope in range(2**shift + 1):
            intercepts = [(rank << shift) - count * slope for count, rank in enumerate(ranks, 1)]
            if max(intercepts) - min(intercepts) < 2**shift:
                return slope, max(intercepts), shift
    return None


class _Picker:
    """Emits the choice, lane by lane, of the ranks that one row's windows need."""

    def __init__(self, builder: Any, selection: Selection, number: Any, tally: Any) -> None:
        self._builder, self._selection, self._number = builder, selection, number
        self.count = number(len(selection.places))
        self.ends = [number(selection.firsts[0]), number(selection.lasts[0])]
        if tally is not None:
            narrow = builder.trunc if number.element.width < 16 else builder.zext
            gaps, lows = builder.and_(tally, tally.type(255)), builder.lshr(tally, tally.type(8))
            self.count = builder.sub(self.count, narrow(gaps, number))
            self.ends = [builder.add(narrow(lows, number), self._among_valid(end)) for end in (0, 1)]

    def _at_least(self, value: Any, least: int) -> Any:
        # AVX2 has only signed comparisons, but bytes need all their bits.
        compare = self._builder.icmp_unsigned if self._number.element.width == 8 else self._builder.icmp_signed
        return compare(">=", value, self._number(least))

    def _among_valid(self, end: int) -> Any:
        builder, number, ranks = self._builder, self._number, [pair[end] for pair in self._selection.by_count]
        if line := _straight_line(ranks, number.element.width):
            slope, intercept, shift = map(number, line)
            return builder.lshr(builder.add(builder.mul(self.count, slope), intercept), shift)
        rank = number(ranks[0])
        for count, (before, own) in enumerate(itertools.pairwise(ranks), 2):
            if own != before:
                rank = builder.select(self._at_least(self.count, count), number(own), rank)
        return rank

    def sample(self, end: int, ranked: Callable[[int], Any]) -> Any:
        """The sample of the first rank if `end` is 0, and of the last if it is 1."""
        least, greatest = self._selection.lasts if end else self._selection.firsts
        chosen = ranked(least)
        for rank in range(least + 1, greatest + 1):
            chosen = self._builder.select(self._at_least(self.ends[end], rank), ranked(rank), chosen)
        return chosen

    def term(self, rank: int, sample: Any) -> Any:
        """A sample in the lanes whose sum includes its rank, and zero in the others."""
        if rank < self._selection.firsts[1]:
            sample = self._builder.select(self._at_least(self.ends[0], rank + 1), sample.type(0), sample)
        if rank > self._selection.lasts[0]:
            sample = self._builder.select(self._at_least(self.ends[1], rank), sample, sample.type(0))
        return sample

    def term_count(self) -> Any:
        if not self._selection.summed:
            return self._number(2)
        return self._builder.add(self._builder.sub(self.ends[1], self.ends[0]), self._number(1))


@intrinsic(prefer_literal=True)
def select_rows(_: Any, samples: Any, corner: Any, tallies: Any, first_tally: Any, description: Any) -> Any:
    """Select ranks for one register of pixels in each of several rows.

    `description` is the constant `repr` of a `Selection` as a plain tuple. With gaps, a window's tally is the number
    of its stand-ins plus 256 times the number of low ones; without, `tallies` is not read.

    Each row's result holds the samples of the first and last rank; a total, of all ranks between if `summed` and else
    of the two; the number of its terms; and the count of valid samples.
    """
    selection = Selection(*ast.literal_eval(description.literal_value))
    floats, gaps = isinstance(samples.dtype, types.Float), bool(selection.by_count)
    kind = LanesType(samples.dtype, 8 * vector_bytes() // samples.dtype.bitwidth)
    wide = kind.of(_WIDER.get(samples.dtype, types.float64))
    counter = kind.of(types.Integer.from_bitwidth(kind.element.bitwidth, signed=kind.element.bitwidth > 8))
    row_type = types.Tuple([kind, kind, wide, counter, counter])
    bottom, top = selection.firsts[0], selection.lasts[1]
    ends = [rank for least, greatest in (selection.firsts, selection.lasts) for rank in range(least, greatest + 1)]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def reader(array_type: Any, array: Any, start: Any) -> Callable[[Place], Any]:
            strides = cgutils.unpack_tuple(builder, context.make_array(array_type)(context, builder, array).strides)
            steps = [builder.sdiv(stride, stride.type(array_type.dtype.bitwidth // 8)) for stride in strides[:2]]

            def read(place: Place) -> Any:
                z, y, x = map(start.type, place)
                index = functools.reduce(builder.add, [start, builder.mul(z, steps[0]), builder.mul(y, steps[1]), x])
                return builder.load(vector_address(context, builder, array_type, array, index, kind.count), align=1)

            return read

        graph = Graph()
        windows = [{(z, y + row, x) for z, y, x in selection.places} for row in range(selection.rows)]
        ranked = [dict(enumerate(nodes, bottom)) for nodes in graph.ranks(windows, bottom, top, [])]
        addends = [list(nodes.values()) if selection.summed else [] for nodes in ranked]
        if not (floats or gaps):  # a float sum goes in ascending order, as in every other kernel
            addends = list(map(graph.unsorted, addends))
        needed = [*(nodes[rank] for nodes in ranked for rank in ends), *itertools.chain(*addends)]
        emitted = graph.emit(builder, samples.dtype, reader(samples, *values[:2]), needed)
        tally, results = reader(tallies, *values[2:4]), []
        for row, (nodes, addend_nodes) in enumerate(zip(ranked, addends, strict=True)):
            picker = _Picker(builder, selection, context.get_value_type(counter), tally((0, row, 0)) if gaps else None)
            pair = [picker.sample(end, {rank: emitted[nodes[rank]] for rank in ends}.__getitem__) for end in (0, 1)]
            terms = [picker.term(rank, emitted[node]) for rank, node in enumerate(addend_nodes, bottom)] or pair
            widened = [as_lanes(context, builder, value, kind, wide) for value in terms]
            total = functools.reduce(builder.fadd if floats else builder.add, widened)
            results.append(context.make_tuple(builder, row_type, [*pair, total, picker.term_count(), picker.count]))
        return context.make_tuple(builder, signature.return_type, results)

    return types.UniTuple(row_type, selection.rows)(samples, types.intp, tallies, types.intp, description), emit


@intrinsic(prefer_literal=True)
def sort_in_registers(_: Any, stack: Any, count: Any) -> Any:
    """Sort each lane of a constant number of vectors that lie one after another. There must be no NaN."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def address(index: int) -> Any:
            return vector_address(context, builder, stack, values[0], context.get_constant(types.intp, index * LANES))

        graph = Graph()
        ranks = graph.merge_all([[graph.node("sample", index)] for index in range(count.literal_value)])
        emitted = graph.emit(builder, stack.dtype, lambda index: builder.load(address(index), align=1), ranks)
        for index, node in enumerate(ranks):
            builder.store(emitted[node], address(index), align=1)

    return types.void(stack, count), emit
