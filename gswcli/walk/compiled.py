"""Compile a kernel with numba on first use, or run it as plain Python when that is quicker than loading numba."""

import inspect
import sys
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from gswcli import progress
from gswcli.walk.kernel import prefetch

Kernel = Callable[..., Any]

# Work is counted in nanoseconds of compiled time. Python is several hundred times slower, and gets through about
# this much while numba and its cache would still be loading.
_PLAIN_BUDGET = 5e5
# Kernels allocate nothing, so reference counting would only cost time. No fastmath: it would reorder sums.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

_lock = threading.Lock()
_plain_work = 0.0
_ready: dict[tuple[Any, ...], Kernel] = {}


def expect(work: float) -> None:
    """Announce work to come, so that its first batches are compiled too."""
    global _plain_work
    with _lock:
        _plain_work += work if work > _PLAIN_BUDGET else 0.0


def run(kernel: Kernel, work: float, *arguments: Any) -> Any:
    """Call a kernel that has about `work` to do. The result is the same either way."""
    global _plain_work
    with _lock:
        _plain_work += work
        ready = _compiled(kernel, arguments) if _plain_work > _PLAIN_BUDGET else None
    if ready:
        return ready(*arguments)
    # Python indexes a memoryview about twice as fast as an array.
    return kernel(*(a.data if isinstance(a, np.ndarray) and not a.dtype.names else a for a in arguments))


def _compiled(kernel: Kernel, arguments: tuple[Any, ...]) -> Kernel | None:
    import numba

    if numba.config.DISABLE_JIT:
        return None
    # Asking numba for the types costs as much as a small draw.
    key = kernel, *((a.dtype, a.ndim, a.flags.num) if isinstance(a, np.ndarray) else type(a) for a in arguments)
    if key not in _ready:
        signature = tuple(numba.typeof(argument) for argument in arguments)
        _register_prefetch()
        _register_helpers(kernel.__module__)
        with progress.task("Preparing compiled code (slow only the first time)"):
            try:
                ready = numba.njit(signature, cache=True, nogil=True, **_OPTIONS)(kernel)
            except Exception:
                # No folder to cache in, a full disk or a damaged cache: none is a reason not to run.
                ready = numba.njit(signature, nogil=True, **_OPTIONS)(kernel)
        _ready[key] = ready
    return _ready[key]


@cache
def _register_helpers(module: str) -> None:
    """Let compiled code call the module's private functions, which stay plain functions for everyone else."""
    from numba.extending import register_jitable

    for name, helper in inspect.getmembers(sys.modules[module], inspect.isfunction):
        if name.startswith("_"):
            register_jitable(forceinline=name in getattr(sys.modules[module], "INLINED", ()), **_OPTIONS)(helper)


@cache
def _register_prefetch() -> None:
    """Pivots come in random order, so past the size of the cache each step would start by waiting for memory."""
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils
    from numba.extending import lower_builtin, type_callable

    type_callable(prefetch)(lambda context: lambda array, row: types.none)

    @lower_builtin(prefetch, types.Array, types.Integer)
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        stride = builder.extract_value(array.strides, 0)
        row = context.cast(builder, arguments[1], signature.args[1], types.intp)
        start = cgutils.pointer_add(builder, array.data, builder.mul(row, stride), cgutils.voidptr_t)
        word = ir.IntType(32)
        hint = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, hint, "llvm.prefetch.p0")
        for offset in (0, 64, 127)[: 2 * signature.args[0].ndim - 1]:
            builder.call(function, [cgutils.pointer_add(builder, start, offset), word(0), word(3), word(1)])
        return context.get_dummy_value()
