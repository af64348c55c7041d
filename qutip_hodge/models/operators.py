"""Checking the operators that a user brings, and reading their entries."""

from typing import Any

import numpy as np
import qutip as qt
from scipy import sparse

# Tolerances are relative, or on a trace, so that they mean the same in any unit.
_HERMITIAN_TOLERANCE = 1e-10
_STATE_TOLERANCE = 1e-8


def entries(operator: qt.Qobj) -> sparse.coo_array:
    """Return the non-zero entries of an operator in any of QuTiP's storage formats."""
    stored = operator.data
    if not isinstance(stored, qt.data.CSR | qt.data.Dia):
        return sparse.coo_array(operator.full())
    matrix = sparse.coo_array(stored.as_scipy(), copy=True)
    matrix.eliminate_zeros()
    return matrix


def sparse_operator(matrix: Any, dims: Any = None) -> qt.Qobj:
    """Return a sparse Qobj with every entry, where ``Qobj.to`` would drop those below 1e-14."""
    return qt.Qobj(sparse.csr_matrix(matrix, dtype=complex), dims=dims)


def as_qobj(name: str, value: Any) -> qt.Qobj:
    """Return a Qobj of our own with the finite entries of a Qobj or an array."""
    if isinstance(value, qt.Qobj):
        converted = value.copy()
    else:
        try:
            matrix = value if sparse.issparse(value) else np.asarray(value, dtype=complex)
            converted = qt.Qobj(matrix) if matrix.ndim and min(matrix.shape) else None
        except (TypeError, ValueError):
            converted = None
        if converted is None:
            raise ValueError(
                f"{name} must be a constant Qobj or an array of numbers, "
                f"but got {type(value).__name__}."
            )
    if not np.isfinite(entries(converted).data).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity.")
    return converted


def as_operator(name: str, value: Any, dims: Any = None, *, project: bool = False) -> qt.Qobj:
    """Return a square operator, on ``dims`` if given. ``project`` turns a ket into |ψ⟩⟨ψ|."""
    operator = as_qobj(name, value)
    if project and operator.isket:
        operator = operator.proj()
    if operator.issuper or operator.shape[0] != operator.shape[1]:
        raise ValueError(
            f"{name} must be a square operator, but is of type {operator.type!r} "
            f"with shape {operator.shape}."
        )
    if dims is None:
        return operator
    if not isinstance(value, qt.Qobj) and operator.shape[0] == np.prod(dims[0]):
        operator.dims = dims  # a plain array has no tensor structure to contradict
    if operator.dims != dims:
        raise ValueError(
            f"{name} has dims {operator.dims}, but the system has dims {dims}. "
            "Build every operator on the same space."
        )
    return operator


def require_hermitian(name: str, operator: qt.Qobj, first_index: int = 0) -> None:
    """Refuse an operator that is not Hermitian, naming its worst pair of entries."""
    matrix = entries(operator).tocsr()
    gap = abs(matrix - matrix.conj().T).tocoo()
    if gap.nnz and gap.data.max() > _HERMITIAN_TOLERANCE * abs(matrix).max():
        worst = gap.data.argmax()
        row, column = int(gap.row[worst]), int(gap.col[worst])
        m, n = row + first_index, column + first_index
        raise ValueError(
            f"{name} must be Hermitian, but entry ({m},{n}) is {matrix[row, column]:.6g} and "
            f"entry ({n},{m}) is {matrix[column, row]:.6g}. Make them complex conjugates."
        )


def as_density_matrix(name: str, value: Any, dims: Any = None) -> qt.Qobj:
    """Return the density matrix of a ket or a density matrix."""
    state = as_operator(name, value, dims, project=True)
    require_hermitian(f"{name}, as a density matrix,", state)
    trace = state.tr().real
    if abs(trace - 1) > _STATE_TOLERANCE:
        raise ValueError(
            f"{name} is no density matrix: its trace (a ket's squared norm) is {trace:.9g}, "
            "not 1. Normalise it."
        )
    if isinstance(value, qt.Qobj) and value.isket:
        return state
    occupied = np.unique(entries(state).row)
    lowest = np.linalg.eigvalsh(entries(state).tocsr()[occupied][:, occupied].toarray())[0]
    if lowest < -_STATE_TOLERANCE:
        raise ValueError(
            f"{name} is no density matrix: it has the negative eigenvalue {lowest:.3g}. "
            "Give a ket or a positive operator."
        )
    return state
