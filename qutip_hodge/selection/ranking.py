"""Ranking a problem's edges by one number each."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Unpack

import numpy as np

from .._base import checks
from .._base.checks import FloatArray
from .._base.records import storable
from .._base.tables import Table, Tabular
from .._jobs.runner import CheckpointPath, Runner
from ..control.jobs import optimize_all
from ..control.optimizer import Options, Run, Settings, prepare
from ..control.problem import ControlProblem
from ..flows.flow import Flow
from ..flows.from_pulse import pulse_currents
from ..flows.projections import potential
from ..models.edges import Edge, format_edges
from ..pulses.pulse import Pulse

CRITERIA = ("hodge", "ideal", "coupling", "current")

_ROWS_SHOWN = 30


@storable
@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Tabular):
    """A problem's edges, best first. Made by `rank_edges`.

    Attributes
    ----------
    edges : tuple of (int, int)
        Edges with equal scores keep the problem's order.
    scores : ndarray
        In the same order, divided by the largest.
    criterion : str
    labels : tuple of str
        The model's name for each basis state.
    """

    edges: tuple[Edge, ...]
    scores: FloatArray
    criterion: str
    labels: tuple[str, ...]

    def table(self, most: int = _ROWS_SHOWN) -> Table:
        named = any(self.labels[site] != str(site) for edge in self.edges for site in edge)
        rows = [
            [rank, format_edges([(m, n)]), score, *([self.labels[m], self.labels[n]] * named)]
            for rank, ((m, n), score) in enumerate(zip(self.edges, self.scores, strict=True), 1)
        ]
        return Table(
            f"Ranking by the criterion {self.criterion!r}",
            ["rank", "edge", "score", *(["site", "site"] * named)],
            rows[:most],
            ["d", "", ".4f", *(["", ""] * named)],
            [f"The first {most} of {len(rows)} edges."] * (len(rows) > most),
        )


def rank_edges(
    problem: ControlProblem,
    criterion: str = "hodge",
    *,
    seed: int = 0,
    progress_bar: str | bool = False,
    num_cpus: int | None = None,
    executor: Executor | None = None,
    checkpoint: CheckpointPath = None,
    **options: Unpack[Options],
) -> Ranking:
    """Rank the edges of a problem.

    Parameters
    ----------
    problem : ControlProblem
    criterion : {"hodge", "ideal", "coupling", "current"}
        "hodge" is the paper's D: how much driving every edge changes the gradient part of an
        edge's integrated current. "ideal" puts perfect transfer in the place of that optimisation,
        and so needs none. "coupling" is |H_mn|, and "current" the size of the uncontrolled
        integrated current. A site-energy edge (n, n) scores zero under all four.
    seed, progress_bar, num_cpus, executor, checkpoint, **options
        As in `grape`; only "hodge" optimises.

    Returns
    -------
    Ranking
    """
    settings = Settings.checked(problem, options, seed)
    checks.choice("criterion", criterion, CRITERIA)
    runner = Runner(problem, progress_bar, num_cpus, executor, checkpoint)
    if criterion != "hodge":
        return ranking_of(problem, criterion, None)
    prepare(problem)
    return ranking_of(problem, criterion, full_control(runner, problem, settings).pulse)


def full_control(runner: Runner, problem: ControlProblem, settings: Settings) -> Run:
    """Optimise every edge from zero."""
    label = f"Driving all {len(problem.edges)} edges"
    return optimize_all(runner, label, [(problem, None, settings)])[0]


def ranking_of(problem: ControlProblem, criterion: str, full_pulse: Pulse | None) -> Ranking:
    """Return the ranking. Only "hodge" needs the pulse on every edge."""
    m, n = np.array(problem.edges).T
    scores = np.abs(_score_matrix(problem, criterion, full_pulse)[m, n]) * (m != n)
    scores = scores / (scores.max() or 1)
    # Rounding noise must not decide between edges that a symmetry makes equal.
    order = np.argsort(-scores.round(9), kind="stable")
    edges = tuple(problem.edges[index] for index in order)
    return Ranking(edges, scores[order], criterion, problem.model.labels)


def _score_matrix(problem: ControlProblem, criterion: str, full_pulse: Pulse | None) -> FloatArray:
    model = problem.model
    if criterion == "coupling":
        return np.abs(model.H.full())
    uncontrolled = pulse_currents(model, problem.pulse())
    flow: Flow = uncontrolled.integrate()
    if criterion == "current":
        return flow.matrix
    # The gradient part depends only on the graph and on the change in the populations.
    if criterion == "ideal":
        values, vectors = np.linalg.eigh(model.target.full())
        outcome = (np.abs(vectors[:, values >= values[-1] - 1e-9 * np.ptp(values)]) ** 2).mean(
            axis=1
        )
    else:
        outcome = pulse_currents(model, full_pulse).populations[:, -1]
    change = potential(flow.incidence, outcome - uncontrolled.populations[:, -1])
    return np.subtract.outer(change, change)
