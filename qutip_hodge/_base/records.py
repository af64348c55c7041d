"""Our objects as plain data: JSON records and a set of arrays, with no pickle.

A storable object is a type from `_TYPES` and its constructor's arguments, each read from the
attribute of the same name. Loading calls the constructor, so its checks apply to files too. A
class may move or be renamed, but its arguments keep their names, and a new one needs a default.
"""

import functools
import hashlib
import inspect
import json
import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import qutip as qt
from numpy.typing import NDArray
from scipy import sparse

Arrays = dict[str, NDArray[Any]]
Records = dict[str, Any]
_Class = TypeVar("_Class", bound=type)

#: The classes, by their type in a file.
STORABLE: dict[str, type] = {}
QOBJ = "qobj"
ARRAY_KINDS = "biufcU"

_MANY_PAIRS = 16  # from which a tuple of edges is smaller as an array
# Each class's type in a file, which never changes. A class that is not here goes by its own name,
# and is fit only for checkpoints, whose jobs no other release reads.
_TYPES = {
    "BathModel": "bath_model",
    "Candidate": "candidate",
    "Control": "control",
    "ControlProblem": "problem",
    "CriteriaComparison": "criteria_comparison",
    "Currents": "currents",
    "DephasingScan": "dephasing_scan",
    "Disorder": "disorder",
    "Ensemble": "ensemble",
    "Flow": "flow",
    "GrapeResult": "grape_result",
    "HodgeParts": "hodge_parts",
    "ParetoFront": "pareto_front",
    "Pulse": "pulse",
    "RandomSets": "random_sets",
    "Ranking": "ranking",
    "Score": "score",
    "SearchResult": "search_result",
    "SiteHamiltonian": "site_hamiltonian",
    "TopK": "top_k",
    "TransportModel": "model",
    "Trial": "trial",
}


def storable(cls: _Class) -> _Class:
    """Let the instances of a class be saved, checkpointed and fingerprinted."""
    STORABLE[_type_of(cls)] = cls
    return cls


def arguments(instance: object) -> dict[str, Any]:
    """Return the arguments that would build ``instance`` again."""
    if hasattr(instance, "arguments"):  # where an argument differs from its attribute
        return dict(instance.arguments())
    return {name: getattr(instance, name) for name in parameters(_type_of(type(instance)))}


@functools.cache
def parameters(kind: str) -> tuple[str, ...]:
    """Return the names of a type's fields."""
    return tuple(inspect.signature(STORABLE[kind]).parameters)


def _type_of(cls: type) -> str:
    return _TYPES.get(cls.__name__, cls.__name__)


class Encoder:
    """Turns a value into a JSON tree that refers to ``records`` and ``arrays``.

    Both are named by a hash of their content, so what many objects share is kept once, and equal
    values have equal trees.
    """

    def __init__(self) -> None:
        self.records: Records = {}
        self.arrays: Arrays = {}
        self._seen: dict[int, tuple[object, Any]] = {}

    def encode(self, value: Any) -> Any:
        """Return the tree of ``value``."""
        if isinstance(value, np.generic) and value.dtype.kind in ARRAY_KINDS:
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
        if isinstance(value, complex):
            return {"complex": [self.encode(value.real), self.encode(value.imag)]}
        if type(value) is np.ndarray and value.dtype.kind in ARRAY_KINDS:
            return self._array(value)
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if isinstance(value, tuple):
            if len(value) >= _MANY_PAIRS and all(map(_is_index_pair, value)):
                return {"pairs": self._array(np.array(value, dtype="<i8"))}
            return {"tuple": [self.encode(item) for item in value]}
        if isinstance(value, dict):
            return {"dict": [[self.encode(key), self.encode(item)] for key, item in value.items()]}
        if isinstance(value, qt.Qobj):
            return self._record(QOBJ, _qobj_fields(value))
        if STORABLE.get(_type_of(type(value))) is type(value):
            return self._record(_type_of(type(value)), arguments(value))
        kind = type(value).__name__ + (f" of {value.dtype}" if type(value) is np.ndarray else "")
        raise ValueError(
            f"A value of type {kind} cannot be saved. Save models, problems, pulses and results, "
            "or lists and dicts of them and of numbers, text, arrays and Qobj."
        )

    def _record(self, kind: str, fields: dict[str, Any]) -> Any:
        record = {"type": kind, "fields": {k: self.encode(v) for k, v in fields.items()}}
        name = _digest(json.dumps(record).encode())
        self.records[name] = record
        return {"record": name}

    def _array(self, array: NDArray[Any]) -> Any:
        name = _digest(f"{array.dtype.str}{array.shape}".encode(), np.ascontiguousarray(array))
        self.arrays[name] = array
        return {"array": name}


class Decoder:
    """Turns what an `Encoder` made back into values, with ``build(class, fields)`` for objects."""

    def __init__(
        self, records: Records, arrays: Arrays, build: Callable[[type, dict[str, Any]], Any]
    ) -> None:
        self._arrays, self._used = arrays, set[str]()
        self._objects: dict[str, Any] = {}
        for name, record in records.items():
            fields = {key: self.decode(tree) for key, tree in record["fields"].items()}
            kind = record["type"]
            built = _qobj(**fields) if kind == QOBJ else build(STORABLE[kind], fields)
            self._objects[name] = built

    def decode(self, tree: Any) -> Any:
        """Return the value of a tree."""
        if isinstance(tree, list):
            return [self.decode(item) for item in tree]
        if not isinstance(tree, dict):
            return tree
        match tree:
            case {"record": name}:
                return self._objects[name]
            case {"array": name}:
                # Arrays that were merely equal must not change together.
                array = self._arrays[name].copy("K") if name in self._used else self._arrays[name]
                self._used.add(name)
                return array
            case {"float": text}:
                return float(text)
            case {"complex": list(parts)}:
                return complex(*self.decode(parts))
            case {"pairs": {"array": name}}:
                return tuple((m, n) for m, n in self._arrays[name].tolist())
            case {"tuple": list(items)}:
                return tuple(self.decode(items))
            case {"dict": list(pairs)}:
                return dict(self.decode(pairs))
        raise ValueError(f"unknown value with the keys {sorted(tree)[:5]}")


def fingerprint(value: Any, encoder: Encoder | None = None) -> str:
    """Return a hash that two values share only if they hold the same data."""
    return _digest(json.dumps((encoder or Encoder()).encode(value)).encode())


def _digest(*parts: Any) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return digest.hexdigest()[:24]


def _is_index_pair(item: Any) -> bool:
    return (
        type(item) is tuple
        and len(item) == 2
        and all(type(index) is int and 0 <= index < 2**63 for index in item)
    )


def _qobj_fields(value: qt.Qobj) -> dict[str, Any]:
    """Return the non-zero entries row by row, which is the same for every storage format."""
    if isinstance(value.data, qt.data.CSR):
        matrix = value.data.as_scipy().copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    else:
        matrix = sparse.csr_matrix(value.full())
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return {
        "values": matrix.data + 0.0,  # turns −0 into 0
        "places": np.array([rows, matrix.indices], dtype="<i8"),
        "shape": list(value.shape),
        "dims": value.dims,
        "superrep": value.superrep,
    }


def _qobj(values: Any, places: Any, shape: Any, dims: Any, superrep: str | None) -> qt.Qobj:
    rows, columns = places
    matrix = sparse.csr_matrix((values, (rows, columns)), tuple(shape))
    return qt.Qobj(matrix, dims=dims, superrep=superrep)
