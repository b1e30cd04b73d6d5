"""The type aliases that every layer uses."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

Shape = tuple[int, ...]

DType = np.dtype[Any]

Box = tuple[tuple[int, int], ...]  # start and stop along each axis, which may lie beyond the array
