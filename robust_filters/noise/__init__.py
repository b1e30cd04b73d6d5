"""Noise and artifacts to add to a clean image, such as ``noise.gaussian(image, 10, rng=0)``.

Each model returns a copy of the same kind and type, rounded and saturated, and leaves missing pixels alone. Its first
parameter after the image is the level that `compare` varies.
"""

from .distributions import *
from .models import MODELS as _MODELS
from .patterns import *
from .radar import *

__all__ = sorted(_MODELS)
