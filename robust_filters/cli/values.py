"""Reading the value of a filter's option from the command line, by its annotation."""

import ast
import contextlib
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from types import NoneType, UnionType
from typing import Any, Literal, Union, cast, get_args, get_origin

import click
import numpy as np
from numpy.typing import ArrayLike, DTypeLike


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


def _size(text: str) -> Any:
    if "=" not in text:
        return _one_or_several(int)(text)
    return _by_dimension(text)


def _by_dimension(text: str) -> dict[str, int]:
    return {dim.strip(): int(number) for dim, number in (word.rsplit("=", 1) for word in _words(text))}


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
POSITIONS = Parsed("DIM=N[,DIM=N...]", _by_dimension, "a list of positions such as time=3")
CALL = Parsed("NAME", _call, "a name, or one with options such as 'alpha_stable(alpha=1.5)'")
CALLS = Parsed("NAME[,NAME...]", _calls, "a list of names, with any options by name, such as 'median,ittm(size=3)'")
_INTEGER = Parsed("N", int, "a whole number")
_NUMBER = Parsed("X", _number, "a number")
_INTEGERS = Parsed("N[,N...]", _one_or_several(int), "a whole number, or several such as 1,2")
NUMBERS = Parsed("X[,X...]", _one_or_several(_number), "a number, or several such as 0,255")
_PAIR = Parsed("LOW,HIGH", _pair, "two numbers such as 0,255")
_SIZE = Parsed("N|N,N|DIM=N,...", _size, "a size such as 5, 3,7 or time=3")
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
    if kinds == {Literal}:
        return click.Choice([choice for member in members for choice in get_args(member)])
    if kinds == {tuple}:
        return _PAIR
    if Mapping in kinds:
        return _SIZE
    for scalar, one, several in (float, _NUMBER, NUMBERS), (int, _INTEGER, _INTEGERS), (Hashable, _TEXT, _DIMS):
        if scalar in kinds:
            return several if Sequence in kinds else one
    if kinds <= {str, bool}:
        return click.BOOL if kinds == {bool} else _TEXT
    raise TypeError(f"the command line cannot read an option of type {annotation}: teach value_type how")
