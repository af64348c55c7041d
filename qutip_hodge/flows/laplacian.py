"""Solving with the Laplacian of a graph of any size and shape.

A factorisation fills in on a well-connected graph, and plain conjugate gradients crawl along a long
one. Conjugate gradients with a multigrid preconditioner are quick on both, and on any mixture.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from .._base.checks import FloatArray

Solver = Callable[[FloatArray], FloatArray]

_FEW_NODES = 1000
_TOLERANCE = 1e-13
_MOST_ITERATIONS = 2000
_DAMPING = 0.7  # of the Jacobi sweeps
_OVERCORRECTION = 1.6  # a potential made of flat pieces falls short of the smooth one


def solve(laplacian: sparse.csr_matrix, gains: FloatArray) -> FloatArray:
    """Return L⁺ gains, which has zero mean on each component of the graph."""
    _, component = csgraph.connected_components(laplacian, directed=False)
    sizes = np.bincount(component)

    def centred(values: FloatArray) -> FloatArray:
        return values - (np.bincount(component, values) / sizes)[component]

    scale = np.abs(gains).max() or 1.0
    gains = centred(gains / scale)
    if len(gains) > _FEW_NODES:
        cycle = _multigrid(laplacian, np.random.default_rng(0))
        preconditioner = linalg.LinearOperator(
            laplacian.shape, lambda rest: centred(cycle(centred(rest))), dtype=float
        )
        solution, failed = linalg.cg(
            laplacian, gains, rtol=_TOLERANCE, maxiter=_MOST_ITERATIONS, M=preconditioner
        )
        if not failed:
            return scale * centred(solution)
    direct = _grounded(laplacian)
    solution = direct(gains)
    solution += direct(gains - laplacian @ solution)  # mends the rounding of a long chain
    return scale * centred(solution)


def factorised(matrix: sparse.csr_matrix) -> Solver:
    """Return the solver of a positive definite matrix."""
    factors = linalg.splu(
        matrix.tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    return factors.solve


def _grounded(laplacian: sparse.csr_matrix) -> Solver:
    """Return the exact solver that holds one node of each component at zero."""
    _, component = csgraph.connected_components(laplacian, directed=False)
    free = np.ones(len(component), dtype=bool)
    free[np.unique(component, return_index=True)[1]] = False
    if not free.any():
        return np.zeros_like
    inverse = factorised(laplacian[free][:, free])

    def exact(gains: FloatArray) -> FloatArray:
        solution = np.zeros(len(gains))
        solution[free] = inverse(gains[free])
        return solution

    return exact


def _multigrid(laplacian: sparse.csr_matrix, rng: np.random.Generator) -> Solver:
    """Return an approximate solver: smooth, correct on the graph of clusters, and smooth again."""
    degrees = laplacian.diagonal()
    if np.count_nonzero(degrees) <= _FEW_NODES:
        return _grounded(laplacian)
    spread = _clusters(laplacian, rng)
    gather = spread.T.tocsr()
    clustered = gather @ laplacian @ spread
    clustered.eliminate_zeros()
    coarse = _multigrid(clustered, rng)
    weights = _DAMPING / np.where(degrees > 0, degrees, 1)

    def cycle(gains: FloatArray) -> FloatArray:
        solution = weights * gains
        solution += spread @ (_OVERCORRECTION * coarse(gather @ (gains - laplacian @ solution)))
        return solution + weights * (gains - laplacian @ solution)

    return cycle


def _clusters(laplacian: sparse.csr_matrix, rng: np.random.Generator) -> sparse.csr_matrix:
    """Join each node to its strongest neighbour, and return the matrix of nodes × clusters."""
    links = sparse.triu(laplacian, 1).tocoo()
    degrees = laplacian.diagonal()
    # Noise breaks the ties, which would otherwise join a whole grid into one cluster.
    strengths = -links.data / np.maximum(degrees[links.row], degrees[links.col])
    strengths *= rng.uniform(0.8, 1, links.nnz)
    strongest = np.zeros(len(degrees))
    for end in links.row, links.col:
        np.maximum.at(strongest, end, strengths)
    chosen = (strengths == strongest[links.row]) | (strengths == strongest[links.col])
    joins = sparse.csr_matrix(
        (strengths[chosen], (links.row[chosen], links.col[chosen])), shape=laplacian.shape
    )
    _, cluster = csgraph.connected_components(joins, directed=False)
    return sparse.csr_matrix((np.ones(len(cluster)), (np.arange(len(cluster)), cluster)))
