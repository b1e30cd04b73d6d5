"""The kernels of the filters that can read an image where it lies, and the settings that they are run with."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._types import Array, DType

Kernel = Callable[..., Array]

LEAST_ROWS = 4  # no kernel is given a result with fewer rows, or one that is narrower than a line
MOST_COLUMNS = 2048  # nor one with more columns than this, or with more than this again as padding
SURVEY_LENGTH = 2 * MOST_COLUMNS + 128  # for all those columns, and a line that runs over

# A gap's mark is 1, plus LOW_MARK if its stand-in is the low one. A window's tally is the sum of its marks.
LOW_MARK = 256
NO_TALLIES = np.empty((0, 0, 0), np.uint16)
NO_OPTIONS = np.empty(0, np.intp)


class Core(NamedTuple):
    """A filter as gufuncs of (padded samples, tallies, options, result), with the result in the samples' type.

    `kernel(step, gaps)` gives one for samples whose neighbours in a row are `step` apart. If `gaps` is true, each gap
    holds a stand-in, each window has a tally, and the samples have a second plane that is nonzero at gaps.
    """

    kernel: Callable[[int, bool], Kernel]
    stand_ins: tuple[float, float]  # the low one and the high one
    low_share: int  # how many of every 16 gaps in a column take the low stand-in
    selects: bool  # whether the result of a window without gaps is one of its samples
    reads_tallies: bool
    options: tuple[int, ...] = ()
    effort: int = 1  # its time for a sample, as a multiple of a median's
    takes_integers_as_floats: bool = True  # whether that gives the very bits that the integers give through tiles


def extreme_values(dtype: DType) -> tuple[float, float]:
    """The values that no sample of this type is below, and above."""
    return (-np.inf, np.inf) if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)


# A gufunc takes only numbers and arrays, so the rest is passed in two arrays. These are the places in `settings`.
# A kernel is given all of them, and its own options are the first five.
COMPLETE_KERNEL = 5  # the address of the kernel for windows without gaps
GAP_KERNEL = 6  # that of the one for windows with gaps
GAP_ROUTINE = 7  # that of `filter_gaps`, or 0 while it has not been needed
SURVEY = 8  # that of `survey`, or 0 if nothing can be missing
PIXEL_PITCH = 9  # how far apart the image's rows start
MASK_PITCH = 10
SEARCHES = 11  # whether a pixel's value can make it missing
MASKED = 12  # whether the mask applies within the image
OPEN_EDGE = 13  # whether the samples beyond a "constant" or "ignore" edge are missing
MASK_HIDES = 14  # whether the mask is true, not false, at gaps
BOUNDED = 15  # whether LOWEST and HIGHEST apply
ROWS_BEFORE = 16  # how far a window reaches above its pixel
COLUMNS_BEFORE = 17  # and to its left
COLUMN_PADDING = 18  # and to both sides together
LOW_SHARE = 19
TALLIES = 20  # whether they are needed
MOST_GAPS = 21  # a window with more has no result; -1 if no window whose result is wanted can have too many
AT_GAPS = 22  # what a missing pixel becomes: KEEP, ESTIMATE or DROP
CHECK_LANDING = 23  # whether a result may land on a nodata value: NEVER, NEAR_GAPS or ANYWHERE
SCRATCH_PITCH = 24
TAPS = 25  # from here on: for each unbroken run of samples down a window's columns, its two ends in scratch
KEEP, ESTIMATE, DROP = range(3)
NEVER, NEAR_GAPS, ANYWHERE = range(3)

# These are the places in `levels`, which has the samples' type.
OUTSIDE = 0  # the sample beyond a "constant" edge
LOWEST = 1  # the least valid value
HIGHEST = 2
GREATEST_FINITE = 3
GREATEST_SAFE = 4  # a float of greater magnitude could overflow the kernel
FILL = 5  # for a pixel without a result
LOW = 6  # the stand-ins
HIGH = 7
NODATA = 8  # from here on
