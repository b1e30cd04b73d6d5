"""The parts of a round of ITM or ITTM that all of their kernels share.

A round sets bounds at the working set's mean plus and minus its mean absolute deviation, the `threshold`. Samples on
or beyond a bound leave, and only their counts are kept: `below` and `above`. Those that have not left are the
survivors. ITTM trims `pairs` of the samples that have left, one from each side. The working set is the survivors, and
a copy of the bound for each sample that has left and is not trimmed.
"""

import numpy as np

from ..._types import Array
from ...jit.decorators import inline
from ...simd.ops import Lanes, item_bytes, maximum, minimum, sqrt, where

# Whether pairs are trimmed; the variant; a fixed number of rounds, or 0 for the stopping rule.
Rule = tuple[bool, int, int]

# Ties keep a third of an 8-bit scene's windows going to the last round allowed. But no output is further from the
# median than half way to the further bound. So once the bounds are this near, the output will round to the median.
NEGLIGIBLE_IF_ROUNDED = 0.99


@inline
def rounding_margin(magnitude: Lanes, like: Array) -> Lanes:
    """How far to draw in a bound of this magnitude, so that a sample exactly on it leaves despite rounding."""
    return magnitude * (2.0**-22 if item_bytes(like) == 4 else 2.0**-51)


@inline
def output(
    rule: Rule,
    count: Lanes,
    mean: Lanes,
    survivors: Lanes,
    survivor_sum: Lanes,
    working: Lanes,
    working_sum: Lanes,
) -> Lanes:
    """The filter's output if the round that began with this `mean` is the last."""
    variant = rule[1]
    total = working_sum + (count - working) * mean  # a trimmed pair is one sample on each bound
    if variant == 1:
        return total / count
    chosen, chosen_sum = (survivors, survivor_sum) if variant == 2 else (working, working_sum)
    enough = chosen * 4 > count
    return where(enough, chosen_sum, total) / where(enough, chosen, count)


@inline
def imbalance_limits(count: Lanes) -> tuple[Lanes, Lanes]:
    """The least imbalance that is too large for chance, and the least that tells of an edge."""
    return sqrt(count), (count - sqrt(count)) * 0.5


@inline
def goes_on(
    rule: Rule,
    rounds: int,
    count: Lanes,
    limits: tuple[Lanes, Lanes],
    lopsided: Lanes,
    imbalance: Lanes,
    last_imbalance: Lanes,
) -> Lanes:
    """Whether another round follows. `imbalance` is the difference between `above` and `below`.

    `lopsided` says that the numbers of samples above and not above the round's mean differ by more than one.
    """
    if rule[2]:
        return count > (0 if rounds < rule[2] else np.inf)
    # Stop if the mean split the samples evenly, as it is then as near the median as it need be.
    going = lopsided
    # Stop after 2 sqrt(n) rounds, since ties can keep the split uneven for ever.
    going &= count > rounds * rounds / 4
    # Stop if nearly half of the samples more have left on one side than on the other. The window lies across an edge,
    # and the mean has settled on the side of the majority.
    going &= imbalance < limits[1]
    # Stop if a large imbalance has not changed, since further rounds would only draw the bounds in.
    return going & ((imbalance < limits[0]) | (imbalance != last_imbalance))


@inline
def deviation(
    rule: Rule, count: Lanes, mean: Lanes, below: Lanes, above: Lanes, ceiling: Lanes, excess: Lanes
) -> Lanes:
    """The mean absolute deviation, given the survivors' `excess` over the mean and the upper bound so far.

    Deviations sum to zero, so those above the mean are half of their total.
    """
    pairs = minimum(below, above) * rule[0]
    excess = where(above > pairs, excess + (above - pairs) * (ceiling - mean), excess)
    return (excess + excess) / (count - pairs - pairs)


@inline
def cut_offs(mean: Lanes, threshold: Lanes, like: Array, last: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
    """The tightest bounds so far, given the `last` ones. The survivors lie strictly between them."""
    reach = threshold - rounding_margin(abs(mean) + threshold, like)
    return maximum(mean - reach, last[0]), minimum(mean + reach, last[1])


@inline
def conclude_round(
    rule: Rule,
    rounds: int,
    count: Lanes,
    mean: Lanes,
    threshold: Lanes,
    last_bounds: tuple[Lanes, Lanes],
    over_mean: Lanes,
    last_imbalance: Lanes,
    below: Lanes,
    above: Lanes,
    survivor_sum: Lanes,
) -> tuple[Lanes, Lanes, Lanes]:
    """The next mean, the output if this round is the last, and whether to go on."""
    lower_bound, upper_bound = mean - threshold, mean + threshold
    pairs = minimum(below, above) * rule[0]
    working = count - pairs - pairs
    # A bound that holds samples only moves inwards (Proposition 1). If rounding broke that, the mean would run away.
    working_sum = survivor_sum + (below - pairs) * maximum(lower_bound, last_bounds[0])
    working_sum += (above - pairs) * minimum(upper_bound, last_bounds[1])

    separated = lower_bound < upper_bound
    result = output(rule, count, mean, count - below - above, survivor_sum, working, working_sum)
    lopsided = abs(over_mean + over_mean - count) > 1
    going = goes_on(rule, rounds, count, imbalance_limits(count), lopsided, abs(above - below), last_imbalance)
    return working_sum / working, where(separated, result, mean), going & separated & (working > 0)
