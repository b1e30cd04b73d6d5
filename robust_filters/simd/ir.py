"""The Numba types of lanes and of flags, and the LLVM code that operations on them are made of."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_cast, models, register_model

from ..jit.cpu import vector_bytes

# The same on every processor, so that sums across lanes are too.
LANES = 16

INDEX = ir.IntType(32)


class LanesType(types.Type):
    def __init__(self, element: Any, count: int = LANES) -> None:
        self.element, self.count = element, count
        super().__init__(f"lanes({element}, {count})")

    def of(self, element: Any) -> "LanesType":
        """As many lanes of another type."""
        return LanesType(element, self.count)

    def flags(self) -> "FlagsType":
        """What comparing these lanes gives."""
        wide = vector_bytes() == 32 and getattr(self.element, "bitwidth", 1) >= 32
        return FlagsType(self.count, self.element.bitwidth if wide else 1)


class FlagsType(LanesType):
    """Booleans that fill `width` bits each.

    AVX2 compares into full-width masks. Given single bits, LLVM keeps squeezing those into bytes and widening them.
    """

    def __init__(self, count: int = LANES, width: int = 1) -> None:
        self.element, self.count, self.width = types.boolean, count, width
        types.Type.__init__(self, f"flags({count}, {width})")

    def unify(self, _: Any, other: Any) -> "FlagsType | None":
        alike = isinstance(other, FlagsType) and other.count == self.count
        return FlagsType(self.count, max(self.width, other.width)) if alike else None


@register_model(LanesType)
@register_model(FlagsType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        element = manager.lookup(kind.element).get_value_type()
        element = ir.IntType(kind.width) if isinstance(kind, FlagsType) else element
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


def call_llvm(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    """Call the LLVM intrinsic `name`, overloaded on the type of its first argument."""
    kind = arguments[0].type
    suffix = f"v{kind.count}{kind.element.intrinsic_name}" if isinstance(kind, ir.VectorType) else kind.intrinsic_name
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}"), arguments)


def shuffle(builder: Any, vector: Any, lanes: Any) -> Any:
    """Emit the vector made of the given lanes of another."""
    lanes = list(lanes)
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(INDEX, len(lanes)), lanes))


def repeat(builder: Any, scalar: Any, count: int = LANES) -> Any:
    """Emit a vector of `count` copies of a scalar."""
    single = builder.insert_element(ir.Constant(ir.VectorType(scalar.type, 1), ir.Undefined), scalar, INDEX(0))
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


def fence(builder: Any, vector: Any) -> Any:
    """Emit a vector as it is, and hide from x86's optimiser how it was made."""
    if vector_bytes() < 32:
        return vector
    element = vector.type.element
    bits = getattr(element, "width", 64 if element == ir.DoubleType() else 32)
    floats = ir.VectorType(ir.DoubleType() if bits == 64 else ir.FloatType(), vector.type.count * min(bits, 32) // 32)
    fenced = call_llvm(builder, "arithmetic.fence", floats, [builder.bitcast(vector, floats)])
    return builder.bitcast(fenced, vector.type)


def as_flags(builder: Any, value: Any, width: int = 1) -> Any:
    """Emit flags of any width as flags of this one."""
    if value.type.element.width == width:
        return value
    if value.type.element.width > 1:
        return as_flags(builder, builder.icmp_signed("<", value, value.type(None)), width)
    return fence(builder, builder.sext(value, ir.VectorType(ir.IntType(width), value.type.count)))


@lower_cast(FlagsType, FlagsType)
def _cast_flags(_: Any, builder: Any, __: FlagsType, wanted: FlagsType, value: Any) -> Any:
    return as_flags(builder, value, wanted.width)


def as_lanes(context: Any, builder: Any, value: Any, kind: Any, wanted: LanesType) -> Any:
    """Emit a scalar, or lanes of any element type, as the wanted lanes."""
    element, target = wanted.element, context.get_value_type(wanted)
    if not isinstance(kind, LanesType):
        value, kind = repeat(builder, context.cast(builder, value, kind, element), wanted.count), wanted
    if isinstance(wanted, FlagsType):
        return as_flags(builder, value, wanted.width)
    if isinstance(kind, FlagsType):
        value = as_flags(builder, value)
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
