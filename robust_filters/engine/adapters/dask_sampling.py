"""Estimating a number for each plane of a dask array, without computing now and without holding the array later."""

import functools
from typing import Any

import dask.array as da
import numpy as np
from dask._task_spec import convert_legacy_graph  # no public function gives a graph's tasks in one form
from dask.base import tokenize
from dask.core import flatten
from dask.task_spec import Alias, Task, TaskRef

from ..._types import Array, Shape
from ..sampling import Sampler

Chunks = tuple[tuple[int, ...], ...]


def estimate_lazily(sampler: Sampler, name: str, array: da.Array, mask: da.Array | None = None) -> da.Array:
    """The estimates, with length 1 along a plane's axes. Each chunk offers its best cells, and few are kept."""
    side = sampler.estimator.side
    steps = {axis: max(1, round(array.chunksize[axis] / side)) * side for axis in sampler.axes}
    inputs = [own.rechunk(steps) for own in (array, mask) if own is not None]
    chunks = tuple((1,) * len(cuts) if axis in steps else cuts for axis, cuts in enumerate(inputs[0].chunks))
    offers = da.map_blocks(
        functools.partial(_search, sampler, steps),
        *inputs,
        name=f"sample-{name}",
        chunks=chunks,
        meta=np.empty((0,) * array.ndim, object),
    )
    return da.reduction(
        offers,
        chunk=functools.partial(_merge, sampler),
        combine=functools.partial(_merge, sampler),
        aggregate=functools.partial(_estimate, sampler),
        axis=sampler.axes,
        keepdims=True,
        dtype=np.float64,
        split_every=4,
        name="estimate",
        meta=np.empty((0,) * array.ndim),
    )


def _search(
    sampler: Sampler, steps: dict[int, int], block: Array, mask: Array | None = None, block_id: Shape = ()
) -> Array:
    corner = tuple(index * steps.get(axis, 0) for axis, index in enumerate(block_id))
    offers = np.empty(sampler.result_shape(block.shape), object)
    for plane in np.ndindex(offers.shape):
        part = tuple(slice(None) if axis in steps else slice(index, index + 1) for axis, index in enumerate(plane))
        offers[plane] = sampler.search(block[part], None if mask is None else mask[part], corner)
    return offers


def _merge(sampler: Sampler, offers: Array, computing_meta: bool = False, **_: Any) -> Array:
    if computing_meta:
        return offers
    merged = np.empty(sampler.result_shape(offers.shape), object)
    for plane in np.ndindex(merged.shape):
        part = tuple(slice(None) if axis in sampler.axes else index for axis, index in enumerate(plane))
        merged[plane] = sampler.best(cell for cells in offers[part].flat for cell in cells)
    return merged


def _estimate(sampler: Sampler, offers: Array, computing_meta: bool = False, **_: Any) -> Array:
    if computing_meta:
        return np.empty(offers.shape)
    merged = _merge(sampler, offers)
    return np.reshape([sampler.estimate(sample) for sample in merged.flat], merged.shape)


def waiting_for(estimates: da.Array, arrays: list[da.Array]) -> list[da.Array]:
    """The arrays, computed afresh once the estimates are known.

    If the sample and the filter shared one set of chunks, dask would hold every chunk until the estimates arrived.
    `dask.graph_manipulation.bind` is meant for this, but loses the dependencies of rechunked and sliced arrays.
    """
    token = tokenize(estimates, *arrays)
    gate = f"estimated-{token}"
    graph = {**estimates.__dask_graph__(), gate: Task(gate, _first, None, *map(TaskRef, _keys(estimates)))}

    def renamed(key: Any) -> Any:
        return (f"{key[0]}-{token}", *key[1:]) if isinstance(key, tuple) else f"{key}-{token}"

    # Data in the graph and persisted chunks are in memory already, and stay as they are.
    tasks = {key: task for key, task in convert_legacy_graph(graph).items() if isinstance(task, Task | Alias)}
    wanted = {key for array in arrays for key in array.__dask_graph__()}
    names = {key: renamed(key) for key in tasks if key in wanted}
    for key, name in names.items():
        task = tasks[key].substitute(names, key=name)
        reads_source = names.keys().isdisjoint(tasks[key].dependencies)
        graph[name] = Task(name, _first, task, TaskRef(gate)) if reads_source else task
    for key in (key for array in arrays for key in _keys(array) if key not in names):
        graph[renamed(key)] = Task(renamed(key), _first, TaskRef(key), TaskRef(gate))
    return [da.Array(graph, renamed(array.name), array.chunks, meta=array._meta) for array in arrays]


def _keys(array: da.Array) -> list[Any]:
    return list(flatten(array.__dask_keys__()))


def _first(value: Any, *_: Any) -> Any:
    return value
