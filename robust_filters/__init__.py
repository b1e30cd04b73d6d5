"""Fast, robust denoising of rasters with missing data.

The names in ``__all__`` and the ``.robust`` accessor of xarray are the public interface. Other submodules are private.
"""

import sys as _sys

from . import accessor as accessor  # registers .robust
from ._version import __version__ as __version__
from .evaluation import metrics as metrics
from .evaluation import noise as noise
from .evaluation import plot as plot
from .evaluation.comparison import compare as compare
from .filters import *
from .filters.registry import FILTERS as _FILTERS
from .stores import StoreSummary as StoreSummary
from .stores import filter_store as filter_store

__all__ = sorted([*_FILTERS, "StoreSummary", "compare", "filter_store", "metrics", "noise", "plot"])

# So that ``from robust_filters.noise import gaussian`` works.
_sys.modules.update({f"{__name__}.{name}": globals()[name] for name in ("metrics", "noise", "plot")})
