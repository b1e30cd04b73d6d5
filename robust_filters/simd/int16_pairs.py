"""Two 16-bit samples to a 32-bit lane, which halves the work of comparing, adding and moving them.

A sample is a whole number from 0 to 65535, and is held less 32768, as processors compare only signed halves.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from ..jit.cpu import vector_bytes
from ..jit.decorators import inline
from .ir import fence, shuffle
from .ops import LANES, Lanes, lanes_like

_HALVES = ir.VectorType(ir.IntType(16), 2 * LANES)
_SIGNS = np.uint32(0x80008000).view(np.int32)


@inline
def pair(first: Lanes, second: Lanes) -> Lanes:
    """Join the whole parts of two floats."""
    return (lanes_like(np.int32, first) | lanes_like(np.int32, second) << 16) ^ _SIGNS


@intrinsic
def exceeds(_: Any, pairs: Any, limits: Any) -> Any:
    """Marks: -1 in each half that is over its limit, and 0 in the others."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        over = builder.icmp_signed(">", *(builder.bitcast(value, _HALVES) for value in values))
        marks = builder.sext(over, _HALVES)
        return builder.bitcast(marks if vector_bytes() == 64 else fence(builder, marks), values[0].type)

    return pairs(pairs, limits), emit


@intrinsic
def marked(_: Any, pairs: Any, marks: Any) -> Any:
    """The sum of the two halves' products with their marks, which is one instruction."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = ir.VectorType(ir.IntType(32), 2 * LANES)
        halves = (builder.bitcast(value, _HALVES) for value in (values[0], fence(builder, values[1])))
        products = builder.mul(*(builder.sext(half, wide) for half in halves))
        return builder.add(*(shuffle(builder, products, range(half, 2 * LANES, 2)) for half in (0, 1)))

    return pairs(pairs, marks), emit


@inline
def count_of(marks: Lanes) -> Lanes:
    """How many halves were marked, given the sum of the marks as 32-bit numbers."""
    # A low mark adds 65535, and a high one -65536.
    return (-marks >> 16) + ((-marks & 0xFFFF) << 1)


@inline
def sum_of(products: Lanes, count: Lanes) -> Lanes:
    """The sum of the marked samples, given the sum of what `marked` returned for them."""
    return (count << 15) - products
