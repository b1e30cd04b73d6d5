"""Turning a function that returns a recipe into a public filter, and the list of all filters."""

import functools
import inspect
import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar, get_args, get_type_hints, overload

import numpy as np

from .._types import Array, DType
from ..engine.adapters.any_array import apply, estimate
from ..engine.adapters.numpy import bundled, describe_array, plan_array, run_plan
from ..engine.options import DEFAULTS, WindowOptions
from ..engine.plan import Plan
from ..engine.recipe import Call, Estimator, Recipe

Arguments = ParamSpec("Arguments")
Image = TypeVar("Image")

SHARED = frozenset(WindowOptions.__annotations__)
_PLAIN = frozenset([int, float, str, bool, type(None)])
_IMAGE = "NumPy, masked or dask array, DataArray, Dataset or DataTree, of any real type. It is never changed."


class PublicFilter(Protocol[Arguments]):
    """How a type checker sees a filter: the same kind of array out as in."""

    @overload
    def __call__(self, image: np.ma.MaskedArray, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Any: ...
    @overload
    def __call__(self, image: Array | list[Any], *args: Arguments.args, **kwargs: Arguments.kwargs) -> Array: ...
    @overload
    def __call__(self, image: Image, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Image: ...


@dataclass(frozen=True)
class Option:
    """One argument after the image."""

    annotation: Any
    default: Any  # inspect.Parameter.empty if it is required
    description: str
    positional: bool


class Filter:
    """A filter's arguments and documentation, read from the function that makes its recipe.

    That function takes the pixel type, the filter's own arguments, and ``**_: Unpack[...]`` with the shared options
    that apply. Every annotation after the first is ``Annotated[type, description]``.
    """

    returns = "The same kind of array as the input, lazy if that is, with its labels and metadata."

    def __init__(self, recipe: Callable[..., Any], subject: str, composable: bool, averages: bool) -> None:
        self.name, self.recipe, self.subject = recipe.__name__, recipe, subject
        self.composable, self.averages = composable, averages
        self.options: dict[str, Option] = {}
        *own, shared = list(inspect.signature(recipe).parameters.values())[1:]
        for parameter in own:
            annotation, description = get_args(parameter.annotation)
            positional = parameter.kind is parameter.POSITIONAL_OR_KEYWORD
            self.options[parameter.name] = Option(annotation, parameter.default, description, positional)
        for name, hint in get_type_hints(get_args(shared.annotation)[0], include_extras=True).items():
            self.options[name] = Option(get_args(hint)[0], DEFAULTS.get(name), get_args(hint)[1], False)
        self._shared = SHARED - {parameter.name for parameter in own}
        self._positional = [name for name, option in self.options.items() if option.positional]
        self._required = [name for name, option in self.options.items() if option.default is inspect.Parameter.empty]

    def bind(self, *args: Any, **kwargs: Any) -> Call:
        """The call with these arguments after the image."""
        if len(args) > len(self._positional):
            allowed = ", ".join([self.subject, *self._positional])
            raise TypeError(f"{self.name}() takes only {allowed} by position: pass the other arguments by name")
        arguments = dict(zip(self._positional, args, strict=False))
        for name, value in kwargs.items():
            if name not in self.options:
                raise TypeError(f"{self.name}() has no option {name!r}: its options are {', '.join(self.options)}")
            if name in arguments:
                raise TypeError(f"{self.name}() got {name} both by position and by name: give it once")
            arguments[name] = value
        for name in self._required:
            if name not in arguments:
                raise TypeError(f"{self.name}() needs {name}. {self.options[name].description}")
        if arguments.get("size") is not None and arguments.get("footprint") is not None:
            raise ValueError("give size or footprint, not both")
        if "size" in arguments and arguments["size"] is None:
            del arguments["size"]
        shared = {name: arguments.pop(name) for name in self._shared.intersection(arguments)}
        method = arguments.get("method", self.options["method"].default) if "method" in self.options else None
        averages = FILTERS.get(method, self).averages if isinstance(method, str) else self.averages
        return Call(self.name, functools.partial(self.recipe, **arguments), shared, averages)

    def signature(self, first: str) -> inspect.Signature:
        """The signature with every option spelled out, after a first parameter of this name."""
        kinds = {True: inspect.Parameter.POSITIONAL_OR_KEYWORD, False: inspect.Parameter.KEYWORD_ONLY}
        rest = [inspect.Parameter(name, kinds[o.positional], default=o.default) for name, o in self.options.items()]
        return inspect.Signature([inspect.Parameter(first, kinds[True]), *rest])

    def sections(self) -> list[str]:
        """The recipe's docstring: its summary, and then each section with its heading."""
        return re.split(r"\n\n(?=\w[\w ]*\n-{3,}\n)", inspect.getdoc(self.recipe) or "")

    def docstring(self, with_subject: bool) -> str:
        """The recipe's docstring, with Parameters put in before its first section, and Returns if it has none."""
        entries = {self.subject: _IMAGE} if with_subject else {}
        for name, option in self.options.items():
            required = option.default is inspect.Parameter.empty
            entries[name if required else f"{name} : default {option.default!r}"] = option.description
        parameters = "\n".join(f"{head}\n{_indented(text)}" for head, text in entries.items())
        summary, *sections = self.sections()
        if not any(section.startswith("Returns\n") for section in sections):
            sections.insert(0, f"Returns\n-------\narray\n{_indented(self.returns)}")
        return "\n\n".join([summary, f"Parameters\n----------\n{parameters}", *sections])

    def published(self, function: Any, method_of: type | None = None) -> Any:
        """Give a function or a method this name, signature and docstring."""
        function.__name__, function.__module__ = self.name, (method_of or self.recipe).__module__
        function.__qualname__ = f"{method_of.__name__}.{self.name}" if method_of else self.name
        function.__doc__ = self.docstring(with_subject=not method_of)
        function.__signature__ = self.signature("self" if method_of else self.subject)
        return function


FILTERS: dict[str, Filter] = {}
ESTIMATES: dict[str, Filter] = {}  # the functions that return one number for each plane


def _indented(text: str) -> str:
    return textwrap.fill(text, 88, initial_indent="    ", subsequent_indent="    ")


@functools.lru_cache(maxsize=64, typed=True)
def _repeated_plan(entry: Filter, shape: tuple[int, ...], pixel_type: DType, /, *args: Any, **kwargs: Any) -> Plan:
    """Checking arguments afresh would take a fifth of the time of a megapixel's 3 x 3 median."""
    call, stand_in = entry.bind(*args, **kwargs), np.broadcast_to(np.empty((), pixel_type), shape)
    return plan_array(call, describe_array(stand_in, call.options))


def register(
    *, subject: str = "image", composable: bool = False, averages: bool = True
) -> Callable[[Callable[Concatenate[DType, Arguments], Recipe]], PublicFilter[Arguments]]:
    """Publish a recipe function as a filter whose first parameter, `subject`, is the array.

    A `composable` filter needs no window geometry, and so is a method of `composite`. One that `averages` makes new
    values of a full window, which is meaningless for classes.
    """

    def decorate(recipe: Callable[Concatenate[DType, Arguments], Recipe]) -> PublicFilter[Arguments]:
        entry = FILTERS[recipe.__name__] = Filter(recipe, subject, composable, averages)

        def public(*args: Any, **kwargs: Any) -> Any:
            if not args and subject not in kwargs:
                raise TypeError(f"{entry.name}() needs the {subject} as its first argument")
            image = args[0] if args else kwargs.pop(subject)
            if type(image) is np.ndarray and _PLAIN.issuperset(map(type, (*args[1:], *kwargs.values()))):
                plan = _repeated_plan(entry, image.shape, image.dtype, *args[1:], **kwargs)
                return bundled(plan, run_plan(plan, image, kwargs.get("mask"), kwargs.get("workers")))
            return apply(entry.bind(*args[1:], **kwargs), image)

        return entry.published(public)

    return decorate


def register_estimate(
    estimator: Callable[Concatenate[DType, Arguments], Estimator],
) -> Callable[Concatenate[Any, Arguments], Any]:
    """Publish a function that returns an `Estimator` as one that applies it to each plane of an image."""
    entry = ESTIMATES[estimator.__name__] = Filter(estimator, "image", composable=False, averages=False)
    entry.returns = (
        "One number for each plane, computed at once: a float for a 2-D array, an array without the planes' axes for "
        "more, and for xarray the same kind as the input."
    )

    def public(image: Any, *args: Any, **kwargs: Any) -> Any:
        return estimate(entry.bind(*args, **kwargs), image)

    return entry.published(public)
