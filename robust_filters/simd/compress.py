"""Writing the flagged lanes of a vector side by side.

LLVM's own compress instruction moves one lane at a time without AVX-512, which triples the time of ITTM.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._types import Array
from ..jit.cpu import vector_bytes
from ..jit.decorators import inline
from .ir import LanesType, as_flags, call_llvm, shuffle, vector_address
from .ops import LANES, Lanes, count_flags

_WORDS = ir.VectorType(ir.FloatType(), 8)
_ORDER = ir.VectorType(ir.IntType(32), 8)


def _permute(builder: Any, vector: Any, bits: Any) -> Any:
    """Emit AVX2's permutation of eight 32-bit words, from a table with a row for each set of flags."""
    lanes = vector.type.count
    words = 8 // lanes
    rows = bytearray(
        word for row in range(2**lanes) for word in sorted(range(8), key=lambda word: not row >> word // words & 1)
    )
    name = f"packings_of_{lanes}"
    table = builder.module.globals.get(name) or cgutils.global_constant(builder, name, cgutils.make_bytearray(rows))
    row = builder.gep(builder.bitcast(table, ir.VectorType(ir.IntType(8), 8).as_pointer()), [bits])
    order = builder.zext(builder.load(row, align=1), _ORDER)
    permute = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(_WORDS, [_WORDS, _ORDER]), "llvm.x86.avx2.permps"
    )
    return builder.bitcast(builder.call(permute, [builder.bitcast(vector, _WORDS), order]), vector.type)


@intrinsic
def store_packed(_: Any, array: Any, index: Any, value: Any, keep: Any) -> Any:
    """Write the flagged 32- or 64-bit lanes side by side. The rest of the LANES elements become undefined."""
    width = vector_bytes()
    step = 8 * width // array.dtype.bitwidth if width >= 32 else 1

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data, at, lanes, flags = values
        flags = as_flags(builder, flags)
        for first in range(0, LANES, step):
            part, kept = (shuffle(builder, vector, range(first, first + step)) for vector in (lanes, flags))
            bits = builder.zext(builder.bitcast(kept, ir.IntType(step)), at.type)
            if width == 64:
                part = call_llvm(
                    builder, "experimental.vector.compress", part.type, [part, kept, part.type(ir.Undefined)]
                )
            elif width == 32:
                part = _permute(builder, part, bits)
            builder.store(part, vector_address(context, builder, array, data, at, step), align=1)
            at = builder.add(at, call_llvm(builder, "ctpop", at.type, [bits]))

    return types.void(array, types.intp, LanesType(array.dtype), keep), emit


@inline
def append_flagged(array: Array, length: int, value: Lanes, flags: Lanes) -> int:
    """Add the flagged lanes to a list that has a spare vector's room, and return its new length."""
    store_packed(array, length, value, flags)
    return length + count_flags(flags)
