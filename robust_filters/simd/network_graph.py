"""Sorting networks as graphs of minima and maxima."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any

from llvmlite import ir
from numba import types

from .ir import call_llvm, compare

Place = tuple[int, int, int]
Node = int


def grouped_by_row(places: Iterable[Place]) -> list[tuple[Place, ...]]:
    return [tuple(row) for _, row in groupby(sorted(places), key=lambda place: place[:2])]


class Graph:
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
            [self.merge_all([[self.node("sample", place)] for place in row]) for row in grouped_by_row(places)]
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
