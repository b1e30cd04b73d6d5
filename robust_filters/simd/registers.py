"""Lanes that fill exactly one of the processor's registers.

LANES numbers can take up to four registers, and a kernel that holds many values then runs out of them. A register's
width differs between processors, so these are only for kernels with one pixel to a lane, which add nothing across
lanes. The arithmetic of `ops` works on them, but not its operations across lanes.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .._types import Array
from ..jit.cpu import vector_bytes
from ..jit.decorators import inline
from .ir import INDEX, LanesType, as_flags, as_lanes, vector_address
from .ops import Lanes, flag_bits


def register_type(element: Any) -> LanesType:
    """The lanes of this Numba type that fill a register."""
    return LanesType(element, 8 * vector_bytes() // element.bitwidth)


@intrinsic
def register_lanes(_: Any, array: Any) -> Any:
    """How many of an array's elements fill a register, as a constant."""
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, register_type(array.dtype).count)


@intrinsic
def load_converted(_: Any, like: Any, array: Any, index: Any) -> Any:
    """Read as many elements as fill a register of the type of the array `like`, and convert them to that type."""
    kind = register_type(like.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = builder.load(vector_address(context, builder, array, values[1], values[2], kind.count), align=1)
        return as_lanes(context, builder, lanes, kind.of(array.dtype), kind)

    return kind(like, array, types.intp), emit


@inline
def load_register(array: Array, index: int) -> Lanes:
    """As `load`, for one register."""
    return load_converted(array, array, index)


@intrinsic(prefer_literal=True)
def shifted(_: Any, previous: Any, current: Any, first: Any, count: Any, step: Any) -> Any:
    """Registers cut from two in a row: `count` of them, which begin `step` lanes apart, from lane `first` on.

    The three numbers are constants. It is quicker than reading the same from memory, across cache lines.
    """
    if not all(isinstance(number, types.IntegerLiteral) for number in (first, count, step)):
        return None
    kind = types.UniTuple(current, count.literal_value)
    starts = [first.literal_value + index * step.literal_value for index in range(kind.count)]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        masks = (ir.VectorType(INDEX, current.count)([*range(start, start + current.count)]) for start in starts)
        return context.make_tuple(builder, kind, [builder.shuffle_vector(*values[:2], mask) for mask in masks])

    return kind(previous, current, first, count, step), emit


@inline
def any_flag(flags: Lanes) -> bool:
    """Whether the flag of any lane is set."""
    return flag_bits(flags) != 0


@intrinsic
def zero_unless(_: Any, flags: Any, value: Any) -> Any:
    """As ``where(flags, value, 0)``, in an instruction that more of the processor's units can run."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chosen, lanes = values
        if flags.width == value.element.bitwidth:
            return builder.bitcast(builder.and_(chosen, builder.bitcast(lanes, chosen.type)), lanes.type)
        return builder.select(as_flags(builder, chosen), lanes, lanes.type(None))

    return value(flags, value), emit


@intrinsic
def gather(_: Any, array: Any, indices: Any) -> Any:
    """Read one element for each lane. Separate loads are as quick as the instruction for this, and on AMD quicker."""
    kind = indices.of(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = context.get_value_type(kind)(None)
        for lane in map(INDEX, range(kind.count)):
            address = vector_address(context, builder, array, values[0], builder.extract_element(values[1], lane), 1)
            element = builder.load(builder.bitcast(address, lanes.type.element.as_pointer()))
            lanes = builder.insert_element(lanes, element, lane)
        return lanes

    return kind(array, indices), emit


@intrinsic(prefer_literal=True)
def zero_lanes(_: Any, like: Any, count: Any) -> Any:
    """A constant number of zeros of an array's type, for `load_like`."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    kind = LanesType(like.dtype, count.literal_value)
    return kind(like, count), lambda context, *_: context.get_value_type(kind)(None)


@intrinsic
def load_like(_: Any, like: Any, array: Any, row: Any) -> Any:
    """Read a row of a flat array whose rows are as long as `like` has lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        index = builder.mul(values[2], values[2].type(like.count))
        return builder.load(vector_address(context, builder, array, values[1], index, like.count), align=1)

    return like(like, array, types.intp), emit
