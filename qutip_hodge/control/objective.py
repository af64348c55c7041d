"""What the optimiser maximises: the efficiency, less the soft penalties.

Arrays here are points, as `limits` describes them.
"""

from typing import NamedTuple

import numpy as np

from .._base.checks import FloatArray
from ..pulses.pulse import Pulse, resampled
from .limits import Limits
from .problem import ControlProblem
from .settings import Settings


class Point(NamedTuple):
    """A point, with the objective and its gradient there."""

    amplitudes: FloatArray
    value: float
    gradient: FloatArray
    efficiency: float


class Objective:
    """Evaluates a problem within its limits, and counts how often.

    It has the points and the limits of ``like``, if that is given: the objective of the same
    problem on another model. ``lossless`` scales by powers of two, so that amplitudes become points
    and come back with no rounding, which would split a constant step in two.
    """

    def __init__(
        self,
        problem: ControlProblem,
        rule: str = "exact",
        like: "Objective | None" = None,
        lossless: bool = False,
    ) -> None:
        self.problem, self.rule, self._evaluator = problem, rule, problem.evaluator
        self.evaluations = 0
        #: The size of the target, against which a change in efficiency is large or small.
        self.unit = problem.model.target_unit
        controls = problem.control_set
        spans = np.minimum(problem.upper - problem.lower, np.maximum(problem.upper, -problem.lower))
        spans = np.broadcast_to(spans.max(axis=1), len(controls))[controls.rows]
        scales = _scales(problem, spans, lossless)
        #: A large value of a point: the bound, unless that dwarfs the drift or the fluence cap.
        self.reach = min(
            float((spans / scales).max()) or np.inf,
            max(self._evaluator.system_rate / 4, 20 / problem.T),
            4 * float(np.sqrt((problem.max_fluence or np.inf) / problem.T) / scales.min()),
        )
        self.reach = like.reach if like else self.reach
        self.limits: Limits = like.limits if like else Limits(problem, scales, self.reach)
        #: The reach of each channel, within its own bounds.
        self.reaches = np.minimum(spans / scales, self.reach)
        #: The fluence of the allowed pulse nearest zero.
        self.least_fluence = self.limits.fluence(self.limits.rest)
        #: A fluence at which most pulses have made most of their gain.
        self.ample_fluence = min(
            2 * self.least_fluence + float((self.reaches * scales).max()) ** 2 * problem.T / 4,
            2 * self.limits.max_fluence,
        )

    def __call__(self, point: FloatArray) -> Point:
        """Return the objective and its gradient."""
        self.evaluations += 1
        x = self.limits.amplitudes(point)
        efficiency, slopes = self._evaluator.efficiency_and_gradient(x, self.rule)
        value = efficiency - self._soft_penalty(x, slopes)
        gradient = slopes.T if self.limits.scales is None else slopes.T * self.limits.scales
        return Point(point, float(value), gradient, float(efficiency))

    def scored(self, point: FloatArray) -> tuple[float, float]:
        """Return the objective and the efficiency."""
        x = self.limits.amplitudes(point)
        efficiency = float(self._evaluator.efficiencies(x).mean())
        return efficiency - self._soft_penalty(x, np.zeros(x.shape)), efficiency

    def point_of(self, pulse: Pulse) -> FloatArray:
        """Return a pulse on any controls and grid as a point, which may not be allowed."""
        problem = self.problem
        u = resampled(pulse, problem.control_set, problem.T, problem.slots)
        return self.limits.point(problem.control_set.to_channels(u))

    def pulse(self, point: FloatArray) -> Pulse:
        """Return the pulse at a point."""
        controls = self.problem.control_set
        return Pulse.on(
            controls, controls.from_channels(self.limits.amplitudes(point)), self.problem.T
        )

    def _soft_penalty(self, x: FloatArray, slopes: FloatArray) -> float:
        """Return the weighted fluence and roughness, and take their gradient off ``slopes``."""
        problem, penalty = self.problem, 0.0
        dt = problem.T / problem.slots
        if weight := problem.fluence_weight * dt:
            penalty += weight * float(np.square(x).sum())
            slopes -= 2 * weight * x
        if weight := problem.roughness_weight / dt:
            jumps = np.diff(x)
            penalty += weight * float(np.square(jumps).sum())
            slopes[:, 1:] -= 2 * weight * jumps
            slopes[:, :-1] += 2 * weight * jumps
        return penalty


def slopes(problem: ControlProblem, pulse: Pulse | None, settings: Settings) -> FloatArray:
    """Return how promising each control's gradient is at a pulse, within its limits.

    The pulse may drive only some of the controls; the rest are then off.
    """
    objective = Objective(problem, problem.gradient_rule(settings.gradient))
    limits = objective.limits
    point = np.zeros(limits.rest.shape) if pulse is None else objective.point_of(pulse)
    if limits.band is None:
        gradient = objective(point).gradient
    else:
        x = (point if limits.scales is None else point * limits.scales).T
        found = problem.evaluator.efficiency_and_gradient(x, objective.rule)[1].T
        gradient = limits.band.filtered(found if limits.scales is None else found * limits.scales)
    wanted = point + np.sign(gradient) * objective.reach
    gains = gradient * (np.clip(wanted, limits.lower, limits.upper) - point) / objective.unit
    by_channel = np.square(np.maximum(gains, 0)).sum(axis=0)
    return np.bincount(problem.control_set.rows, by_channel).astype(float)


def _scales(problem: ControlProblem, spans: FloatArray, lossless: bool) -> FloatArray:
    """Return the amplitude at which each channel is as strong as an edge at 1."""
    rows, strengths = problem.control_set.rows, np.zeros(len(problem.controls))
    np.maximum.at(strengths, rows, problem.evaluator.channel_norms / 2)
    strengths = strengths[rows]
    # A control that does nothing, such as the identity, takes its scale from its bounds.
    idle = np.where(spans > 0, spans * problem.T, 1.0)
    scales = np.divide(1, strengths, out=idle, where=strengths > 0)
    nearest = np.exp2(np.round(np.log2(scales)))
    return np.where(lossless | np.isclose(scales, nearest, rtol=1e-9, atol=0), nearest, scales)
