"""The exponential function on lanes, from arithmetic alone, so that every processor gives the same bits."""

import math
from typing import Any

from llvmlite import ir
from numba.extending import intrinsic

from .._types import Array
from ..jit.decorators import inline
from .ops import Lanes, floor, item_bytes, lanes_like, where

_LN2_HIGH = 0.693359375  # short enough that its multiples are exact
_LN2_LOW = math.log(2) - _LN2_HIGH
_TAYLOR = tuple(1 / math.factorial(power) for power in range(13))


@intrinsic
def _power_of_two(_: Any, exponent: Any) -> Any:
    bits, bias, fraction = (32, 127, 23) if exponent.element.bitwidth == 32 else (64, 1023, 52)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        integers = ir.VectorType(ir.IntType(bits), exponent.count)
        biased = builder.add(builder.fptosi(values[0], integers), integers(bias))
        return builder.bitcast(builder.shl(biased, integers(fraction)), values[0].type)

    return exponent(exponent), emit


@inline
def gaussian(distance: Lanes, like: Array) -> Lanes:
    """exp(-distance**2 / 2), to the precision of the array's type. Zero for NaN, and below its normal numbers."""
    power = distance * distance * -0.5
    normal = power > (-80 if item_bytes(like) == 4 else -700)
    power = where(normal, power, 0)
    twos = floor(power * (1 / math.log(2)) + 0.5)
    rest, series = power - twos * _LN2_HIGH - twos * _LN2_LOW, lanes_like(like, 0)
    for term in range(6 if item_bytes(like) == 4 else 12, -1, -1):
        series = series * rest + _TAYLOR[term]
    return where(normal, series * _power_of_two(twos), 0)
