"""Filtering dask arrays."""

import functools
import math
from dataclasses import astuple, replace
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.array.overlap import ensure_minimum_chunksize
from dask.base import tokenize
from dask.utils import parse_bytes

from ..._types import Array, DType, Shape
from ..blocks import filter_block
from ..categorical import snap_to_samples
from ..grid import replaced
from ..outputs import OutputPlan
from ..placement import Placement
from ..plan import Plan
from ..sampling import Sampler
from .dask_sampling import Chunks, estimate_lazily, waiting_for


def filter_chunks(plan: Plan, array: da.Array, mask: Any) -> tuple[da.Array, ...]:
    """The lazy outputs, in the input's chunks. `mask` is None or broadcasts to the array."""
    if not array.size:
        empty = np.empty(array.shape, array.dtype).view(type(array._meta))
        pairs = zip(plan.outputs, filter_block(plan, empty), strict=True)
        return tuple(
            da.from_array(own.squeeze(output.dropped_axes), _kept_chunks(output, array)) for output, own in pairs
        )
    inputs = [array] if mask is None else [array, _chunked_mask(mask, array)]
    name = f"{plan.name}-{tokenize(astuple(plan), *inputs)}"
    parameter = None if plan.parameter is None else da.from_array(plan.parameter)
    if plan.sampler:
        parameter = estimate_lazily(plan.sampler, name, *inputs)
        inputs = waiting_for(parameter, inputs)

    window, chunks = plan.window, _working_chunks(plan.window, array)
    depth = tuple(halo if len(cuts) > 1 else 0 for halo, cuts in zip(window.halo, chunks, strict=True))
    wraps = [bool(halo) and span.mode == "wrap" for halo, span in zip(depth, window.spans, strict=True)]
    inputs, depths = [own.rechunk(chunks) for own in inputs], [dict(enumerate(depth))] * len(inputs)
    if parameter is not None:
        inputs.append(parameter.rechunk([-1 if axis in plan.axes else cuts for axis, cuts in enumerate(chunks)]))
        depths.append({})
    plan = plan if plan.parameter is None else replace(plan, parameter=None)  # the same plan finds its cached layouts
    # Tasks return only their own chunk, so there is no halo to compute and then trim.
    results = da.map_overlap(
        functools.partial(_filter_chunk, plan, depth, chunks),
        *inputs,
        depth=depths,
        boundary={axis: "periodic" if wrap else "none" for axis, wrap in enumerate(wraps)},
        trim=False,
        align_arrays=False,
        allow_rechunk=False,
        name=name,
        **_layout(plan.output, chunks, array),
    )
    several = len(plan.outputs) > 1
    outputs = []
    for index, output in enumerate(plan.outputs):
        result = results.map_blocks(_pick, index, **_layout(output, chunks, array)) if several else results
        result = result.squeeze(output.dropped_axes) if output.dropped_axes else result
        outputs.append(result.rechunk(_kept_chunks(output, array)))
    return tuple(outputs)


def estimate_chunks(sampler: Sampler, array: da.Array, mask: Any) -> Array:
    """Compute the estimate for each plane."""
    inputs = [array] if mask is None else [array, _chunked_mask(mask, array)]
    return estimate_lazily(sampler, tokenize(astuple(sampler), *inputs), *inputs).compute()


def _chunked_mask(mask: Any, array: da.Array) -> da.Array:
    own = tuple(cuts if length > 1 else -1 for cuts, length in zip(array.chunks, mask.shape, strict=True))
    mask = mask.rechunk(own) if isinstance(mask, da.Array) else da.from_array(mask, chunks=own)
    return da.broadcast_to(mask, array.shape, chunks=array.chunks)


def _kept_chunks(output: OutputPlan, array: da.Array) -> Chunks:
    return tuple(cuts for axis, cuts in enumerate(array.chunks) if axis not in output.dropped_axes)


def _layout(output: OutputPlan, chunks: Chunks, array: da.Array) -> dict[str, Any]:
    """What dask must be told of an output, while it still has length 1 along the axes that it drops."""
    meta = np.empty((0,) * array.ndim, output.dtype)
    return {
        "chunks": tuple((1,) if axis in output.dropped_axes else cuts for axis, cuts in enumerate(chunks)),
        "meta": np.ma.MaskedArray(meta) if isinstance(array._meta, np.ma.MaskedArray) else meta,
        "dtype": output.dtype,
    }


def _working_chunks(window: Placement, array: da.Array) -> Chunks:
    """Chunks that hold the whole axes whole, and are no thinner than the halo."""
    chunks = tuple((array.shape[axis],) if axis in window.whole else cuts for axis, cuts in enumerate(array.chunks))
    if chunks != array.chunks:
        chunks = _cut_finer(chunks, window, array.dtype, math.prod(map(max, array.chunks)))
    return tuple(
        cuts if not halo else (length,) if length <= halo else ensure_minimum_chunksize(halo, tuple(filter(None, cuts)))
        for cuts, halo, length in zip(chunks, window.halo, array.shape, strict=True)
    )


def _cut_finer(chunks: Chunks, window: Placement, dtype: DType, original: int) -> Chunks:
    """Split the other axes, outermost first, until a chunk is no larger than dask's chunk size or than it was."""
    budget = max(parse_bytes(dask.config.get("array.chunk-size")) // dtype.itemsize, original)
    for axis, cuts in enumerate(chunks):
        size = math.prod(map(max, chunks))
        if size > budget and axis not in window.whole:
            longest = max(1, 6 * window.halo[axis], max(cuts) * budget // size)
            chunks = replaced(chunks, axis, tuple(part for cut in cuts for part in _even_parts(cut, longest)))
    return chunks


def _even_parts(length: int, longest: int) -> list[int]:
    count = max(1, -(-length // longest))
    return [(length + index) // count for index in range(count)]


def _filter_chunk(plan: Plan, depth: Shape, chunks: Chunks, block: Array, *others: Array, block_id: Shape = ()) -> Any:
    """One output, or a tuple of several. `others` are the mask and then the planes' parameter, where there is one."""
    if plan.recipe.parameter:
        plan, others = replace(plan, parameter=others[-1]), others[:-1]
    region = []
    for index, halo, cuts, span in zip(block_id, depth, chunks, plan.window.spans, strict=True):
        start = halo if index or span.mode == "wrap" else 0
        region.append((start, start + cuts[index]))
    mask = others[0] if others else None
    results = filter_block(plan, block, mask, tuple(region))
    if plan.classes:
        snap_to_samples(plan, block, mask, tuple(region), results[0])
    return results if len(results) > 1 else results[0]


def _pick(results: tuple[Array, ...], index: int) -> Array:
    return results[index]
