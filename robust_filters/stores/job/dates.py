"""The dates of a stack's inputs: from their own time coordinates, else from their names."""

import contextlib
import datetime
import re
import warnings
from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..._types import Array
from ..model.variables import Source, Variable

_YEAR = r"(?P<year>(?:19|20)\d\d)"
_CLOCK = r"(?:T(?P<hour>\d\d)[:-]?(?P<minute>\d\d)(?:[:-]?(?P<second>\d\d))?)?"
# A product's name gives the date of acquisition before that of processing, so the first match counts.
_NAMES = [
    re.compile(pattern)
    for pattern in (
        rf"\.A{_YEAR}(?P<ordinal>\d{{3}})(?:\.(?P<hour>\d\d)(?P<minute>\d\d))?(?!\d)",  # MODIS and VIIRS granules
        rf"(?<![A-Z0-9])L[CEMOT]\d{{7}}{_YEAR}(?P<ordinal>\d{{3}})[A-Z]{{3}}",  # Landsat scene identifiers
        rf"(?<!\d){_YEAR}(?P<ordinal>\d{{3}})T(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)",  # Harmonized Landsat
        rf"doy{_YEAR}(?P<ordinal>\d{{3}})",  # MODIS subsets
        # ISO dates, with or without separators, which covers Landsat's product identifiers and Sentinel's names.
        rf"(?<!\d){_YEAR}(?P<gap>[-_.]?)(?P<month>\d\d)(?P=gap)(?P<day>\d\d)(?:(?=\d{{6}}(?!\d))|(?!\d)){_CLOCK}",
    )
]


def time_coordinate(source: Source) -> Variable | None:
    """The variable that dates a source: the coordinate of its dimension of time, or a single time."""
    named = source.variables.get("time")
    if named is not None and named.dims in ((), ("time",)):
        return named
    times = [own for name, own in source.variables.items() if own.dims == (name,) and _holds_dates(own)]
    return times[0] if len(times) == 1 else None


def _holds_dates(variable: Variable) -> bool:
    return variable.dtype.kind == "M" or " since " in str(variable.attrs.get("units"))


def decoded(coordinate: Variable) -> Array:
    """A coordinate's values, with times as dates if they can be read as such."""
    values = coordinate.read()
    with contextlib.suppress(ValueError, OverflowError, TypeError), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that dates beyond NumPy's range become cftime's
        holder = xr.Dataset({"<dates>": (coordinate.dims, values, coordinate.attrs)})
        return xr.decode_cf(holder, decode_timedelta=False)["<dates>"].values
    return values


def date_in_name(source: Source) -> np.datetime64 | None:
    """The date in a source's name, or else in that of its folder, as in ``S2A_33UUP_20210612_0_L2A/B04.tif``."""
    for name in source.location.name, source.location.parent.name:
        for match in (match for pattern in _NAMES for match in pattern.finditer(name)):
            parts = {key: int(text) for key, text in match.groupdict().items() if text and key != "gap"}
            ordinal = parts.pop("ordinal", None)
            with contextlib.suppress(ValueError):  # digits that are no date
                date = datetime.datetime(**{"month": 1, "day": 1, **parts})  # type: ignore[arg-type]
                moved = date + datetime.timedelta(days=0 if ordinal is None else ordinal - 1)
                if moved.year == date.year:
                    return np.datetime64(moved, "ns")
    return None


def dates_of(sources: Sequence[Source], lengths: Sequence[int]) -> list[Array] | None:
    """Each source's dates, given how many it holds. None unless all have dates, and of one kind."""
    found: list[Array | None] = []
    for source, length in zip(sources, lengths, strict=True):
        coordinate = time_coordinate(source)
        date = None if coordinate or length != 1 else date_in_name(source)
        found.append(np.ravel(decoded(coordinate)) if coordinate else None if date is None else np.array([date]))
    dates = [own for own in found if own is not None]
    kinds = {"number" if own.dtype.kind in "iuf" else (type(own[0]) if own.size else None) for own in dates} - {None}
    if len(dates) == len(found) and len(kinds) <= 1:
        return dates
    if dates:
        undated = next((source for source, own in zip(sources, found, strict=True) if own is None), None)
        problem = f"{undated.location} has no date" if undated else "the inputs' dates are in different calendars"
        warnings.warn(f"{problem}, so the inputs are numbered in the order given", stacklevel=2)
    return None


def encoded(name: str, dates: Array) -> Variable:
    """A coordinate that holds dates, or plain numbers, as CF stores them."""
    stored = xr.coders.CFDatetimeCoder().encode(xr.Variable([name], dates))
    described = {"standard_name": "time", "axis": "T"} if "units" in stored.attrs else {}
    return Variable.of(name, [name], stored.values, {**stored.attrs, **described})
