"""Walking a tile one vector at a time: LANES neighbouring pixels of one row, one to a lane."""

from ..._types import Array
from ...jit.cancellation import checkpoint
from ...jit.decorators import inline
from ...simd.ops import LANES, item_bytes

# No result is narrower than this, so the last vector of a row can step back instead of running over the end.
MIN_WIDTH = 64


@inline
def position(array: Array, z: int, y: int, x: int) -> int:
    """How many elements past its first a pixel of a 3-D array lies."""
    return (z * array.strides[0] + y * array.strides[1]) // item_bytes(array) + x


@inline
def vector_count(out: Array) -> int:
    """How many vectors cover a 3-D result."""
    return out.shape[0] * out.shape[1] * ((out.shape[2] + LANES - 1) // LANES)


@inline
def locate(values: Array, out: Array, vector: int) -> tuple[int, int]:
    """The positions of a vector's first window corner in `values` and of its first pixel in `out`."""
    checkpoint()
    row, column = divmod(vector, (out.shape[2] + LANES - 1) // LANES)
    z, y = divmod(row, out.shape[1])
    x = min(column * LANES, out.shape[2] - LANES)
    return position(values, z, y, x), position(out, z, y, x)
