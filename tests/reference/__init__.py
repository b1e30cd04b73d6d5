"""A slow, literal twin of each filter. Nothing here imports the package."""

import importlib
import pkgutil

from .frame import TWINS, expected

for module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{module.name}")

__all__ = ["TWINS", "expected"]
