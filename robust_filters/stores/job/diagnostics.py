"""What a job notices in its pixels, and warns of when it ends."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._types import Array
from ...engine.plan import Plan
from ..model.bands import alpha_band, bands_of
from ..model.variables import Doubt, Variable

Tally = Counter[tuple[str, str]]  # by the name of a variable and of what is counted

_ALL = ""  # in place of a variable's name


def observe(tally: Tally, variable: Variable, plan: Plan, pixels: Array, result: Array) -> None:
    """Count what matters in a box of the source, which may be masked, and in the first output for it."""
    values = np.asarray(pixels)
    if plan.recipe.gaps.negative:
        present = replace(plan.validity, lowest=None, highest=None).valid(pixels)
        negative = (values - np.float64(plan.packing.zero)) * np.sign(plan.packing.scale) < 0
        tally[variable.name, f"{plan.name} present"] += int(np.count_nonzero(present))
        tally[variable.name, f"{plan.name} negative"] += int(np.count_nonzero(present & negative))
    for doubt in variable.doubts:
        own = pixels if doubt.band is None else pixels[doubt.band]
        doubtful = np.logical_or.reduce([~test for test in doubt.undoubted.value_tests(np.asarray(own))])
        if doubtful.any():
            count = int(np.count_nonzero(doubtful & plan.validity.valid(own)))
            tally[doubt.variable or variable.name, _finding(doubt)] += count
    if plan.output.has_units and not plan.output.dropped_axes:
        if _equal(values, np.asarray(result)):
            tally[variable.name, f"{plan.name} unchanged"] += values.size
            tally[_ALL, f"{plan.name} valid"] += int(np.count_nonzero(plan.validity.valid(pixels)))
            tally[_ALL, f"{plan.name} seen"] += values.size
        else:
            tally[_ALL, f"{plan.name} changed"] += 1


def _equal(pixels: Array, result: Array) -> bool:
    """Most filters change most rows, so one row nearly always settles it."""
    middle = tuple(length // 2 for length in pixels.shape[:-1])
    parts = [(pixels[middle], result[middle]), (pixels, result)] if pixels.size else []
    return all(np.array_equal(before, after, equal_nan=pixels.dtype.kind == "f") for before, after in parts)


def _finding(doubt: Doubt) -> str:
    return f"{doubt.reason}, and were filtered as data: {doubt.advice}"


def findings(tally: Tally, variable: Variable, plan: Plan) -> Iterator[str]:
    """The warnings for one filtered variable. Those that concern several variables are the same for each."""
    for doubt in variable.doubts:
        counts = {name: count for (name, what), count in tally.items() if what == _finding(doubt) and count}
        if counts:
            yield f"{sum(counts.values()):,} pixels of {', '.join(map(repr, sorted(counts)))} {_finding(doubt)}"
    negative, present = (tally[variable.name, f"{plan.name} {what}"] for what in ("negative", "present"))
    if plan.recipe.gaps.advice and 2 * negative > present:
        yield (
            f"{negative / present:.0%} of the pixels of {variable.name!r} are negative, which {plan.name} takes for "
            f"missing: {plan.recipe.gaps.advice}"
        )
    elif _changed_nothing(tally, variable, plan):
        yield f"{plan.name} changed no pixel: {_likely_cause(tally, plan)}"


def _changed_nothing(tally: Tally, variable: Variable, plan: Plan) -> bool:
    """A resumed job has not seen every pixel, and a window of one pixel is meant to change none."""
    pixels = math.prod(variable.shape)
    pixels -= 0 if alpha_band(variable) is None else pixels // len(bands_of(variable))
    single = plan.window.footprint.size == 1 and not any(plan.window.halo) and plan.window.series is None
    unchanged = tally[variable.name, f"{plan.name} unchanged"]
    return 0 < pixels <= unchanged and not tally[_ALL, f"{plan.name} changed"] and not single


def _likely_cause(tally: Tally, plan: Plan) -> str:
    valid, seen = (tally[_ALL, f"{plan.name} {what}"] for what in ("valid", "seen"))
    if not valid:
        return "every pixel is missing, so check nodata, valid_range and mask"
    if plan.recipe.gaps.fills and valid == seen:
        return "none is missing, so if a value such as 0 marks the gaps, pass it as nodata (--nodata 0)"
    if plan.recipe.gaps.fills:
        return "the gaps may be too wide to fill, or marked by a value that must be passed as nodata"
    if plan.recipe.levels:
        return (
            f"it repairs only pixels that equal {' or '.join(f'{n:g}' for n in plan.recipe.levels)}, so pass impulses"
        )
    return "the image may be uniform or filtered already, or the filter's threshold too high"
