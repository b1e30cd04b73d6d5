"""A short cut for the quickest filters on plain planes without gaps, where making tiles would take half the time."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._types import Array, Box, DType, Shape
from ..kernels.tile.in_place import streamer
from ..kernels.tile.traversal import MIN_WIDTH
from ..simd.ops import LANES
from .dtypes import sample_dtype
from .edges import source_map
from .overflow import HUGE
from .plan import Plan
from .threads import run_pieces

_BAND_BYTES = 200_000  # so that a band is still in cache for its ends, and for the search for gaps
_BANDS_AT_ONCE = 32  # a few milliseconds' work for one thread
_WORK_FOR_THREADS = 25_000_000  # samples visited


def stream_block(plan: Plan, pixels: Array, region: Box, out: Array, workers: int) -> bool:
    """Filter a region without masks into `out` if the short cut applies, and return whether it did."""
    plain = plan.recipe.core and pixels.flags.c_contiguous and pixels.flags.aligned
    ready = plain and _prepare(plan, pixels.shape, pixels.dtype, region)
    if not ready:
        return False
    kernel, pieces, room = ready
    source, target = pixels.reshape(-1), out.reshape(-1)
    gaps: list[Any] = []
    source.flags.writeable = False  # so that one compiled kernel serves both kinds

    def work(piece: tuple[int, int, Array]) -> None:
        if not (gaps or kernel(source, target, *piece, np.empty(room, out.dtype))):
            gaps.append(piece)

    run_pieces(work, pieces, workers if out.size * plan.window.footprint.size > _WORK_FOR_THREADS else 1)
    return not gaps


@functools.lru_cache(maxsize=32)
def _prepare(plan: Plan, shape: Shape, dtype: DType, region: Box) -> tuple[Callable[..., bool], list[Any], int] | None:
    """The kernel; the pieces, each a plane's start in the source and the target and some bands; the room for copies."""
    *planes, height, width = 1, *(stop - start for start, stop in region)
    if not (
        plan.recipe.core
        and plan.gapless
        and not plan.window.whole
        and plan.min_count == 1
        and plan.axes == (len(shape) - 2, len(shape) - 1)
        and tuple(planes[1:]) == shape[:-2]
        and width >= MIN_WIDTH
        and plan.output.dtype == dtype == sample_dtype(dtype)
        and (dtype.kind == "f" or dtype.itemsize < 8)
        and (core := plan.recipe.core(plan.window.footprint[None], dtype))
        and height >= core.rows
    ):
        return None
    rows, columns = (
        source_map(start - span.before, stop + span.after, length, span.mode)
        for (start, stop), span, length in zip(region[-2:], plan.window.spans[-2:], shape[-2:], strict=True)
    )
    bands = _cut(rows, height, core.rows, max(_BAND_BYTES // (width * dtype.itemsize * core.rows), 1) * core.rows)
    strips = _cut(columns, width, max(core.columns, LANES), width)
    strips = strips[np.argsort(-strips[:, 1])]  # the middle first, which brings the ends into cache
    limit = (np.inf if plan.recipe.arithmetic == "selects" else HUGE[dtype.itemsize]) if dtype.kind == "f" else 0
    constants = np.array([plan.cval or 0, limit], dtype)
    kernel = streamer(np.array([core.address, shape[-1], width, rows.size - height]), rows, columns, strips, constants)
    groups = np.array_split(bands, -(-len(bands) // _BANDS_AT_ONCE))
    pieces = [
        (plane * shape[-2] * shape[-1], plane * height * width, group)
        for plane in range(math.prod(planes))
        for group in groups
    ]
    return kernel, pieces, (bands[:, 1].max() + rows.size - height) * columns.size


def _cut(indices: Array, length: int, least: int, step: int) -> Array:
    """Cut an axis into pieces of at least `least`. Those at the ends may need copying, so they are short."""
    cuts = (
        [0, *range(least, length - 2 * least + 1, step), length - least, length] if length >= 2 * least else [0, length]
    )
    # Consecutive pixels share a number, and each index beyond the image has its own.
    runs = np.cumsum((np.diff(indices, prepend=-1) != 1) | (indices == 0))
    pieces = []
    for start, stop in itertools.pairwise(cuts):
        padded = runs[start : stop + indices.size - length]
        middle = padded[padded.size // 2]
        pieces.append((start, stop - start, padded.searchsorted(middle), padded.searchsorted(middle, "right")))
    return np.array(pieces, np.intp)
