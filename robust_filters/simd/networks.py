"""Sorting networks, generated as straight-line vector code.

Neighbouring rows of pixels share most of their samples. A network for several rows sorts the shared samples once,
drops those that cannot reach the wanted ranks, and only then merges in each row's own (after Adams 2021).
"""

import ast
import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..jit.cpu import vector_bytes
from ..jit.decorators import Array, inline
from .ir import LanesType, as_lanes, call_llvm, compare, vector_address
from .ops import LANES, load, maximum, minimum, store

Place = tuple[int, int, int]
Node = int


def _rows(places: Iterable[Place]) -> list[tuple[Place, ...]]:
    return [tuple(row) for _, row in groupby(sorted(places), key=lambda place: place[:2])]


class _Graph:
    """Minima and maxima of samples. Equal expressions are one node, and only nodes that are asked for are emitted."""

    def __init__(self) -> None:
        self.nodes: list[tuple[Any, ...]] = []
        self._numbers: dict[tuple[Any, ...], Node] = {}

    def node(self, *expression: Any) -> Node:
        if expression not in self._numbers:
            self._numbers[expression] = len(self.nodes)
            self.nodes.append(expression)
        return self._numbers[expression]

    def merge(self, a: list[Node], b: list[Node]) -> list[Node]:
        """Batcher's odd-even merge, for any two lengths."""
        if not a or not b:
            return a + b
        if len(a) == len(b) == 1:
            return [self.node("<", a[0], b[0]), self.node(">", a[0], b[0])]
        evens, odds = self.merge(a[::2], b[::2]), self.merge(a[1::2], b[1::2])
        pairs = min(len(odds), len(evens) - 1)
        middle = [node for index in range(pairs) for node in self.merge([odds[index]], [evens[index + 1]])]
        return [evens[0], *middle, *odds[pairs:], *evens[pairs + 1 :]]

    def merge_all(self, lists: Sequence[list[Node]]) -> list[Node]:
        if len(lists) <= 1:
            return lists[0] if lists else []
        return self.merge(self.merge_all(lists[: len(lists) // 2]), self.merge_all(lists[len(lists) // 2 :]))

    def sort(self, places: Iterable[Place]) -> list[Node]:
        """Sort each image row's samples first, since other windows need the same rows."""
        return self.merge_all(
            [self.merge_all([[self.node("sample", place)] for place in row]) for row in _rows(places)]
        )

    def ranks(self, windows: list[set[Place]], first: int, last: int, known: list[Node]) -> Iterator[list[Node]]:
        """For each window, ranks `first` to `last` of its samples and the sorted ones already `known`."""
        shared = set.intersection(*windows)
        known, windows = self.merge(known, self.sort(shared)), [window - shared for window in windows]
        too_low = max(0, first - len(windows[0]))
        known = known[too_low : last + 1]
        if len(windows) == 1:
            yield known
        else:
            for half in windows[: len(windows) // 2], windows[len(windows) // 2 :]:
                yield from self.ranks(half, first - too_low, last - too_low, known)

    def unsorted(self, nodes: list[Node]) -> list[Node]:
        """The same values in any order: a minimum and maximum of one pair give way to the pair."""
        kept = set(nodes)
        while True:
            for node in sorted(kept, reverse=True):
                sign, *pair = self.nodes[node]
                if sign == "<" and (partner := self._numbers[(">", *pair)]) in kept:
                    kept = kept - {node, partner} | set(pair)
                    break
            else:
                return sorted(kept)

    def emit(self, builder: Any, element: Any, read: Callable[[Any], Any], wanted: Iterable[Node]) -> dict[Node, Any]:
        """Emit the wanted nodes, given a function that emits the load of a sample."""
        needed = set(wanted)
        for node in reversed(range(len(self.nodes))):
            if node in needed and self.nodes[node][0] != "sample":
                needed.update(self.nodes[node][1:])
        # Integer minima have twice the throughput of float ones on AMD, so float32 sorts as ordered int32 if there
        # are enough of them to pay for converting.
        keyed = element == types.float32 and len(needed) > 8 * sum(self.nodes[node][0] == "sample" for node in needed)

        def flip(vector: Any, kind: Any) -> Any:
            bits = builder.bitcast(vector, ir.VectorType(ir.IntType(32), vector.type.count))
            signs = builder.lshr(builder.ashr(bits, bits.type(31)), bits.type(1))
            return builder.bitcast(builder.xor(bits, signs), ir.VectorType(kind, vector.type.count))

        values: dict[Node, Any] = {}
        for node in sorted(needed):
            sign, *operands = self.nodes[node]
            if sign == "sample":
                values[node] = flip(read(operands[0]), ir.IntType(32)) if keyed else read(operands[0])
            else:
                a, b = (values[operand] for operand in operands)
                if isinstance(element, types.Float) and not keyed:
                    values[node] = builder.select(compare(builder, element, sign, a, b), a, b)
                else:
                    name = ("s" if keyed or element.signed else "u") + ("min" if sign == "<" else "max")
                    values[node] = call_llvm(builder, name, a.type, [a, b])
        return {node: flip(values[node], ir.FloatType()) if keyed else values[node] for node in wanted}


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
            return builder.zext(functools.reduce(builder.add, map(row_count, _rows(window))), number)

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

        graph = _Graph()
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

        graph = _Graph()
        ranks = graph.merge_all([[graph.node("sample", index)] for index in range(count.literal_value)])
        emitted = graph.emit(builder, stack.dtype, lambda index: builder.load(address(index), align=1), ranks)
        for index, node in enumerate(ranks):
            builder.store(emitted[node], address(index), align=1)

    return types.void(stack, count), emit


@inline
def sort_in_memory(stack: Array, count: int) -> None:
    """As `sort_in_registers`, for any count: Batcher's merge exchange, in Knuth's form."""
    top = 1
    while 2 * top < count:
        top *= 2
    run = top
    while run:
        distance, bound, phase = run, top, 0
        while distance:
            index = phase
            while index < count - distance:  # over the indices whose bit `run` equals that of `phase`
                a, b = load(stack, index * LANES), load(stack, (index + distance) * LANES)
                store(stack, index * LANES, minimum(a, b))
                store(stack, (index + distance) * LANES, maximum(a, b))
                index = ((index | run) + 1) & ~run | phase
            distance, bound, phase = bound - run, bound // 2, run
        run //= 2
