"""A master equation as sparse matrices: the one form in which dynamics and currents read it."""

from collections.abc import Callable
from dataclasses import dataclass

from scipy import sparse

from .._base.checks import ComplexArray, FloatArray
from .operators import peak

#: Stands for left · ρ · right, where None is the identity.
Sandwich = tuple[sparse.csr_array | None, sparse.csr_array | None]


@dataclass(frozen=True, eq=False)
class Generator:
    """dρ/dt = −i[H, ρ] + Σ D[jump] ρ − ½{decay, ρ} + superoperator ρ."""

    H: sparse.csr_array
    jumps: tuple[sparse.csr_array, ...] = ()
    #: The trace that this takes leaves the system.
    decay: sparse.csr_array | None = None
    #: Acts on ρ stacked by column.
    superoperator: sparse.csr_array | None = None

    def largest_entry(self) -> float:
        """Return the largest frequency or rate among the entries."""
        rates = (peak(jump) ** 2 for jump in self.jumps)
        return max(peak(self.H), peak(self.decay), peak(self.superoperator), *rates)

    def sandwiches(self) -> list[Sandwich]:
        """Return all but the superoperator, as terms left · ρ · right."""
        drift = -1j * self.H
        for loss in (self.decay, *(jump.conj().T @ jump for jump in self.jumps)):
            if loss is not None:
                drift = drift - loss / 2
        pairs = [(jump, jump.conj().T.tocsr()) for jump in self.jumps]
        return [(drift.tocsr(), None), (None, drift.conj().T.tocsr()), *pairs]


@dataclass(frozen=True, eq=False)
class Varying:
    """What depends on time in a generator: Σ_j f_j(t) parts[j], with each f_j real."""

    parts: tuple[Generator, ...]
    #: Takes times to f, of shape (len(parts), len(times)).
    coefficients: Callable[[FloatArray], FloatArray]
    #: Where an f_j is known to jump or bend. A Python function may do so elsewhere too.
    breakpoints: FloatArray
    #: Whether each time costs a call of a function that returns operators.
    is_costly: bool = False


@dataclass(frozen=True, eq=False)
class Baths:
    """Baths with memory, with one item a bath in each field."""

    #: The Hermitian operator Q through which each acts.
    couplings: tuple[sparse.csr_array, ...]
    #: Rows (a, b, ν) of the correlation function Σ (a + ib) exp(−νt).
    exponents: tuple[ComplexArray, ...]
    #: The δ of ``qutip.system_terminator(Q, δ)``.
    terminator: FloatArray
    depth: int
