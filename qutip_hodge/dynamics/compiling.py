"""Compiling the kernels with numba: once, announced, and cached for later processes."""

import sys
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

# The kernels allocate nothing, so they can do without numba's reference counting.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}


def inlined(function: Callable[..., Any]) -> Any:
    """Mark a part of a kernel."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Mark a function that Python calls, to be compiled at its first call."""
    try:
        # Where the package's folder is read-only, numba turns to the user's cache folder.
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        compiled = numba.njit(**_OPTIONS)(function)
        _ANNOUNCER.outlook = "no cache folder is writable, so set NUMBA_CACHE_DIR to keep it"
    _ANNOUNCER.kernels.append(compiled)
    return compiled


class _Announcer(event.Listener):
    """Explains the pause, the first time that a process has to compile one of our kernels."""

    def __init__(self) -> None:
        self.kernels: list[Any] = []
        self.outlook = "later runs reuse it"
        self.done = False

    def on_start(self, started: Any) -> None:
        if not self.done and started.data["dispatcher"] in self.kernels:
            self.done = True
            message = f"qutip-hodge: compiling the kernel, a few seconds; {self.outlook}."
            print(message, file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        pass


_ANNOUNCER = _Announcer()
event.register("numba:compile", _ANNOUNCER)
