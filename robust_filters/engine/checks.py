"""Checks on single arguments. Each returns the value as plain Python data, or raises and names the argument."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

Choice = TypeVar("Choice")


def integer(name: str, value: Any, least: int, greatest: int | None = None) -> int:
    """A whole number within inclusive limits."""
    if isinstance(value, bool) or not isinstance(value, int | Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    number = int(value)
    if number < least or (greatest is not None and number > greatest):
        limits = f"at least {least}" if greatest is None else f"from {least} to {greatest}"
        raise ValueError(f"{name} must be {limits}, not {value}")
    return number


def iterations(value: Any) -> int:
    """A number of rounds. Far fewer than the limit reach the precision of any type."""
    return integer("iterations", value, 1, 10_000)


def odd(name: str, value: Any, least: int = 1, greatest: int | None = None) -> int:
    """An odd whole number within inclusive limits."""
    number = integer(name, value, least, greatest)
    if number % 2 == 0:
        raise ValueError(f"{name} must be odd, so that the window has a centre: use {number - 1} or {number + 1}")
    return number


def scalar(name: str, value: Any) -> float:
    """Any real number, NaN included. Integers stay exact."""
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, int | float | Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    return int(value) if isinstance(value, Integral) else float(value)


def numbers(name: str, values: Any) -> list[float]:
    """None, one number or several."""
    if values is None:
        return []
    several = isinstance(values, list | tuple | set | frozenset | range) or np.ndim(values) > 0
    return [scalar(name, value) for value in (values if several else [values])]


def real(name: str, value: Any, least: float = -math.inf, greatest: float = math.inf) -> float:
    """A finite number within inclusive limits."""
    number = scalar(name, value)
    if not (math.isfinite(number) and least <= number <= greatest):
        limits = f" from {least} to {greatest}" if greatest < math.inf else f" of at least {least}"
        raise ValueError(f"{name} must be a finite number{limits if least > -math.inf else ''}, not {value}")
    return number


def positive(name: str, value: Any) -> float:
    """A finite number above zero."""
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be above zero, not {value}")
    return number


def choice(name: str, value: Any, choices: Sequence[Choice]) -> Choice:
    """One of a few values."""
    if not isinstance(value, str | Integral) or isinstance(value, bool) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return choices[choices.index(value)]


def flag(name: str, value: Any) -> bool:
    """True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)
