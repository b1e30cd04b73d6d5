"""The exponential and the logarithm on lanes, from arithmetic alone, so that every processor gives the same bits."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from .._types import Array
from ..jit.decorators import inline
from .ops import Lanes, as_bits, floor, item_bytes, lanes_like, reinterpret, where

_LN2_HIGH = 0.693359375  # short enough that its multiples are exact
_LN2_LOW = math.log(2) - _LN2_HIGH
_TAYLOR = tuple(1 / math.factorial(power) for power in range(13))
_ATANH_SERIES = tuple(1 / power for power in range(1, 21, 2))
_ROOT_OF_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@intrinsic
def _power_of_two(_: Any, exponent: Any) -> Any:
    bits, bias, fraction = (32, 127, 23) if exponent.element.bitwidth == 32 else (64, 1023, 52)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        integers = ir.VectorType(ir.IntType(bits), exponent.count)
        biased = builder.add(builder.fptosi(values[0], integers), integers(bias))
        return builder.bitcast(builder.shl(biased, integers(fraction)), values[0].type)

    return exponent(exponent), emit


@inline
def exponential(power: Lanes, like: Array) -> Lanes:
    """exp(power), to the precision of the array's type. Zero for NaN, and below its normal numbers.

    The result must not overflow.
    """
    normal = power > (-80 if item_bytes(like) == 4 else -700)
    power = where(normal, power, 0)
    twos = floor(power * (1 / math.log(2)) + 0.5)
    rest, series = power - twos * _LN2_HIGH - twos * _LN2_LOW, lanes_like(like, 0)
    for term in range(6 if item_bytes(like) == 4 else 12, -1, -1):
        series = series * rest + _TAYLOR[term]
    return where(normal, series * _power_of_two(twos), 0)


@inline
def gaussian(distance: Lanes, like: Array) -> Lanes:
    """exp(-distance**2 / 2), as `exponential` gives it."""
    return exponential(distance * distance * -0.5, like)


@inline
def logarithm(value: Lanes) -> Lanes:
    """The natural logarithm of float64 lanes, which must be finite, positive and normal."""
    # The value is a power of two times a fraction from 0.71 to 1.41, for which the series is short.
    twos = (as_bits(value) - _ROOT_OF_HALF_BITS) >> 52
    fraction = reinterpret(value, as_bits(value) - (twos << 52))
    ratio, series = (fraction - 1) / (fraction + 1), lanes_like(value, 0)
    for term in range(len(_ATANH_SERIES) - 1, -1, -1):
        series = series * (ratio * ratio) + _ATANH_SERIES[term]
    # AVX2 converts 32-bit integers to floats a vector at a time, but 64-bit ones singly.
    return lanes_like(value, lanes_like(np.int32, twos)) * math.log(2) + ratio * series * 2
