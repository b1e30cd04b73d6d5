"""The ``robust-filters`` command."""

from .process import main as main
from .process import run as run
