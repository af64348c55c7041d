"""The auxiliary states that QuTiP's HEOMSolver stored, and the equation that they obey."""

from typing import Any

import numpy as np
import qutip as qt
from qutip.solver import heom
from scipy import sparse

from .._base.checks import ComplexArray
from ..models.operators import entries


class Hierarchy:
    """The hierarchy of one ``HierarchyADOsState``, which holds its baths' exponents and depth."""

    def __init__(self, state: Any) -> None:
        self._exponents, self._depth = state.exponents, state.max_depth
        labels = np.array(state.labels, dtype=np.intp)
        #: The numbers of the matrices σ_j that add −i[Q_j, σ_j] to dρ/dt, and those Q_j.
        self.first = np.flatnonzero(labels.sum(axis=1) == 1)
        exponents = [self._exponents[k] for k in np.nonzero(labels[self.first])[1]]
        self.couplings = [
            entries(each.Q.dag() if each.type.name == "-" else each.Q).tocsr() for each in exponents
        ]
        strengths = [
            np.sqrt(abs(each.ck) + abs(each.ck2 or 0)) or abs(each.vk) or 1.0
            for each in self._exponents
        ]
        #: The natural size of each matrix, which has a power of the unit of time.
        self.scales = np.exp(labels @ np.log(strengths))
        self._zero = qt.qzero_like(state.rho).to("csr")

    def carries_current(self) -> bool:
        """Tell whether a bath moves probability between basis states."""
        return any(Q.nnz > np.count_nonzero(Q.diagonal()) for Q in self.couplings)

    def matrices(self, state: Any) -> ComplexArray:
        """Return the scaled matrices of a state, indexed by column, row and number."""
        # `extract` would build a Qobj for each of thousands of matrices at each time.
        return np.moveaxis(state._ado_state, 0, -1) / self.scales

    def baths(self) -> sparse.csr_array:
        """Return what the baths add to the derivative of the flattened `matrices`."""
        solver = heom.HEOMSolver(self._zero, heom.Bath(self._exponents), self._depth)
        rhs, area = entries(solver.rhs(0)), self._zero.shape[0] ** 2
        (to, row), (source, column) = np.divmod(rhs.row, area), np.divmod(rhs.col, area)
        places = row * len(self.scales) + to, column * len(self.scales) + source
        values = rhs.data * (self.scales[source] / self.scales[to])
        return sparse.csr_array((values, places), rhs.shape)
