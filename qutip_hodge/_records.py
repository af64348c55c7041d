"""Our objects as plain data: a JSON tree and a set of arrays, with no pickle.

A storable object is its class name and its constructor's arguments, each read from the attribute
of the same name. Loading calls the constructor, so its checks apply to files too. Class and
argument names are therefore part of the file format.
"""

import functools
import hashlib
import inspect
import json
import math
from typing import Any, TypeVar

import numpy as np
import qutip as qt
from numpy.typing import NDArray
from scipy import sparse

Arrays = dict[str, NDArray[Any]]
_Class = TypeVar("_Class", bound=type)

STORABLE: dict[str, type] = {}


def storable(cls: _Class) -> _Class:
    """Let the instances of a class be saved, checkpointed and fingerprinted."""
    STORABLE[cls.__name__] = cls
    return cls


def arguments(instance: object) -> dict[str, Any]:
    """Return the arguments that would build ``instance`` again."""
    return {name: getattr(instance, name) for name in _parameters(instance.__class__.__name__)}


@functools.cache
def _parameters(class_name: str) -> tuple[str, ...]:
    return tuple(inspect.signature(STORABLE[class_name]).parameters)


class Encoder:
    """Turns a value into a JSON tree, gathering each distinct array once in ``arrays``."""

    def __init__(self) -> None:
        self.arrays: Arrays = {}
        self._seen: dict[int, tuple[object, Any]] = {}

    def encode(self, value: Any) -> Any:
        """Return the tree of ``value``."""
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": repr(value)}
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if id(value) not in self._seen:
            # Holding the value keeps its id from passing to another object.
            self._seen[id(value)] = value, self._encode_compound(value)
        return self._seen[id(value)][1]

    def _encode_compound(self, value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
            return {"array": self._keep(value)}
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if isinstance(value, tuple):
            return {"tuple": [self.encode(item) for item in value]}
        if isinstance(value, dict):
            return {"dict": [[self.encode(key), self.encode(item)] for key, item in value.items()]}
        if isinstance(value, qt.Qobj):
            matrix = sparse.coo_array(value.full())
            places = np.array([matrix.row, matrix.col], dtype=np.int64)
            return {
                "qobj": self._keep(matrix.data),
                "places": self._keep(places),
                "dims": value.dims,
            }
        if STORABLE.get(type(value).__name__) is type(value):
            fields = {name: self.encode(item) for name, item in arguments(value).items()}
            return {"type": type(value).__name__, "fields": fields}
        raise ValueError(
            f"A {type(value).__name__} cannot be saved. Save models, problems, pulses and "
            "results, or lists and dicts of them."
        )

    def _keep(self, array: NDArray[Any]) -> str:
        digest = hashlib.sha256(f"{array.dtype.str}{array.shape}".encode())
        digest.update(array.tobytes())
        name = digest.hexdigest()[:24]
        self.arrays[name] = array
        return name


def decode(tree: Any, arrays: Arrays) -> Any:
    """Return the value of a tree made by `Encoder`."""
    if isinstance(tree, list):
        return [decode(item, arrays) for item in tree]
    match tree:
        case {"float": text}:
            return float(text)
        case {"array": name}:
            return arrays[name]
        case {"tuple": items}:
            return tuple(decode(items, arrays))
        case {"dict": pairs}:
            return dict(decode(pairs, arrays))
        case {"qobj": values, "places": places, "dims": dims}:
            shape = tuple(map(math.prod, dims))
            return qt.Qobj(sparse.csr_matrix((arrays[values], arrays[places]), shape), dims=dims)
        case {"type": name, "fields": fields}:
            return STORABLE[name](**{key: decode(item, arrays) for key, item in fields.items()})
        case dict():
            raise ValueError(f"unknown record with the keys {sorted(tree)}")
    return tree


def fingerprint(value: Any, encoder: Encoder | None = None) -> str:
    """Return a hash that two values share only if they hold the same data."""
    tree = (encoder or Encoder()).encode(value)
    return hashlib.sha256(json.dumps(tree).encode()).hexdigest()[:32]
