"""The ways to name a noise model or a filter to `compare`."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any

import numpy as np

from .. import filters, noise
from ..engine import checks
from ..filters.registry import FILTERS, Filter
from ..noise.models import MODELS

Choice = str | Callable[..., Any] | tuple[str | Callable[..., Any], Mapping[str, Any]]

_PLACEMENT = {"axes", "channel_axis", "dims"}
_NO_IMAGE = ("find_spikes", "highpass_edges")  # their results are not like their input


@dataclass(frozen=True)
class Candidate:
    """A noise model or a filter, with its options."""

    function: Callable[..., Any]
    options: dict[str, Any]
    entry: Filter | None  # if the function is this package's

    @property
    def name(self) -> str:
        """Its name in this package; empty for a function of the user's."""
        return self.entry.name if self.entry else ""

    @property
    def level(self) -> str:
        """What a noise model calls its first parameter."""
        return next(iter(self.entry.options)) if self.entry else "level"

    @property
    def label(self) -> str:
        """The call as one would write it, without the image."""
        name = getattr(self.function, "__name__", type(self.function).__name__)
        shown = ", ".join(f"{key}={_shown(value)}" for key, value in self.options.items())
        return f"{name}({shown})" if shown else name

    def option(self, name: str) -> Any:
        """An option as given, or its default."""
        return self.options.get(name, self.entry and self.entry.options[name].default)

    def given(self, supplied: Mapping[str, Any]) -> Callable[..., Any]:
        """The function with its options and, if it is this package's, those of the supplied ones that it takes."""
        wanted = set(self.entry.options) if self.entry else set()
        if _PLACEMENT & self.options.keys() or isinstance(self.options.get("size"), Mapping):
            wanted -= _PLACEMENT
        taken = {key: value for key, value in supplied.items() if key in wanted and value is not None}
        return functools.partial(self.function, **{**taken, **self.options})


def noise_model(choice: Any) -> Candidate:
    """Check the noise argument."""
    model = _candidate("noise", choice, noise, MODELS)
    return replace(model, options={"alpha": 1.5, **model.options}) if model.name == "alpha_stable" else model


def labelled_filters(choices: Any) -> dict[str, Candidate]:
    """Check the filters argument, and give each its label."""
    entries = {name: entry for name, entry in FILTERS.items() if name not in _NO_IMAGE and "dim" not in entry.options}
    labelled: dict[str, Candidate] = {}
    if isinstance(choices, Mapping):
        for label, choice in choices.items():
            choice = (label, choice) if isinstance(choice, Mapping) else choice
            labelled[str(label)] = _candidate("filters", choice, filters, entries)
    else:
        single = isinstance(choices, str) or _is_pair(choices) or not np.iterable(choices)
        for choice in [choices] if single else choices:
            candidate = _candidate("filters", choice, filters, entries)
            if labelled.setdefault(candidate.label, candidate) is not candidate:
                raise ValueError(f"two filters are called {candidate.label}: pass a dict, with a label for each")
    if not labelled:
        raise ValueError("filters is empty: name at least one, or leave it out")
    return labelled


def _candidate(argument: str, choice: Any, module: ModuleType, entries: Mapping[str, Filter]) -> Candidate:
    function, options = (choice[0], dict(choice[1])) if _is_pair(choice) else (choice, {})
    if isinstance(function, functools.partial) and not function.args:
        options, function = {**function.keywords, **options}, function.func
    if isinstance(function, str):
        function = getattr(module, checks.choice(argument, function, sorted(entries)))
    if not callable(function):
        raise TypeError(f"{argument} takes a name, a function or (name, options), not {choice!r}")
    entry = next((entry for name, entry in entries.items() if getattr(module, name) is function), None)
    return Candidate(function, options, entry)


def _is_pair(choice: Any) -> bool:
    return isinstance(choice, tuple | list) and len(choice) == 2 and isinstance(choice[1], Mapping)


def _shown(value: Any) -> str:
    if getattr(value, "ndim", 0):
        return f"[{' x '.join(map(str, value.shape))}]"
    return repr(value.item() if isinstance(value, np.generic) else value)
