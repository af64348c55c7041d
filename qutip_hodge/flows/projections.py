"""The sparse least-squares problems behind the Hodge decomposition."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from .._checks import FloatArray, IntArray

_FEW_NODES = 2000
# Conjugate gradients need a few iterations for each edge that it takes to cross the graph. A deep
# graph, such as a grid, factorises with little fill-in; a shallow one would fill in completely.
_SHALLOW = 300


def potential(incidence: sparse.csr_array, gains: FloatArray) -> FloatArray:
    """Return (BBᵀ)⁺ gains, which has zero mean on each component of the graph."""
    if incidence.shape[1] == 0:
        return np.zeros(len(gains))
    laplacian = sparse.csr_matrix(incidence @ incidence.T)
    links = abs(laplacian)
    _, component = csgraph.connected_components(links, directed=False)
    _, roots, sizes = np.unique(component, return_index=True, return_counts=True)

    def centred(values: FloatArray) -> FloatArray:
        return values - (np.bincount(component, values) / sizes)[component]

    scale = np.abs(gains).max() or 1.0
    gains = centred(gains / scale)
    if len(gains) > _FEW_NODES:
        depth = csgraph.dijkstra(links, indices=roots, unweighted=True, min_only=True).max()
        if depth < _SHALLOW:
            jacobi = sparse.diags(1 / np.maximum(laplacian.diagonal(), 1))
            solution, failed = linalg.cg(laplacian, gains, rtol=1e-13, maxiter=5000, M=jacobi)
            if not failed:
                return scale * centred(solution)
    # Holding one node of each component at zero makes the Laplacian invertible.
    free = np.ones(len(gains), dtype=bool)
    free[roots] = False
    factors = linalg.splu(
        laplacian[free][:, free].tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    solution = np.zeros(len(gains))
    for _ in range(2):  # the second pass mends the rounding of a long chain
        solution[free] += factors.solve((gains - laplacian @ solution)[free])
    return scale * centred(solution)


def all_triangles(ends: IntArray, size: int) -> IntArray:
    """Return the nodes of every triangle of the graph."""
    # Pointing each edge to its busier end keeps the rows short even where there are hubs.
    rank = np.argsort(np.argsort(np.bincount(ends.ravel(), minlength=size), kind="stable"))
    tails, heads = np.where((rank[ends[:, 0]] < rank[ends[:, 1]])[:, None], ends, ends[:, ::-1]).T
    onward = sparse.csr_array((np.ones(len(ends), dtype=bool), (tails, heads)), shape=(size, size))
    shared = onward[tails].multiply(onward[heads]).tocoo()
    return np.column_stack([tails[shared.row], heads[shared.row], shared.col])


def boundary_sides(ends: IntArray, size: int, triangles: IntArray) -> IntArray:
    """Return edge number + 1 for each side: negative against the edge, zero where there is none."""
    if len(triangles) == 0:
        return np.zeros((0, 3), dtype=np.intp)
    numbers = sparse.csr_matrix((np.arange(1, len(ends) + 1), ends.T), shape=(size, size))
    sides = (numbers - numbers.T)[triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()]
    return np.asarray(sides).reshape(-1, 3)


def curl_part(values: FloatArray, sides: IntArray) -> FloatArray:
    """Return the projection of a flow on the circulations round some triangles."""
    scale = np.abs(values).max(initial=0)
    if len(sides) == 0 or scale == 0:
        return np.zeros_like(values)
    places = np.abs(sides).ravel() - 1, np.repeat(np.arange(len(sides)), 3)
    boundary = sparse.csr_array((np.sign(sides).ravel() * 1.0, places), (len(values), len(sides)))
    circulations = linalg.lsmr(
        boundary, values / scale, atol=1e-14, btol=1e-14, conlim=0, maxiter=100 + 10 * len(sides)
    )[0]
    return scale * (boundary @ circulations)
