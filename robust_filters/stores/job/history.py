"""Describing a job, for the output's history and for the progress record."""

import datetime
import inspect
import json
from typing import Any

import numpy as np

from ..._version import __version__
from ...engine.cf import without
from ...filters.registry import SHARED, Filter
from ..model.variables import Source, plain
from .outputs import Layer


def spelled_out(entry: Filter, options: dict[str, Any]) -> Any:
    """The filter's own options, defaults included, and the shared ones that are not at their default, as JSON."""
    spelled = {}
    for name, option in entry.options.items():
        value = options.get(name)
        value = option.default if value is None and (name not in options or name == "size") else value
        value = str(np.dtype(value)) if name == "dtype" and _is_dtype(value) else value
        if isinstance(value, np.ndarray) and name == "size":
            name = "footprint"
        usual = name in SHARED and isinstance(value, str | int | float) and value == option.default
        if value is not None and value is not inspect.Parameter.empty and not usual:
            spelled[name] = plain(value)
    if "footprint" in spelled:
        spelled = {**without(spelled, "size"), "footprint": np.asarray(spelled["footprint"], int).tolist()}
    return json.loads(json.dumps(spelled), parse_constant=str)  # as text, NaN equals itself


def _is_dtype(value: Any) -> bool:
    return isinstance(value, type | np.dtype)


def global_attributes(source: Source, layers: dict[str, Layer], job: dict[str, Any]) -> dict[str, Any]:
    """The source's attributes, with a line added to the history."""
    attrs = dict(source.attrs)
    if isinstance(attrs.get("coordinates"), str):
        attrs["coordinates"] = " ".join(name for name in attrs["coordinates"].split() if name in layers)
        attrs = attrs if attrs["coordinates"] else without(attrs, "coordinates")
    arguments = {**job["options"], **{name: job[name] for name in ("group", "variables", "bands") if job[name]}}
    call = f"{job['filter']}({', '.join(f'{name}={value!r}' for name, value in arguments.items())})"
    line = f"{datetime.datetime.now(datetime.UTC):%Y-%m-%dT%H:%M:%SZ} robust-filters {__version__}: {call}"
    earlier = (next(iter(source.variables.values())).attrs if source.bare else attrs).get("history", "")
    history = [*earlier, line] if isinstance(earlier, list) else f"{str(earlier).rstrip()}\n{line}".lstrip()
    return {**attrs, "history": history}
