"""Telling decay, by which the trace falls, from rounding and from a slip."""

from scipy import sparse

from .operators import eigenvalue_range, peak
from .superoperators import ROUNDING

# Rounding has eigenvalues of both signs. Decay, however slow, has none below this part of itself.
_ONE_SIGNED = 1e-3


def checked_decay(
    name: str, decay: sparse.csr_array | None, scale: float, tolerance: float
) -> sparse.csr_array | None:
    """Return Γ of −½{Γ, ρ}, or None if it is rounding in entries of size ``scale``."""
    size = peak(decay)
    if decay is None or size <= 10 * ROUNDING * scale:
        return None
    gain = -eigenvalue_range(decay)[0]
    if size <= tolerance * scale and gain > _ONE_SIGNED * size:
        return None
    if gain > tolerance * scale:
        raise ValueError(
            f"{name} must be Hermitian, or H₀ − iΓ/2 with Γ ≥ 0, or a generator that adds no "
            f"probability, but it adds some at the rate {gain:.3g}. Look for a missing conjugate "
            "term or a wrong sign, and pass a Liouvillian, not a propagator."
        )
    return decay


def not_hermitian(name: str) -> ValueError:
    """Return the error for a generator under which ρ would not stay Hermitian."""
    return ValueError(
        f"{name} does not keep the density matrix Hermitian. With each term A ρ B, include B† ρ A†."
    )
