"""The public filters, one module for each family. Import them from `robust_filters` itself."""

from .composites import *
from .edge_preserving import *
from .impulses import *
from .iterative import *
from .order import *
from .robust_means import *
from .scene_repair import *
