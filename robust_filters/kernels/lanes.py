"""A Numba value that holds LANES numbers and lowers to one LLVM vector.

Kernels written with it read like scalar code and do not depend on the auto-vectoriser. Arithmetic and comparison
operators and `abs` work lane by lane, and a scalar operand takes the type of the lanes. Comparisons give flag lanes,
which take ``&``, ``|`` and ``~``; every comparison with NaN is false, except ``!=``.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

# The same on every processor, so that sums across lanes are too.
LANES = 16

Lanes = Any  # in annotations: a value of some LanesType
Emitter = Callable[..., Any]

_INDEX = ir.IntType(32)


class LanesType(types.Type):
    def __init__(self, element: Any, count: int = LANES) -> None:
        self.element, self.count = element, count
        super().__init__(f"lanes({element}, {count})")

    def of(self, element: Any) -> "LanesType":
        """As many lanes of another type."""
        return LanesType(element, self.count)


FLAGS = LanesType(types.boolean)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.element).get_value_type(), kind.count))


def call_llvm(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    """Call the LLVM intrinsic `name`, overloaded on the type of its first argument."""
    kind = arguments[0].type
    suffix = f"v{kind.count}{kind.element.intrinsic_name}" if isinstance(kind, ir.VectorType) else kind.intrinsic_name
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}"), arguments)


def shuffle(builder: Any, vector: Any, lanes: Any) -> Any:
    """Emit the vector made of the given lanes of another."""
    lanes = list(lanes)
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))


def repeat(builder: Any, scalar: Any, count: int = LANES) -> Any:
    """Emit a vector of `count` copies of a scalar."""
    single = builder.insert_element(ir.Constant(ir.VectorType(scalar.type, 1), ir.Undefined), scalar, _INDEX(0))
    return shuffle(builder, single, [0] * count)


def compare(builder: Any, element: Any, sign: str, a: Any, b: Any) -> Any:
    """Emit a comparison of two values or vectors whose Numba type is `element`."""
    if isinstance(element, types.Float):
        return (builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered)(sign, a, b)
    return (builder.icmp_signed if getattr(element, "signed", False) else builder.icmp_unsigned)(sign, a, b)


def vector_address(context: Any, builder: Any, kind: Any, array: Any, index: Any, count: int = LANES) -> Any:
    """Emit a pointer to `count` elements, `index` elements past an array's first. NUMBA_BOUNDSCHECK checks it."""
    array = context.make_array(kind)(context, builder, array)
    if context.enable_boundscheck:
        end = array.itemsize
        for length, stride in zip(
            *(cgutils.unpack_tuple(builder, t) for t in (array.shape, array.strides)), strict=True
        ):
            end = builder.add(end, builder.mul(builder.sub(length, length.type(1)), stride))
        for element in index, builder.add(index, index.type(count - 1)):
            cgutils.do_boundscheck(context, builder, element, builder.sdiv(end, array.itemsize))
    return builder.bitcast(builder.gep(array.data, [index]), ir.VectorType(array.data.type.pointee, count).as_pointer())


def as_lanes(context: Any, builder: Any, value: Any, kind: Any, wanted: LanesType) -> Any:
    """Emit a scalar, or lanes of any element type, as the wanted lanes."""
    element, target = wanted.element, context.get_value_type(wanted)
    if not isinstance(kind, LanesType):
        return repeat(builder, context.cast(builder, value, kind, element), wanted.count)
    source = kind.element
    signed = getattr(source, "signed", False)
    if value.type == target:
        return value
    if isinstance(source, types.Float) and isinstance(element, types.Float):
        return (builder.fpext if element.bitwidth > source.bitwidth else builder.fptrunc)(value, target)
    if isinstance(source, types.Float):
        return (builder.fptosi if element.signed else builder.fptoui)(value, target)
    if isinstance(element, types.Float):
        return (builder.sitofp if signed else builder.uitofp)(value, target)
    if target.element.width < value.type.element.width:
        return builder.trunc(value, target)
    return (builder.sext if signed else builder.zext)(value, target)


def _element(like: Any) -> Any:
    """The element type of lanes, an array or a NumPy scalar class."""
    return like.element if isinstance(like, LanesType) else like.dtype


def _count(kind: Any) -> int:
    return kind.count if isinstance(kind, LanesType) else LANES


def _common(*kinds: Any) -> LanesType | None:
    """The one lanes type among operands that are otherwise scalars."""
    lanes = {kind for kind in kinds if not isinstance(kind, types.Number | types.Boolean)}
    kind = lanes.pop() if len(lanes) == 1 else None
    return kind if isinstance(kind, LanesType) else None


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Read lanes that start `index` elements past the first of an array with any number of dimensions."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = builder.load(vector_address(context, builder, array, *values), align=1)
        return builder.icmp_unsigned("!=", lanes, lanes.type(None)) if array.dtype == types.boolean else lanes

    return LanesType(array.dtype)(array, types.intp), emit


