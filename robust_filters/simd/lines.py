"""Lanes that fill a cache line, and scratch arrays on the stack.

LANES narrow integers fill only part of a register. A line is 64 bytes of samples, or LANES of them if that is more.
The arithmetic of `ops` works on lines, but not its operations across lanes.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._types import Array
from ..jit.decorators import inline
from .ir import INDEX, LANES, LanesType, vector_address
from .ops import item_bytes


def line_length(itemsize: int) -> int:
    """How many samples of this size a line holds."""
    return max(LANES, 64 // itemsize)


@intrinsic
def line_lanes(_: Any, array: Any) -> Any:
    """`line_length` for an array, as a constant."""
    length = line_length(array.dtype.bitwidth // 8)
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, length)


@intrinsic
def load_line(_: Any, array: Any, index: Any, like: Any) -> Any:
    """As `load`, for as many elements as a line of the array `like` holds."""
    kind = LanesType(array.dtype, line_length(like.dtype.bitwidth // 8))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(vector_address(context, builder, array, values[0], values[1], kind.count), align=1)

    return kind(array, types.intp, like), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring an element into the cache. It need not exist."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = builder.gep(context.make_array(array)(context, builder, values[0]).data, [values[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, INDEX, INDEX, INDEX])
        reading, keep, data = INDEX(0), INDEX(3), INDEX(1)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(address, cgutils.voidptr_t), reading, keep, data])

    return types.void(array, types.intp), emit


@inline
def prefetch_line(array: Array, index: int) -> None:
    """As `prefetch`, for a line. One of float64 fills two of the cache's."""
    prefetch(array, index)
    if item_bytes(array) == 8:
        prefetch(array, index + 8)


@intrinsic(prefer_literal=True)
def stack_empty(_: Any, length: Any, like: Any) -> Any:
    """As `aligned_empty`, for a constant length, in a kernel that is called too often to allocate memory."""
    kind, count, size = types.Array(like.dtype, 1, "C"), length.literal_value, like.dtype.bitwidth // 8

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = cgutils.alloca_once(builder, context.get_data_type(like.dtype), count)
        data.align = 64
        array, (elements, step) = context.make_array(kind)(context, builder), map(cgutils.intp_t, (count, size))
        context.populate_array(array, data=data, shape=[elements], strides=[step], itemsize=step, meminfo=None)
        return array._getvalue()

    return kind(length, like), emit
