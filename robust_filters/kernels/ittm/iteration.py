"""The arithmetic of one round of ITM or ITTM, which both of their kernels share.

Samples are relative to an anchor, the value in the window's range that is nearest zero, which keeps float32 accurate
on data with a large offset without letting an outlier swamp the rest. Of the samples that have left, only counts are
kept: `below` and `above`. The survivors lie strictly between `bottom` and `ceiling`, the tightest bounds so far.
"""

from ..._types import Array
from ...jit.decorators import inline
from ...simd.ops import Lanes, item_bytes, maximum, minimum, sqrt, where

# Whether pairs are trimmed; the variant; a fixed number of rounds, or 0.
Rule = tuple[bool, int, int]


@inline
def deviation(
    rule: Rule, count: Lanes, mean: Lanes, below: Lanes, above: Lanes, ceiling: Lanes, excess: Lanes
) -> Lanes:
    """The mean absolute deviation. Deviations sum to zero, so the `excess` over the mean is half their total."""
    pairs = minimum(below, above) * rule[0]
    excess = where(above > pairs, excess + (above - pairs) * (ceiling - mean), excess)
    return (excess + excess) / (count - pairs - pairs)


@inline
def cut_offs(mean: Lanes, threshold: Lanes, like: Array, last: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
    """The bounds, drawn in by their rounding error, so that a sample exactly on one leaves as it should."""
    reach = threshold - (abs(mean) + threshold) * (2.0**-22 if item_bytes(like) == 4 else 2.0**-51)  # 2 eps
    return maximum(mean - reach, last[0]), minimum(mean + reach, last[1])


@inline
def conclude_round(
    rule: Rule,
    rounds: Lanes,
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
    trim, variant, iterations = rule
    lower_bound, upper_bound = mean - threshold, mean + threshold
    pairs = minimum(below, above) * trim
    working = count - pairs - pairs
    # A bound that holds samples only moves inwards (Proposition 1). If rounding broke that, the mean would run away.
    working_sum = survivor_sum + (below - pairs) * maximum(lower_bound, last_bounds[0])
    working_sum += (above - pairs) * minimum(upper_bound, last_bounds[1])

    total, terms = survivor_sum + below * lower_bound + above * upper_bound, count
    if variant > 1:
        size = count - below - above if variant == 2 else working
        reliable = size * 4 > count
        total = where(reliable, survivor_sum if variant == 2 else working_sum, total)
        terms = where(reliable, size, terms)
    separated = lower_bound < upper_bound
    output = where(separated, total / terms, mean)

    going = separated & (working > 0)
    if iterations:
        going &= rounds < iterations
    else:
        root, imbalance = sqrt(count), abs(above - below)
        going &= abs(over_mean + over_mean - count) > 1  # S1
        going &= count * 4 > rounds * rounds  # S2
        going &= imbalance + imbalance < count - root  # S3
        going &= (imbalance < root) | (imbalance != last_imbalance)  # S4
    return working_sum / working, output, going
