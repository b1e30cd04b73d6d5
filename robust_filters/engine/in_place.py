"""Filtering a region where it lies, for the filters that are so quick that copying it into tiles would dominate."""

import functools
import math
from dataclasses import dataclass, field

import numpy as np

from .._types import Array, Box, DType, Shape
from ..jit.decorators import bound, core_address
from ..kernels.tile import cores
from ..kernels.tile.gap_search import survey
from ..kernels.tile.in_place import Declined, GapsFound, filter_in_place
from ..kernels.tile.near_gaps import LONGEST_RUN, filter_gaps
from ..kernels.tile.traversal import MIN_WIDTH
from .dtypes import limits
from .grid import extent
from .in_place_layout import Layout, Strides, Task, lay_out
from .overflow import HUGE
from .plan import Plan
from .threads import run_pieces

# The height of a piece. Low ones follow the outline of a gap closely, but the rows that they share are searched twice.
# With clouds or a collar, 16 was quicker than 8 or 32.
_FEW_ROWS, _MANY_ROWS = 16, 32
_TALL_WINDOW = 13
_TASK_VISITS = 100_000_000  # samples visited in one call of the gufunc: milliseconds, or a tenth of a second at most
_AT_GAPS = {"keep": cores.KEEP, "fill": cores.ESTIMATE, "propagate": cores.DROP}
_FOR_GAPS = [cores.GAP_KERNEL, cores.GAP_ROUTINE]
_GAP_ADDRESSES: dict[int, tuple[int, int]] = {}  # those two, once compiled, by the address of the kernel without gaps


@dataclass
class _Prepared:
    """What the gufunc needs besides the arrays, kept between calls."""

    layout: Layout
    settings: Array
    levels: Array
    no_mask: Array  # one row of a mask without gaps
    calls: dict[int, cores.Kernel] = field(default_factory=dict)  # the gufunc, by the number of planes


def filter_where_it_lies(
    plan: Plan, core: cores.Core, pixels: Array, mask: Array | None, hides: bool, region: Box, out: Array, workers: int
) -> list[Box]:
    """As `filter_by_core`, for aligned samples in the core's type, which lie in rows, as does the mask."""
    strides = pixels.strides, None if mask is None else mask.strides
    prepared = _prepare(plan, core, pixels.dtype, pixels.shape, strides, hides, region, workers)
    layout = prepared.layout
    inputs = _flat(pixels), prepared.no_mask if mask is None else _flat(mask).view(np.uint8)
    planes = out.reshape(-1, out.shape[plan.axes[0]], out.shape[plan.axes[1]] * layout.step)
    left: list[Box] = []

    def run(task: Task) -> None:
        geometry = task.corners, layout.rows, layout.columns, task.row_cuts, layout.column_cuts
        arrays, count = (*inputs, *geometry, prepared.settings, prepared.levels, planes[task.planes]), len(task.corners)
        if count not in prepared.calls:
            prepared.calls[count] = bound(filter_in_place, *arrays)
        with np.errstate(all="ignore"):
            prepared.calls[count](*arrays)

    def work(task: Task) -> None:
        # A function that called itself here would hold the images in a cycle, until the garbage collector came by.
        try:
            try:
                run(task)
            except GapsFound:  # the kernels for gaps are not compiled until there is one
                prepared.settings = _with_gap_kernels(core, layout.step, pixels.dtype, prepared.settings)
                run(task)
        except Declined:
            left.append(task.box)

    run_pieces(work, layout.tasks, workers)
    return left


def visits(plan: Plan, core: cores.Core) -> int:
    """The work for one pixel, in samples that a median would visit."""
    return plan.window.footprint.size * core.effort


def _flat(array: Array) -> Array:
    """All the memory from an array's first element to its last."""
    if array.flags.c_contiguous:
        return array.reshape(-1)
    length = sum((n - 1) * stride for n, stride in zip(array.shape, array.strides, strict=True)) // array.itemsize + 1
    return np.lib.stride_tricks.as_strided(array, (length,), (array.itemsize,))


