"""How the auxiliary matrices of a hierarchy feed one another, as real matrices over them.

With n_k quanta of each exponent (a, b, ν), and before scaling, matrix n obeys

    dρ_n/dt = (L − Σ n_k ν_k) ρ_n + Σ_k −i[Q, ρ_{n+k} + n_k a_k ρ_{n−k}] + n_k b_k {Q, ρ_{n−k}}.

It is divided by Π √(n_k! |c_k|^n_k), with |c|² = |a|² + |b|², so that it is a pure number of
moderate size in any unit of time. Complex exponents make it non-Hermitian. Where they come in
conjugate pairs, so do the matrices, and a pair is two Hermitian ones. Otherwise each alone is two.
"""

import collections
import itertools
import math

import numpy as np

from ..._base.checks import ComplexArray, FloatArray, IntArray
from ...models.generator import Baths
from .basis import RealBasis
from .listing import Listing, joined

_CONJUGATE_TOLERANCE = 1e-13


class Exponents:
    """The exponents of all baths, without those of no strength."""

    def __init__(self, baths: Baths) -> None:
        rows = np.concatenate([np.empty((0, 3), complex), *baths.exponents])
        bath = np.repeat(np.arange(len(baths.exponents)), [len(each) for each in baths.exponents])
        is_felt = rows[:, :2].any(axis=1)
        self.rows, self.bath, self.depth = rows[is_felt], bath[is_felt], baths.depth
        self.sizes = np.hypot(*np.abs(self.rows[:, :2]).T)
        #: The conjugate of each exponent, or None if one has none.
        self.partners = _partners(self.rows, self.bath, self.sizes)
        labels = math.comb(self.depth + len(self.rows), self.depth)
        #: The number of Hermitian matrices in a state.
        self.matrices = labels * (2 if self.partners is None else 1)


class Links:
    """The real matrices over the Hermitian matrices of a state."""

    def __init__(self, exponents: Exponents) -> None:
        # A label lists the exponent of each of its quanta.
        kinds = range(len(exponents.rows))
        labels = [
            label
            for level in range(exponents.depth + 1)
            for label in itertools.combinations_with_replacement(kinds, level)
        ]
        numbers = {label: number for number, label in enumerate(labels)}
        steps = [
            (upper, numbers[label[: label.index(k)] + label[label.index(k) + 1 :]], k, quanta)
            for upper, label in enumerate(labels)
            for k, quanta in collections.Counter(label).items()
        ]
        upper, lower, k, quanta = np.array(steps, np.intp).reshape(-1, 4).T

        own = np.arange(len(labels))
        mirrors = own + len(labels)
        if exponents.partners is not None:
            partners = exponents.partners
            mirrors = np.array(
                [numbers[tuple(sorted(partners[k] for k in each))] for each in labels]
            )
        self._sides = np.sign(mirrors - own)
        self._items = (np.cumsum(self._sides >= 0) - 1)[np.minimum(own, mirrors)]
        self._basis = RealBasis(self._sides[self._sides >= 0] > 0)

        a, b, rates = exponents.rows[k].T
        sizes, commutator = exponents.sizes[k], 2 * exponents.bath[k]
        scale = np.sqrt(quanta * sizes)
        up = Listing(commutator, lower, upper, scale)
        down = Listing(commutator, upper, lower, scale * a / sizes)
        anti = Listing(commutator + 1, upper, lower, scale * b / sizes)
        #: What multiplies each of `maps.of_couplings`, and what multiplies the identity.
        self.couplings = self._real(joined([up, down, anti]))
        self.decay = self._real(Listing(0 * k, upper, upper, -quanta * rates))
        #: Which of the matrices is ρ.
        self.first = int(self._basis.real[0])

    def _real(self, links: Listing) -> Listing:
        part, row, column, value = links.taken(self._sides[links.column] >= 0)
        images = Listing(part, self._items[row], self._items[column], value)
        return self._basis.matrices(images, self._sides[row]).merged()


def _partners(rows: ComplexArray, bath: IntArray, sizes: FloatArray) -> list[int] | None:
    partners, unpaired = list(range(len(rows))), list(range(len(rows)))
    while unpaired:
        k = unpaired[0]
        slack = _CONJUGATE_TOLERANCE * np.array([sizes[k], sizes[k], abs(rows[k, 2])])
        fits = np.all(abs(rows[unpaired] - rows[k].conj()) <= slack, axis=1)
        fits &= bath[unpaired] == bath[k]
        if not fits.any():
            return None
        partner = unpaired[fits.argmax()]
        partners[k], partners[partner] = partner, k
        unpaired = [other for other in unpaired if other not in (k, partner)]
    return partners
