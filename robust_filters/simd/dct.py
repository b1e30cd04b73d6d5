"""The orthonormal discrete cosine transform (DCT-II) of a few vectors, lane by lane, and its inverse."""

import functools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from numba import types
from numba.extending import intrinsic

from ..jit.cpu import vector_bytes
from .ir import LANES, vector_address

Matrix = list[list[float]]
Product = Callable[[Any, Matrix, list[Any]], list[Any]]


def _cosine(half_turns: Fraction) -> float:
    """cos(pi * half_turns), with exact symmetries and the same bits on every processor, which libm's lacks."""
    half_turns = abs((half_turns + 1) % 2 - 1)
    if 2 * half_turns >= 1:
        return 0.0 if 2 * half_turns == 1 else -_cosine(1 - half_turns)
    square = (Fraction(math.pi) * half_turns) ** 2
    return float(sum((-square) ** term / math.factorial(2 * term) for term in range(12)))


@functools.cache
def _basis(size: int) -> Matrix:
    """One row for each frequency."""
    scales = [math.sqrt(1 / size)] + [math.sqrt(2 / size)] * (size - 1)
    return [
        [scale * _cosine(Fraction(frequency * (2 * place + 1), 2 * size)) for place in range(size)]
        for frequency, scale in enumerate(scales)
    ]


def _dot(builder: Any, weights: Any, vectors: list[Any]) -> Any:
    pairs = zip(weights, vectors, strict=True)
    terms = [builder.fmul(vector, vector.type(weight)) for weight, vector in pairs if weight]
    return functools.reduce(builder.fadd, terms)


def _halves(matrix: Matrix) -> tuple[Matrix, Matrix] | None:
    """The left halves of the even and of the odd rows, if those are symmetric and antisymmetric.

    Folding the samples about their middle then saves half of the multiplications, and for 8 samples it works twice.
    """
    size = len(matrix)
    mirrored = [[weight * (-1) ** index for weight in reversed(row)] for index, row in enumerate(matrix)]
    if size == 1 or matrix != mirrored:
        return None
    return [row[: (size + 1) // 2] for row in matrix[::2]], [row[: size // 2] for row in matrix[1::2]]


def _forward(builder: Any, matrix: Matrix, samples: list[Any]) -> list[Any]:
    """Emit the product of the matrix and the samples."""
    if not (halves := _halves(matrix)):
        return [_dot(builder, row, samples) for row in matrix]
    pairs = [(samples[place], samples[-1 - place]) for place in range(len(samples) // 2)]
    sums = [builder.fadd(*pair) for pair in pairs] + samples[len(pairs) : -len(pairs)]
    differences = [builder.fsub(*pair) for pair in pairs]
    coefficients = list(samples)
    coefficients[::2] = _forward(builder, halves[0], sums)
    coefficients[1::2] = [_dot(builder, row, differences) for row in halves[1]]
    return coefficients


def _inverse(builder: Any, matrix: Matrix, coefficients: list[Any]) -> list[Any]:
    """Emit the product of the transposed matrix and the coefficients."""
    if not (halves := _halves(matrix)):
        return [_dot(builder, column, coefficients) for column in zip(*matrix, strict=True)]
    even = _inverse(builder, halves[0], coefficients[::2])
    odd = [_dot(builder, column, coefficients[1::2]) for column in zip(*halves[1], strict=True)]
    pairs = list(zip(even, odd, strict=False))
    return [builder.fadd(*pair) for pair in pairs] + even[len(odd) :] + [builder.fsub(*pair) for pair in pairs[::-1]]


def _transform(product: Product) -> Any:
    @intrinsic
    def transform(_: Any, indices: Any, source: Any, first: Any, step: Any, target: Any, start: Any) -> Any:
        """Read vectors that lie `step` elements apart, and write as many one after another.

        `indices` is ``tuple(range(count))``, as a tuple's length stays a constant in every function that it passes.
        """

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
            _, source_value, first, step, target_value, start = values
            # One register's worth of lanes at a time, as whole vectors would not fit in AVX2's registers.
            count = min(LANES, vector_bytes() * 8 // source.dtype.bitwidth)
            for lane in range(0, LANES, count):
                vectors = []
                for index in range(len(indices)):
                    at = builder.add(builder.add(first, builder.mul(step, step.type(index))), step.type(lane))
                    address = vector_address(context, builder, source, source_value, at, count)
                    vectors.append(builder.load(address, align=1))
                for index, vector in enumerate(product(builder, _basis(len(indices)), vectors)):
                    at = builder.add(start, start.type(index * LANES + lane))
                    builder.store(vector, vector_address(context, builder, target, target_value, at, count), align=1)

        return types.void(indices, source, types.intp, types.intp, target, types.intp), emit

    return transform


dct = _transform(_forward)
inverse_dct = _transform(_inverse)
