"""A hash of everything that a kernel's machine code follows from.

It is taken from the loaded code and constants, not from files, which may have changed since they
were imported. Paths and line numbers are left out, so copies of the package share their kernels.
"""

import hashlib
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.dispatcher import Dispatcher

#: Code from these is known by its name and the library's version.
_LIBRARIES = sys.stdlib_module_names | {"numba", "llvmlite", "numpy"}
_VERSIONS = sys.version, numba.__version__, llvmlite.__version__, np.__version__
_SETTINGS = "OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT"


def fingerprint(*things: object) -> str:
    """Return a hash of functions, numba types and plain data, and of all that they refer to."""
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    words = _Reader().words((_VERSIONS, settings, things))
    return hashlib.sha256("\0".join(words).encode(errors="backslashreplace")).hexdigest()


class _Reader:
    """Spells out objects, each function and class once."""

    def __init__(self) -> None:
        self._met: dict[object, int] = {}

    def words(self, thing: Any) -> Iterator[str]:
        yield type(thing).__name__
        if isinstance(thing, FunctionType | type | ModuleType):
            yield from self._definition(thing)
        else:
            parts = _parts(thing)
            yield repr(thing) if parts is None else str(len(parts))
            for part in parts or ():
                yield from self.words(part)

    def _definition(self, thing: Any) -> Iterator[str]:
        if thing in self._met:
            yield str(self._met[thing])
            return
        self._met[thing] = len(self._met)
        module = thing.__name__ if isinstance(thing, ModuleType) else str(thing.__module__)
        yield f"{module}.{thing.__name__}"
        if module.partition(".")[0] in _LIBRARIES:
            return
        if isinstance(thing, FunctionType):
            yield from self.words(_function_parts(thing))
        elif isinstance(thing, type):
            yield from self.words((thing.__bases__, _members(thing)))
        else:
            yield from self.words(_members(thing))


def _parts(thing: Any) -> list[Any] | None:
    """Return what an object is made of, or None if its ``repr`` says it all."""
    if isinstance(thing, Dispatcher):
        return [thing.py_func, thing.targetoptions, thing.locals]
    if isinstance(thing, CodeType):
        names = thing.co_names, thing.co_varnames, thing.co_freevars, thing.co_cellvars
        return [thing.co_code, thing.co_exceptiontable, thing.co_consts, thing.co_argcount, names]
    if isinstance(thing, np.ndarray):
        return [str(thing.dtype), thing.shape, hashlib.sha256(thing.tobytes()).hexdigest()]
    if isinstance(thing, numba.types.BaseTuple):  # whose name leaves out its fields and its home
        home = getattr(thing, "instance_class", tuple).__module__
        return [thing.name, home, getattr(thing, "fields", None), *thing.types]
    if isinstance(thing, tuple | list):
        return [getattr(thing, "_fields", None), *thing]
    if isinstance(thing, dict):
        return list(thing.items())
    if isinstance(thing, set | frozenset):
        return sorted(thing, key=repr)
    if isinstance(thing, property):
        return [thing.fget]
    if hasattr(thing, "__wrapped__"):  # an intrinsic, a static method or a memoised function
        return [thing.__wrapped__, _neighbours(thing.__wrapped__)]
    if type(thing).__module__.partition(".")[0] not in _LIBRARIES:
        return [type(thing), getattr(thing, "__dict__", None) or repr(thing)]
    return None


def _function_parts(function: FunctionType) -> list[Any]:
    known = function.__globals__
    used = {name: known[name] for name in _names(function.__code__) if name in known}
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    # A function with no decorator is compiled by way of an overload, which nothing names.
    undecorated = [each for each in used.values() if isinstance(each, FunctionType)]
    defaults = function.__defaults__, function.__kwdefaults__
    return [function.__code__, defaults, cells, used, list(map(_neighbours, undecorated))]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _neighbours(function: Any) -> list[Any]:
    """Return the functions and classes beside one, among which are those registered with numba."""
    return [
        each
        for each in getattr(function, "__globals__", {}).values()
        if isinstance(each, FunctionType | type) and each.__module__ == function.__module__
    ]


def _members(owner: Any) -> dict[str, Any]:
    """Return a class's or module's own attributes, without those that Python keeps for itself."""
    return {
        name: member
        for name, member in vars(owner).items()
        if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))
    }
