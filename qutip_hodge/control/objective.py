"""What the optimiser maximises: the efficiency, less the soft penalties.

Arrays here have one row a slot and one column an edge.
"""

from typing import NamedTuple

import numpy as np

from .._base.checks import FloatArray
from .limits import Limits
from .problem import ControlProblem

_FIRST_STIFFNESS = 1.0
_STIFFENING = 3.0


class Point(NamedTuple):
    """Amplitudes, with the objective and its gradient there."""

    amplitudes: FloatArray
    value: float
    gradient: FloatArray
    efficiency: float


class Objective:
    """Evaluates a problem within its limits, and counts how often."""

    def __init__(self, problem: ControlProblem, rule: str) -> None:
        self.problem, self.rule = problem, rule
        self.limits = Limits(problem)
        self.evaluations = 0
        #: The size of the target, against which a change in efficiency is large or small.
        self.unit = float(np.abs(problem.model.target.full()).max()) or 1.0
        #: A large amplitude: the bound, unless that dwarfs the drift or the fluence cap.
        self.reach = min(
            float(self.limits.bounds.max()),
            max(problem.evaluator.system_rate / 4, 20 / problem.T),
            4 * np.sqrt((problem.max_fluence or np.inf) / problem.T),
        )
        #: A fluence at which most pulses have made most of their gain.
        self.ample_fluence = min(self.reach**2 * problem.T / 4, 2 * self.limits.max_fluence)
        self._stiffness = _FIRST_STIFFNESS
        self._multipliers: FloatArray | float = 0.0

    def __call__(self, amplitudes: FloatArray) -> Point:
        """Return the point at these amplitudes."""
        self.evaluations += 1
        efficiency, slopes = self.problem.evaluator.efficiency_and_gradient(amplitudes.T, self.rule)
        gradient = slopes.T
        value = efficiency - self._soft_penalty(amplitudes, gradient)
        if self.limits.band is not None:
            overshoot = self._overshoot(amplitudes)
            weight = self._stiffness * self.unit / (len(amplitudes) * self.reach**2)
            value -= weight / 2 * np.vdot(overshoot, overshoot)
            gradient = self.limits.band.filtered(gradient - weight * overshoot)
        return Point(amplitudes, float(value), gradient, efficiency)

    def scored(self, amplitudes: FloatArray) -> tuple[float, float]:
        """Return the objective and the efficiency of amplitudes that keep to every limit."""
        efficiency = float(self.problem.evaluator.efficiencies(amplitudes.T).mean())
        return efficiency - self._soft_penalty(amplitudes, np.zeros_like(amplitudes)), efficiency

    def tighten(self, amplitudes: FloatArray) -> bool:
        """Update the augmented Lagrangian that holds a band's bounds; tell if any is in play."""
        self._multipliers = self._overshoot(amplitudes) / _STIFFENING
        self._stiffness *= _STIFFENING
        return bool(np.any(self._multipliers))

    def _overshoot(self, amplitudes: FloatArray) -> FloatArray:
        shifted, bounds = amplitudes + self._multipliers, self.limits.bounds
        return (shifted - np.clip(shifted, -bounds, bounds)) * (bounds > 0)

    def _soft_penalty(self, amplitudes: FloatArray, gradient: FloatArray) -> float:
        """Return the weighted fluence and roughness, and take their slope off ``gradient``."""
        problem, penalty = self.problem, 0.0
        dt = problem.T / problem.slots
        if weight := problem.fluence_weight * dt:
            penalty += weight * float(np.vdot(amplitudes, amplitudes))
            gradient -= 2 * weight * amplitudes
        if weight := problem.roughness_weight / dt:
            jumps = np.diff(amplitudes, axis=0)
            penalty += weight * float(np.vdot(jumps, jumps))
            gradient[1:] -= 2 * weight * jumps
            gradient[:-1] += 2 * weight * jumps
        return penalty
