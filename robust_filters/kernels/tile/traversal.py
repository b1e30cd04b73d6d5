"""Walking a tile one vector at a time: LANES neighbouring pixels of one row, one to a lane."""

from ..._types import Array
from ...jit.cancellation import checkpoint
from ...jit.decorators import inline
from ...simd.lines import line_lanes, prefetch
from ...simd.ops import LANES, item_bytes
from ...simd.registers import register_lanes

# No result is narrower than this, so the last vector of a row can step back instead of running over the end.
MIN_WIDTH = 64
ROWS_AHEAD = 18  # of a kernel that reads an image where it lies: its rows of the next piece are fetched meanwhile


@inline
def position(array: Array, z: int, y: int, x: int) -> int:
    """How many elements past its first a pixel of a 3-D array lies."""
    return z * (array.strides[0] // item_bytes(array)) + y * (array.strides[1] // item_bytes(array)) + x


@inline
def fetch_below(array: Array, place: int, column: int, rows: int) -> None:
    """Ask for the rows that a kernel will need for the next piece, as it passes a register's `column` of these.

    There are one, two or four `rows`, and the registers of a cache line share them between them.
    """
    lanes = register_lanes(array)
    parts = min(line_lanes(array) // lanes, rows)
    turn = (column & lanes != 0) + 2 * (column & 2 * lanes != 0)
    place += position(array, 0, ROWS_AHEAD + (turn & parts - 1), 0)
    prefetch(array, place)
    # Written out, since the compiler would leave a loop as it is.
    if rows > parts:
        prefetch(array, place + position(array, 0, parts, 0))
    if rows > 2 * parts:
        prefetch(array, place + position(array, 0, 2, 0))
        prefetch(array, place + position(array, 0, 3, 0))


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
