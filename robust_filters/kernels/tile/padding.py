"""Filling the part of a tile that lies beyond the image."""

from ..._types import Array
from ...jit.decorators import routine
from ...simd.ops import LANES, lanes_like, load, no_unroll, store
from .traversal import position


@routine
def fill_border(array: Array, planes: Array, rows: Array, columns: Array, outside: float) -> None:
    """Rewrite the pixels beyond the image. Each map names the index to copy along its axis, or -1 for `outside`."""
    left, right = 0, columns.size
    while left < right and columns[left] != left:
        left += 1
    while left < right and columns[right - 1] != right - 1:
        right -= 1
    for z in range(array.shape[0]):
        for y in range(array.shape[1]):
            for other in range(columns.size - (right - left)):
                no_unroll()
                x = other if other < left else other + right - left
                array[z, y, x] = outside if columns[x] < 0 else array[z, y, columns[x]]
    for z in range(array.shape[0]):
        for y in range(array.shape[1]):
            plane, row = planes[z], rows[y]
            for start in range(0, array.shape[2] if plane != z or row != y else 0, LANES):
                no_unroll()
                x = min(start, array.shape[2] - LANES)
                copy = lanes_like(array, outside) if plane | row < 0 else load(array, position(array, plane, row, x))
                store(array, position(array, z, y, x), copy)
