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
    "The window's length: one number, a tuple with one for each axis, or for xarray a dict by dimension. A NumPy array "
    "is taken as a footprint. A filter that needs no centre pixel also takes even lengths, placed as in scipy.ndimage.",
]


class ValidityOptions(TypedDict, total=False):
    """Which pixels are valid."""

    nodata: Annotated[
        float | Sequence[float] | None,
        "One value or several that mean missing, besides NaN and infinity. For xarray the default comes from the "
        "_FillValue, missing_value, nodata and nodatavals attributes, unless the data are already decoded.",
    ]
    valid_range: Annotated[
        tuple[float, float] | Literal["declared"] | None,
        "The lowest and highest valid values; pixels outside are missing. For xarray, 'declared' takes them from the "
        "valid_range, valid_min and valid_max attributes.",
    ]
    mask: Annotated[ArrayLike | None, "True where a pixel is valid. It may be a dask or xarray array."]


class WorkersOption(TypedDict, total=False):
    workers: Annotated[int | None, "Threads for in-memory input; by default all usable cores. A dask task uses one."]


class DatasetOption(TypedDict, total=False):
    variables: Annotated[
        str | Sequence[str] | None,
        "For a Dataset or DataTree, the variables to filter; the others pass through. By default every measurement.",
    ]


class InputOptions(ValidityOptions, DatasetOption, WorkersOption, total=False):
    """Which pixels count, and how many threads work on them."""

    missing: Annotated[
        Missing,
        "Missing pixels never enter a window. 'keep' returns them as they came, 'fill' gives them their window's "
        "result too, and 'propagate' makes every window that touches one missing.",
    ]
    min_count: Annotated[int, "With fewer valid samples than this in its window, a pixel becomes missing."]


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


class AxisOptions(TypedDict, total=False):
    """Which axes a window spans."""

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


class PlacementOptions(AxisOptions, total=False):
    """Which axes a window spans, and what it finds beyond their ends."""

    mode: Annotated[
        Mode | Sequence[Mode] | Mapping[Any, Mode],
        "What lies beyond the edge: 'reflect', 'mirror', 'nearest', 'wrap' or 'constant' as in scipy.ndimage, or "
        "'ignore', which shrinks the window. Give one mode, one for each axis of the window, or for xarray a dict such "
        "as {'lon': 'wrap'}.",
    ]
    cval: Annotated[float, "The value beyond the edge when mode is 'constant'."]


class FootprintOption(TypedDict, total=False):
    footprint: Annotated[ArrayLike | None, "A boolean window of any shape, in place of size."]


class Options(PlacementOptions, InputOptions, OutputOptions, total=False):
    """For a filter whose window has a shape of its own."""


class WindowOptions(FootprintOption, Options, total=False):
    """For a filter that takes any window."""


class EstimateOptions(AxisOptions, ValidityOptions, total=False):
    """For a function that estimates one number for each plane."""


# Every other shared option defaults to None.
DEFAULTS: dict[str, Any] = {"mode": "reflect", "cval": 0, "missing": "keep", "min_count": 1}
