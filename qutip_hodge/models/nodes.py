"""Nodes: a system's own sites, each given by the operator that counts its excitations."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import qutip as qt
from scipy import sparse

from .._base import checks
from .._base.checks import FloatArray
from .._base.frozen import FrozenDict
from .operators import Space, as_operator, entries, fixed_operator, peak, tolerance_of

#: The nodes that stand for what is fed and what is drained.
RESERVED = ("in", "out")

_REFUSAL = "A model's nodes cannot be edited in place. Use model.replace(nodes=...)."


def as_nodes(nodes: Any, space: Space) -> tuple[dict[str, qt.Qobj], FloatArray]:
    """Return a user's nodes, checked, and the count of each in each basis state."""
    if not isinstance(nodes, Mapping) or not nodes:
        raise ValueError(
            "nodes must map at least one name to its number operator, such as "
            f"{{'q1': a.dag() * a}}, but got {'an empty one' if nodes == {} else _kind(nodes)}."
        )
    for name in nodes:
        if not isinstance(name, str) or not name:
            raise ValueError(f"nodes must be named by strings, but one is named {name!r}.")
        if name in RESERVED:
            raise ValueError(
                f"nodes cannot have one named {name!r}: 'in' and 'out' stand for what is fed "
                "and drained. Rename it."
            )
    counts = np.array([_counts(f"nodes[{name!r}]", nodes[name], space) for name in nodes])
    operators = (fixed_operator(sparse.diags_array(row), space) for row in counts)
    return FrozenDict(zip(map(str, nodes), operators, strict=True), _REFUSAL), checks.frozen(counts)


def _kind(value: Any) -> str:
    return f"a {type(value).__name__}"


def _counts(name: str, operator: Any, space: Space) -> FloatArray:
    matrix = entries(as_operator(name, operator, space, project=True))
    noise = tolerance_of(matrix) * peak(matrix)
    strays = np.where(matrix.row == matrix.col, np.abs(matrix.data.imag), np.abs(matrix.data))
    if strays.max(initial=0) > noise:
        worst = strays.argmax()
        raise ValueError(
            f"{name} must be a real diagonal number operator, but its entry ({matrix.row[worst]},"
            f"{matrix.col[worst]}) is {matrix.data[worst]:.6g}. State the system in a basis in "
            "which each node has a definite count."
        )
    counts = matrix.diagonal().real
    # a†a holds (√n)², which is not quite n, and a move would then seem to change the total.
    return np.where(np.abs(counts - counts.round()) <= noise, counts.round(), counts)
