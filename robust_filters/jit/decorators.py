"""Decorators that compile on first use, for the argument types of that call, and cache on disk."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._types import Array
from .cache import COMPILER_LOCK, OPTIONS, compiled_for, no_collection

Function = TypeVar("Function", bound=Callable[..., Any])

_NOTHING = np.zeros(1, np.uint8)
_UFUNCS: dict[tuple[Any, ...], tuple[np.ufunc, Array]] = {}  # each with the address of its core


def inline(function: Function) -> Function:
    """Mark a function that only other compiled code calls, and that LLVM copies into its callers.

    It counts no references, which would cost two atomic operations an array, so it cannot make or return arrays.
    """
    if numba.config.DISABLE_JIT:
        return function
    dispatcher = numba.njit(forceinline=True, no_cpython_wrapper=True, _nrt=False, **OPTIONS)(function)
    # Or Numba would compile it afresh for each constant that it is called with, and for each loop's first value.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: template(tuple(map(types.unliteral, kinds)), named)
    return dispatcher


def routine(function: Function) -> Function:
    """Mark a function that Python calls, with writable arrays of any layout. It releases the GIL."""
    compiled: dict[tuple[Any, ...], Any] = {}

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        key = tuple(
            [(a.dtype, a.ndim, a.flags.c_contiguous) if isinstance(a, np.ndarray) else type(a) for a in arguments]
        )
        if key not in compiled:
            compiled[key] = compiled_for(function, tuple(map(_numba_type, arguments)))
        return compiled[key](*arguments)

    return call  # type: ignore[return-value]


def gufunc(function: Callable[..., None]) -> Callable[..., Array]:
    """Make ``function(*inputs, out)`` a generalised ufunc whose core dimensions are its whole arguments.

    Inputs are scalars or arrays, which arrive C-contiguous and must not be written to. ``out`` may be a view with
    contiguous rows, and the call returns it. Constants that `function` closes over must be plain data.
    """

    @functools.wraps(function)
    def call(*arguments: Any) -> Array:
        # A gufunc takes a strided array for a contiguous one without a word, so the layout is settled here.
        inputs = [np.asarray(argument, order="C") for argument in arguments[:-1]]
        out = arguments[-1]
        if out.strides[-1] != out.itemsize and out.shape[-1] > 1:
            raise ValueError("a kernel's output must have contiguous rows")
        return bound(call, *inputs, out)(*inputs, out)

    return call


def bound(kernel: Any, *arrays: Array) -> Callable[..., Array]:
    """A `gufunc` without its checks, for contiguous inputs of these types and an output like this one."""
    key, out = (kernel, *[(array.dtype, array.ndim) for array in arrays]), arrays[-1]
    if key not in _UFUNCS:
        with COMPILER_LOCK, no_collection():
            _UFUNCS[key] = _thin_gufunc(_core_signature(*arrays)), np.array(core_address(kernel, *arrays), np.int64)
    # The second input only gives NumPy the output's core dimensions.
    ufunc, address = _UFUNCS[key]
    return functools.partial(ufunc, address, np.ndarray(out.shape, np.uint8, _NOTHING, 0, (0,) * out.ndim))


def core_address(kernel: Any, *arguments: Any) -> int:
    """Where `call_address` finds the core of a `gufunc`, for arguments like these."""
    signature = _core_signature(*arguments)
    core = compiled_for(kernel.__wrapped__, signature).overloads[signature]
    return core.library.get_pointer_to_function(core.fndesc.llvm_func_name)


def _core_signature(*arguments: Any) -> tuple[Any, ...]:
    return (*map(_numba_type, arguments[:-1]), _numba_type(arguments[-1]).copy(layout="A"))


def _numba_type(argument: Any) -> Any:
    array = np.asarray(argument)
    element = numba.from_dtype(array.dtype)
    return types.Array(element, array.ndim, "C" if array.flags.c_contiguous else "A") if array.ndim else element


@intrinsic
def call_address(_: Any, address: Any, arguments: Any) -> Any:
    """Call a compiled function that returns nothing, with a tuple of arguments."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        convention, kinds = context.call_conv, tuple(arguments)
        callee = builder.inttoptr(values[0], convention.get_function_type(types.none, kinds).as_pointer())
        status, _ = convention.call_function(
            builder, callee, types.none, kinds, cgutils.unpack_tuple(builder, values[1])
        )
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)

    return types.void(types.int64, arguments), emit


@functools.cache
def _thin_gufunc(signature: tuple[Any, ...]) -> np.ufunc:
    """Build the gufunc for all cores of one signature.

    It calls the core by address: linking it in would optimise and emit it twice more in every process, as
    `guvectorize`'s own cache is unsafe when processes compile at once.
    """
    names = [f"a{index}" for index in range(len(signature))]
    cores = [
        "({})".format(",".join(f"{name}_{axis}" for axis in range(getattr(kind, "ndim", 0))))
        for name, kind in zip(names, signature, strict=True)
    ]
    scope = {"call": call_address, "__name__": __name__}
    exec(f"def tile_kernel(address, shape, {', '.join(names)}): call(address, ({', '.join(names)},))", scope)
    shape = types.Array(types.uint8, signature[-1].ndim, "A")
    layout = f"{','.join(['()', cores[-1], *cores[:-1]])}->{cores[-1]}"
    return numba.guvectorize([(types.int64, shape, *signature)], layout)(scope["tile_kernel"]).ufunc
