"""The sparse least-squares problems behind the Hodge decomposition."""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from .._base.checks import FloatArray, IntArray
from .._base.memory import require_memory
from . import laplacian

_BYTES_PER_PATH = 60  # for each two edges that may close a triangle
# Makes the normal equations of a closed surface invertible; each pass takes its effect back.
_SHIFT = 1e-10
_PASSES = 4


def potential(
    incidence: sparse.csr_array, gains: FloatArray, weights: FloatArray | None = None
) -> FloatArray:
    """Return (BWBᵀ)⁺ gains, which has zero mean on each component of the graph."""
    if incidence.shape[1] == 0:
        return np.zeros(len(gains))
    weighted = incidence if weights is None else incidence @ sparse.diags_array(weights)
    return laplacian.solve(sparse.csr_matrix(weighted @ incidence.T), gains)


def gradient_part(
    incidence: sparse.csr_array, values: FloatArray, weights: FloatArray | None
) -> tuple[FloatArray, FloatArray]:
    """Return the potential of a flow, and the flow that it drives through the conductances."""
    if weights is None:
        heights = potential(incidence, incidence @ values)
        return heights, incidence.T @ heights
    heights, gradient = np.zeros(incidence.shape[0]), np.zeros_like(values)
    # Across a good conductor the potential hardly changes, so one pass loses digits there.
    for _ in range(_PASSES):
        more = potential(incidence, incidence @ (values - gradient), weights)
        heights += more
        gradient += weights * (incidence.T @ more)
    return heights, gradient


def all_triangles(ends: IntArray, size: int) -> IntArray:
    """Return the nodes of every triangle of the graph."""
    # Pointing each edge to its busier end keeps the rows short even where there are hubs.
    rank = np.argsort(np.argsort(np.bincount(ends.ravel(), minlength=size), kind="stable"))
    tails, heads = np.where((rank[ends[:, 0]] < rank[ends[:, 1]])[:, None], ends, ends[:, ::-1]).T
    onward = sparse.csr_array((np.ones(len(ends), dtype=bool), (tails, heads)), shape=(size, size))
    reach = np.diff(onward.indptr)
    require_memory(
        _BYTES_PER_PATH * float(reach[tails].sum() + reach[heads].sum()) / 2,
        f"Finding every triangle among {len(ends)} edges",
        "List the triangles that you need, or leave triangles out.",
    )
    shared = onward[tails].multiply(onward[heads]).tocoo()
    return np.column_stack([tails[shared.row], heads[shared.row], shared.col])


def boundary_sides(ends: IntArray, size: int, triangles: IntArray) -> IntArray:
    """Return edge number + 1 for each side: negative against the edge, zero where there is none."""
    if len(triangles) == 0:
        return np.zeros((0, 3), dtype=np.intp)
    numbers = sparse.csr_matrix((np.arange(1, len(ends) + 1), ends.T), shape=(size, size))
    sides = (numbers - numbers.T)[triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()]
    return np.asarray(sides).reshape(-1, 3)


def curl_part(values: FloatArray, sides: IntArray, weights: FloatArray | None) -> FloatArray:
    """Return the projection of a flow on the circulations round some triangles.

    It is orthogonal in the product Σ f g / weight, as that on the gradients is.
    """
    if len(sides) == 0 or not values.any():
        return np.zeros_like(values)
    places = np.abs(sides).ravel() - 1, np.repeat(np.arange(len(sides)), 3)
    boundary = sparse.csr_array((np.sign(sides).ravel() * 1.0, places), (len(values), len(sides)))
    if weights is None:
        return _projection(values, boundary)
    roots = np.sqrt(weights)
    boundary = sparse.diags_array(1 / roots) @ boundary
    boundary = boundary @ sparse.diags_array(1 / linalg.norm(boundary, axis=0))
    return roots * _projection(values / roots, sparse.csr_array(boundary))


def _projection(values: FloatArray, boundary: sparse.csr_array) -> FloatArray:
    scale, triangles = np.abs(values).max(), boundary.shape[1]
    if np.diff(boundary.indptr).max() <= 2:
        # A surface: iterating would take a step for each triangle across it, and little fills in.
        normal = boundary.T @ boundary + _SHIFT * sparse.identity(triangles)
        inverse, curl = laplacian.factorised(normal), np.zeros_like(values)
        for _ in range(_PASSES):
            curl += boundary @ inverse(boundary.T @ (values - curl))
        return curl
    circulations = linalg.lsmr(
        boundary, values / scale, atol=1e-14, btol=1e-14, conlim=0, maxiter=100 + 10 * triangles
    )[0]
    return scale * (boundary @ circulations)
