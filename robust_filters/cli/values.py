"""Reading the value of a filter's option from the command line, by its annotation."""

import ast
import contextlib
import re
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from datetime import timedelta
from types import NoneType, UnionType
from typing import Any, Literal, Union, cast, get_args, get_origin

import click
import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..engine.options import Mode


class Parsed(click.ParamType):
    """A value that a function reads from text, raising ValueError if it cannot."""

    def __init__(self, name: str, read: Callable[[str], Any], expected: str) -> None:
        self.name, self.read, self.expected = name, read, expected

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return self.name

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self.read(value)
        except (ValueError, EOFError):
            self.fail(f"{value!r} is not {self.expected}", param, ctx)
        except OSError as error:
            self.fail(f"cannot read {value} ({error.strerror})", param, ctx)


def _number(text: str) -> float:
    """An integer if it is written as one, so that 64-bit values stay exact."""
    with contextlib.suppress(ValueError):
        return int(text)
    return float(text)


def _words(text: str) -> list[str]:
    words = [word.strip() for word in text.split(",")]
    if not all(words):
        raise ValueError(text)
    return words


def _one_or_several(read: Callable[[str], Any]) -> Callable[[str], Any]:
    return lambda text: tuple(map(read, _words(text))) if "," in text else read(text)


def _pair(text: str) -> tuple[float, float]:
    low, high = map(_number, _words(text))
    return low, high


def _number_or_text(text: str) -> float | str:
    with contextlib.suppress(ValueError):
        return _number(text)
    return text


def _by_dimension(read: Callable[[str], Any]) -> Callable[[str], dict[str, Any]]:
    return lambda text: {dim.strip(): read(own.strip()) for dim, own in (word.rsplit("=", 1) for word in _words(text))}


def _by_axis(read: Callable[[str], Any]) -> Callable[[str], Any]:
    """One value, one for each axis, or some by dimension."""
    return lambda text: (_by_dimension if "=" in text else _one_or_several)(read)(text)


def _mode(text: str) -> str:
    if text not in get_args(Mode):
        raise ValueError(text)
    return text


def _or_words(kind: "Parsed", words: list[str]) -> "Parsed":
    """A kind of value, or one of a few words."""
    expected = f"{kind.expected}, or {' or '.join(words)}"
    return Parsed("|".join([kind.name, *words]), lambda text: text if text in words else kind.read(text), expected)


def _setting(text: str) -> tuple[str, str]:
    name, value = text.split("=", 1)
    return name, value


def _band(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _calls(text: str) -> list[tuple[str, dict[str, Any]]]:
    """Names with options, written as Python calls. Nothing is evaluated but literals."""
    try:
        source = re.sub(r"(?<=[a-z])-(?=[a-z])", "_", text)  # as in the commands' names
        items = cast(ast.List, ast.parse(f"[{source}]", mode="eval").body).elts
    except (SyntaxError, AttributeError):
        raise ValueError(text) from None
    calls = []
    for item in items:
        call = item if isinstance(item, ast.Call) else ast.Call(item, [], [])
        name = ast.unparse(call.func)
        if call.args or not name.isidentifier() or not all(keyword.arg for keyword in call.keywords):
            raise ValueError(text)
        calls.append((name, {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in call.keywords}))
    return calls


def _call(text: str) -> tuple[str, dict[str, Any]]:
    (call,) = _calls(text)
    return call


def _array(text: str) -> Any:
    if text.lower().endswith(".npy"):
        return np.load(text, allow_pickle=False)
    rows = [[_number(word) for word in _words(row)] for row in text.split(";")]
    return np.array(rows if ";" in text else rows[0])


NAMES = Parsed("NAME[,NAME...]", _words, "a list of names such as red,nir")
BAND = Parsed("BAND", _band, "a band's number or name")
BANDS = Parsed("BAND[,BAND...]", lambda text: list(map(_band, _words(text))), "a list of bands such as 1,3")
POSITIONS = Parsed("DIM=N[,DIM=N...]", _by_dimension(int), "a list of positions such as time=3")
SETTING = Parsed("NAME=VALUE", _setting, "a setting such as compress=zstd")
CALL = Parsed("NAME", _call, "a name, or one with options such as 'alpha_stable(alpha=1.5)'")
CALLS = Parsed("NAME[,NAME...]", _calls, "a list of names, with any options by name, such as 'median,ittm(size=3)'")
_INTEGER = Parsed("N", int, "a whole number")
_NUMBER = Parsed("X", _number, "a number")
_INTEGERS = Parsed("N[,N...]", _one_or_several(int), "a whole number, or several such as 1,2")
NUMBERS = Parsed("X[,X...]", _one_or_several(_number), "a number, or several such as 0,255")
_PAIR = Parsed("LOW,HIGH", _pair, "two numbers such as 0,255")
_SIZE = Parsed("N|N,N|DIM=N,...", _by_axis(int), "a size such as 5, 3,7 or time=3")
_MODE = Parsed("MODE|MODE,MODE|DIM=MODE,...", _by_axis(_mode), f"made of the modes {', '.join(get_args(Mode))}")
_DURATION = Parsed("X|DURATION", _number_or_text, "a number, or a duration such as 15D")
_DATES = Parsed("DATE[,DATE...]", lambda text: list(map(_number_or_text, _words(text))), "a list of numbers or dates")
_ARRAY = Parsed("ROWS|FILE.npy", _array, "rows of equal length such as '0,1,0;1,1,1;0,1,0', or a .npy file")
_DIMS = Parsed("NAME[,NAME...]", _one_or_several(str), "a list of names such as y,x")
_TEXT = Parsed("NAME", str, "text")


def value_type(annotation: Any) -> click.ParamType:
    """How to read a value of this type."""
    for alias, kind in (ArrayLike, _ARRAY), (DTypeLike, _TEXT):  # whole, as their parts change with NumPy's version
        if annotation in (alias, cast(Any, alias) | None):
            return kind
    members = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    members = tuple(member for member in members if member is not NoneType)
    kinds = {get_origin(member) or member for member in members}
    words = [word for member in members if get_origin(member) is Literal for word in get_args(member)]
    if kinds == {Literal}:
        return click.Choice(words)
    if kinds == {bool}:
        return click.BOOL
    if Mapping in kinds:
        return _MODE if words else _SIZE
    parsed = _parsed(kinds - {Literal})
    if parsed is None:
        raise TypeError(f"the command line cannot read an option of type {annotation}: teach value_type how")
    return _or_words(parsed, words) if words else parsed


def _parsed(kinds: set[Any]) -> Parsed | None:
    if timedelta in kinds:
        return _DURATION
    for scalar, one, several in (float, _NUMBER, NUMBERS), (int, _INTEGER, _INTEGERS), (Hashable, _TEXT, _DIMS):
        if scalar in kinds:
            return several if Sequence in kinds else one
    alone: dict[Any, Parsed] = {tuple: _PAIR, Collection: _DATES, str: _TEXT}
    return alone.get(next(iter(kinds))) if len(kinds) == 1 else None
