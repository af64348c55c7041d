"""Time-dependent terms as constant generators with real coefficients."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._base.checks import ComplexArray, FloatArray
from . import coefficients
from .coefficients import values_of
from .generator import Generator
from .operators import as_csr, peak
from .spans import Span
from .superoperators import from_hamiltonian, from_superoperator, mirrored
from .terms import TimeDependent


class Parts(NamedTuple):
    """Σ_j f_j(t) generators[j], before any check."""

    generators: list[Generator]
    #: What each would add that does not keep ρ Hermitian. Their sum must vanish.
    slips: list[sparse.csr_array | None]
    coefficients: Callable[[FloatArray], FloatArray]
    #: For the imaginary half of a coefficient, how many places back its real half is; else 0.
    real_half: list[int]


def parts_of(terms: Mapping[str, TimeDependent], probes: FloatArray) -> Parts:
    """Return the parts of some named terms. Functions show their operators at ``probes``."""
    each = {
        name: (_added if adds(name, term) else _collapsing)(name, term, probes)
        for name, term in terms.items()
    }

    def values(times: FloatArray) -> FloatArray:
        rows = [parts.coefficients(times) for parts in each.values()]
        for name, f in zip(each, rows, strict=True):
            if not np.isfinite(f).all():
                t = times[~np.isfinite(f).all(axis=0)][0]
                raise ValueError(f"{name} must be finite, but is not at t = {t:.6g}.")
        return np.vstack(rows)

    return Parts(
        [generator for parts in each.values() for generator in parts.generators],
        [slip for parts in each.values() for slip in parts.slips],
        values,
        [back for parts in each.values() for back in parts.real_half],
    )


def adds(name: str, term: TimeDependent) -> bool:
    """Tell a term on which the generator depends linearly from a collapse operator."""
    return name == "H" or term.issuper


def at_time_zero(term: TimeDependent) -> sparse.csr_array:
    """Return the part of H or of a superoperator that counts as constant."""
    return sum((as_csr(function(0)) for function in term.functions), as_csr(term.constant))


def _added(name: str, term: TimeDependent, probes: FloatArray) -> Parts:
    spans = [Span(name, function, as_csr(function(0)), probes) for function in term.functions]
    operators = [as_csr(operator) for operator, _ in term.terms]
    operators += [operator for span in spans for operator in span.operators]
    halves = [0] * len(operators) + [len(operators)] * len(operators)
    operators += [1j * operator for operator in operators]

    def values(times: FloatArray) -> FloatArray:
        rows = [values_of(factor, times) for _, factor in term.terms]
        found = np.vstack([*rows, *(span.values(times) for span in spans)])
        return np.vstack([found.real, found.imag])

    if not term.issuper:
        return Parts(
            list(map(from_hamiltonian, operators)), [None] * len(operators), values, halves
        )
    slips = [(S - mirrored(S)) / 2 for S in operators]
    kept = [from_superoperator(S - slip) for S, slip in zip(operators, slips, strict=True)]
    return Parts(kept, slips, values, halves)


def _collapsing(name: str, term: TimeDependent, probes: FloatArray) -> Parts:
    """Expand D[Σ c_j A_j] in the dissipators of each A_j, A_j + A_k and A_j + iA_k."""
    constant = as_csr(term.constant)
    factors: list[Any] = []
    if term.functions:
        span = Span(name, term.for_qutip(), sparse.csr_array(constant.shape, dtype=complex), probes)
        operators = span.operators
    else:
        terms = [(constant, 1.0), *((as_csr(op), factor) for op, factor in term.terms)]
        operators = [operator for operator, _ in terms if operator.nnz]
        factors = [factor for operator, factor in terms if operator.nnz]
    count = len(operators)
    sizes = np.array([peak(operator) for operator in operators])
    units = [operator / size for operator, size in zip(operators, sizes, strict=True)]
    first, second = (side.tolist() for side in np.triu_indices(count, 1))
    products = [coefficients.overlap(one, other) for one in factors for other in factors]

    def values(times: FloatArray) -> FloatArray:
        overlaps: ComplexArray
        if term.functions:
            c = span.values(times)
            overlaps = c[:, None] * c.conj()
        else:
            found = [values_of(product, times) for product in products]
            overlaps = np.reshape(found, (count, count, len(times)))
        overlaps = overlaps * np.outer(sizes, sizes)[..., None]
        real, imaginary = overlaps[first, second].real, -overlaps[first, second].imag
        own = overlaps[range(count), range(count)].real.copy()
        for ends in first, second:
            np.subtract.at(own, ends, real + imaginary)
        return np.vstack([own, real, imaginary])

    pairs = list(zip(first, second, strict=True))
    jumps = units + [units[j] + phase * units[k] for phase in (1, 1j) for j, k in pairs]
    nothing = sparse.csr_array(constant.shape, dtype=complex)
    return Parts(
        [Generator(nothing, (jump,)) for jump in jumps],
        [None] * len(jumps),
        values,
        [0] * len(jumps),
    )
