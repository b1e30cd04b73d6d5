"""ITM and ITTM in small windows: preparing a tile, or an image that is read where it lies, for the sorting kernel."""

import numpy as np

from ..._types import Array, DType
from ..tile.cores import NO_TALLIES, Core, extreme_values
from ..tile.reductions import reduce_windows
from ..tile.tile import Tile
from .iteration import Rule
from .sorted_kernel import sorted_kernel
from .window_sort import sorting_steps

# Squares with these sides get a sorting network of their own. Larger ones would take over five seconds to compile.
_SQUARE_SIDES = 3, 5, 7
_EFFORT = 10  # see `Core`
_FEW_ITERATIONS = 16  # with more, a call that reads an image where it lies could run for too long


def in_sorted_windows(tile: Tile, rule: Rule, rounded: bool) -> Array:
    """The filter for any tile."""
    keys, origin, tallies, side = tile.samples, 0, NO_TALLIES, _square_side(tile.footprint)
    if tile.valid is not None:
        tallies = reduce_windows("sum", (~tile.valid).view(np.uint8), tile.footprint, tile.empty(np.uint16))
    if keys.dtype.kind == "f":
        keys = tile.values
    else:
        origin = np.iinfo(keys.dtype).min
        keys = keys.view(np.uint16) ^ np.uint16(-origin) if origin else keys.astype(np.uint16, copy=False)
        keys = keys if tile.valid is None else keys | np.subtract(tile.valid, 1, dtype=np.uint16)
    options = np.array([*rule, rounded, origin], np.intp)
    options = options if side else np.concatenate([options, sorting_steps(tile.offsets)])
    return sorted_kernel(side, 1, keys.dtype.name)(keys, tallies, options, tile.result())


def sorted_window_core(footprint: Array, dtype: DType, rule: Rule) -> Core | None:
    """The kernel for an image that is read where it lies, if the footprint is a small square."""
    side, floats, last = _square_side(footprint), dtype.kind == "f", extreme_values(dtype)[1]
    if not side or rule[2] > _FEW_ITERATIONS:
        return None
    key, options = (dtype.name, (*rule, False, 0)) if floats else ("uint16", (*rule, True, np.iinfo(dtype).min))
    return Core(
        lambda step, _: sorted_kernel(side, step, key),
        stand_ins=(last, last),
        low_share=0,
        selects=False,
        reads_tallies=True,
        options=options,
        effort=_EFFORT,
        # A window stops once its bounds are lost in the rounding of its median, and signed integers are shifted.
        takes_integers_as_floats=False,
    )


def _square_side(footprint: Array) -> int:
    """The side of a square that has its own network, or 0."""
    depth, height, width = footprint.shape
    return width if depth == 1 and height == width and width in _SQUARE_SIDES and footprint.all() else 0
