"""Compile a kernel with numba on first use, or run it as plain Python when that is quicker than loading numba."""

import inspect
import sys
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

from gswcli import progress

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
        if _plain_work > _PLAIN_BUDGET:
            kernel = _compiled(kernel, arguments)
    return kernel(*arguments)


def _compiled(kernel: Kernel, arguments: tuple[Any, ...]) -> Kernel:
    import numba

    if numba.config.DISABLE_JIT:
        return kernel
    signature = tuple(numba.typeof(argument) for argument in arguments)
    if (kernel, signature) not in _ready:
        _register_helpers(kernel.__module__)
        with progress.task("Preparing compiled code (slow only the first time)"):
            try:
                ready = numba.njit(signature, cache=True, nogil=True, **_OPTIONS)(kernel)
            except Exception:
                # No folder to cache in, a full disk or a damaged cache: none is a reason not to run.
                ready = numba.njit(signature, nogil=True, **_OPTIONS)(kernel)
        _ready[kernel, signature] = ready
    return _ready[kernel, signature]


@cache
def _register_helpers(module: str) -> None:
    """Let compiled code call the module's private functions, which stay plain functions for everyone else."""
    from numba.extending import register_jitable

    for name, helper in inspect.getmembers(sys.modules[module], inspect.isfunction):
        if name.startswith("_"):
            register_jitable(**_OPTIONS)(helper)
