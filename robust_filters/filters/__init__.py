"""The public filters, one module for each family. Import them from `robust_filters` itself."""

from .classes import *
from .composites import *
from .denoising import *
from .edge_preserving import *
from .impulses import *
from .iterative import *
from .multiband import *
from .order import *
from .robust_means import *
from .scene_repair import *
from .speckle import *
from .time_series import *
