"""A Python function that returns operators, as a few constant operators with coefficients."""

from collections.abc import Callable

import numpy as np
import qutip as qt
from scipy import sparse

from .._base.checks import ComplexArray, FloatArray, IntArray
from .operators import DOUBLE_TOLERANCE, as_csr, tolerance_of

# As parts of the tolerance of the function's own precision.
_NEW_DIRECTION = 0.1
_LEFT_THE_SPAN = 100
_DENSE = 128
_REMEMBERED = 50_000


class Span:
    """An orthonormal basis of the values that ``function(t) − origin`` takes at some probes."""

    def __init__(
        self,
        name: str,
        function: Callable[[float], qt.Qobj],
        origin: sparse.csr_array,
        probes: FloatArray,
    ) -> None:
        self._name, self._function, self._shape = name, function, origin.shape
        self._places, self._origin = _flat(origin)
        self._basis = np.zeros((0, len(self._places)), complex)
        self._size, self._tolerance = 0.0, DOUBLE_TOLERANCE
        self._known: dict[float, ComplexArray] = {}
        # Times far apart come first, so that each direction is found where it is large.
        for t in np.random.default_rng(0).permutation(probes).tolist():
            self._learn(t)
        self._known = {t: np.pad(c, (0, len(self._basis) - len(c))) for t, c in self._known.items()}
        places = np.divmod(self._places, self._shape[1])
        self.operators = [sparse.csr_array((row, places), shape=self._shape) for row in self._basis]
        for operator in self.operators:
            operator.eliminate_zeros()

    def values(self, times: FloatArray) -> ComplexArray:
        """Return the coefficient of each operator at each time."""
        columns = [self._known[t] if t in self._known else self._at(t) for t in times.tolist()]
        return np.array(columns, complex).reshape(len(times), len(self._basis)).T

    def _learn(self, t: float) -> None:
        places, values = self._entries(t)
        self._tolerance = max(self._tolerance, tolerance_of(values))
        is_known = np.array_equal(places, self._places)
        merged = places if is_known else np.union1d(self._places, places)
        if len(merged) > len(self._places):
            grown = np.zeros((1 + len(self._basis), len(merged)), complex)
            grown[:, np.searchsorted(merged, self._places)] = [self._origin, *self._basis]
            self._places, self._origin, self._basis = merged, grown[0], grown[1:]
        self._size = max(self._size, float(np.linalg.norm(values)))
        vector = rest = self._vector(places, values)
        for _ in range(2):  # once leaves the rounding of what it took away
            rest = rest - (self._basis.conj() @ rest) @ self._basis
        if (length := np.linalg.norm(rest)) > _NEW_DIRECTION * self._tolerance * self._size:
            self._basis = np.vstack([self._basis, rest / length])
        self._known[t] = self._basis.conj() @ vector

    def _at(self, t: float) -> ComplexArray:
        places, values = self._entries(t)
        if np.array_equal(places, self._places):
            vector, strays = values - self._origin, values[:0]
        else:
            seen = np.isin(places, self._places, assume_unique=True)
            vector, strays = self._vector(places[seen], values[seen]), values[~seen]
        found = self._basis.conj() @ vector
        missed = np.linalg.norm(np.append(vector - found @ self._basis, strays))
        if missed > _LEFT_THE_SPAN * self._tolerance * self._size:
            raise ValueError(
                f"{self._name} has a term near t = {t:.6g} that is too brief to be found in a "
                "function that returns operators. Give it as [operator, coefficient]."
            )
        if len(self._known) < _REMEMBERED:  # each problem on the model asks for the same times
            self._known[t] = found
        return np.asarray(found)

    def _entries(self, t: float) -> tuple[IntArray, ComplexArray]:
        operator = self._function(t)
        if self._shape[0] <= _DENSE:  # building a sparse matrix takes longer than the function
            dense = operator.full().ravel()
            places = np.flatnonzero(dense)
            values = dense[places]
        else:
            places, values = _flat(as_csr(operator))
        if not np.isfinite(values).all():
            raise ValueError(f"{self._name} must be finite, but is not at t = {t:.6g}.")
        return places, values

    def _vector(self, places: IntArray, values: ComplexArray) -> ComplexArray:
        vector = -self._origin
        vector[np.searchsorted(self._places, places)] += values
        return vector


def _flat(matrix: sparse.csr_array) -> tuple[IntArray, ComplexArray]:
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return rows * matrix.shape[1] + matrix.indices, matrix.data
