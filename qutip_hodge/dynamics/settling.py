"""Where a vector ends under a map Φ that is applied for ever, solved for and not waited for.

With P the projector on the fixed space of Φ, the limit is P v, as an average if it oscillates. The
transient is Σ_n (Φⁿ v − P v), which solves (1 − Φ) z = v − P v.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._base.checks import FloatArray

_BASIS_BYTES = 400_000_000
_LONGEST_BASIS = 2000
_MOST_RESTARTS = 10
_STALLED = 0.7  # a residual that falls by less than this has met the rounding error
_BRISK = 0.02  # the slowest decay in a period that leaves room for slack

#: Takes a vector, and how many times the usual error will do, to Φ times the vector.
Action = Callable[[FloatArray, float], FloatArray]


class Settled(NamedTuple):
    """The limit of a vector, its transient, and the slowest decay in a period that was met."""

    limit: FloatArray
    transient: FloatArray
    slowest: float


class FixedSpace:
    """Settles vectors under a matrix Φ or its transpose. A decay below ``floor`` counts as none."""

    def __init__(self, transfer: FloatArray, floor: float) -> None:
        left, sizes, right = np.linalg.svd(np.eye(len(transfer)) - transfer)
        rank = int(np.count_nonzero(sizes > floor))
        fixed, conserved = right[rank:].T, left[:, rank:].T
        self._projector = fixed @ np.linalg.solve(conserved @ fixed, conserved)
        self._inverse = (right[:rank].T / sizes[:rank]) @ left[:, :rank].T
        self._slowest = float(sizes[:rank].min(initial=1))

    def settle(self, vector: FloatArray, adjoint: bool) -> Settled:
        """Return the limit and the transient."""
        P, inverse = self._projector, self._inverse
        if adjoint:
            P, inverse = P.T, inverse.T
        limit = P @ vector
        transient = inverse @ (vector - limit)
        return Settled(limit, transient - P @ transient, self._slowest)


def settle(
    apply: Action, vector: FloatArray, floor: float, accuracy: float, most_slack: float = 1.0
) -> Settled:
    """Settle a vector from the action of Φ alone, by GMRES on (1 − Φ) x = 0.

    Every correction lies in the range of 1 − Φ, so the part of the vector in the fixed space never
    changes, however large that space is. SciPy's GMRES would do, but it keeps its basis to itself,
    and the transient comes from that at no cost. It stops at a relative ``accuracy`` in the limit,
    but never while a decay as fast as ``floor`` could still hide in the residual.

    Late basis vectors weigh little, so Φ may be up to ``most_slack`` times rougher on them. That
    fails where a slow mode magnifies them, and then the solve is repeated without.
    """
    scale = float(np.linalg.norm(vector))
    limit, summed, weight, slowest = vector, np.zeros_like(vector), 0.0, 1.0
    for _ in range(_MOST_RESTARTS):
        cycle = _Cycle(apply, limit, most_slack)
        done = cycle.run(floor * scale, accuracy * scale)
        limit, more, more_weight = cycle.solution()
        summed, weight = summed + more, weight + more_weight
        slowest = min(slowest, 1 / max(abs(more_weight), 1))
        if most_slack > 1 and slowest < _BRISK:
            return settle(apply, vector, floor, accuracy)
        if done:
            return Settled(limit, summed - weight * limit, slowest)
    raise ValueError(
        "The periodic state was not found: too many of this system's modes decay too slowly in one "
        "period. Lengthen T, which for a static device changes nothing else, or raise the damping."
    )


class _Cycle:
    """One run of GMRES, with A = 1 − Φ, from the vector ``start``."""

    def __init__(self, apply: Action, start: FloatArray, most_slack: float) -> None:
        self._apply, self._start, self._most_slack = apply, start, most_slack
        self._most = min(len(start), _LONGEST_BASIS, max(_BASIS_BYTES // start.nbytes, 20))
        self._basis = np.empty((self._most + 1, len(start)))
        # Column 0 is A·start in the basis, and column j + 1 is A·basis[j]: a triangular matrix.
        self._images = np.zeros((self._most + 1, self._most + 1))
        self._steps = 0

    def run(self, floor: float, accuracy: float) -> bool:
        """Extend the basis until the residual is small; tell whether it became so."""
        residuals = self._residuals()
        residual = next((each for each in residuals if each <= floor), None)
        if residual is None:
            return False
        # A slow mode magnifies the residual, so polish. But the fixed vectors themselves decay by
        # rounding, and a step that finds a new, slower mode down here is about to remove them.
        periods = self._amplification()
        while residual * periods > accuracy and (polished := next(residuals, None)) is not None:
            if polished > _STALLED * residual or self._amplification() > 2 * periods:
                self._steps -= 1
                break
            residual = polished
        return True

    def _residuals(self) -> Iterator[float]:
        """Yield the residual at the start and after each step."""
        first = length = self._extend(self._start, 0, 1.0)
        # The left null vector of the Hessenberg matrix gives it with no factorisation.
        null = np.ones(self._most + 1)
        yield first
        while length > 0 and (k := self._steps) < self._most:
            fall = float(np.linalg.norm(null[: k + 1]))
            length = self._extend(self._basis[k], k + 1, min(1 + fall / 10, self._most_slack))
            self._steps += 1
            null[k + 1] = -(null[: k + 1] @ self._images[: k + 1, k + 1]) / (length or 1)
            yield first / float(np.linalg.norm(null[: k + 2])) if length else 0.0

    def solution(self) -> tuple[FloatArray, FloatArray, float]:
        """Return the limit x, a z with A z = start − x, and the weight of ``start`` in that z."""
        if self._steps == 0:
            return self._start, np.zeros_like(self._start), 0.0
        correction, shares = self._coefficients()
        summed = shares[0] * self._start + shares[1:] @ self._basis[: self._steps - 1]
        return self._start - correction @ self._basis[: self._steps], summed, float(shares[0])

    def _amplification(self) -> float:
        """Estimate the periods that the slowest mode found takes to decay."""
        return abs(float(self._coefficients()[1][0])) if self._steps else 1.0

    def _coefficients(self) -> tuple[FloatArray, FloatArray]:
        k = self._steps
        q, r = np.linalg.qr(self._images[: k + 1, 1 : k + 1])
        correction = linalg.solve_triangular(r, q[0] * self._images[0, 0], check_finite=False)
        shares = linalg.solve_triangular(self._images[:k, :k], correction, check_finite=False)
        return correction, shares

    def _extend(self, vector: FloatArray, index: int, slack: float) -> float:
        image, known = vector - self._apply(vector, slack), self._basis[:index]
        for _ in range(2):  # the second pass takes out the rounding of the first
            overlaps = known @ image
            image -= overlaps @ known
            self._images[:index, index] += overlaps
        self._images[index, index] = length = float(np.linalg.norm(image))
        self._basis[index] = image / (length or 1)
        return length
