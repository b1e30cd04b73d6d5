"""Sums whose terms keep their order, spread over all of the processor's units that can add."""

import itertools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..jit.cpu import vector_bytes
from .ir import INDEX, LanesType, as_lanes, call_llvm, repeat, vector_address
from .lines import line_length
from .registers import register_type

# Longer sides go through blocks of BLOCK samples. In separate passes over an array, that saves most of the reads.
LONGEST_DIRECT = 15
BLOCK = 6


def _add(builder: Any, total: Any, term: Any, on_multiplier: bool) -> Any:
    """Emit a sum. ``term * 1 + total`` has the same bits for floats, and runs on units of its own."""
    kind = total.type
    if isinstance(kind.element, ir.IntType):
        return builder.add(total, term)
    if not on_multiplier or vector_bytes() < 32:  # such a processor may have no fused instruction
        return builder.fadd(total, term)
    one = repeat(builder, call_llvm(builder, "arithmetic.fence", kind.element, [kind.element(1)]), kind.count)
    return call_llvm(builder, "fma", kind, [term, one, total])


class _Sum:
    """Emits a sum of `count` terms in the order of `reduce_windows`: single ones, and then at most 15 blocks."""

    def __init__(self, builder: Any, count: int) -> None:
        self._builder, self._singles = builder, count if count <= LONGEST_DIRECT else count % BLOCK
        self._terms, self._block, self.total = 0, None, None

    def add(self, term: Any, on_multiplier: bool) -> None:
        def onto(total: Any, addend: Any) -> Any:
            return addend if total is None else _add(self._builder, total, addend, on_multiplier)

        self._terms, self._block = self._terms + 1, onto(self._block, term)
        if self._terms <= self._singles or (self._terms - self._singles) % BLOCK == 0:
            self.total, self._block = onto(self.total, self._block), None


@intrinsic(prefer_literal=True)
def sums_along(_: Any, array: Any, starts: Any, count: Any, step: Any, like: Any) -> Any:
    """For a line of `like` from each of some `starts`, add `count` elements that are `step` apart, from the left.

    Those two are constants. Each read serves all of a line's registers that need it, and is then done with.
    """
    if not (isinstance(count, types.IntegerLiteral) and isinstance(step, types.IntegerLiteral)):
        return None
    line, lanes = LanesType(array.dtype, line_length(like.dtype.bitwidth // 8)), register_type(array.dtype).count
    taps = range(0, count.literal_value * step.literal_value, step.literal_value)
    firsts, kind = range(0, line.count, lanes), types.UniTuple(line, starts.count)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = [
            (start, {first: _Sum(builder, len(taps)) for first in firsts})
            for start in cgutils.unpack_tuple(builder, values[1])
        ]
        for offset in sorted({first + tap for first in firsts for tap in taps}):
            for start, totals in rows:
                index = builder.add(start, start.type(offset))
                term = builder.load(vector_address(context, builder, array, values[0], index, lanes), align=1)
                for first in firsts:
                    if offset - first in taps:
                        totals[first].add(term, (offset - first + first // lanes) % 2 == 1)
        lines = [_joined(builder, [own.total for own in totals.values()]) for _, totals in rows]
        return context.make_tuple(builder, kind, lines)

    return kind(array, starts, count, step, like), emit


@intrinsic(prefer_literal=True)
def sums_down(_: Any, image: Any, corner: Any, pitch: Any, count: Any, sums: Any, starts: Any) -> Any:
    """Add a constant `count` of an image's rows, from the top, for a line from `corner` and for each line below it.

    There are as many of those lines as `starts`, which say where they go in `sums`. Each read serves all that need it.
    """
    if not isinstance(count, types.IntegerLiteral):
        return None
    kind, height = register_type(sums.dtype), count.literal_value
    firsts = range(0, line_length(image.dtype.bitwidth // 8), kind.count)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        places, number = cgutils.unpack_tuple(builder, values[5]), values[1].type
        for first in range(0, len(firsts), 2):  # the totals of more than two would not fit in the registers
            pair = firsts[first : first + 2]
            totals = {(row, x): _Sum(builder, height) for row in range(len(places)) for x in pair}
            for y, x in itertools.product(range(height + len(places) - 1), pair):
                index = builder.add(builder.add(values[1], builder.mul(values[2], number(y))), number(x))
                term = builder.load(vector_address(context, builder, image, values[0], index, kind.count), align=1)
                term = as_lanes(context, builder, term, kind.of(image.dtype), kind)
                for row in range(max(0, y - height + 1), min(y + 1, len(places))):
                    totals[row, x].add(term, row % 2 == 1)
            for (row, x), own in totals.items():
                index = builder.add(places[row], number(x))
                builder.store(own.total, vector_address(context, builder, sums, values[4], index, kind.count), align=1)

    return types.void(image, types.intp, types.intp, count, sums, starts), emit


def _joined(builder: Any, vectors: list[Any]) -> Any:
    """Emit one vector made of 1, 2, 4 or more."""
    while len(vectors) > 1:
        both = ir.VectorType(INDEX, 2 * vectors[0].type.count)
        vectors = [
            builder.shuffle_vector(a, b, both([*range(both.count)]))
            for a, b in zip(vectors[::2], vectors[1::2], strict=True)
        ]
    return vectors[0]
