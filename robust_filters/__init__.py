"""Fast, robust denoising of rasters with missing data.

The names in ``__all__`` and the ``.robust`` accessor of xarray are the public interface. Other submodules are private.
"""

from . import accessor as accessor  # registers .robust
from . import metrics as metrics
from . import noise as noise
from . import plot as plot
from ._version import __version__ as __version__
from .evaluation.comparison import compare as compare
from .filters import *
from .filters.registry import ESTIMATES as _ESTIMATES
from .filters.registry import FILTERS as _FILTERS
from .stores import StoreSummary as StoreSummary
from .stores import filter_store as filter_store

__all__ = sorted([*_FILTERS, *_ESTIMATES, "StoreSummary", "compare", "filter_store", "metrics", "noise", "plot"])
