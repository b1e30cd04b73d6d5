"""Stopping compiled code in other threads, since one tile of a large window can take hours.

Kernels pass a `checkpoint` often. It reads one number, and asks Python only while some thread has been told to stop.
"""

import ctypes
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

Result = TypeVar("Result")

_LOCK = threading.Lock()
_STOPPING = ctypes.c_int32(0)  # how many threads have been told to stop, and still run
_THREAD = threading.local()


class Stopper:
    """Makes the kernels of the calls that it runs raise CancelledError."""

    def __init__(self) -> None:
        self._stopped, self._running = False, 0

    @staticmethod
    def current() -> "Stopper | None":
        """The one that runs this thread's call."""
        return getattr(_THREAD, "stopper", None)

    def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Make a call in this thread, which no other stopper may be running."""
        self._change(1)
        try:
            _THREAD.stopper = self
            return function(*arguments)
        finally:
            _THREAD.stopper = None
            self._change(-1)

    def stop(self) -> None:
        self._change(0, stop=True)

    def _change(self, running: int, stop: bool = False) -> None:
        with _LOCK:
            before = self._running * self._stopped
            self._running, self._stopped = self._running + running, self._stopped or stop
            _STOPPING.value += self._running * self._stopped - before


@ctypes.CFUNCTYPE(ctypes.c_int32)
def _told_to_stop() -> bool:
    stopper = Stopper.current()
    return stopper is not None and stopper._stopped


# By name, because cached code outlives any address.
binding.add_symbol("robust_filters_stopping", ctypes.addressof(_STOPPING))
binding.add_symbol("robust_filters_told_to_stop", ctypes.cast(_told_to_stop, ctypes.c_void_p).value)


@intrinsic
def checkpoint(_: Any) -> Any:
    """Raise if this thread has been told to stop."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        number, name = ir.IntType(32), "robust_filters_stopping"
        stopping = builder.module.globals.get(name) or ir.GlobalVariable(builder.module, number, name)
        ask = cgutils.get_or_insert_function(builder.module, ir.FunctionType(number, []), "robust_filters_told_to_stop")
        with (
            cgutils.if_unlikely(builder, cgutils.is_true(builder, builder.load_atomic(stopping, "monotonic", 4))),
            cgutils.if_unlikely(builder, cgutils.is_true(builder, builder.call(ask, []))),
        ):
            context.call_conv.return_user_exc(builder, CancelledError, ())

    return types.void(), emit
