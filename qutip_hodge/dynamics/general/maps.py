"""Linear maps of ρ, held as the operators that they are made of and applied to single entries.

Entry (i, j) of ρ has the key i + size · j, its place when ρ is stacked by column.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._base.checks import FloatArray, IntArray
from ...models.generator import Baths, Generator
from ...pulses.control import ControlSet
from .listing import NOTHING, Listing, joined, listed, matches


class Maps(NamedTuple):
    """Numbered maps ρ → Kρ + ρK† + Σ weight · AρA† + superoperator ρ."""

    #: The entries of each map's K.
    sided: Listing
    #: The entries of each A. Its part is its own number, which indexes the next two.
    jumps: Listing = NOTHING
    owners: IntArray = NOTHING.part
    weights: FloatArray = NOTHING.value
    superoperator: Listing = NOTHING

    def images(self, keys: IntArray, size: int) -> Listing:
        """Return what each map makes of these entries: rows are keys, and columns index them."""
        right, left = np.divmod(keys, size)
        images = []
        if len(self.sided.part):
            part, row, column, value = self.sided
            source, e = matches(column, left)
            images.append(Listing(part[e], row[e] + size * right[source], source, value[e]))
            source, e = matches(column, right)
            images.append(Listing(part[e], left[source] + size * row[e], source, value[e].conj()))
        if len(self.jumps.part):
            jump, row, column, value = self.jumps
            source, e = matches(column, left)
            half, f = matches(jump * size + column, jump[e] * size + right[source])
            source, e = source[half], e[half]
            products = self.weights[jump[e]] * value[e] * value[f].conj()
            images.append(Listing(self.owners[jump[e]], row[e] + size * row[f], source, products))
        if len(self.superoperator.part):
            source, e = matches(self.superoperator.column, keys)
            images.append(self.superoperator.taken(e)._replace(column=source))
        return joined(images)


def together(several: Sequence[Maps]) -> Maps:
    """Return the sums of the maps of equal number."""
    firsts = np.cumsum([0, *(len(maps.owners) for maps in several)])
    return Maps(
        joined(maps.sided for maps in several),
        joined(
            maps.jumps._replace(part=maps.jumps.part + first)
            for maps, first in zip(several, firsts, strict=False)
        ),
        np.concatenate([maps.owners for maps in several]),
        np.concatenate([maps.weights for maps in several]),
        joined(maps.superoperator for maps in several),
    )


def dissipators(jumps: Listing, owners: IntArray, weights: FloatArray) -> Maps:
    """Return weight · D[A] for each jump operator A, as a term of the map that owns it."""
    if not len(jumps.part):
        return Maps(NOTHING)
    # With a row for each jump's row and a column for each map's, one product gives every A†A.
    size = int(max(jumps.row.max(), jumps.column.max())) + 1
    _, rows = np.unique(jumps.part * size + jumps.row, return_inverse=True)
    names, columns = np.unique(owners[jumps.part] * size + jumps.column, return_inverse=True)
    weighted = sparse.csr_array((weights[jumps.part] * jumps.value, (rows, columns)))
    losses = listed([sparse.csr_array((jumps.value.conj(), (columns, rows))) @ weighted])
    part, row = np.divmod(names[losses.row], size)
    sided = Listing(part, row, names[losses.column] % size, -losses.value / 2)
    return Maps(sided, jumps, owners, weights)


def of_generators(generators: Sequence[Generator], coherent: bool = True) -> Maps:
    """Return a map for each generator; without its H unless ``coherent``."""
    owners = np.repeat(np.arange(len(generators)), [len(each.jumps) for each in generators])
    jumps = listed([jump for each in generators for jump in each.jumps])
    maps = dissipators(jumps, owners, np.ones(len(owners)))
    sided = [maps.sided, listed([each.decay for each in generators]).times(-0.5)]
    if coherent:
        sided.append(listed([each.H for each in generators]).times(-1j))
    superoperator = listed([each.superoperator for each in generators])
    return maps._replace(sided=joined(sided), superoperator=superoperator)


def of_controls(controls: ControlSet) -> Maps:
    """Return a map for each channel."""
    terms = joined([Listing(*controls.terms())])
    is_rate, channels = controls.is_rate[terms.part], np.arange(controls.n_channels)
    rates = dissipators(terms.taken(is_rate), channels, np.ones(len(channels)))
    return rates._replace(sided=joined([rates.sided, terms.taken(~is_rate).times(-1j)]))


def of_couplings(baths: Baths) -> Maps:
    """Return −i[Q, ·] as map 2j and {Q, ·} as map 2j + 1, for the Q of each bath j."""
    Q = listed(baths.couplings)
    return Maps(joined([Q._replace(part=2 * Q.part).times(-1j), Q._replace(part=2 * Q.part + 1)]))


def of_terminator(baths: Baths) -> Maps:
    """Return the one map Σ 2δ D[Q]."""
    Q, deltas = listed(baths.couplings), np.asarray(baths.terminator, float)
    return dissipators(Q.taken(deltas[Q.part] != 0), np.zeros(len(deltas), np.intp), 2 * deltas)
