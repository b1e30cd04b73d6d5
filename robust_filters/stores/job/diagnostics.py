"""What a job notices in its pixels, and warns of when it ends."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._types import Array
from ...engine.plan import Plan
from ..model.variables import Variable

Tally = Counter[tuple[str, str]]  # by the name of a variable and of what is counted


def observe(tally: Tally, variable: Variable, plan: Plan, pixels: Array, result: Array) -> None:
    """Count what matters in a box of the source, which may be masked, and in the first output for it."""
    if plan.recipe.gaps.negative:
        present = replace(plan.validity, lowest=None, highest=None).valid(pixels)
        negative = (np.asarray(pixels) - np.float64(plan.packing.zero)) * np.sign(plan.packing.scale) < 0
        tally[variable.name, "present"] += int(np.count_nonzero(present))
        tally[variable.name, "negative"] += int(np.count_nonzero(present & negative))


def findings(tally: Tally, variable: Variable, plan: Plan) -> Iterator[str]:
    """The warnings for one filtered variable."""
    negative, present = tally[variable.name, "negative"], tally[variable.name, "present"]
    if plan.recipe.gaps.advice and 2 * negative > present:
        yield (
            f"{negative / present:.0%} of the pixels of {variable.name!r} are negative, which {plan.name} takes for "
            f"missing: {plan.recipe.gaps.advice}"
        )
