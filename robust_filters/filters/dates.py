"""Reading the dates of a series, and lengths of time, as numbers in one unit."""

import re
from dataclasses import dataclass
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..engine import checks

Duration = float | str | timedelta | np.timedelta64

_ISO_DATE = re.compile(r"\d{4}-\d\d")


@dataclass(frozen=True)
class Dates:
    """When each sample of a series was taken."""

    times: Array  # float64, from the earliest
    in_seconds: bool  # true of calendar dates; plain numbers have a unit that only the user knows


@dataclass(frozen=True)
class Length:
    """An option that is a length of time."""

    name: str
    amount: float
    in_seconds: bool

    def along(self, dates: Dates) -> float:
        """The amount in the unit of these dates."""
        if dates.in_seconds and not self.in_seconds and self.amount:
            raise ValueError(f"{self.name} needs a unit, as the series has dates: for days, pass '{self.amount:g}D'")
        if self.in_seconds and not dates.in_seconds:
            raise ValueError(
                f"{self.name} is a duration, but the series is only numbered: pass its dates as times, "
                f"or give {self.name} as a plain number"
            )
        return self.amount


def read_length(name: str, value: Any) -> Length:
    """A number, or a duration such as '15D', of at least zero."""
    if not isinstance(value, str | timedelta | np.timedelta64):
        return Length(name, float(checks.real(name, value, 0)), in_seconds=False)
    # pandas would take a number without a unit for nanoseconds.
    has_unit = re.search(r"[a-zA-Z:]", str(value)) and "generic" not in str(value)
    try:
        seconds = pd.Timedelta(value) / pd.Timedelta(1, "s") if has_unit else np.nan
    except (ValueError, OverflowError):
        seconds = np.nan
    if not seconds >= 0:
        raise ValueError(
            f"{name} must be a number, or a duration such as '15D' or '12h', not {value!r}. "
            "Give months and years in days, as their lengths vary"
        )
    return Length(name, seconds, in_seconds=True)


def read_times(times: Any) -> Dates:
    """The option `times`."""
    dates = _as_dates("times", times) if np.ndim(times) == 1 else None
    if dates is None:
        raise TypeError("times must be a list with one number, datetime or text such as '2024-05-31' for each date")
    return dates


def dates_of_series(length: int, coordinate: Any, given: Dates | None) -> Dates:
    """The coordinate's dates, else those given, else 0, 1, 2... A coordinate that only counts gives way to them."""
    own = None if coordinate is None else _as_dates("the coordinate of the dates", coordinate)
    numbering = Dates(np.arange(length, dtype=np.float64), in_seconds=False)
    if given is None:
        return own or numbering
    if len(given.times) != length:
        raise ValueError(f"times has {len(given.times)} entries, but the series has {length} dates")
    if own and not (_same(own, numbering) or _same(own, given)):
        raise ValueError("the series has a coordinate that differs from times: leave times out, or drop the coordinate")
    return given


def _same(first: Dates, second: Dates) -> bool:
    return first.in_seconds == second.in_seconds and np.array_equal(first.times, second.times)


def _as_dates(name: str, labels: Any) -> Dates | None:
    """None for labels that do not tell a time, such as the names of bands."""
    array = np.asarray(labels)
    if pd.isna(array).any() or (array.dtype.kind == "f" and np.isinf(array).any()):
        raise ValueError(f"{name} has a missing or infinite entry: give every date a time, or drop that date")
    if array.dtype.kind not in "iufmM":
        items: list[Any] = [item.decode() if isinstance(item, bytes) else item for item in array.tolist()]
        if all(isinstance(item, Real) for item in items):
            array = np.array(items, np.float64)
        elif all(isinstance(item, str) and _ISO_DATE.match(item) for item in items):
            array = _parsed(name, items)
        elif all(isinstance(item, pd.Period) for item in items):
            array = pd.PeriodIndex(items).to_timestamp().to_numpy()
        elif all(hasattr(item, "timetuple") or isinstance(item, timedelta) for item in items):  # cftime has it too
            earliest = min(items)
            return Dates(np.array([(item - earliest).total_seconds() for item in items]), in_seconds=True)
        else:
            return None
    return _from_earliest(array)


def _parsed(name: str, texts: list[str]) -> Array:
    try:
        return pd.to_datetime(texts, format="ISO8601", utc=True).tz_localize(None).to_numpy()
    except ValueError:
        raise ValueError(f"{name} has text that is not a date such as '2024-05-31' or '2024-05-31T10:30'") from None


def _from_earliest(array: Array) -> Dates:
    """Subtract before converting, so that a distant epoch costs no precision."""
    if array.dtype.kind in "mM":
        # Whatever unit the dates came in, the bits are the same. Nanoseconds would overflow after 292 years.
        microseconds = array.astype(f"{array.dtype.kind}8[us]").astype(np.int64)
        return Dates(_from_earliest(microseconds).times / 1e6, in_seconds=True)
    array = array.astype(f"{array.dtype.kind}8")
    return Dates((array - array.min() if array.size else array).astype(np.float64), in_seconds=False)
