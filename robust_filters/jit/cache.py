"""Compiling a function for one signature, and keeping the result on disk."""

import contextlib
import functools
import gc
import hashlib
import threading
from collections.abc import Iterator
from types import FunctionType
from typing import Any

import numba

from .cpu import cpu_identity
from .sources import source_digest

COMPILER_LOCK = threading.RLock()
OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def compiled_for(function: Any, signature: tuple[Any, ...]) -> Any:
    """A function compiled for these Numba types, once however many threads ask."""
    with COMPILER_LOCK, no_collection():
        return _compile(function, signature)


@contextlib.contextmanager
def no_collection() -> Iterator[None]:
    """Compiling makes so many objects that the garbage collector would add a tenth to its time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


@functools.cache
def _compile(function: Any, signature: tuple[Any, ...]) -> Any:
    """Compile one specialisation under a name, and so a cache file, of its own.

    Processes that add different signatures to one cache index at once can cross its entries. The name also covers
    what Numba's own check misses: callees in other files, and bounds checking.
    """
    identity = (
        str(signature),
        [cell.cell_contents for cell in function.__closure__ or ()],
        source_digest(function.__module__),
        numba.config.BOUNDSCHECK,
        cpu_identity(),
    )
    twin = FunctionType(function.__code__, function.__globals__, function.__name__, None, function.__closure__)
    twin.__qualname__ = f"{function.__name__}_{hashlib.sha256(repr(identity).encode()).hexdigest()[:16]}"
    try:
        return numba.njit([signature], cache=True, nogil=True, **OPTIONS)(twin)
    except (RuntimeError, OSError):  # nowhere to write the cache
        return numba.njit([signature], nogil=True, **OPTIONS)(twin)
