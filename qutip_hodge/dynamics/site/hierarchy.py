"""The hierarchy of baths with real exponents and diagonal couplings, scaled to balance its norms.

Auxiliary matrix n is divided by Π √(n_k! |c_k|^n_k). That leaves ρ as it is, and makes every
entry of the state a pure number, so that one tolerance serves in any unit.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from ..._base.checks import FloatArray, IntArray
from ...models.generator import Baths


class Hierarchy(NamedTuple):
    """Matrix ``ends[l]`` gains −i a [P, ρ] + b {P, ρ} from matrix ``origins[l]``."""

    decay: FloatArray
    ends: IntArray
    origins: IntArray
    #: P projects on this site, counted from 0.
    sites: IntArray
    #: Each row is a and b.
    factors: FloatArray
    #: Bounds on the norm of all the links together, and on that of their symmetric part.
    rate: float
    symmetric_rate: float
    #: What the terminators add to the damping D of every matrix.
    damping: FloatArray


def site_hierarchy(baths: Baths) -> Hierarchy | None:
    """Return the hierarchy on the sites, or None if the site kernel cannot follow it."""
    diagonals = np.array([Q.diagonal() for Q in baths.couplings])
    is_diagonal = np.count_nonzero(diagonals) == sum(Q.count_nonzero() for Q in baths.couplings)
    rows = np.concatenate(baths.exponents).reshape(-1, 3)
    # With a complex exponent an auxiliary matrix is not Hermitian, as the packing needs.
    if not is_diagonal or rows.imag.any() or np.imag(baths.terminator).any():
        return None
    q = diagonals.real[:, 1:-1]
    damping = -_squared(np.real(baths.terminator), q, -1)

    q = np.repeat(q, [len(each) for each in baths.exponents], axis=0)
    felt = rows[:, :2].any(axis=1) & q.any(axis=1)
    q, (a, b, rates) = q[felt], rows[felt].real.T
    sizes = np.hypot(a, b)
    levels, upper, lower, exponent = _ladder(len(q), baths.depth)
    # Q is a sum of projectors, and each is a link of its own.
    rung, sites = np.nonzero(q[exponent])
    upper, lower, exponent = upper[rung], lower[rung], exponent[rung]
    scale = (q[exponent, sites] * np.sqrt(levels[upper, exponent] * sizes[exponent]))[:, None]
    phases = np.column_stack([a, b]) / sizes[:, None]

    def norm(commutators: FloatArray, anticommutators: FloatArray) -> FloatArray:
        squares = _squared(commutators**2 / sizes, q, -1) + _squared(
            anticommutators**2 / sizes, q, 1
        )
        return np.sqrt(baths.depth * np.maximum(squares, 0))

    return Hierarchy(
        decay=levels @ rates,
        ends=np.concatenate([lower, upper]),
        origins=np.concatenate([upper, lower]),
        sites=np.tile(sites, 2),
        factors=np.vstack([scale * [1, 0], scale * phases[exponent]]),
        rate=float((norm(sizes, 0 * b) + norm(a, b)).max()),
        symmetric_rate=float(norm(sizes - a, b).max()),
        damping=damping,
    )


def _squared(weights: FloatArray, q: FloatArray, sign: int) -> FloatArray:
    """Return Σ_k weights[k] (q[k, i] + sign q[k, j])² for each i and j."""
    total = np.zeros((q.shape[1],) * 2)
    for weight, values in zip(weights, q, strict=True):
        if weight:
            total += weight * np.add.outer(values, sign * values) ** 2
    return total


@functools.lru_cache(8)
def _ladder(exponents: int, depth: int) -> tuple[IntArray, IntArray, IntArray, IntArray]:
    """Return each matrix's levels, and the upper matrix, lower matrix and exponent of each rung."""
    labels = [
        label
        for level in range(depth + 1)
        for label in itertools.combinations_with_replacement(range(exponents), level)
    ]
    numbers = {label: number for number, label in enumerate(labels)}
    rungs = [
        (number, numbers[label[:place] + label[place + 1 :]], exponent)
        for number, label in enumerate(labels)
        for place, exponent in enumerate(label)
        if place == 0 or label[place - 1] != exponent
    ]
    upper, lower, exponent = np.array(rungs, dtype=np.intp).reshape(-1, 3).T
    levels = np.zeros((len(labels), exponents), dtype=np.intp)
    levels[upper, exponent] = [labels[number].count(k) for number, _, k in rungs]
    return levels, upper, lower, exponent
