"""Describing a job, for the output's history and for the progress record."""

import contextlib
import datetime
import inspect
import json
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..._version import __version__
from ...engine.cf import without
from ...filters.registry import SHARED, Filter
from ..formats.detection import open_source
from ..locations import Location
from ..model.variables import Source, plain
from .outputs import Layer
from .request import Request

_OWN_LINE = re.compile(r"\S+ robust-filters (\S+): (.*?)(; estimated .*)?")


def spelled_out(entry: Filter, options: dict[str, Any]) -> Any:
    """The filter's own options, defaults included, and the shared ones that are not at their default, as JSON."""
    spelled = {}
    for name, option in entry.options.items():
        value = options.get(name)
        value = option.default if value is None and (name not in options or name == "size") else value
        value = str(np.dtype(value)) if name == "dtype" and _is_dtype(value) else value
        if isinstance(value, np.ndarray) and name == "size":
            name = "footprint"
        value = _as_json(value)
        usual = name in SHARED and isinstance(value, str | int | float) and value == option.default
        if value is not None and value is not inspect.Parameter.empty and not usual:
            spelled[name] = plain(value)
    if "footprint" in spelled:
        spelled = {**without(spelled, "size"), "footprint": np.asarray(spelled["footprint"], int).tolist()}
    return json.loads(json.dumps(spelled), parse_constant=str)  # as text, NaN equals itself


def _as_json(value: Any) -> Any:
    """Labelled arrays as their numbers, and dates and durations as text."""
    if isinstance(value, xr.Dataset):
        return {str(name): _as_json(own) for name, own in value.items()}
    if isinstance(value, list | tuple | range):
        return list(map(_as_json, value))
    if hasattr(value, "isoformat") or isinstance(value, datetime.timedelta):
        return str(value)
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        return array.astype(str) if array.dtype.kind in "MmO" else array
    return value


def _is_dtype(value: Any) -> bool:
    return isinstance(value, type | np.dtype)


def described(request: Request, sources: Sequence[Location], stacked: bool, masks: Sequence[Any]) -> dict[str, Any]:
    """What tells this job from another, as JSON. `masks` has a label for each step's mask, or None."""
    steps = [
        {"filter": step.entry.name, "options": spelled_out(step.entry, {**step.options, "mask": mask})}
        for step, mask in zip(request.steps, masks, strict=True)
    ]
    job: dict[str, Any] = steps[0] if len(steps) == 1 else {"filter": "chain", "options": {}, "steps": steps}
    return {
        **job,
        "source": str(sources[0]),
        **({"sources": list(map(str, sources))} if stacked else {}),
        "group": (request.group or "").strip("/"),
        "variables": request.variables,
        **request.creation.given,
        "version": __version__,
    }


def call_text(job: dict[str, Any]) -> str:
    """A job as a line of the history gives it, which leaves out its source."""

    def text(name: str, arguments: dict[str, Any], steps: Sequence[str] = ()) -> str:
        return f"{name}({', '.join([*steps, *(f'{key}={value!r}' for key, value in arguments.items())])})"

    own = {name: job[name] for name in ("group", "variables", "bands", "cog", "creation_options") if job.get(name)}
    if "sources" in job:
        own["inputs"] = len(job["sources"])
    steps = [text(step["filter"], step["options"]) for step in job.get("steps", ())]
    return text(job["filter"], {**job["options"], **own}, steps)


def global_attributes(source: Source, layers: dict[str, Layer], job: dict[str, Any]) -> dict[str, Any]:
    """The source's attributes, with a line added to the history."""
    attrs = dict(source.attrs)
    if isinstance(attrs.get("coordinates"), str):
        attrs["coordinates"] = " ".join(name for name in attrs["coordinates"].split() if name in layers)
        attrs = attrs if attrs["coordinates"] else without(attrs, "coordinates")
    line = f"{datetime.datetime.now(datetime.UTC):%Y-%m-%dT%H:%M:%SZ} robust-filters {__version__}: {call_text(job)}"
    earlier = _history(source)
    history = [*earlier, line] if isinstance(earlier, list) else f"{str(earlier).rstrip()}\n{line}".lstrip()
    return {**attrs, "history": history}


def _history(source: Source) -> Any:
    return (next(iter(source.variables.values())).attrs if source.bare else source.attrs).get("history", "")


def last_job(location: Location) -> tuple[str, str] | None:
    """The version and the `call_text` of the job that wrote this file or store; None if it is not our output."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # what is wrong with a file that may be replaced is of no interest
            with contextlib.closing(open_source(Location.of("source", location.url))) as source:
                history = _history(source)
        if isinstance(history, str) and history.startswith('["'):  # a list, as a raster's tag holds it
            history = json.loads(history)
    except (OSError, ValueError, TypeError):
        return None
    lines = history if isinstance(history, list) else str(history).splitlines()
    match = _OWN_LINE.fullmatch(str(lines[-1])) if lines else None
    return (match[1], match[2]) if match else None