@intrinsic(prefer_literal=True)
def load_many(_: Any, array: Any, index: Any, count: Any) -> Any:
    """As `load`, for a constant number of lanes other than LANES."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(vector_address(context, builder, array, values[0], values[1], count.literal_value), align=1)

    return LanesType(array.dtype, count.literal_value)(array, types.intp, count), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write lanes or a repeated scalar, converted to the array's type as C would."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = LanesType(types.uint8 if value == FLAGS else array.dtype, _count(value))
        lanes = as_lanes(context, builder, values[2], value, kind)
        builder.store(lanes, vector_address(context, builder, array, values[0], values[1], kind.count), align=1)

    return types.void(array, types.intp, value), emit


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
def lane_numbers(_: Any) -> Any:
    """0, 1, 2, ... as int32 lanes."""
    return LanesType(types.int32)(), lambda *_: ir.Constant(ir.VectorType(_INDEX, LANES), list(range(LANES)))


@intrinsic
def where(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """Choose lane by lane. One of `yes` and `no` may be a scalar."""
    kind: Any = _common(yes, no)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values[1:], (yes, no), strict=True)
        return builder.select(values[0], *(as_lanes(context, builder, *pair, kind) for pair in pairs))

    return (kind(kind.of(types.boolean), yes, no), emit) if kind else None


@intrinsic
def flag_bits(_: Any, flags: Any) -> Any:
    """The flags as an integer whose bit i is lane i: zero if none is set."""
    return types.intp(FLAGS), lambda c, b, _, v: b.zext(
        b.bitcast(v[0], ir.IntType(LANES)), c.get_value_type(types.intp)
    )


@intrinsic
def count_flags(_: Any, flags: Any) -> Any:
    """How many flags are set."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        step, total = min(flags.count, 32), ir.IntType(64)(0)
        for first in range(0, flags.count, step):
            bits = builder.bitcast(shuffle(builder, values[0], range(first, first + step)), ir.IntType(step))
            total = builder.add(total, call_llvm(builder, "ctpop", total.type, [builder.zext(bits, total.type)]))
        return total

    return types.int64(flags), emit


@intrinsic
def count_bits(_: Any, bits: Any) -> Any:
    """How many bits of an integer are set."""
    return types.int64(types.int64), lambda _, builder, __, values: call_llvm(builder, "ctpop", values[0].type, values)


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The position of an integer's lowest set bit, or 64."""
    return types.int64(types.int64), lambda _, b, __, v: call_llvm(b, "cttz", v[0].type, [v[0], cgutils.false_bit])


def _pack(builder: Any, vector: Any, flags: Any) -> Any:
    """Emit a vector whose first lanes are the flagged ones."""
    if has_avx512():
        return call_llvm(
            builder, "experimental.vector.compress", vector.type, [vector, flags, vector.type(ir.Undefined)]
        )
    # Elsewhere LLVM would move one lane at a time, so look up a permutation of eight.
    rows = bytearray(source for bits in range(256) for source in sorted(range(8), key=lambda i: not bits >> i & 1))
    table = cgutils.global_constant(builder, builder.module.get_unique_name("packings"), cgutils.make_bytearray(rows))
    table = builder.bitcast(table, ir.VectorType(ir.IntType(8), 8).as_pointer())
    row = builder.gep(table, [builder.zext(builder.bitcast(flags, ir.IntType(8)), _INDEX)])
    order, packed = builder.zext(builder.load(row, align=1), ir.VectorType(_INDEX, 8)), vector
    for place in map(_INDEX, range(8)):
        packed = builder.insert_element(
            packed, builder.extract_element(vector, builder.extract_element(order, place)), place
        )
    return packed


def has_avx512() -> bool:
    """Whether Numba compiles for AVX-512."""
    return "+avx512bw" in numba.core.registry.cpu_target.target_context.codegen().magic_tuple()[2]


@intrinsic
def store_packed(_: Any, array: Any, index: Any, value: Any, keep: Any) -> Any:
    """Write the flagged lanes side by side. The rest of the LANES elements from `index` become undefined."""
    step = LANES if has_avx512() and array.dtype.bitwidth <= 32 else 8

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data, at, lanes, flags = values
        for first in range(0, LANES, step):
            part, kept = (shuffle(builder, vector, range(first, first + step)) for vector in (lanes, flags))
            builder.store(_pack(builder, part, kept), vector_address(context, builder, array, data, at, step), align=1)
            bits = builder.zext(builder.bitcast(kept, ir.IntType(step)), at.type)
            at = builder.add(at, call_llvm(builder, "ctpop", at.type, [bits]))

    return types.void(array, types.intp, LanesType(array.dtype), FLAGS), emit


def _define(function: Any, operands: int, emit: Emitter, result: Any = None) -> Any:
    """Teach Numba a lane-wise function; `emit` takes the builder, the element type and the vectors."""

    def infer(*kinds: Any) -> LanesType | None:
        kind = _common(*kinds)
        return kind and kind.of(result or kind.element)

    type_callable(function)(lambda _: (lambda a: infer(a)) if operands == 1 else (lambda a, b: infer(a, b)))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind: Any = _common(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, kind.element, *(as_lanes(context, builder, *pair, kind) for pair in pairs))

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
    "rshift": ("ashr", "ashr"),
}.items():
    for _prefix in "", "i":
        _define(getattr(operator, f"__{_prefix}{_name}__"), 2, _instruction(*_instructions))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define(
        getattr(operator, _name), 2, lambda b, element, x, y, sign=_sign: compare(b, element, sign, x, y), types.boolean
    )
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
