"""A Numba value that holds LANES numbers and lowers to one LLVM vector.

Kernels written with it read like scalar code and do not depend on the auto-vectoriser. Arithmetic and comparison
operators and `abs` work lane by lane, and a scalar operand takes the type of the lanes. Comparisons give flag lanes,
which take ``&``, ``|`` and ``~``; every comparison with NaN is false, except ``!=``.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, type_callable

from ..jit.cpu import vector_bytes
from ..jit.decorators import inline
from .ir import INDEX, FlagsType, LanesType, as_flags, as_lanes, call_llvm, compare, fence, shuffle, vector_address
from .ir import LANES as LANES

Lanes = Any  # in annotations: a value of some LanesType
Emitter = Callable[..., Any]


def _element(like: Any) -> Any:
    """The element type of lanes, an array or a NumPy scalar class."""
    return like.element if isinstance(like, LanesType) else like.dtype


def _count(kind: Any) -> int:
    return kind.count if isinstance(kind, LanesType) else LANES


def _common(*kinds: Any) -> LanesType | None:
    """The one lanes type among operands that are otherwise scalars."""
    lanes = {kind for kind in kinds if not isinstance(kind, types.Number | types.Boolean)}
    if lanes and all(isinstance(kind, FlagsType) for kind in lanes):
        return max(lanes, key=lambda kind: kind.width)
    kind = lanes.pop() if len(lanes) == 1 else None
    return kind if isinstance(kind, LanesType) else None


@intrinsic
def item_bytes(_: Any, array: Any) -> Any:
    """An array's item size as a constant, which its own attribute is not."""
    size = getattr(array.dtype, "bitwidth", 8) // 8
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, size)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Read lanes that start `index` elements past the first of an array with any number of dimensions."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = builder.load(vector_address(context, builder, array, *values), align=1)
        return builder.icmp_unsigned("!=", lanes, lanes.type(None)) if array.dtype == types.boolean else lanes

    return (FlagsType() if array.dtype == types.boolean else LanesType(array.dtype))(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write lanes or a repeated scalar, converted to the array's type as C would."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = LanesType(types.uint8 if isinstance(value, FlagsType) else array.dtype, _count(value))
        lanes = as_lanes(context, builder, values[2], value, kind)
        if kind.flags().width > 1:  # or storing a choice could become AVX2's masked store, which is slow on AMD
            lanes = fence(builder, lanes)
        builder.store(lanes, vector_address(context, builder, array, values[0], values[1], kind.count), align=1)

    return types.void(array, types.intp, value), emit


@intrinsic
def put(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write one element, `index` elements past the first."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = vector_address(context, builder, array, values[0], values[1], 1)
        builder.store(values[2], builder.bitcast(address, values[2].type.as_pointer()))

    return types.void(array, types.intp, array.dtype), emit


@intrinsic
def lanes_like(_: Any, like: Any, value: Any) -> Any:
    """Repeat a scalar, or convert lanes, to the element type of `like`: lanes, an array or, say, ``np.int32``."""
    kind = LanesType(_element(like), _count(value if isinstance(value, LanesType) else like))
    return kind(like, value), lambda context, builder, _, values: as_lanes(context, builder, values[1], value, kind)


@intrinsic
def reinterpret(_: Any, like: Any, value: Any) -> Any:
    """View the bits of lanes as another element type of the same size."""
    kind = value.of(_element(like))
    return kind(like, value), lambda context, builder, _, v: builder.bitcast(v[1], context.get_value_type(kind))


@intrinsic
def as_bits(_: Any, value: Any) -> Any:
    """View lanes as signed integers of the same size, in which counting flags takes one instruction."""
    kind = value.of(types.Integer.from_bitwidth(value.element.bitwidth))
    return kind(value), lambda context, builder, _, v: builder.bitcast(v[0], context.get_value_type(kind))


@intrinsic
def no_unroll(_: Any) -> Any:
    """Keep the loop around this from being unrolled, which takes long to compile and spills registers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        nothing = ir.InlineAsm(ir.FunctionType(ir.VoidType(), []), "", "", side_effect=True)
        builder.call(nothing, [], attrs=("convergent", "nounwind"))

    return types.void(), emit


@intrinsic
def lane_numbers(_: Any) -> Any:
    """0, 1, 2, ... as int32 lanes."""
    return LanesType(types.int32)(), lambda *_: ir.Constant(ir.VectorType(INDEX, LANES), list(range(LANES)))


@intrinsic
def where(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """Choose lane by lane. One of `yes` and `no` may be a scalar."""
    kind: Any = _common(yes, no)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        choices = [as_lanes(context, builder, *pair, kind) for pair in zip(values[1:], (yes, no), strict=True)]
        return builder.select(as_flags(builder, values[0]), *choices)

    return (kind(condition, yes, no), emit) if kind else None


@intrinsic
def flag_bits(_: Any, flags: Any) -> Any:
    """The flags as an integer whose bit i is lane i: zero if none is set."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(as_flags(builder, values[0]), ir.IntType(flags.count)), ir.IntType(64))

    return types.int64(flags), emit


@intrinsic
def count_bits(_: Any, bits: Any) -> Any:
    """How many bits of an integer are set."""
    return types.int64(types.int64), lambda _, builder, __, values: call_llvm(builder, "ctpop", values[0].type, values)


@inline
def count_flags(flags: Lanes) -> int:
    """How many flags are set."""
    return count_bits(flag_bits(flags))


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The position of an integer's lowest set bit, or 64."""
    return types.int64(types.int64), lambda _, b, __, v: call_llvm(b, "cttz", v[0].type, [v[0], cgutils.false_bit])


@intrinsic
def add_where(_: Any, flags: Any, total: Any, value: Any) -> Any:
    """`total`, with `value` added in the flagged lanes. A float total must not be -0.0."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chosen, old, term = values[0], values[1], as_lanes(context, builder, values[2], value, total)
        add = builder.fadd if isinstance(total.element, types.Float) else builder.add
        if vector_bytes() == 64:  # one masked instruction
            return builder.select(chosen, add(old, term), old)
        if flags.width == total.element.bitwidth:
            return add(old, builder.bitcast(builder.and_(chosen, builder.bitcast(term, chosen.type)), term.type))
        return add(old, builder.select(as_flags(builder, chosen), term, term.type(None)))

    return total(flags, total, value), emit


@intrinsic
def tally(_: Any, flags: Any, count: Any) -> Any:
    """As ``add_where(flags, count, 1)``, in one instruction, for a `count` from `as_bits`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chosen, old = values
        if flags.width == count.element.bitwidth:  # a set flag is -1
            return builder.sub(old, chosen)
        one = fence(builder, old.type(1))  # or LLVM would widen the flags and subtract them
        return builder.select(as_flags(builder, chosen), builder.add(old, one), old)

    return count(flags, count), emit


def _define(function: Any, operands: int, emit: Emitter, compares: bool = False) -> Any:
    """Teach Numba a lane-wise function; `emit` takes the builder, the element type and the vectors."""

    def infer(*kinds: Any) -> LanesType | None:
        kind = _common(*kinds)
        return kind.flags() if kind and compares else kind

    type_callable(function)(lambda _: (lambda a: infer(a)) if operands == 1 else (lambda a, b: infer(a, b)))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind: Any = _common(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        result = emit(builder, kind.element, *(as_lanes(context, builder, *pair, kind) for pair in pairs))
        return as_flags(builder, result, signature.return_type.width) if compares else result

    lower_builtin(function, *[LanesType] * operands)(lower)
    for scalar in (types.Number, types.Boolean) if operands == 2 else ():
        lower_builtin(function, LanesType, scalar)(lower)
        lower_builtin(function, scalar, LanesType)(lower)
    return function


def _new(name: str, operands: int, emit: Emitter) -> Any:
    def placeholder(*_: Lanes) -> Lanes:
        raise TypeError(f"{name} works only in compiled code")

    return _define(placeholder, operands, emit)


def _instruction(for_floats: str, for_integers: str) -> Emitter:
    return lambda builder, element, *v: getattr(
        builder, for_floats if isinstance(element, types.Float) else for_integers
    )(*v)


def _divide(builder: Any, element: Any, a: Any, b: Any) -> Any:
    """Integers divide as in C, towards zero."""
    return (
        builder.fdiv(a, b)
        if isinstance(element, types.Float)
        else (builder.sdiv if element.signed else builder.udiv)(a, b)
    )


def _llvm(name: str) -> Emitter:
    return lambda builder, _, *vectors: call_llvm(builder, name, vectors[0].type, list(vectors))


def _choose(sign: str) -> Emitter:
    return lambda builder, element, a, b: builder.select(compare(builder, element, sign, a, b), a, b)


def _across(combine: Emitter) -> Emitter:
    def emit(builder: Any, element: Any, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            halves = (shuffle(builder, vector, range(first, first + half)) for first in (0, half))
            vector = combine(builder, element, *halves)
        return shuffle(builder, vector, [0] * LANES)

    return emit


for _name, _instructions in {
    "add": ("fadd", "add"),
    "sub": ("fsub", "sub"),
    "mul": ("fmul", "mul"),
    "and": ("and_", "and_"),
    "or": ("or_", "or_"),
    "xor": ("xor", "xor"),
    "lshift": ("shl", "shl"),
}.items():
    for _prefix in "", "i":
        _define(getattr(operator, f"__{_prefix}{_name}__"), 2, _instruction(*_instructions))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define(getattr(operator, _name), 2, lambda b, element, x, y, sign=_sign: compare(b, element, sign, x, y), True)
for _shift in operator.rshift, operator.irshift:
    _define(_shift, 2, lambda builder, element, *v: (builder.ashr if element.signed else builder.lshr)(*v))
_define(operator.truediv, 2, _divide)
_define(operator.invert, 1, _instruction("not_", "not_"))
_define(operator.neg, 1, _instruction("fneg", "neg"))
_define(abs, 1, _llvm("fabs"))

# One instruction each. If either operand is NaN the result is the second, so minimum(sample, least) skips gaps.
minimum = _new("minimum", 2, _choose("<"))
maximum = _new("maximum", 2, _choose(">"))
sqrt = _new("sqrt", 1, _llvm("sqrt"))
floor = _new("floor", 1, _llvm("floor"))
round_half_away = _new("round_half_away", 1, _llvm("round"))
# Each puts its result in every lane.
sum_across = _new("sum_across", 1, _across(_instruction("fadd", "add")))
minimum_across = _new("minimum_across", 1, _across(_choose("<")))
maximum_across = _new("maximum_across", 1, _across(_choose(">")))


@intrinsic
def lane(_: Any, value: Any, index: Any) -> Any:
    """One lane as a scalar."""
    return value.element(value, types.intp), lambda _, builder, __, values: builder.extract_element(*values)
