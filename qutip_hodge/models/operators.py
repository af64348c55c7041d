"""Checking the operators that a user brings, and reading their entries."""

from typing import Any, TypeAlias

import numpy as np
import qutip as qt
from scipy import sparse
from scipy.sparse.linalg import eigsh

from .._base.frozen import FrozenQobj, frozen_qobj

#: QuTiP's own description of an operator's space, which a list of dims does not always give.
Space: TypeAlias = Any

# Tolerances are relative, or on a trace, so that they mean the same in any unit.
DOUBLE_TOLERANCE = 1e-10
SINGLE_TOLERANCE = 32 * float(np.finfo(np.float32).eps)
_STATE_TOLERANCE = 1e-8
# How far the norm of a ket in single precision leaves the trace of its projector from 1.
_PROJECTED_TOLERANCE = 3 * float(np.finfo(np.float32).eps)
_TYPED_BITS = 17  # a number with no more, such as 12500 or 0.25, was not rounded
_DENSE_STATES = 500
_CONSTANT = "a constant Qobj or an array of numbers"


def entries(operator: qt.Qobj) -> sparse.coo_array:
    """Return the non-zero entries of an operator in any of QuTiP's storage formats."""
    return as_csr(operator).tocoo()


def as_csr(operator: qt.Qobj) -> sparse.csr_array:
    """Return the non-zero entries of an operator, row by row."""
    stored = operator._data
    is_sparse = isinstance(stored, qt.data.CSR | qt.data.Dia)
    matrix = sparse.csr_array(stored.as_scipy() if is_sparse else operator.full(), copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def space_of(operator: qt.Qobj | qt.QobjEvo) -> Space:
    """Return the space of an operator, or of the operators on which a superoperator acts."""
    return operator._dims[0].oper if operator.issuper else operator._dims


def sparse_operator(matrix: Any, dims: Any = None) -> qt.Qobj:
    """Return a sparse Qobj with every entry, where ``Qobj.to`` would drop those below 1e-14."""
    return qt.Qobj(qt.data.CSR(sparse.csr_matrix(matrix, dtype=complex)), dims=dims, copy=False)


def fixed_operator(matrix: Any, space: Space = None) -> qt.Qobj:
    """Return a matrix as an operator or superoperator on a space, which nobody can edit."""
    is_super = space is not None and matrix.shape != space.shape
    return frozen_qobj(sparse_operator(matrix, [space, space] if is_super else space))


def peak(matrix: Any) -> float:
    """Return the size of a sparse matrix's largest entry, or zero for None."""
    return 0.0 if matrix is None else float(np.abs(matrix.data).max(initial=0))


def adjoint(matrix: sparse.csr_array) -> sparse.csr_array:
    """Return the conjugate transpose."""
    return matrix.conj().T.tocsr()


def tolerance_of(matrix: Any) -> float:
    """Return the relative error that rounding may have left in a sparse matrix, or in its values.

    A Qobj holds doubles whatever it was made from, so single precision is told by the digits.
    """
    values = matrix.data if sparse.issparse(matrix) else matrix
    with np.errstate(over="ignore"):
        if not np.array_equal(values.astype(np.complex64), values):
            return DOUBLE_TOLERANCE
    digits = np.frexp(np.append(values.real, values.imag))[0] * 2.0**_TYPED_BITS
    return SINGLE_TOLERANCE if np.any(digits % 1) else DOUBLE_TOLERANCE


def eigenvalue_range(matrix: sparse.csr_array) -> tuple[float, float]:
    """Return the lowest and the highest eigenvalue of a Hermitian matrix."""
    diagonal = matrix.diagonal()
    linked = np.flatnonzero(np.diff(matrix.indptr) > (diagonal != 0))
    values = [np.delete(diagonal.real, linked)]
    block = matrix[linked][:, linked] if len(linked) else None
    if block is not None and len(linked) <= _DENSE_STATES:
        values.append(np.linalg.eigvalsh(block.toarray()))
    elif block is not None:
        bound = abs(block).sum(axis=1).max()
        shifted = block / bound + 2 * sparse.eye_array(len(linked))  # the tolerance is relative
        start = np.random.default_rng(0).normal(size=len(linked))
        for end in "SA", "LA":
            values.append(bound * (eigsh(shifted, 1, which=end, v0=start, tol=1e-11)[0] - 2))
    found = np.concatenate(values)
    return float(found.min()), float(found.max())


def as_qobj(name: str, value: Any, expected: str = _CONSTANT) -> qt.Qobj:
    """Return a frozen Qobj of our own with the finite entries of a Qobj or an array."""
    if isinstance(value, FrozenQobj):
        return value
    if isinstance(value, qt.Qobj):
        matrix, dims = as_csr(value), value._dims
    else:
        matrix, dims = _as_matrix(value), None
        if matrix is None:
            raise ValueError(f"{name} must be {expected}, but got {type(value).__name__}.")
    if not np.isfinite(matrix.data).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity.")
    return frozen_qobj(sparse_operator(matrix, dims))


def _as_matrix(value: Any) -> sparse.csr_array | None:
    try:
        array = value if sparse.issparse(value) else np.asarray(value, dtype=complex)
    except (TypeError, ValueError):
        return None
    if array.ndim not in (1, 2) or not min(array.shape):
        return None
    matrix = sparse.csr_array(array.reshape(array.shape[0], -1), dtype=complex, copy=True)
    matrix.sum_duplicates()
    return matrix


def as_operator(
    name: str, value: Any, space: Space = None, *, project: bool = False, supers: bool = False
) -> qt.Qobj:
    """Return a square operator, on ``space`` if given.

    ``project`` turns a ket into |ψ⟩⟨ψ|, and ``supers`` lets a superoperator pass.
    """
    operator = as_qobj(name, value)
    if project and operator.isket:
        operator = _projector(operator)
    is_square = operator.shape[0] == operator.shape[1]
    if not is_square or (operator.issuper and not supers):
        raise ValueError(
            f"{name} must be a square operator, but is of type {operator.type!r} "
            f"with shape {operator.shape}."
        )
    if operator.issuper and operator.superrep != "super":
        raise ValueError(
            f"{name} is a superoperator in the {operator.superrep!r} representation. "
            f"Pass qutip.to_super({name})."
        )
    if space is None:
        return operator
    if not isinstance(value, qt.Qobj) and operator.shape == space.shape:
        # A plain array has no tensor structure to contradict.
        return fixed_operator(as_csr(operator), space)
    require_space(name, operator, space)
    return operator


def require_space(name: str, operator: qt.Qobj, space: Space) -> None:
    """Refuse an operator or superoperator of another system."""
    own = space_of(operator)
    if own == space:
        return
    mine, theirs = own.as_list(), space.as_list()
    if mine == theirs:  # an excitation-restricted space has the dims of the whole one
        mine, theirs = f"{mine} with {own.shape[0]} states", f"{theirs} with {space.shape[0]}"
    raise ValueError(
        f"{name} has dims {mine}, but the system has dims {theirs}. "
        "Build every operator on the same space."
    )


def _projector(ket: qt.Qobj) -> qt.Qobj:
    column = as_csr(ket)
    weight = float(np.square(np.abs(column.data)).sum())
    if abs(weight - 1) <= tolerance_of(column) == SINGLE_TOLERANCE:
        column = column / np.sqrt(weight)
    space = ket._dims[0]
    return frozen_qobj(sparse_operator(column @ adjoint(column), [space, space]))


def as_hermitian(name: str, operator: qt.Qobj, first_index: int = 0) -> qt.Qobj:
    """Return an operator that is Hermitian to its own precision, and to double precision then."""
    matrix = as_csr(operator)
    mirrored = adjoint(matrix)
    gap, size = peak(matrix - mirrored), peak(matrix)
    if gap <= DOUBLE_TOLERANCE * size:
        return operator
    if gap <= tolerance_of(matrix) * size:
        return fixed_operator((matrix + mirrored) / 2, space_of(operator))
    raise ValueError(
        f"{name} must be Hermitian, but {worst_pair(matrix, first_index)}. "
        "Make them complex conjugates."
    )


def worst_pair(matrix: sparse.csr_array, first_index: int = 0) -> str:
    """Describe the two entries that are furthest from being complex conjugates."""
    gap = abs(matrix - adjoint(matrix)).tocoo()
    worst = gap.data.argmax()
    row, column = int(gap.row[worst]), int(gap.col[worst])
    m, n = row + first_index, column + first_index
    first = f"entry ({m},{n}) is {matrix[row, column]:.6g}"
    return first if m == n else f"{first} and entry ({n},{m}) is {matrix[column, row]:.6g}"


def as_density_matrix(name: str, value: Any, space: Space = None) -> qt.Qobj:
    """Return the density matrix of a ket or a density matrix."""
    is_ket = as_qobj(name, value).isket
    state = as_operator(name, value, space, project=True)
    tolerance = max(_STATE_TOLERANCE, 0 if is_ket else tolerance_of(as_csr(state)))
    state = as_hermitian(f"{name}, as a density matrix,", state)
    matrix = as_csr(state)
    trace = float(matrix.diagonal().real.sum())
    is_pure = abs(np.square(np.abs(matrix.data)).sum() - trace**2) < DOUBLE_TOLERANCE
    if abs(trace - 1) > max(tolerance, _PROJECTED_TOLERANCE if is_pure and not is_ket else 0):
        raise ValueError(
            f"{name} is no density matrix: its trace (a ket's squared norm) is {trace:.9g}, "
            "not 1. Normalise it."
        )
    lowest = 0.0 if is_ket else eigenvalue_range(matrix)[0]
    if lowest < -tolerance:
        raise ValueError(
            f"{name} is no density matrix: it has the negative eigenvalue {lowest:.3g}. "
            "Give a ket or a positive operator."
        )
    if lowest < -_STATE_TOLERANCE / 2:  # which a later check, in double precision, could refuse
        lift = -lowest * (np.diff(matrix.indptr) > 0)
        matrix, trace = matrix + sparse.diags_array(lift), trace + float(lift.sum())
    return state if abs(trace - 1) < 1e-12 else fixed_operator(matrix / trace, space_of(state))
