"""The one rule for currents: what each term of a master equation moves between two basis states.

With dρ_nn/dt = Σ L_{nn,mb} ρ_mb, the transfer from m to n is T_nm = Re Σ_b L_{nn,mb} ρ_mb, and the
current is T_nm − T_mn. An anticommutator gives both the same, so it is left out.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._base.checks import IntArray
from ..dynamics.backend import Entries
from ..models.generator import Baths, Generator, Varying
from ..pulses.control import ControlSet

#: A term moves Re(value × matrix[row, column]) from ``source`` to ``to``, times the coefficient of
#: its ``part``. What H moves ``is_signed``; what a jump moves has a direction. Matrix 0 is ρ,
#: matrix j + 1 is bath j's σ, and matrix −k − 1 is ρ × ``Transfers.factors[k]``.
TERM = np.dtype(
    [(name, np.int32) for name in ("part", "source", "to", "matrix", "row", "column")]
    + [("is_signed", bool), ("value", complex)]
)

_ROUNDING = 1e-12  # of a superoperator's largest entry, as a change of basis leaves it
# A jump whose rows are longer than this on average is applied to ρ, not written out term by term.
_LONG_ROW = 24


class Transfers:
    """The terms of an equation on ``size`` basis states. Lost trace goes to the state ``size``.

    Part 0 is constant. Those of the varying drift follow, and then the controls' channels.
    """

    def __init__(self, size: int) -> None:
        self.size, self.n_parts = size, 1
        self.factors: list[sparse.csr_array] = []
        self._terms = [np.zeros(0, TERM)]

    @classmethod
    def of(
        cls, generator: Generator, varying: Varying | None = None, baths: Baths | None = None
    ) -> "Transfers":
        """Return the terms of a drift."""
        found = cls(generator.H.shape[0])
        for part, each in enumerate([generator, *(varying.parts if varying else ())]):
            found._add_generator(part, each)
            found.n_parts = part + 1
        if baths is not None:
            found.add_couplings(baths.couplings)
            for Q, delta in zip(baths.couplings, baths.terminator, strict=True):
                found._add_jumps(0, [Q] if delta else [], 2 * delta)
        return found

    def terms(self) -> NDArray[Any]:
        """Return an array of `TERM`."""
        self._terms = [np.concatenate(self._terms)]
        return self._terms[0]

    def entries(self, states: IntArray) -> Entries:
        """Return the entries that the currents and populations need, among some basis states."""
        terms, n = self.terms(), self.size
        of_rho = (states[:, None] * n + states).ravel() if self.factors else states * (n + 1)
        needed = np.isin(terms["row"], states) & np.isin(terms["column"], states)
        terms = terms[needed & (terms["matrix"] >= 0)]
        keys = (terms["matrix"].astype(np.int64) * n + terms["row"]) * n + terms["column"]
        matrix, place = np.divmod(np.union1d(keys, of_rho), n * n)
        return Entries(matrix, *np.divmod(place, n))

    def add_couplings(self, couplings: Sequence[sparse.csr_array]) -> None:
        """Add −i[Q_j, σ_j] for each of the operators Q_j."""
        bath, to, source, value = _stacked(couplings)
        self._terms.append(_commutator(0, to, source, value, bath + 1))

    def add_controls(self, controls: ControlSet) -> None:
        """Add one part for each channel."""
        channel, to, source, value = controls.terms()
        coherent = ~controls.is_rate[channel]
        columns = self.n_parts + channel, to, source, value
        self._terms.append(_commutator(*(column[coherent] for column in columns)))
        for rate in np.unique(channel[~coherent & (to != source)]):
            own = channel == rate
            jump = sparse.csr_array((value[own], (to[own], source[own])), (self.size, self.size))
            self._add_jumps(self.n_parts + rate, [jump])
        self.n_parts += controls.n_channels

    def _add_generator(self, part: int, generator: Generator) -> None:
        terms = _commutator(part, *_stacked([generator.H])[1:])
        if generator.superoperator is not None:
            both = np.concatenate([terms, _superoperator(part, generator.superoperator, self.size)])
            entries = generator.H.data, generator.superoperator.data
            terms = _netted(both, _ROUNDING * max(np.abs(each).max(initial=0) for each in entries))
        self._terms.append(terms)
        self._add_jumps(part, generator.jumps)
        if generator.decay is not None:
            _, row, source, value = _stacked([generator.decay])
            self._terms.append(_terms(part, source, self.size, 0, source, row, False, value))

    def _add_jumps(self, part: int, jumps: Sequence[sparse.csr_array], rate: float = 1.0) -> None:
        """Add T_nm = Re[L_nm (ρL†)_mn] for each jump L."""
        narrow = []
        for jump in jumps:
            if jump.nnz <= _LONG_ROW * self.size:
                narrow.append(jump)
                continue
            self.factors.append(jump.conj().T.tocsr())
            _, to, source, value = _stacked([jump])
            terms = _terms(part, source, to, -len(self.factors), source, to, False, rate * value)
            self._terms.append(terms[to != source])
        jump, to, source, value = _stacked(narrow)
        rows = jump * self.size + to
        moves = np.flatnonzero(to != source)
        first, second = matches(rows[moves], rows)
        first = moves[first]
        m, b, products = source[first], source[second], value[first] * value[second].conj()
        self._terms.append(_terms(part, m, to[first], 0, m, b, False, rate * products))


def matches(keys: IntArray, ordered: IntArray) -> tuple[IntArray, IntArray]:
    """Return every pair of positions at which ``keys`` and a sorted array hold the same."""
    starts = np.searchsorted(ordered, keys)
    counts = np.searchsorted(ordered, keys, "right") - starts
    first = np.repeat(np.arange(len(keys)), counts)
    return first, np.arange(len(first)) + (starts + counts - counts.cumsum())[first]


def _stacked(matrices: Sequence[sparse.csr_array]) -> tuple[NDArray[Any], ...]:
    """Return the matrix, row, column and value of each entry that is not zero, row by row."""
    lengths: NDArray[Any] = np.diff(
        np.array([each.indptr for each in matrices] or [[0]], dtype=np.intp)
    )
    matrix, row = np.repeat(np.indices(lengths.shape).reshape(2, -1), lengths.ravel(), axis=1)
    column = np.concatenate([np.zeros(0, np.intp), *(each.indices for each in matrices)])
    value = np.concatenate([np.zeros(0, complex), *(each.data for each in matrices)])
    return tuple(each[value != 0] for each in (matrix, row, column, value))


def _terms(*fields: Any) -> NDArray[Any]:
    terms = np.empty(len(fields[-1]), TERM)
    for name, field in zip(TERM.names or (), fields, strict=True):
        terms[name] = field
    return terms


def _commutator(part: Any, to: Any, source: Any, value: Any, matrix: Any = 0) -> NDArray[Any]:
    """Return the terms of −i[A, matrix], from the entries of A."""
    return _terms(part, source, to, matrix, source, to, True, -1j * value)[to != source]


def _superoperator(part: int, superoperator: sparse.csr_array, size: int) -> NDArray[Any]:
    _, to, place, value = _stacked([superoperator[np.arange(size) * (size + 1)]])
    column, source = np.divmod(place, size)
    # What the coherence of the two states themselves moves, it moves as a Hamiltonian would.
    return _terms(part, source, to, 0, source, column, column == to, value)[to != source]


def _netted(terms: NDArray[Any], floor: float) -> NDArray[Any]:
    """Return the terms on a Hermitian ρ with like ones summed, less those that come to nothing."""
    back = terms["is_signed"] & (terms["source"] > terms["to"])
    for one, other in ("source", "to"), ("row", "column"):
        terms[one][back], terms[other][back] = terms[other][back], terms[one][back]
    value = np.where(back, -terms["value"].conj(), terms["value"])
    value = np.where(terms["row"] == terms["column"], value.real, value)
    width = int(max(terms["source"].max(initial=0), terms["to"].max(initial=0))) + 1
    keys = (terms["column"].astype(np.int64) * width + terms["source"]) * width + terms["to"]
    _, first, like = np.unique(keys, return_index=True, return_inverse=True)
    terms = terms[first]
    terms["value"] = np.bincount(like, value.real) + 1j * np.bincount(like, value.imag)
    return terms[np.abs(terms["value"]) > floor]
