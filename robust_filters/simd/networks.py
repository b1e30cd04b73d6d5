"""Sorting networks, generated as straight-line vector code.

Neighbouring rows of pixels share most of their samples. A network for several rows sorts the shared samples once,
drops those that cannot reach the wanted ranks, and only then merges in each row's own (after Adams 2021).
"""

import ast
import functools
import math
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..jit.cpu import vector_bytes
from .ir import LanesType, as_lanes, vector_address
from .network_graph import Graph, Place, grouped_by_row
from .ops import LANES

_WIDER = {types.uint8: types.uint16, types.uint16: types.uint32, types.int16: types.int32}


@intrinsic(prefer_literal=True)
def select_rows(_: Any, samples: Any, valid: Any, corner: Any, description: Any) -> Any:
    """Select ranks for one register of pixels in each of several rows.

    `description` is the constant ``repr((places, rows, wanted, summed))``, where `wanted` lists each possible count of
    valid samples, ascending, with its first and last rank. If there is only one, `valid` is not read.

    Each row's result holds the samples of those two ranks; a total, of all ranks between if `summed` and else of the
    two; the number of its terms; and the count of valid samples.
    """
    places, rows, wanted, summed = ast.literal_eval(description.literal_value)
    floats = isinstance(samples.dtype, types.Float)
    kind = LanesType(samples.dtype, 8 * vector_bytes() // samples.dtype.bitwidth)
    wide, counter = (
        kind.of(_WIDER.get(samples.dtype, types.float64)),
        kind.of(types.Integer.from_bitwidth(kind.element.bitwidth, signed=False)),
    )
    row_type = types.Tuple([kind, kind, wide, counter, counter])
    gaps, bottom, top = len(wanted) > 1, wanted[0][1], wanted[-1][2]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        strides = cgutils.unpack_tuple(builder, context.make_array(samples)(context, builder, values[0]).strides)
        steps = [builder.sdiv(stride, stride.type(samples.dtype.bitwidth // 8)) for stride in strides[:2]]
        number = context.get_value_type(counter)

        def vector(argument: int, place: Place) -> Any:
            z, y, x = map(values[2].type, place)
            index = functools.reduce(builder.add, [values[2], builder.mul(z, steps[0]), builder.mul(y, steps[1]), x])
            address = vector_address(context, builder, signature.args[argument], values[argument], index, kind.count)
            return builder.load(address, align=1)

        def read(place: Place) -> Any:
            sample = vector(0, place)
            if not gaps:
                return sample
            flags = vector(1, place)  # gaps take the greatest value, and so sort last
            greatest = sample.type(math.inf if floats else samples.dtype.maxval)
            return builder.select(builder.icmp_unsigned("!=", flags, flags.type(0)), sample, greatest)

        @functools.cache
        def row_count(row: tuple[Place, ...]) -> Any:
            return functools.reduce(builder.add, [vector(1, place) for place in row])

        def valid_count(window: set[Place]) -> Any:
            if not gaps:
                return number(len(places))
            return builder.zext(functools.reduce(builder.add, map(row_count, grouped_by_row(window))), number)

        def by_count(count: Any, choices: list[Any]) -> Any:
            """The choice for each lane's count, given one for each entry of `wanted`."""
            chosen = choices[0]
            for (least, *_), before, choice in zip(wanted[1:], choices, choices[1:], strict=False):
                if choice != before:
                    chosen = builder.select(builder.icmp_unsigned(">=", count, number(least)), choice, chosen)
            return chosen

        def term(count: Any, rank: int, sample: Any) -> Any:
            """A sample, in the lanes whose count puts its rank in the sum."""
            counts = [least for least, first, last in wanted if first <= rank <= last]
            if not gaps:
                return sample
            within = builder.and_(
                builder.icmp_unsigned(">=", count, number(counts[0])),
                builder.icmp_unsigned("<=", count, number(counts[-1])),
            )
            return builder.select(within, sample, sample.type(0))

        graph = Graph()
        windows = [{(z, y + row, x) for z, y, x in places} for row in range(rows)]
        ranked = list(graph.ranks(windows, bottom, top, []))
        # A float sum goes in ascending order, as in every other kernel; an integer sum is exact in any.
        addends = [ranks if floats or gaps else graph.unsorted(ranks) for ranks in ranked]
        needed = [ranks if gaps or summed else [ranks[0], ranks[-1]] for ranks in ranked]
        emitted = graph.emit(
            builder, samples.dtype, read, [node for nodes in needed + addends * summed for node in nodes]
        )
        results = []
        for window, ranks, nodes in zip(windows, ranked, addends, strict=True):
            count = valid_count(window)
            ends = [by_count(count, [emitted[ranks[entry[end] - bottom]] for entry in wanted]) for end in (1, 2)]
            terms = [term(count, rank, emitted[node]) for rank, node in enumerate(nodes, bottom)] if summed else ends
            widened = [as_lanes(context, builder, value, kind, wide) for value in terms]
            total = functools.reduce(builder.fadd if floats else builder.add, widened)
            length = by_count(count, [number(last - first + 1 if summed else 2) for _, first, last in wanted])
            results.append(context.make_tuple(builder, row_type, [*ends, total, length, count]))
        return context.make_tuple(builder, signature.return_type, results)

    return types.UniTuple(row_type, rows)(samples, valid, types.intp, description), emit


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
