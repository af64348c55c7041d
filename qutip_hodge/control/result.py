"""The result of an optimisation, as a user sees it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base.checks import FloatArray
from .._base.records import storable
from .._base.tables import Table, Tabular, value_format
from .._jobs.stopping import INTERRUPTED, TIME_LIMIT
from ..pulses.control import format_controls
from ..pulses.pulse import Pulse
from .optimizer import CONVERGED, ITERATION_LIMIT
from .problem import ControlProblem
from .scoring import Score

BY_CALLBACK = "callback"
NO_PATH = "no path to the target"
#: The reasons for which a whole call ends early.
CUT_SHORT = (BY_CALLBACK, TIME_LIMIT, INTERRUPTED)


@storable
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GrapeResult(Tabular):
    """A pulse, its efficiency, and how the optimiser came to it.

    Attributes
    ----------
    problem : ControlProblem
        The problem that the pulse solves, on the pulse's own controls.
    pulse : Pulse
    efficiency : float
        η of exactly this pulse: the value of the problem's goal, in the unit of the model's target.
        For a disordered model, the mean over its own samples.
    history : ndarray
        η at the start and after each accepted step. It ends with `efficiency`.
    stop_reason : str
        "converged", "iteration limit", "no further progress" (an approximate gradient could gain
        no more), "target reached", "no path to the target" or "not optimised". Where the call ended
        early: "callback", "time limit" or "interrupted".
    backend : str
        "site" or "general".
    stats : dict
        The gradient rule used, the counts of steps and evaluations, and the settings and seed.
    start_efficiencies : ndarray
        What each start that had begun reached, where `grape` had several.
    fresh : Score or None
        For a disordered model, the pulse on samples that it was not optimised for.
    deeper_efficiency : float or None
        For a model with baths, η with the hierarchy one level deeper.
    target_efficiency : float or None
        The η that was asked for, if one was.
    expansion_efficiency : float or None
        For a model with baths, η with a finer expansion of their correlation functions. Where that
        is too dear at the model's depth, the change is measured at a lower one.
    """

    problem: ControlProblem
    pulse: Pulse
    efficiency: float
    history: FloatArray
    stop_reason: str
    backend: str
    stats: dict[str, Any]
    start_efficiencies: FloatArray = field(default_factory=lambda: np.empty(0))
    fresh: Score | None = None
    deeper_efficiency: float | None = None
    target_efficiency: float | None = None
    expansion_efficiency: float | None = None

    @property
    def fluence(self) -> float:
        """The pulse's Δt Σ |u|², in 1/ps."""
        return self.pulse.fluence

    @property
    def converged(self) -> bool:
        """Whether the optimiser stopped because η had ceased to rise."""
        return self.stop_reason == CONVERGED

    @property
    def target_reached(self) -> bool | None:
        """Whether η is at least `target_efficiency`; None if there was no target."""
        return None if self.target_efficiency is None else self.efficiency >= self.target_efficiency

    def summary(self) -> list[list[object]]:
        pulse, spec = self.pulse, value_format([self.efficiency], 6)
        rows: list[list[object]] = [
            ["controls" if pulse.operators else "edges", format_controls(pulse.controls, most=12)],
        ]
        if self.problem.goal != "final":
            rows.append(["goal", self.problem.goal])
        rows.append(["η", f"{self.efficiency:{spec}}"])
        if (fresh := self.fresh) is not None:
            spread = f"{fresh.standard_error:{spec}}, 5th percentile {fresh.percentile(5):{spec}}"
            samples = len(fresh.efficiencies)
            rows.append([f"η on {samples} fresh samples", f"{fresh.mean:{spec}} ± {spread}"])
        if self.deeper_efficiency is not None:
            rows.append(["η one level deeper", f"{self.deeper_efficiency:{spec}}"])
        if self.expansion_efficiency is not None:
            rows.append(["η with a finer expansion", f"{self.expansion_efficiency:{spec}}"])
        if len(starts := self.start_efficiencies) > 1:
            span = f"{starts.min():{spec}} to {starts.max():{spec}}"
            rows.append([f"η over {len(starts)} starts", span])
        if self.target_efficiency is not None:
            verdict = "reached" if self.target_reached else "NOT reached"
            rows.append(["target η", f"{self.target_efficiency:g}, {verdict}"])
        steps = f"{self.stats['ascent_steps']} + {self.stats['iterations']} steps"
        rows += [
            ["fluence", f"{self.fluence:.5g}"],
            ["stopped", f"{self.stop_reason}, after {steps}"],
        ]
        if "scouts" in self.stats:
            rows.append(["other starts tried", str(self.stats["scouts"])])
        if "history" in self.stats:
            rows.append(["history", self.stats["history"]])
        return [*rows, ["gradient", self.stats["gradient"]], ["back end", self.backend]]

    def table(self) -> Table:
        return Table("Optimised pulse", ["property", "value"], self.summary())


def check_columns(results: Sequence[GrapeResult]) -> dict[str, list[float | None]]:
    """Return the efficiencies of the checks as columns, leaving out any that no result has."""
    columns = {
        "η fresh": [result.fresh.mean if result.fresh else None for result in results],
        "η deeper": [result.deeper_efficiency for result in results],
        "η finer": [result.expansion_efficiency for result in results],
    }
    return {name: cells for name, cells in columns.items() if any(c is not None for c in cells)}


def early_end(results: Sequence[GrapeResult]) -> str | None:
    """Return why the call that gave these results ended early, if it did."""
    return next((each.stop_reason for each in results if each.stop_reason in CUT_SHORT), None)


def limit_note(results: Sequence[GrapeResult]) -> list[str]:
    """Return notes on the results that stopped at a limit, if any did."""
    reasons = [result.stop_reason for result in results]
    notes = [
        f"The call ended early ({reason}), so these are only the best that it had found."
        for reason in CUT_SHORT
        if reason in reasons
    ]
    if stopped := reasons.count(ITERATION_LIMIT):
        notes.append(
            f"{stopped} of these runs stopped at the iteration limit, so more would add a little η."
        )
    return notes