@functools.lru_cache(maxsize=64)
def _prepare(
    plan: Plan, core: cores.Core, dtype: DType, shape: Shape, strides: Strides, hides: bool, region: Box, workers: int
) -> _Prepared:
    masked = strides[1] is not None
    searches = dtype.kind == "f" or plan.validity.excludes_values
    spans = tuple([plan.window.spans[axis] for axis in plan.axes])
    may_have_gaps, tall = searches or masked, plan.window.footprint.shape[0] > _TALL_WINDOW
    piece_rows = _FEW_ROWS if may_have_gaps and not tall else _MANY_ROWS
    task_pixels = min(_TASK_VISITS // visits(plan, core), -(-math.prod(extent(region)) // workers))
    layout = lay_out(shape, strides, dtype.itemsize, plan.axes[0], spans, region, piece_rows, task_pixels)
    settings = _settings(plan, core, layout, dtype)
    settings[[cores.SEARCHES, cores.MASKED, cores.MASK_HIDES]] = searches, masked, hides
    settings[cores.SURVEY] = _survey_address(dtype) if may_have_gaps or plan.open_edge else 0
    address = settings[cores.COMPLETE_KERNEL] = _kernel_address(core.kernel(layout.step, False), dtype)
    settings[_FOR_GAPS] = _GAP_ADDRESSES.get(address, 0)
    return _Prepared(layout, settings, _levels(plan, core, dtype), np.ones(math.prod(shape[plan.axes[1] :]), np.uint8))


def _settings(plan: Plan, core: cores.Core, layout: Layout, dtype: DType) -> Array:
    footprint, (rows, columns) = plan.window.footprint, (plan.window.spans[axis] for axis in plan.axes)
    padding, size = (columns.before + columns.after) * layout.step, np.count_nonzero(footprint)
    pitch = LONGEST_RUN + 2 * MIN_WIDTH + padding // MIN_WIDTH * MIN_WIDTH
    columns_first = np.diff(footprint.T, axis=1, prepend=False, append=False)
    taps = np.argwhere(columns_first) @ (layout.step, pitch)
    # A result lies between valid samples, so it cannot be a nodata value that is the least or greatest of its type.
    may_land = not set(plan.output.nodata) <= set(limits(dtype))
    most_gaps = 0 if plan.missing == "propagate" else size - plan.min_count
    named = {
        **dict(enumerate(core.options)),
        cores.PIXEL_PITCH: layout.pitches[0],
        cores.MASK_PITCH: layout.pitches[1],
        cores.OPEN_EDGE: plan.open_edge,
        cores.BOUNDED: plan.validity.bounded,
        cores.ROWS_BEFORE: rows.before,
        cores.COLUMNS_BEFORE: columns.before * layout.step,
        cores.COLUMN_PADDING: padding,
        cores.LOW_SHARE: core.low_share,
        cores.TALLIES: core.reads_tallies or plan.output.may_write_fill,
        cores.MOST_GAPS: most_gaps if plan.output.may_write_fill else -1,
        cores.AT_GAPS: _AT_GAPS[plan.missing],
        cores.CHECK_LANDING: (cores.NEAR_GAPS if core.selects else cores.ANYWHERE) if may_land else cores.NEVER,
        cores.SCRATCH_PITCH: pitch,
    }
    return np.concatenate([[named.get(place, 0) for place in range(cores.TAPS)], taps]).astype(np.intp)


def _levels(plan: Plan, core: cores.Core, dtype: DType) -> Array:
    (least, greatest), validity = limits(dtype), plan.validity
    low, high = core.stand_ins
    named = {
        cores.OUTSIDE: plan.cval or 0,
        cores.LOWEST: least if validity.lowest is None else validity.lowest,
        cores.HIGHEST: greatest if validity.highest is None else validity.highest,
        cores.GREATEST_FINITE: greatest,
        cores.GREATEST_SAFE: HUGE.get(dtype.itemsize, greatest) if plan.recipe.arithmetic == "sums" else greatest,
        cores.FILL: 0 if plan.output.fill is None else plan.output.fill,
        cores.LOW: low,
        cores.HIGH: high,
    }
    return np.array([*map(named.get, range(cores.NODATA)), *validity.nodata], dtype)


@functools.lru_cache(maxsize=256)
def _kernel_address(kernel: cores.Kernel, dtype: DType) -> int:
    plane = np.empty((0, 0, 0), dtype)
    return core_address(kernel, plane, cores.NO_TALLIES, cores.NO_OPTIONS, plane)


def _piece_like(dtype: DType) -> tuple[Array, ...]:
    """Arrays of the types of a piece's samples and mask, the settings and the levels."""
    return np.empty((0, 0, 0), dtype), np.empty((0, 0, 0), np.uint8), cores.NO_OPTIONS, np.empty(0, dtype)


@functools.cache
def _survey_address(dtype: DType) -> int:
    return core_address(survey, *_piece_like(dtype), np.empty(0, np.uint8))


@functools.cache
def _gap_routine_address(dtype: DType) -> int:
    scratch = np.empty(0, dtype), np.empty(0, np.uint16), np.empty(0, np.uint8)
    return core_address(filter_gaps, *_piece_like(dtype), *scratch, np.empty((0, 0, 0), dtype))


def _with_gap_kernels(core: cores.Core, step: int, dtype: DType, settings: Array) -> Array:
    """A copy of the settings, as other threads may be running with them."""
    settings = settings.copy()
    addresses = _kernel_address(core.kernel(step, True), dtype), _gap_routine_address(dtype)
    settings[_FOR_GAPS] = _GAP_ADDRESSES[int(settings[cores.COMPLETE_KERNEL])] = addresses
    return settings
