"""Compiling a function for one signature, and keeping the result on disk."""

import collections
import contextlib
import functools
import gc
import hashlib
import io
import pickletools
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path
from types import FunctionType
from typing import Any

import numba

from .cpu import cpu_identity
from .sources import source_digest

COMPILER_LOCK = threading.RLock()
OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_SEAL = b"robust-filters checksum"
_SEAL_BYTES = len(_SEAL) + hashlib.sha256().digest_size


def compiled_for(function: Any, signature: tuple[Any, ...]) -> Any:
    """A function compiled for these Numba types, once however many threads ask."""
    if numba.config.DISABLE_JIT:
        raise RuntimeError("the filters are vector code that Python cannot interpret: unset NUMBA_DISABLE_JIT")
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
        return _through_cache(twin, signature)
    except (RuntimeError, OSError):  # nowhere to write the cache
        return numba.njit([signature], nogil=True, **OPTIONS)(twin)


def _through_cache(function: FunctionType, signature: tuple[Any, ...]) -> Any:
    """Load a function from the cache, or compile and save it. A damaged file counts as none."""
    dispatcher = numba.njit(cache=True, nogil=True, **OPTIONS)(function)
    folder, pattern = Path(dispatcher.stats.cache_path), f"*.{function.__qualname__}-*.nb[ic]"
    for path in folder.glob(pattern):
        if _is_damaged(path):
            path.unlink(missing_ok=True)
    dispatcher.compile(signature)
    dispatcher.disable_compile()
    if dispatcher.stats.cache_misses:
        for path in folder.glob(pattern):
            with contextlib.suppress(OSError):
                _seal(path)
    return dispatcher


def _seal(path: Path) -> None:
    """End a cache file with a checksum, which Numba ignores. LLVM would crash on loading damaged machine code."""
    content = path.read_bytes()
    if content[-_SEAL_BYTES:].startswith(_SEAL):
        return
    temporary = path.with_name(f"{path.name}.{uuid.uuid4().hex}")
    temporary.write_bytes(content + _SEAL + hashlib.sha256(content).digest())
    temporary.replace(path)


def _is_damaged(path: Path) -> bool:
    try:
        content = path.read_bytes()
    except FileNotFoundError:  # another process has found it damaged
        return False
    if content[-_SEAL_BYTES:].startswith(_SEAL):
        return hashlib.sha256(content[:-_SEAL_BYTES]).digest() != content[-_SEAL_BYTES + len(_SEAL) :]
    # Another process may be about to seal it, so it is enough that it is made of whole pickles.
    stream = io.BytesIO(content)
    try:
        while not stream.tell() or stream.tell() < len(content):
            collections.deque(pickletools.genops(stream), maxlen=0)
    except ValueError:
        return True
    return False
