"""Telling a Hermitian matrix, a triangle and a mistake apart."""

import numpy as np

from ..cells import spelled

#: H_mn and the conjugate of H_nm may differ by this fraction of the largest coupling.
ROUNDING = 1e-4


def couplings(matrix: np.ndarray) -> np.ndarray:
    """Return the entries off the diagonal."""
    return matrix[~np.eye(len(matrix), dtype=bool)]


def unequal_pairs(matrix: np.ndarray) -> np.ndarray:
    """Return the places m ≤ n at which a matrix is not Hermitian, rounding aside."""
    tolerance = ROUNDING * abs(couplings(matrix)).max() + 1e-14 * abs(matrix).max()
    return np.argwhere(np.triu(abs(matrix - matrix.conj().T) > tolerance))


def agreement(matrix: np.ndarray) -> float:
    """Return the share of coupled pairs whose two entries are roughly alike."""
    sizes, mirrored = abs(couplings(matrix)), abs(couplings(matrix.T))
    larger = np.maximum(sizes, mirrored)
    coupled = larger > 0
    return float(np.mean((abs(sizes - mirrored) < 0.2 * larger)[coupled])) if coupled.any() else 0


def mirror_triangle(matrix: np.ndarray) -> tuple[np.ndarray, str | None]:
    """Complete a matrix that is zero on one side of its diagonal, and name the side filled."""
    upper, lower = np.triu(matrix, 1), np.tril(matrix, -1)
    if upper.any() == lower.any():
        return matrix, None
    return matrix + (upper + lower).conj().T, "upper" if upper.any() else "lower"


def diagonal_stands_apart(matrix: np.ndarray, factor: float = 10) -> bool:
    """Tell whether the diagonal looks like site energies: of one sign, and above every coupling.

    The default is more than the 8 by which neighbours in a chain of dipoles stand out.
    """
    diagonal = matrix.diagonal().real
    return bool(max(diagonal.min(), -diagonal.max()) > factor * abs(couplings(matrix)).max())


def diagonal_notes(matrix: np.ndarray, side: str) -> list[str]:
    """Say so if a triangle of N rows might also be the couplings of N + 1 sites."""
    if diagonal_stands_apart(matrix) or not matrix.diagonal().any():
        return []
    return [
        "The triangle is taken to include the site energies; if it does not, "
        f"give layout='couplings-{side}' (--layout)."
    ]


def describe_asymmetry(matrix: np.ndarray) -> str:
    """Name the entries that keep a matrix from being Hermitian, the worst first."""

    def entry(m: int, n: int) -> str:
        value = matrix[m, n]
        return f"H[{m + 1},{n + 1}] = {spelled(value if value.imag else value.real)}"

    pairs = unequal_pairs(matrix)
    differences = abs(matrix - matrix.conj().T)[tuple(pairs.T)]
    worst = pairs[np.argsort(-differences, kind="stable")[:4]]
    parts = [
        f"{entry(m, n)} is not real" if m == n else f"{entry(m, n)} but {entry(n, m)}"
        for m, n in worst
    ]
    more = f", and {len(pairs) - len(worst)} more" if len(pairs) > len(worst) else ""
    return ", ".join(parts) + more
