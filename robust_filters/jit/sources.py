"""A fingerprint of the source code that goes into a compiled function.

Numba notices only an edit to the function's own file, and only by its size and time. An edit to a callee in another
file would leave a stale kernel in the cache.
"""

import functools
import hashlib
import re
from importlib.util import resolve_name
from pathlib import Path

_PACKAGE = __name__.partition(".")[0]
_ROOT = Path(__file__).parents[1]
_COMPILED_PACKAGES = ("jit", "simd", "kernels")
# Read now, or a process that outlives an upgrade would cache its old kernels under the names of the new ones.
# A frozen application has no sources, and its code cannot change.
_SOURCES = {
    ".".join([_PACKAGE, *path.relative_to(_ROOT).with_suffix("").parts]): path.read_bytes()
    for package in _COMPILED_PACKAGES
    for path in (_ROOT / package).rglob("*.py")
}
_IMPORT = re.compile(r"^ *(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def source_digest(module: str) -> str:
    """Hash a module and every compiled module that it imports, directly or through others."""
    hashes = [hashlib.sha256(_SOURCES[name]).digest() for name in sorted(dependencies(module))]
    return hashlib.sha256(b"".join(hashes)).hexdigest()


def dependencies(module: str) -> set[str]:
    """The modules that `source_digest` covers."""
    found: set[str] = set()
    waiting = [module]
    while waiting:
        name = waiting.pop()
        name = name if name in _SOURCES else f"{name}.__init__"
        if name in _SOURCES and name not in found:
            found.add(name)
            waiting += _imported_by(name)
    return found


@functools.cache
def _imported_by(module: str) -> list[str]:
    """The absolute name of everything that a module imports, whether it is a module or not."""
    names = []
    for origin, listed in _IMPORT.findall(_SOURCES[module].decode()):
        base = [resolve_name(origin, module.rpartition(".")[0])] if origin else []
        names += [*base, *(".".join([*base, name]) for name in re.findall(r"[\w.]+", listed))]
    return names
