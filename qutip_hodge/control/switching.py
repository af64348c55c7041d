"""Improving a pulse of a few steps: their levels, and the times at which they switch."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize

from .._base.checks import FloatArray, IntArray
from .climb import CONVERGED, ITERATION_LIMIT, Climb
from .objective import Objective, Point
from .settings import Settings
from .staircase import knots_of, spread, stepped

_MOST_UNKNOWNS = 160  # SLSQP is cubic in them
_MOST_ROUNDS = 6
_ROUND_ITERATIONS = 50  # of those allowed, for each round
_FIRST_STRIDE = 1 / 16  # of the pulse, where the bounds have a shape


class Switcher:
    """Climbs from a pulse of at most ``settings.steps`` steps, and offers only such pulses."""

    def __init__(
        self, objective: Objective, settings: Settings, offer: Callable[[Point, "Switcher"], None]
    ) -> None:
        self._objective, self._settings, self._offer = objective, settings, offer
        self._iterations = 0
        self.reason = ITERATION_LIMIT

    def state(self) -> dict[str, Any]:
        """Return the gradient rule and the counts of steps."""
        return {"gradient": self._objective.rule, "ascent_steps": 0, "iterations": self._iterations}

    def run(self, point: Point) -> None:
        """Slide the switching times freely, put them back on the slots, and polish; repeat."""
        settings, self._best = self._settings, point
        for _ in range(min(_MOST_ROUNDS, -(-settings.max_iterations // _ROUND_ITERATIONS))):
            before, knots = self._best.value, self._knots()
            slid = _Slide(self._objective, self._best.amplitudes, knots, self._poll)
            self._polish(*slid.optimum(settings.max_iterations, settings.tolerance))
            if self._best.value == before:
                self._polish(knots, self._best.amplitudes[knots[:-1]])
            if settings.max_iterations > _ROUND_ITERATIONS:
                self._shift()
            gain = (self._best.value - before) / (abs(self._best.value) or self._objective.unit)
            if gain <= 100 * settings.tolerance:
                self.reason = CONVERGED
                return

    def _poll(self) -> None:
        self._offer(self._best, self)

    def _keep(self, point: Point) -> None:
        if point.value > self._best.value:
            self._best, self._iterations = point, self._iterations + 1
        self._poll()

    def _knots(self) -> IntArray:
        """Return the best pulse's knots, and any to spare where a cut would gain fastest."""
        point, limits = self._best, self._objective.limits
        knots, slots = knots_of(point.amplitudes), len(point.amplitudes)
        slope = limits.face(point.amplitudes, point.gradient).tangent(point.gradient)
        sums, cuts = np.cumsum(np.vstack([0 * slope[:1], slope]), axis=0), np.arange(slots)
        while len(knots) <= min(self._settings.steps or 0, slots):
            begins, ends = spread(knots[:-1], knots), spread(knots[1:], knots)
            share = (cuts - begins) / (ends - begins)
            lead = sums[:-1] - sums[begins] - share[:, None] * (sums[ends] - sums[begins])
            promise = np.square(lead).sum(axis=1) / np.maximum(share * (ends - cuts), 0.5)
            knots = np.sort(np.append(knots, np.where(share > 0, promise, -1).argmax()))
        return knots

    def _polish(self, knots: IntArray, levels: FloatArray) -> None:
        """Optimise the levels between fixed knots."""
        if (objective := stepped(self._objective, knots)) is None:
            return
        brief = replace(
            self._settings, ascent_steps=0, max_iterations=-(-self._settings.max_iterations // 3)
        )
        self._keep(point := objective(objective.limits.feasible(spread(levels, knots))))
        for step in Climb(objective, brief, point.value).steps(point):
            self._keep(step)
        self._objective.evaluations += objective.evaluations

    def _shift(self) -> None:
        """Move each knot by whole slots while that gains. Levels on a bound stay on it."""
        limits, before = self._objective.limits, self._best
        is_shaped = np.ptp(limits.upper, axis=0).any() or np.ptp(limits.lower, axis=0).any()
        stride = max(1, int(_FIRST_STRIDE * len(limits.upper))) if is_shaped else 1
        while stride:
            for place in range(1, len(knots_of(self._best.amplitudes)) - 1):
                for move in stride, -stride:
                    while self._shifted(place, move):
                        pass
            stride //= 2
        if self._best is not before:
            knots = knots_of(self._best.amplitudes)
            self._polish(knots, self._best.amplitudes[knots[:-1]])

    def _shifted(self, place: int, move: int) -> bool:
        best = self._best
        knots = knots_of(best.amplitudes)
        moved = knots + move * (np.arange(len(knots)) == place)
        if place >= len(knots) - 1 or (objective := stepped(self._objective, moved)) is None:
            return False
        levels, old, new = best.amplitudes[knots[:-1]], self._objective.limits, objective.limits
        for extreme, was, now in (
            (np.minimum, old.upper, new.upper),
            (np.maximum, old.lower, new.lower),
        ):
            held = (levels == extreme.reduceat(was, knots[:-1])) & (levels != 0)
            levels = np.where(held, now[moved[:-1]], levels)
        self._keep(self._objective(new.feasible(spread(levels, moved))))
        return self._best is not best


class _Slide:
    """The levels and the switching times as one smooth problem, for SLSQP.

    A switch within a slot gives that slot the mean of its two levels. The unknowns are changes
    from the start, scaled so that each turns the state about as much.
    """

    def __init__(
        self, objective: Objective, point: FloatArray, knots: IntArray, poll: Callable[[], None]
    ) -> None:
        self._objective, self._poll, self._knots = objective, poll, knots
        problem, limits = objective.problem, objective.limits
        self._levels = point[knots[:-1]]
        self._lower = np.maximum.reduceat(limits.lower, knots[:-1])
        self._upper = np.minimum.reduceat(limits.upper, knots[:-1])
        turn = objective.reach * problem.T / problem.slots  # in one slot
        sizes = np.minimum(1, 1 / np.sqrt(turn * np.diff(knots)))[:, None] * objective.reach
        # Where there are too many levels, the weakest wait for the polish.
        areas = np.where(self._lower < self._upper, np.abs(self._levels) / sizes, -1.0).ravel()
        self._free = np.sort(
            np.argsort(-areas, kind="stable")[: min(_MOST_UNKNOWNS, (areas >= 0).sum())]
        )
        self._earliest, self._latest = self._ranges()
        self._loose = np.flatnonzero(self._earliest < self._latest)
        self._origin = self._gathered(self._levels, knots)
        self._scales = self._gathered(
            np.broadcast_to(sizes, self._levels.shape),
            np.full(len(knots), min(1 / turn, problem.slots / len(knots))),
        )

    def optimum(self, iterations: int, tolerance: float) -> tuple[IntArray, FloatArray]:
        """Return the nearest whole knots to the optimum, and its levels."""
        if not len(self._loose) or len(self._loose) > _MOST_UNKNOWNS:
            return self._knots, self._levels
        start, self._unit = np.zeros(len(self._origin)), 1.0
        value, gradient = self._loss(start)
        self._unit = max(abs(value), float(np.abs(gradient).max())) or self._objective.unit
        box = [
            (self._gathered(*ends) - self._origin) / self._scales
            for ends in ((self._lower, self._earliest), (self._upper, self._latest))
        ]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            found = optimize.minimize(
                self._loss,
                start,
                jac=True,
                method="SLSQP",
                bounds=optimize.Bounds(*box),
                constraints={"type": "ineq", "fun": self._margins},
                options={"maxiter": iterations, "ftol": max(tolerance, 1e-12)},
            )
        levels, times = self._unpacked(found.x if np.isfinite(found.x).all() else start)
        knots = np.floor(times + 0.5).astype(int)
        kept = np.diff(knots) > 0
        return np.append(knots[:-1][kept], knots[-1]), levels[kept]

    def _ranges(self) -> tuple[IntArray, IntArray]:
        """Return how far each knot may move before a step meets tighter bounds than it has."""
        limits, knots = self._objective.limits, self._knots
        earliest, latest = knots.copy(), knots.copy()
        for step, (low, high) in enumerate(zip(self._lower, self._upper, strict=True)):
            tighter = np.flatnonzero(((limits.lower > low) | (limits.upper < high)).any(axis=1))
            earliest[step] = tighter[tighter < knots[step]].max(initial=-1) + 1
            latest[step + 1] = tighter[tighter >= knots[step + 1]].min(initial=knots[-1])
        return earliest, latest

    def _gathered(self, by_level: FloatArray, by_knot: np.ndarray) -> FloatArray:
        return np.append(by_level.ravel()[self._free], by_knot[self._loose])

    def _unpacked(self, unknowns: FloatArray) -> tuple[FloatArray, FloatArray]:
        values = self._origin + unknowns * self._scales
        levels, times = self._levels.copy(), self._knots.astype(float)
        levels.flat[self._free], times[self._loose] = np.split(values, [len(self._free)])
        times = np.maximum.accumulate(np.clip(times, self._earliest, self._latest))
        return np.clip(levels, self._lower, self._upper), times

    def _loss(self, unknowns: FloatArray) -> tuple[float, FloatArray]:
        self._poll()
        levels, times = self._unpacked(unknowns)
        slots = np.arange(self._knots[-1])
        shares = np.diff(np.clip(times[:, None] - slots, 0, 1), axis=0)
        point = self._objective(shares.T @ levels)
        by_knot = np.zeros(len(times))
        at_knots = point.gradient[np.minimum(times[1:-1].astype(int), slots[-1])]
        by_knot[1:-1] = -(at_knots * np.diff(levels, axis=0)).sum(axis=1)
        gradient = self._gathered(shares @ point.gradient, by_knot) * self._scales
        return -point.value / self._unit, -gradient / self._unit

    def _margins(self, unknowns: FloatArray) -> FloatArray:
        """Return what must not be negative: for the order of the knots, the discs and the cap."""
        problem, limits = self._objective.problem, self._objective.limits
        levels, times = self._levels.copy(), self._knots.astype(float)
        values = self._origin + unknowns * self._scales
        levels.flat[self._free], times[self._loose] = np.split(values, [len(self._free)])
        margins = [np.diff(times) - 1]
        if len(imaginary := np.flatnonzero(problem.control_set.is_imaginary)):
            radii = self._upper[:, imaginary]
            squares = levels[:, imaginary] ** 2 + levels[:, imaginary - 1] ** 2
            margins.append(1 - squares[radii > 0] / radii[radii > 0] ** 2)
        if problem.max_fluence is not None:
            by_step = (levels * limits.weighted(levels)).sum(axis=1) * problem.T / problem.slots
            margins.append(np.array([1 - np.diff(times) @ by_step / problem.max_fluence]))
        return np.concatenate(margins)
