"""Filtering dask arrays."""

import functools
from dataclasses import astuple
from typing import Any

import dask.array as da
import numpy as np
from dask.array.overlap import ensure_minimum_chunksize
from dask.base import tokenize

from ..._types import Array
from ..blocks import filter_block
from ..plan import Plan


def filter_chunks(plan: Plan, array: da.Array, mask: Any) -> da.Array:
    """The lazy result, in the input's chunks. `mask` is None or broadcasts to the array."""
    chunks, depth = _working_chunks(plan, array)
    inputs = [array.rechunk(chunks) if array.size else array]
    if mask is not None:
        own = tuple(cuts if length > 1 else -1 for cuts, length in zip(chunks, mask.shape, strict=True))
        mask = mask.rechunk(own) if isinstance(mask, da.Array) else da.from_array(mask, chunks=own)
        inputs.append(da.broadcast_to(mask, array.shape, chunks=chunks))

    kept = [axis for axis in range(array.ndim) if not (plan.recipe.collapse and axis in plan.axes)]
    meta = np.empty((0,) * len(kept), plan.dtype)
    common: dict[str, Any] = {
        "name": f"{plan.name}-{tokenize(astuple(plan), *inputs)}",
        "meta": np.ma.MaskedArray(meta) if isinstance(array._meta, np.ma.MaskedArray) else meta,
        "dtype": plan.dtype,
    }
    final = tuple(array.chunks[axis] for axis in kept)
    if not array.size:
        empty = np.empty(array.shape, array.dtype).view(type(array._meta))
        return da.from_array(filter_block(plan, empty), chunks=final)
    if plan.recipe.collapse:
        result = da.map_blocks(functools.partial(filter_block, plan), *inputs, drop_axis=plan.axes, **common)
    else:
        # Tasks return only their own chunk, so there is no halo to compute and then trim.
        result = da.map_overlap(
            functools.partial(_filter_chunk, plan, depth, chunks),
            *inputs,
            depth=dict(enumerate(depth)),
            boundary={axis: "periodic" if halo and plan.mode == "wrap" else "none" for axis, halo in enumerate(depth)},
            trim=False,
            align_arrays=False,
            allow_rechunk=False,
            chunks=chunks,
            **common,
        )
    return result.rechunk(final)


def _working_chunks(plan: Plan, array: da.Array) -> tuple[tuple[tuple[int, ...], ...], tuple[int, ...]]:
    """Chunks no thinner than the halo, and the overlap between them: none along an axis in one chunk."""
    chunks, depth = [], []
    for axis, (cuts, halo) in enumerate(zip(array.chunks, plan.halo(array.ndim), strict=True)):
        length = array.shape[axis]
        if length <= halo or (plan.recipe.collapse and axis in plan.axes):
            cuts = (length,)
        elif halo:
            cuts = ensure_minimum_chunksize(halo, tuple(filter(None, cuts)))
        chunks.append(cuts)
        depth.append(halo if len(cuts) > 1 else 0)
    return tuple(chunks), tuple(depth)


def _filter_chunk(
    plan: Plan,
    depth: tuple[int, ...],
    chunks: tuple[tuple[int, ...], ...],
    block: Array,
    mask: Array | None = None,
    block_id: tuple[int, ...] = (),
) -> Array:
    region = []
    for index, halo, cuts in zip(block_id, depth, chunks, strict=True):
        start = halo if index or plan.mode == "wrap" else 0
        region.append((start, start + cuts[index]))
    return filter_block(plan, block, mask, tuple(region))
