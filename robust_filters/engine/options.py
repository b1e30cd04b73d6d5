"""The options that filters share, each declared and described once.

An annotation's second part is the description that docstrings and the command line show.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Annotated, Any, Literal, TypedDict

from numpy.typing import ArrayLike, DTypeLike, NDArray

Mode = Literal["reflect", "mirror", "nearest", "wrap", "constant", "ignore"]
Missing = Literal["keep", "fill", "propagate"]

Size = Annotated[
    int | Sequence[int] | Mapping[Any, int] | NDArray[Any] | None,
    "Odd window length: one number, a tuple with one per axis, or for xarray a dict by dimension. "
    "A NumPy array is taken as a footprint.",
]


class InputOptions(TypedDict, total=False):
    """Which pixels count, and how many threads work on them."""

    nodata: Annotated[
        float | Sequence[float] | None,
        "One value or several that mean missing, besides NaN and infinity. For xarray the default comes from the "
        "_FillValue, missing_value, nodata and nodatavals attributes, unless the data are already decoded.",
    ]
    mask: Annotated[ArrayLike | None, "True where a pixel is valid. It may be a dask or xarray array."]
    missing: Annotated[
        Missing,
        "Missing pixels never enter a window. 'keep' returns them as they came, 'fill' gives them their window's "
        "result too, and 'propagate' makes every window that touches one missing.",
    ]
    min_count: Annotated[int, "With fewer valid samples than this in its window, a pixel becomes missing."]
    workers: Annotated[int | None, "Threads for in-memory input; by default all usable cores. A dask task uses one."]


class OutputOptions(TypedDict, total=False):
    """How results are stored."""

    fill_value: Annotated[
        float | None,
        "What marks a pixel that becomes missing, or a missing one that dtype cannot hold. By default the first "
        "nodata, else NaN, else a masked array's mask. In flags it marks every missing pixel, and defaults to 0.",
    ]
    dtype: Annotated[
        DTypeLike | None,
        "Output type; by default the input's, or bool for flags. Integers round once, halves away from zero, "
        "and saturate. A valid result that would land on nodata moves one step.",
    ]


class PlacementOptions(TypedDict, total=False):
    """Which axes a window spans, and what it finds beyond their ends."""

    axes: Annotated[
        int | Sequence[int] | None,
        "The one to three axes that the window spans; the others are independent planes. By default all axes of a "
        "1-D or 2-D array, or as many trailing axes as the window has.",
    ]
    channel_axis: Annotated[int | None, "An axis of bands, which are filtered separately. The window spans the rest."]
    dims: Annotated[
        Hashable | Sequence[Hashable] | None,
        "For xarray, the dimensions that the window spans. By default the two horizontal ones.",
    ]
    mode: Annotated[
        Mode,
        "What lies beyond the edge: 'reflect', 'mirror', 'nearest', 'wrap' or 'constant' as in scipy.ndimage, or "
        "'ignore', which shrinks the window.",
    ]
    cval: Annotated[float, "The value beyond the edge when mode is 'constant'."]


class FootprintOption(TypedDict, total=False):
    footprint: Annotated[ArrayLike | None, "A boolean window of any shape with odd sides, in place of size."]


class Options(PlacementOptions, InputOptions, OutputOptions, total=False):
    """For a filter whose window has a shape of its own."""


class WindowOptions(FootprintOption, Options, total=False):
    """For a filter that takes any window."""


# Every other shared option defaults to None.
DEFAULTS: dict[str, Any] = {"mode": "reflect", "cval": 0, "missing": "keep", "min_count": 1}
