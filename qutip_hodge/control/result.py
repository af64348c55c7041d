"""The result of an optimisation, as a user sees it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base.checks import FloatArray
from .._base.records import storable
from .._base.tables import Table, Tabular
from ..models.edges import format_edges
from ..pulses.pulse import Pulse
from .optimizer import CONVERGED, ITERATION_LIMIT
from .problem import ControlProblem
from .scoring import Score


@storable
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GrapeResult(Tabular):
    """A pulse, its efficiency, and how the optimiser came to it.

    Attributes
    ----------
    problem : ControlProblem
        The problem that the pulse solves, on the pulse's own edges.
    pulse : Pulse
    efficiency : float
        η of exactly this pulse; for a disordered model, the mean over its own samples.
    history : ndarray
        η at the start and after each accepted step. It ends with `efficiency`.
    stop_reason : str
        "converged", "iteration limit", "no further progress" (an approximate gradient could gain
        no more) or "not optimised".
    backend : str
        "site" or "general".
    stats : dict
        The gradient rule used, the counts of steps and evaluations, and the settings and seed.
    start_efficiencies : ndarray
        What each start reached, where `grape` had several.
    fresh : Score or None
        For a disordered model, the pulse on samples that it was not optimised for.
    deeper_efficiency : float or None
        For a model with baths, η with the hierarchy one level deeper.
    target_efficiency : float or None
        The η that was asked for, if one was.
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

    @property
    def fluence(self) -> float:
        """The pulse's Δt Σ u², in 1/ps."""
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
        rows: list[list[object]] = [
            ["edges", format_edges(self.pulse.edges, most=12)],
            ["η", f"{self.efficiency:.6f}"],
        ]
        if self.fresh is not None:
            spread = (
                f"{self.fresh.standard_error:.6f}, 5th percentile {self.fresh.percentile(5):.6f}"
            )
            samples = len(self.fresh.efficiencies)
            rows.append([f"η on {samples} fresh samples", f"{self.fresh.mean:.6f} ± {spread}"])
        if self.deeper_efficiency is not None:
            rows.append(["η one level deeper", f"{self.deeper_efficiency:.6f}"])
        if len(starts := self.start_efficiencies) > 1:
            rows.append(
                [f"η over {len(starts)} starts", f"{starts.min():.6f} to {starts.max():.6f}"]
            )
        if self.target_efficiency is not None:
            verdict = "reached" if self.target_reached else "NOT reached"
            rows.append(["target η", f"{self.target_efficiency:g}, {verdict}"])
        steps = f"{self.stats['ascent_steps']} + {self.stats['iterations']} steps"
        return [
            *rows,
            ["fluence", f"{self.fluence:.5g}"],
            ["stopped", f"{self.stop_reason}, after {steps}"],
            ["gradient", self.stats["gradient"]],
            ["back end", self.backend],
        ]

    def table(self) -> Table:
        return Table("Optimised pulse", ["property", "value"], self.summary())


def check_columns(results: Sequence[GrapeResult]) -> dict[str, list[float | None]]:
    """Return the fresh and deeper efficiencies as columns, leaving out any that no result has."""
    columns = {
        "η fresh": [result.fresh.mean if result.fresh else None for result in results],
        "η deeper": [result.deeper_efficiency for result in results],
    }
    return {name: cells for name, cells in columns.items() if any(c is not None for c in cells)}


def limit_note(results: Sequence[GrapeResult]) -> list[str]:
    """Return the note that some results stopped at the iteration limit, if any did."""
    stopped = sum(result.stop_reason == ITERATION_LIMIT for result in results)
    if not stopped:
        return []
    return [
        f"{stopped} of these runs stopped at the iteration limit, so more would add a little η."
    ]
