"""The hierarchy of a model with baths, as QuTiP lists it, scaled to balance its norms.

Auxiliary matrix n is divided by Π √(n_k! |c_k|^n_k). That leaves ρ as it is, and makes every
entry of the state a pure number, so that one tolerance serves in any unit.
"""

from dataclasses import dataclass

import numpy as np
from qutip.solver.heom import HierarchyADOs
from scipy.special import gammaln

from .._base.checks import FloatArray, IntArray
from ..models.baths import BathModel


@dataclass(frozen=True)
class Hierarchy:
    """Matrix ``ends[l]`` gains −i a[l] [Q, ρ] + b[l] {Q, ρ} from matrix ``origins[l]``."""

    decay: FloatArray
    ends: IntArray
    origins: IntArray
    #: Q projects on this site, counted from 0.
    sites: IntArray
    a: FloatArray
    b: FloatArray
    #: A bound on the norm of all the links together.
    rate: float


def real_hierarchy(model: BathModel) -> Hierarchy:
    """Return the hierarchy of baths whose exponents are all real."""
    ados = HierarchyADOs([term for bath in model._baths() for term in bath.exponents], model.depth)
    real, imaginary, rates = np.concatenate(model.exponents).real.T
    sizes = _sizes(model)
    site_of = np.repeat(np.arange(len(model.sites)), [len(rows) for rows in model.exponents])
    labels = np.array(ados.labels)
    upper, term = np.nonzero(labels)
    lower = np.array(
        [ados.idx(ados.prev(ados.labels[n], k)) for n, k in zip(upper, term, strict=True)]
    )
    scale = np.sqrt(labels[upper, term] * sizes[term])
    # An entry of a matrix feels the baths of two sites at most.
    strongest_two = np.sort(np.bincount(site_of, sizes))[-2:].sum()
    return Hierarchy(
        decay=labels @ rates,
        ends=np.concatenate([lower, upper]),
        origins=np.concatenate([upper, lower]),
        sites=np.tile(site_of[term], 2),
        a=np.concatenate([scale, scale * real[term] / sizes[term]]),
        b=np.concatenate([0 * scale, scale * imaginary[term] / sizes[term]]),
        rate=2 * float(np.sqrt(model.depth * strongest_two)),
    )


def log_scales(model: BathModel, labels: list[tuple[int, ...]]) -> FloatArray:
    """Return the logarithm of what each auxiliary matrix is divided by."""
    levels = np.array(labels)
    return (gammaln(levels + 1).sum(axis=1) + levels @ np.log(_sizes(model))) / 2


def _sizes(model: BathModel) -> FloatArray:
    return np.linalg.norm(np.concatenate(model.exponents)[:, :2], axis=1)
