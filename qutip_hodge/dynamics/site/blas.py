"""The site back end for large, well-connected networks, whose products BLAS does faster."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.blas import dgemm

from ..._base.checks import FloatArray
from ..._jobs.threads import ONE_BLAS_THREAD
from ...models.edges import Edge
from ...models.model import TransportModel
from ..scratch import scratch
from ..stepping import INVERSE_FACTORIALS, MAX_TERMS, SERIES_TOLERANCE, State, Sweep
from .network import Layout, SiteBackend
from .tiled import Tiling

_FEWEST_SITES = 96
_LEAST_FILL = 0.7  # of the tiles; the kernel skips the empty ones


def blas_wins(model: TransportModel, tiling: Tiling) -> bool:
    """Tell whether a network and its driven edges are large and dense enough."""
    if len(model.sites) < _FEWEST_SITES:
        return False
    return bool(tiling.occupied(model.H.full()[1:-1, 1:-1]).mean() >= _LEAST_FILL)


def row_major(n_sites: int, edges: Sequence[Edge]) -> Layout:
    """Return the layout of an ordinary matrix."""
    return Layout(np.arange(n_sites**2).reshape(n_sites, n_sites), n_sites**2, edges)


class BlasBackend(SiteBackend):
    """A site network with no hierarchy, laid out by `row_major`. See `Backend`."""

    def sweep(
        self, state: State, amplitudes: FloatArray, sweep: Sweep, records: State, adjoint: bool
    ) -> None:
        gain = -sweep.step if adjoint else sweep.step
        drift = gain * self._H.real
        imaginary = gain * self._H.imag if self._H.imag.any() else None
        damping, source = sweep.step * self._damping, self._source(sweep.step, adjoint)
        upper, lower = self._layout.edge_places.T
        terms = scratch("terms", (MAX_TERMS, len(state)))
        matrices, H = terms.reshape(-1, *drift.shape), scratch("matrix", drift.shape)
        H[:] = drift
        entries, rows = H.ravel(), range(len(amplitudes))
        with ONE_BLAS_THREAD:
            for row in reversed(rows) if adjoint else rows:
                entries[upper] = entries[lower] = drift.take(upper) + gain * amplitudes[row]
                for repeat in range(sweep.repeats):
                    terms[0] = state
                    count = _series(matrices, H, imaginary, damping, source)
                    if repeat == sweep.recorded and len(sweep.weights):
                        np.dot(sweep.weights[:, :count], terms[:count], records[row])
                    np.dot(INVERSE_FACTORIALS[:count], terms[:count], state)

    def pair(self, states: State, costates: State, weights: FloatArray, out: FloatArray) -> None:
        upper, lower = self._layout.edge_places.T
        shape = len(weights), *self._H.shape
        with ONE_BLAS_THREAD:
            for row, (state, costate) in enumerate(zip(states, costates, strict=True)):
                X, Y = state.reshape(shape), costate.reshape(shape)
                commutator = self._unit * weights @ (X @ Y - Y @ X).reshape(len(weights), -1)
                out[row] = commutator[upper] + commutator[lower] * (lower != upper)


def _series(
    terms: FloatArray,
    real: FloatArray,
    imaginary: FloatArray | None,
    damping: FloatArray,
    source: FloatArray,
) -> int:
    """Fill ``terms`` with powers of the generator on the first; return how many it then holds."""
    for order in range(1, MAX_TERMS):
        X, term = terms[order - 1], terms[order]
        np.multiply(damping, X, term)
        # BLAS reads by columns, so these add the transposed products to the transposed term.
        dgemm(1.0, real.T, X.T, 1.0, term.T, trans_b=True, overwrite_c=True)
        dgemm(-1.0, X.T, real.T, 1.0, term.T, trans_a=True, overwrite_c=True)
        if imaginary is not None:
            dgemm(1.0, X.T, imaginary.T, 1.0, term.T, overwrite_c=True)
            dgemm(-1.0, imaginary.T, X.T, 1.0, term.T, overwrite_c=True)
        if order == 1:
            term += source
        if np.vdot(term, term) * INVERSE_FACTORIALS[order] ** 2 < SERIES_TOLERANCE**2:
            break
    return order + 1
