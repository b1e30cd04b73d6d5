"""What a job is asked to do, checked as far as can be without its source."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...engine import checks
from ...engine.cf import without
from ...engine.recipe import Call
from ...filters.registry import FILTERS, Filter
from ..formats.raster.creation import Creation, checked_creation
from .stacking import TIME

_OF_THE_JOB = ("workers", "variables")  # options of a filter in memory, which a job takes as arguments of its own


@dataclass(frozen=True)
class Step:
    """One filter of a job, with its options."""

    entry: Filter
    options: dict[str, Any]

    @property
    def call(self) -> Call:
        """Without the mask, which a job reads for itself."""
        return self.entry.bind(**without(self.options, "mask"))


@dataclass(frozen=True)
class Request:
    """The arguments of `filter_store` that are the same for every file of a batch."""

    steps: tuple[Step, ...]
    variables: list[str] | None
    bands: list[Any] | None
    group: str | None
    overwrite: bool
    creation: Creation

    @classmethod
    def of(
        cls, filters: Any, options: Any, variables: Any, bands: Any, group: Any, overwrite: Any, cog: Any, creation: Any
    ) -> "Request":
        steps = _steps(filters, _options("options", options))
        variables, bands = _listed("variables", variables), _listed("bands", bands)
        if not isinstance(group, str | None):
            raise TypeError(f"group must be a path such as 'measurements/r10m', not {group!r}")
        variables = variables and list(dict.fromkeys(variables))
        return cls(steps, variables, bands, group, checks.flag("overwrite", overwrite), checked_creation(cog, creation))

    def along_time(self) -> "Request":
        """The request for a stack of inputs, where the dimension of the dates needs no naming."""

        def with_dim(step: Step) -> Step:
            unnamed = "dim" in step.entry.options and all(step.options.get(name) is None for name in ("dim", "axis"))
            return replace(step, options={**step.options, "dim": TIME}) if unnamed else step

        return replace(self, steps=tuple(map(with_dim, self.steps)))


def _steps(filters: Any, shared: dict[str, Any]) -> tuple[Step, ...]:
    if isinstance(filters, str) or not isinstance(filters, Sequence):
        steps = [Step(_entry(filters), shared)]
    else:
        is_pair = len(filters) == 2 and isinstance(filters[1], Mapping)
        steps = [_step(item, shared) for item in ([filters] if is_pair else filters)]
        if not steps:
            raise ValueError("filter is an empty chain: name at least one filter")
        for name in shared:
            if not any(name in step.entry.options for step in steps):
                raise TypeError(f"no filter of the chain has the option {name!r}: leave it out")
    for step in steps:
        step.call  # noqa: B018  (binding checks the options' names)
    return tuple(steps)


def _step(item: Any, shared: dict[str, Any]) -> Step:
    """A step of a chain: its own options, and those of the shared ones that it takes."""
    if not (isinstance(item, str) or (isinstance(item, Sequence) and len(item) == 2)):
        raise TypeError(f"a step of a chain is a name, or a pair such as ('ittm', {{'size': 3}}), not {item!r}")
    name, own = (item, None) if isinstance(item, str) else item
    entry, own = _entry(name), _options(f"the options of {name}", own)
    overruled = ("size", "footprint") if own.keys() & {"size", "footprint"} else ()
    return Step(entry, {key: value for key, value in without(shared, *overruled).items() if key in entry.options} | own)


def _entry(name: Any) -> Filter:
    return FILTERS[checks.choice("filter", name, sorted(FILTERS))]


def _options(name: str, options: Any) -> dict[str, Any]:
    if not isinstance(options, Mapping | None):
        raise TypeError(f"{name} must be a dict such as {{'size': 5}}, not {options!r}")
    for key in _OF_THE_JOB:
        if options and options.get(key) is not None:
            raise TypeError(f"{key} is no option of a job's filter: pass it to filter_store itself")
    return without(options or {}, *_OF_THE_JOB)


def _listed(name: str, values: Any) -> list[Any] | None:
    if values is None:
        return None
    listed = [values] if isinstance(values, str) or not np.iterable(values) else list(values)
    if not listed:
        raise ValueError(f"{name} is empty: name at least one, or leave it out")
    return listed
