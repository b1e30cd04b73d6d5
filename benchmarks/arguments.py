"""Values for the arguments that filters require, by name, so that benchmarks and tests can call any filter."""

import inspect

import numpy as np

from robust_filters.filters.registry import FILTERS

# Those that slide a window over one image.
WINDOW_FILTERS = sorted(
    name for name, entry in FILTERS.items() if "mode" in entry.options and "dim" not in entry.options
)


def required_arguments(name, dtype):
    """The fewest arguments with which this filter runs on data of this type that spans about 0 to 255."""
    values = {"q": 30, "threshold": 60, "weights": np.array([[1, 2, 1], [3, 5, 2], [0, 2, 1]])}
    values |= {"looks": 4, "units": "intensity", "time_scale": 3, "outliers": "low"}
    options = FILTERS[name].options
    arguments = {key: values[key] for key in options if options[key].default is inspect.Parameter.empty}
    if "impulses" in options and np.dtype(dtype).kind == "f":
        arguments["impulses"] = (0, 255)
    if "data_range" in options and np.dtype(dtype) != np.uint8:
        arguments["data_range"] = 255
    return arguments
