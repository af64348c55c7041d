"""Scoring any pulse on any model, and on fresh samples of a disordered one."""

from dataclasses import dataclass

import numpy as np

from .._base import checks
from .._base.checks import FloatArray
from .._base.records import storable
from .._base.tables import Table, Tabular, value_format
from ..dynamics.evaluator import GOALS, Evaluator
from ..dynamics.steady import require_periodic
from ..models.model import TransportModel
from ..pulses.pulse import Pulse

FRESH_SAMPLES = 400


@storable
@dataclass(frozen=True, eq=False, repr=False)
class Score(Tabular):
    """The efficiency of one pulse on many samples. Made by `score_pulse`.

    Attributes
    ----------
    efficiencies : ndarray
        One for each sample.
    seed : int or None
        The seed of the fresh samples, or None where the model's own systems were scored.
    """

    efficiencies: FloatArray
    seed: int | None

    @property
    def mean(self) -> float:
        """The mean efficiency."""
        return float(self.efficiencies.mean())

    @property
    def standard_error(self) -> float:
        """The standard error of the mean; zero for a single system."""
        size = len(self.efficiencies)
        return float(self.efficiencies.std(ddof=1) / np.sqrt(size)) if size > 1 else 0.0

    def percentile(self, q: float) -> float:
        """Return the efficiency that ``q`` percent of the samples fall below."""
        return float(np.percentile(self.efficiencies, q))

    def table(self) -> Table:
        kind = "of the model's own" if self.seed is None else "fresh"
        row = [self.mean, self.standard_error, *map(self.percentile, (5, 50, 95))]
        header = ["mean", "standard error", "5th percentile", "median", "95th percentile"]
        formats = [value_format(self.efficiencies)] * 5
        return Table(f"η on {len(self.efficiencies)} {kind} samples", header, [row], formats)


def score_pulse(
    model: TransportModel,
    pulse: Pulse,
    samples: int = FRESH_SAMPLES,
    seed: int = 0,
    *,
    goal: str = "final",
) -> Score:
    """Return the efficiency of a pulse on samples that no optimiser has seen.

    Parameters
    ----------
    model : TransportModel
        A model from `disordered`. Any other, or a list of models, is scored as it stands.
    pulse : Pulse
        On any controls and any grid.
    samples : int
        How many fresh samples to draw.
    seed : int
        Picks the samples. They differ from the model's own for every seed.
    goal : {"final", "mean", "steady"}
        What the efficiency is, as in `ControlProblem`. A pulse does not know what it was made for,
        so pass ``result.problem.goal``.

    Returns
    -------
    Score
    """
    checks.instance("model", model, TransportModel)
    checks.instance("pulse", pulse, Pulse)
    samples, seed = checks.count("samples", samples), checks.count("seed", seed, 0)
    checks.choice("goal", goal, GOALS)
    pulse.require_fits(model)
    fresh = model.fresh(samples, seed)
    if fresh is None:
        return Score(efficiencies_on(model, pulse, goal), None)
    return Score(efficiencies_on(fresh, pulse, goal), seed)


def efficiencies_on(model: TransportModel, pulse: Pulse, goal: str) -> FloatArray:
    """Return the goal's value under a pulse, for each of a model's own systems."""
    if goal == "steady":
        require_periodic(model, pulse.T)
    controls = pulse.control_set
    evaluator = Evaluator(model, controls, pulse.T, pulse.slots, goal)
    return evaluator.efficiencies(controls.to_channels(pulse.amplitudes))
