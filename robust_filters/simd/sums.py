"""Sums whose terms keep their order, spread over all of the processor's units that can add."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..jit.cpu import vector_bytes
from .ir import INDEX, LanesType, call_llvm, repeat, vector_address
from .lines import line_length
from .registers import register_type


def _add(builder: Any, total: Any, term: Any, on_multiplier: bool) -> Any:
    """Emit a sum. ``term * 1 + total`` has the same bits for floats, and runs on units of its own."""
    kind = total.type
    if isinstance(kind.element, ir.IntType):
        return builder.add(total, term)
    if not on_multiplier or vector_bytes() < 32:  # such a processor may have no fused instruction
        return builder.fadd(total, term)
    one = repeat(builder, call_llvm(builder, "arithmetic.fence", kind.element, [kind.element(1)]), kind.count)
    return call_llvm(builder, "fma", kind, [term, one, total])


@intrinsic
def add_on_multiplier(_: Any, total: Any, term: Any) -> Any:
    """`total + term`, leaving the adders free."""
    return total(total, term), lambda _, builder, __, values: _add(builder, values[0], values[1], True)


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
        rows: list[tuple[Any, dict[int, Any]]] = [(start, {}) for start in cgutils.unpack_tuple(builder, values[1])]
        for offset in sorted({first + tap for first in firsts for tap in taps}):
            for start, totals in rows:
                index = builder.add(start, start.type(offset))
                term = builder.load(vector_address(context, builder, array, values[0], index, lanes), align=1)
                for first in firsts:
                    if offset - first in taps:
                        turn = (offset - first + first // lanes) % 2 == 1
                        totals[first] = _add(builder, totals[first], term, turn) if first in totals else term
        return context.make_tuple(builder, kind, [_joined(builder, list(totals.values())) for _, totals in rows])

    return kind(array, starts, count, step, like), emit


def _joined(builder: Any, vectors: list[Any]) -> Any:
    """Emit one vector made of 1, 2, 4 or more."""
    while len(vectors) > 1:
        both = ir.VectorType(INDEX, 2 * vectors[0].type.count)
        vectors = [
            builder.shuffle_vector(a, b, both([*range(both.count)]))
            for a, b in zip(vectors[::2], vectors[1::2], strict=True)
        ]
    return vectors[0]
