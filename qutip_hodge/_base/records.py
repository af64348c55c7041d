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
from collections.abc import Callable, Iterable, Mapping, Sized
from typing import Any, TypeVar

import numpy as np
import qutip as qt
from numpy.typing import NDArray

from .qobjs import built_qobj, qobj_fields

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
    "Cancellation": "cancellation",
    "Candidate": "candidate",
    "Combined": "combined",
    "Control": "control",
    "ControlProblem": "problem",
    "CriteriaComparison": "criteria_comparison",
    "Currents": "currents",
    "DephasingScan": "dephasing_scan",
    "Disorder": "disorder",
    "Ensemble": "ensemble",
    "Explanation": "explanation",
    "Flow": "flow",
    "Formula": "formula",
    "Gathering": "gathering",
    "GrapeResult": "grape_result",
    "HodgeParts": "hodge_parts",
    "ParetoFront": "pareto_front",
    "Piecewise": "piecewise",
    "Pulse": "pulse",
    "RandomSets": "random_sets",
    "Ranking": "ranking",
    "Resonance": "resonance",
    "Score": "score",
    "SearchResult": "search_result",
    "SimplifiedResult": "simplified_result",
    "SiteHamiltonian": "site_hamiltonian",
    "TimeDependent": "time_dependent",
    "TopK": "top_k",
    "TransportModel": "model",
    "Trial": "trial",
}
# The fields that the types in a problem had in format 1.
_FIRST_FIELDS = {
    "bath_model": "system exponents depth terminator",
    "disorder": "sigma coupling_sigma seed",
    "ensemble": "nominal models disorder",
    "model": "H c_ops rho0 target labels",
    "problem": "model T slots u_max edges max_fluence bandwidth zero_ends fluence_weight "
    "roughness_weight backend",
}


class Unsavable(ValueError):
    """A value has no form as plain data. ``what`` names it."""

    def __init__(self, what: str, remedy: str = "") -> None:
        super().__init__(f"{what[:1].upper()}{what[1:]} cannot be saved. {remedy}")
        self.what = what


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

    def remembering(self, values: Iterable[Any]) -> "Encoder":
        """Return a fresh encoder for fingerprints, which knows the trees of these values only."""
        fresh = Encoder()
        for value in values:
            fresh._seen[id(value)] = value, self.encode(value)
        return fresh

    def _encode_compound(self, value: Any) -> Any:
        if STORABLE.get(_type_of(type(value))) is type(value):
            return self._record(_type_of(type(value)), arguments(value))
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
        if isinstance(value, Mapping):
            return {"dict": [[self.encode(key), self.encode(item)] for key, item in value.items()]}
        if isinstance(value, qt.Qobj):
            return self._record(QOBJ, qobj_fields(value))
        return self._encode_foreign(value)

    def _encode_foreign(self, value: Any) -> Any:
        if callable(value):
            is_evo = isinstance(value, qt.QobjEvo)
            raise Unsavable(
                "a bare QobjEvo, or a Python function in one," if is_evo else "a Python function",
                "A file holds no code. Give time dependence as a string, or as an array with a "
                "tlist; or save the pulse alone.",
            )
        kind = type(value).__name__ + (f" of {value.dtype}" if type(value) is np.ndarray else "")
        raise Unsavable(
            f"a value of type {kind}",
            "Save models, problems, pulses and results, or lists and dicts of them and of numbers, "
            "text, arrays and Qobj.",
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
            built = built_qobj(**fields) if kind == QOBJ else build(STORABLE[kind], fields)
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


def same(one: Any, other: Any) -> bool:
    """Tell whether two values hold the same data, and the very same Python functions."""
    encoder = _ByIdentity()
    return one is other or fingerprint(one, encoder) == fingerprint(other, encoder)


def first_fingerprint(problem: Any) -> str:
    """Return the hash that format 1 gave a problem, if it uses nothing that came later."""
    return fingerprint(problem, _AsInFormat1())


class _ByIdentity(Encoder):
    def _encode_foreign(self, value: Any) -> Any:
        return {"object": id(value)}


class _AsInFormat1(Encoder):
    def _record(self, kind: str, fields: dict[str, Any]) -> Any:
        if kind in _FIRST_FIELDS:
            first = _FIRST_FIELDS[kind].split()
            signature = inspect.signature(STORABLE[kind]).parameters
            used = [
                name
                for name, value in fields.items()
                if name not in first and not _is_unused(value, signature[name].default)
            ]
            fields = {name: fields[name] for name in first + used}
        return super()._record(kind, fields)


def _is_unused(value: Any, default: Any) -> bool:
    is_empty = isinstance(value, Sized) and len(value) == 0
    return value is default or is_empty or (isinstance(value, str) and value == default)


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
