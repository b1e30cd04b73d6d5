"""An option's type as text, for the stubs and the API pages."""

from collections.abc import Mapping
from types import NoneType, UnionType
from typing import Any, ForwardRef, Literal, Union, get_args, get_origin

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

# Spelled out, NumPy's aliases fill lines and change with its version.
_NUMPY = {"ArrayLike": ArrayLike, "DTypeLike": DTypeLike, "NDArray[Any]": NDArray[Any]}


def spelled(annotation: Any, aliases: Mapping[str, Any]) -> str:
    """The annotation as it would be written, with these names for the types that they stand for."""
    for name, alias in {**aliases, **_NUMPY}.items():
        if annotation == alias:
            return name
    if isinstance(annotation, str | ForwardRef):
        return getattr(annotation, "__forward_arg__", annotation)
    if annotation is Ellipsis:
        return "..."
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        for name, alias in _NUMPY.items():
            if annotation == alias | None:
                return f"{name} | None"
        return " | ".join(spelled(member, aliases) for member in arguments)
    if origin is Literal:
        return f"Literal[{', '.join(map(literal, arguments))}]"
    if origin:
        return f"{origin.__name__}[{', '.join(spelled(argument, aliases) for argument in arguments)}]"
    if annotation.__module__.startswith("numpy"):
        return f"np.{'random.' if hasattr(np.random, annotation.__name__) else ''}{annotation.__name__}"
    return "None" if annotation is NoneType else annotation.__name__


def literal(value: Any) -> str:
    return repr(value).replace("'", '"')
