"""Compiling the kernels with numba: once, announced, and cached for later processes.

numba's own cache is not used. It numbers its files with a counter and watches one source file, so
it can serve machine code that is not what the source says. Here each kernel is one file, named by
its `fingerprint` and sealed with a checksum.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import tempfile
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.misc.appdirs import user_cache_dir

from .fingerprint import fingerprint

#: False under NUMBA_DISABLE_JIT. Kernels are then plain Python, and cannot call an intrinsic.
COMPILES = not numba.config.DISABLE_JIT

# The kernels allocate nothing, so they can do without numba's reference counting.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}

_FOLDER = "qutip-hodge"
_SUFFIX = ".kernel"
_SEAL_BYTES = hashlib.sha256().digest_size
_UNUSED_SECONDS = 90 * 24 * 3600
_MOST_BYTES = 200_000_000

_announced = False


def inlined(function: Callable[..., Any]) -> Any:
    """Mark a part of a kernel."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Mark a function that Python calls, to be compiled at its first call."""
    if not COMPILES:
        return function
    compiled = numba.njit(**_OPTIONS)(function)
    compiled._cache = _KernelCache(compiled)
    return compiled


class _KernelCache(NullCache):
    """What numba asks before it compiles a signature, and tells afterwards."""

    def __init__(self, compiled: Any) -> None:
        self._compiled = compiled

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        name = self._file_name(sig)
        content = _read(_folder() / name)
        if content is not None:
            return CompileResult._rebuild(target_context, *pickle.loads(content))
        # Symbols are named after the function, and the kernels of one factory must not share any.
        self._compiled.py_func.__qualname__ = name.removesuffix(_SUFFIX)
        _announce()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        folder = _folder()
        # A dynamic global is an address in this process.
        if not cres.library.has_dynamic_globals and _can_write(folder):
            _write(folder / self._file_name(sig), dumps(cres._reduce()))
            _prune(folder)

    def _file_name(self, signature: Any) -> str:
        cpu = self._compiled.targetctx.codegen().magic_tuple()
        key = fingerprint(self._compiled, signature, cpu)
        return f"{self._compiled.py_func.__name__}_{key[:40]}{_SUFFIX}"


def _folder() -> Path:
    """Return where kernels are kept: not in the package, where pip would leave them behind."""
    chosen = numba.config.CACHE_DIR
    if chosen:
        return Path(chosen, _FOLDER).absolute()
    return Path(user_cache_dir(_FOLDER, appauthor=False))


def _can_write(folder: Path) -> bool:
    if not folder.is_absolute():  # with no home folder, it starts with a literal tilde
        return False
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _seal(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _read(path: Path) -> bytes | None:
    """Return what was written under this name, or None if it is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    content = stored[_SEAL_BYTES:]
    if stored[:_SEAL_BYTES] != _seal(path, content):
        return None
    with contextlib.suppress(OSError):
        os.utime(path)  # its last use, for `_prune`
    return content


def _write(path: Path, content: bytes) -> None:
    """Write a file whole or not at all. A full disk only costs the next process a compilation."""
    draft = path.with_name(f"draft_{uuid.uuid4().hex}{_SUFFIX}")
    try:
        with contextlib.suppress(OSError):
            draft.write_bytes(_seal(path, content) + content)
            draft.replace(path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _prune(folder: Path) -> None:
    """Remove the kernels that have long gone unused, and the least recent ones past a size."""
    found = []
    for path in folder.glob(f"*{_SUFFIX}"):
        with contextlib.suppress(OSError):  # another process may be pruning too
            status = path.stat()
            found.append((status.st_mtime, status.st_size, path))
    total = 0
    for used, size, path in sorted(found, reverse=True):
        total += size
        if total > _MOST_BYTES or used < time.time() - _UNUSED_SECONDS:
            with contextlib.suppress(OSError):
                path.unlink()


def _announce() -> None:
    """Explain the pause, the first time that a process has to compile."""
    global _announced
    if _announced:
        return
    _announced = True
    outlook = "later runs reuse it"
    if not _can_write(_folder()):
        outlook = "the cache folder is not writable, so set NUMBA_CACHE_DIR to one that is"
    message = f"qutip-hodge: compiling the kernel, a few seconds; {outlook}."
    print(message, file=sys.stderr, flush=True)
