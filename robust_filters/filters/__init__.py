"""The public filters, one module for each family. Import them from `robust_filters` itself."""

from .composites import *
from .compromises import *
from .edge_preserving import *
from .impulses import *
from .iterative import *
from .order import *
from .scene_repair import *
