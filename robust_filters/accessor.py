"""The ``.robust`` accessor, with one method for each filter."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from .engine.adapters.any_array import apply, estimate
from .filters.registry import ESTIMATES, FILTERS, Filter


@xr.register_dataarray_accessor("robust")
@xr.register_dataset_accessor("robust")
@xr.register_datatree_accessor("robust")
class RobustAccessor:
    """Robust filters as methods: ``scene.robust.ittm(size=5)`` is ``robust_filters.ittm(scene, size=5)``.

    On a Dataset, and on each node of a DataTree, they filter each measurement that has the window's dimensions. Bounds,
    flags, latitudes, longitudes, times and the other variables pass through.
    """

    def __init__(self, labelled: xr.DataArray | xr.Dataset | xr.DataTree) -> None:
        self._labelled = labelled

    def __getattr__(self, name: str) -> Callable[..., Any]:
        # The methods are attached below. A notebook completes their options only if the class's source, through this
        # annotation, says that such attributes can be called.
        raise AttributeError(f".robust has no filter {name!r}: the command robust-filters list names them all")


def _method(entry: Filter, run: Callable[..., Any]) -> Callable[..., Any]:
    def method(self: RobustAccessor, *args: Any, **kwargs: Any) -> Any:
        return run(entry.bind(*args, **kwargs), self._labelled)

    return entry.published(method, RobustAccessor)


for _entries, _run in (FILTERS, apply), (ESTIMATES, estimate):
    for _entry in _entries.values():
        setattr(RobustAccessor, _entry.name, _method(_entry, _run))
